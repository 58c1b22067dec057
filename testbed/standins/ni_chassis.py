"""A CompactDAQ chassis as a model: modules, tasks, a finite buffer and a watchdog. ni_server.py puts it on gRPC."""

import math
import re
import threading
import time
from dataclasses import dataclass, field

CHASSIS = "cDAQ1"
OUTPUTS, INPUTS = "cDAQ1Mod7", "cDAQ1Mod8"
LINES = 32
UNPACED_SPEED = 25


class DaqError(Exception):
    def __init__(self, status, text):
        super().__init__(text)
        self.status = status


@dataclass(frozen=True)
class Module:
    model: str
    peak: float = 0.0
    unit: str = "V"
    delta_sigma: bool = False
    filter_delay: float | None = None
    """In sample periods, if the module reports it."""
    conversion_rate: float | None = None
    """If its inputs share one converter."""
    delay_removed: bool | None = None
    c_series: bool = True
    tells_conversion_rate: bool = True
    pins: int = 32

    def is_negative_pin(self, number):
        """On a multiplexed device, blocks of inputs that default to differential and to single-ended alternate."""
        return self.conversion_rate is not None and number // self.pair_distance % 2 == 1

    @property
    def pair_distance(self):
        return 4 if self.pins <= 8 else 8


def default_modules():
    """Their inputs take whatever an example asks for."""
    analog = {f"cDAQ1Mod{slot}": Module("Stand-in input module", 1000.0) for slot in range(1, 5)}
    return analog | {OUTPUTS: Module("NI 9476"), INPUTS: Module("NI 9425")}


@dataclass
class Task:
    name: str
    kind: str = ""
    channels: list[str] = field(default_factory=list)
    differential: dict[str, bool] = field(default_factory=dict)
    rate: float = 1000.0
    continuous: bool = False
    buffer: int = 1000
    started: float | None = None
    delivered: int = 0
    overflowed: bool = False
    timeout: float = 0.0
    expiry: dict[str, bool | None] = field(default_factory=dict)


def _pin(terminal):
    return int(re.search(r"ai(\d+)", terminal)[1])


