"""An NI gRPC Device Server with one chassis. It proves our use of the nidaqmx package, not NI's behaviour."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
from nidaqmx._stubs import nidaqmx_pb2 as messages
from nidaqmx.constants import AcquisitionType, ChannelType, DigitalWidthUnits, Level, ProductCategory
from nidaqmx.constants import TerminalConfiguration as Terminal
from nidaqmx.utils import unflatten_channel_string

from testbed.standins.device import HOST, Device, NoReplyError, Request, command_to
from testbed.standins.ni_chassis import CHASSIS, INPUTS, OUTPUTS, Chassis, DaqError, Task

CHANNEL_TYPES = {"AI": ChannelType.ANALOG_INPUT, "DI": ChannelType.DIGITAL_INPUT, "DO": ChannelType.DIGITAL_OUTPUT}
LEVELS = {Level.HIGH.value: True, Level.LOW.value: False, Level.NO_CHANGE.value: None}
DIFFERENTIAL = {Terminal.DIFF.value: True, Terminal.RSE.value: False, Terminal.NRSE.value: False}
SHORT_READ = -200284


class NiServer(Device, grpc.GenericRpcHandler):
    """Unless `paced`, samples come at 25 times real time, and wait for a slow reader."""

    def __init__(self, gear=None, signals=None, modules=None, paced=False):
        super().__init__()
        self.gear = gear
        self.chassis = Chassis(gear, signals, modules, paced)
        self.next_read_status = 0
        self.port = 0
        self._numbers = itertools.count()
        self.calls = self._procedures()
        self._come_up()

    @property
    def switch_keys(self):
        return {"driver": "ni-daqmx", "server": f"{HOST}:{self.port}"}

    digitizer_keys = switch_keys

    def wiring(self, contact):
        number = list(self.gear.contactors).index(contact)
        return {"output": f"{OUTPUTS}/port0/line{number}", "feedback": f"{INPUTS}/port0/line{number}"}

    def terminal(self, number):
        return f"cDAQ1Mod{number // 4 + 1}/ai{number % 4}"

    def overflow(self):
        for task in list(self.chassis.tasks.values()):
            task.overflowed = task.started is not None

    def close(self):
        super().close()
        self.chassis.stop_timer()

    def service(self, details):
        name = details.method.rpartition("/")[2]
        if name not in self.calls:
            return None
        return grpc.unary_unary_rpc_method_handler(
            lambda request, context: self._handle(name, request, context),
            getattr(messages, f"{name}Request").FromString,
        )

    def _come_up(self):
        self._server = grpc.server(ThreadPoolExecutor(8), [self])
        self.port = self._server.add_insecure_port(f"{HOST}:{self.port}")
        self._server.start()

    def _go_down(self):
        self._server.stop(0)

    def _handle(self, name, request, context):
        try:
            reply = self.serve(self._classify(name, request), lambda: self.calls[name](request))
        except DaqError as error:
            context.set_trailing_metadata([("ni-error", str(error.status))])
            context.abort(grpc.StatusCode.UNKNOWN, str(error))
        except NoReplyError:
            if context.add_callback((given_up := threading.Event()).set):
                given_up.wait()
            context.abort(grpc.StatusCode.UNAVAILABLE, "no reply")
        if isinstance(reply, bytes):
            return reply
        return getattr(messages, f"{name}Response")(**(reply or {})).SerializeToString()

    def _classify(self, name, request):
        if name == "WriteDigitalLines":
            return command_to(self.gear, self._contact(request), bool(request.write_array[0]))
        if name == "ReadDigitalLines":
            return Request("position", self._contact(request))
        if name == "StartTask" and self._task(request).kind == "AI":
            return Request("start")
        return Request("samples" if name == "ReadAnalogF64" else "other")

    def _contact(self, request):
        return (self.chassis.outputs | self.chassis.inputs)[self._task(request).channels[0]]

    def _task(self, request):
        return self.chassis.task(request.task.name)

    def _procedures(self):
        chassis, task = self.chassis, self._task
        attributes = (
            "SystemInfoAttributeUInt32 DeviceAttributeString DeviceAttributeUInt32 DeviceAttributeBool "
            "TaskAttributeString ChanAttributeBool ChanAttributeDouble TimingAttributeDouble TimingAttributeExDouble "
            "SystemInfoAttributeString ReadAttributeString ReadAttributeUInt32 WriteAttributeUInt32"
        )
        return {f"Get{kind}": lambda r: {"value": self._attribute(r)} for kind in attributes.split()} | {
            "GetChanAttributeInt32": lambda r: {"value_raw": self._attribute(r)},
            "GetDeviceAttributeInt32": lambda r: {"value_raw": self._attribute(r)},
            "GetErrorString": lambda r: {"error_string": f"Status {r.error_code}."},
            "CreateTask": self._create,
            "CreateWatchdogTimerTaskEx": self._create_watchdog,
            "StartTask": lambda r: chassis.start(task(r)),
            "ClearTask": lambda r: chassis.clear(r.task.name),
            "CreateAIVoltageChan": lambda r: self._add_analog(r, "V"),
            "CreateAICurrentChan": lambda r: self._add_analog(r, "A"),
            "CreateDIChan": lambda r: chassis.add_line(task(r), "DI", r.lines),
            "CreateDOChan": lambda r: chassis.add_line(task(r), "DO", r.lines),
            "CfgSampClkTiming": self._set_timing,
            "SetBufferAttributeUInt32": lambda r: setattr(task(r), "buffer", r.value),
            "ReadAnalogF64": self._read_analog,
            "ReadDigitalLines": lambda r: {"read_array": bytes([chassis.level(task(r))]), "samps_per_chan_read": 1},
            "WriteDigitalLines": lambda r: chassis.write(task(r), bool(r.write_array[0])),
            "CfgWatchdogDOExpirStates": self._set_expiry,
            "ControlWatchdogTask": lambda r: chassis.reset_timer(task(r)),
        }

    def _attribute(self, request):
        def module():
            return self.chassis.module(next(filter(None, (getattr(request, key, "") for key in names))))

        names = ("device_name", "device_names", "channel")
        values = {
            0x1272: lambda: 25,  # driver version
            0x1923: lambda: 5,
            0x2F22: lambda: 0,
            0x193B: lambda: ", ".join(self.chassis.modules),
            0x0631: lambda: module().model,
            0x0632: lambda: 0x1A2B3C,  # serial number
            0x29B7: lambda: CHASSIS,
            0x2322: lambda: ", ".join(self.chassis.output_lines()),
            0x298F: lambda: module().conversion_rate is None,  # simultaneous sampling
            0x1848: lambda: self._conversion_rate(request),
            0x29A9: lambda: ProductCategory["C_SERIES_MODULE" if module().c_series else "X_SERIES_DAQ"].value,
            0x231E: lambda: f"{request.device_name}/ai0:{module().pins - 1}",
            0x1097: lambda: Terminal["DIFF" if self._task(request).differential[request.channel] else "RSE"].value,
            0x2FBD: lambda: module().delay_removed,
            0x17DD: lambda: module().peak,
            0x17DE: lambda: -module().peak,
            0x2FED: lambda: module().filter_delay,
            0x3071: lambda: module().filter_delay and DigitalWidthUnits.SAMPLE_CLOCK_PERIODS.value,
            0x1276: lambda: self._task(request).name,
            0x1273: lambda: ", ".join(self._task(request).channels),
            0x1823: lambda: ", ".join(self._task(request).channels),  # channels to read
            0x187F: lambda: CHANNEL_TYPES[self._task(request).kind].value,
            0x1344: lambda: self._task(request).rate,
            0x217C: lambda: 1,  # lines per channel, read
            0x217F: lambda: 1,  # and written
        }
        value = values.get(request.attribute_raw, lambda: None)()
        if value is None:
            raise DaqError(-200452, "Specified property is not supported by the device.")
        return value

    def _add_analog(self, request, unit):
        differential = DIFFERENTIAL.get(request.terminal_config_raw)
        self.chassis.add_analog(self._task(request), request.physical_channel, unit, request.max_val, differential)

    def _conversion_rate(self, request):
        named, channels = getattr(request, "device_names", ""), self._task(request).channels
        module = self.chassis.module(named or channels[0])
        if named and not module.c_series and len({channel.partition("/")[0] for channel in channels}) > 1:
            raise DaqError(-201094, "An active device cannot be given in a channel expansion task.")
        return module.conversion_rate if module.tells_conversion_rate else None

    def _create(self, request, **keys):
        """Like the real server, it attaches to a session of that name if there is one."""
        name = request.session_name or f"_unnamedTask<{next(self._numbers)}>"
        is_new = name not in self.chassis.tasks
        self.chassis.tasks.setdefault(name, Task(name, **keys))
        return {"task": {"name": name}, "new_session_initialized": is_new}

    def _create_watchdog(self, request):
        if request.device_name != CHASSIS or not self.chassis.has_watchdog:
            raise DaqError(-200662, "Watchdog timer is not supported on this device.")
        return self._create(request, kind="watchdog", timeout=request.timeout)

    def _set_timing(self, request):
        task = self._task(request)
        self.chassis.set_rate(task, request.rate)
        task.continuous = request.sample_mode_raw == AcquisitionType.CONTINUOUS.value

    def _set_expiry(self, request):
        levels = [LEVELS[state] for state in request.expir_state_array]
        lines = unflatten_channel_string(request.channel_names)
        self.chassis.set_expiry(self._task(request), dict(zip(lines, levels, strict=True)))

    def _read_analog(self, request):
        task = self._task(request)
        status, self.next_read_status = self.next_read_status, 0
        count = request.num_samps_per_chan // (2 if status == SHORT_READ else 1)
        peaks = np.array([[self.chassis.module(terminal).peak] for terminal in task.channels])
        samples = np.clip(self.chassis.samples(task, count), -peaks, peaks).astype("<f8").tobytes()
        # Protobuf's packed doubles are plain bytes, so field 2 is appended without a Python loop over the samples.
        head = messages.ReadAnalogF64Response(status=status, samps_per_chan_read=count).SerializeToString()
        return head + b"\x12" + _varint(len(samples)) + samples


def _varint(number):
    return bytes([number & 0x7F | 0x80]) + _varint(number >> 7) if number > 0x7F else bytes([number])