class Chassis:
    def __init__(self, gear, signals, modules, paced):
        self.gear, self.signals, self.paced = gear, signals, paced
        self.modules = modules or default_modules()
        names = list(gear.contactors) if gear else []
        self.outputs = {f"{OUTPUTS}/port0/line{n}": name for n, name in enumerate(names)}
        self.inputs = {f"{INPUTS}/port0/line{n}": name for n, name in enumerate(names)}
        self.tasks = {}
        self.has_watchdog = True
        self.uniform_ports = False
        """Whether a port's lines must all have a level on expiry, or none."""
        self.longest_watchdog = 107.0
        self.start_seconds = 0.0
        self.expired = False
        self.overflows = 0
        self.deepest_backlog = 0.0
        """Seconds of samples that waited in the buffer."""
        self._timer = None

    def module(self, terminal):
        name = terminal.partition("/")[0]
        if name not in self.modules:
            raise DaqError(-200220, "Device identifier is invalid.")
        return self.modules[name]

    def task(self, name):
        if name not in self.tasks:
            raise DaqError(-200088, "Task specified is invalid or does not exist.")
        return self.tasks[name]

    def add_analog(self, task, terminal, unit, peak, differential):
        module = self.module(terminal)
        if unit != module.unit or peak > module.peak:
            raise DaqError(-200077, "Requested value is not a supported value for this property.")
        task.kind = "AI"
        default = not module.is_negative_pin(_pin(terminal))
        task.differential[terminal] = default if differential is None else differential
        task.channels.append(terminal)

    def add_line(self, task, kind, line):
        self.module(line)
        if line not in (self.outputs if kind == "DO" else self.inputs):
            raise DaqError(-200170, "Physical channel specified does not exist on this device.")
        task.kind = kind
        task.channels.append(line)

    def set_rate(self, task, rate):
        """Delta-sigma modules raise the rate to the next 50 kS/s ÷ n."""
        delta_sigma = any(self.module(terminal).delta_sigma for terminal in task.channels)
        if rate > (most := 50_000 if delta_sigma else 100_000):
            details = f"Property: DAQmx_SampClk_Rate\nMaximum Value: {most}\n\nTask Name: {task.name}"
            raise DaqError(-200077, f"Requested value is not a supported value for this property.\n{details}")
        task.rate = 50_000 / min(31, math.floor(50_000 / rate)) if delta_sigma else rate

    def start(self, task):
        self.refuse_if_expired()
        running = [other.kind for other in self.tasks.values() if other.started is not None]
        if task.kind == "watchdog" and running:
            raise DaqError(-201477, "The watchdog task cannot be reserved while other tasks are.")
        if task.kind in running:
            raise DaqError(-50103, "The specified resource is reserved.")
        if task.kind == "AI":
            time.sleep(self.start_seconds)
            self.signals.start(task.channels, task.rate)
        task.started = time.monotonic()
        if task.kind == "watchdog":
            self.reset_timer(task)

    def clear(self, name):
        task = self.tasks.pop(name, None)
        if task and task.kind == "watchdog" and task.started is not None:
            self.stop_timer()

    def samples(self, task, count):
        self.refuse_if_expired()
        if task.started is None or not (task.continuous or task.delivered + count <= task.buffer):
            raise DaqError(-200278, "Attempted to read a sample beyond the final sample acquired.")
        if self.paced:
            backlog = time.monotonic() - task.started - task.delivered / task.rate
            self.deepest_backlog = max(self.deepest_backlog, backlog)
            task.overflowed |= backlog * task.rate > task.buffer
            time.sleep(max(0.0, count / task.rate - backlog))
        else:
            time.sleep(count / task.rate / UNPACED_SPEED)
        if task.overflowed:
            self.overflows += 1
            raise DaqError(-200279, "The application is not able to keep up with the hardware acquisition.")
        task.delivered += count
        pins = dict(zip(task.channels, self.signals.take(count), strict=True))
        return [samples - pins.get(self._negative_pin(task, terminal), 0) for terminal, samples in pins.items()]

    def _negative_pin(self, task, terminal):
        module = self.module(terminal)
        paired = module.conversion_rate and task.differential[terminal]
        return paired and f"{terminal.partition('/')[0]}/ai{_pin(terminal) + module.pair_distance}"

    def write(self, task, level):
        self.refuse_if_expired()
        self.gear.drive(self.outputs[task.channels[0]], level)

    def level(self, task):
        self.refuse_if_expired()
        line = task.channels[0]
        return self.gear.coil(self.outputs[line]) if task.kind == "DO" else self.gear.auxiliary(self.inputs[line])

    def set_expiry(self, task, levels):
        if set(levels) != set(self.output_lines()):
            raise DaqError(-209813, "An expiration state must be given for each channel of the module.")
        if self.uniform_ports and len({level is None for level in levels.values()}) > 1:
            raise DaqError(-200665, "Expiration states must be No Change for all lines of the port or for none.")
        if task.timeout > self.longest_watchdog:
            raise DaqError(-200077, f"Requested value is not supported.\nMaximum Value: {self.longest_watchdog}")
        task.expiry = levels

    def output_lines(self):
        return [f"{OUTPUTS}/port0/line{n}" for n in range(LINES)]

    def reset_timer(self, task):
        if self.expired:
            raise DaqError(-200644, "An expired watchdog cannot be reset.")
        self.stop_timer()
        self._timer = threading.Timer(task.timeout, self._expire, [task])
        self._timer.daemon = True
        self._timer.start()

    def stop_timer(self):
        if self._timer:
            self._timer.cancel()

    def refuse_if_expired(self):
        if self.expired:
            raise DaqError(-201478, "The chassis watchdog timer has expired.")

    def _expire(self, task):
        for line, level in task.expiry.items():
            if level is not None and line in self.outputs:
                self.gear.drive(self.outputs[line], level)
        self.expired = True
