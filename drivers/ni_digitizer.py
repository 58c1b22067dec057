"""Continuous analog input through NI-DAQmx. All inputs share one task, so the driver synchronises their modules."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from drivers.contacts import Timeout
from drivers.ni import NO_SUCH_PROPERTY, NiLink, ServerAddress, close_quietly, device_of, ni_errors
from drivers.protocols import Acquisition, Block, DriverError, Input, SamplesLostError
from drivers.settings import Name, Number, Settings, choices

T = TypeVar("T")
BLOCK_SECONDS = 0.1
BUFFER_SECONDS = 10
TerminalMode = Literal["differential", "single-ended", "non-referenced", "pseudo-differential"]
NI_MODES = {
    "differential": "DIFF",
    "single-ended": "RSE",
    "non-referenced": "NRSE",
    "pseudo-differential": "PSEUDO_DIFF",
}


class Delay(Settings):
    """A module's input delay as its data sheet gives it: sample periods plus seconds."""

    samples: Number = 0.0
    seconds: Number = 0.0


class NiDigitizerSettings(Settings):
    server: ServerAddress | None = None
    timeout: Timeout = 2.0
    delays: dict[Name, Delay] = Field(default_factory=dict)
    terminals: dict[Name, TerminalMode] = Field(default_factory=dict)
    """Both by module or by input."""


@dataclass(frozen=True)
class _Stream:
    reader: Any
    buffer: NDArray[np.float64]
    notes: list[str]


class NiDigitizer:
    Settings = NiDigitizerSettings

    def __init__(self, settings: NiDigitizerSettings) -> None:
        self._settings = settings
        self._link = NiLink(settings.server, settings.timeout)
        self._task: Any = None
        self._stream: _Stream | None = None

    def connect(self) -> str:
        from nidaqmx import Task

        identity = self._link.identify()
        # The task of a run that was killed would keep a watchdog from starting.
        with ni_errors("clearing an earlier acquisition"):
            self._link.reserving_task("input", Task).close()
        return identity

    def disconnect(self) -> None:
        self.stop()
        self._link.close()

    def start(self, inputs: Sequence[Input], sample_rate: float) -> Acquisition:
        self.stop()
        try:
            with ni_errors("setting up the inputs"), warnings.catch_warnings(record=True) as caught:
                acquisition = self._start(inputs, sample_rate)
                reader = _reader(self._task)
        except BaseException:
            self.stop()
            raise
        buffer = np.empty((len(inputs), round(BLOCK_SECONDS * acquisition.sample_rate)))
        self._stream = _Stream(reader, buffer, _notes(caught))
        return acquisition

    def read(self) -> Block:
        # The stream is given back only after a whole block, so that nothing is ever joined across a fault.
        stream, self._stream = self._stream, None
        if stream is None:
            raise DriverError("the NI acquisition is not running; start it again")
        wanted = stream.buffer.shape[1]
        with ni_errors("reading samples", unanswered=SamplesLostError), warnings.catch_warnings(record=True) as caught:
            count = stream.reader.read_many_sample(stream.buffer, wanted, BLOCK_SECONDS + self._settings.timeout)
        if count != wanted:
            raise SamplesLostError(f"NI-DAQmx delivered {count} of {wanted} samples")
        notes = (*stream.notes, *_notes(caught))
        stream.notes.clear()
        self._stream = stream
        return Block(stream.buffer.astype(np.float32), notes=notes)

    def stop(self) -> None:
        task, self._task, self._stream = self._task, None, None
        if task is not None:
            close_quietly(task)

    def _start(self, inputs: Sequence[Input], sample_rate: float) -> Acquisition:
        from nidaqmx import Task
        from nidaqmx.constants import AcquisitionType

        terminals = [entry.terminal for entry in inputs]
        stated_modes = _stated("terminals", self._settings.terminals, terminals)
        task = self._task = self._link.reserving_task("input", Task)
        channels = [_add_channel(task, entry, mode) for entry, mode in zip(inputs, stated_modes, strict=True)]
        task.timing.cfg_samp_clk_timing(sample_rate, sample_mode=AcquisitionType.CONTINUOUS)
        # Rate and ranges are coerced without a word, and each added module can change the rate.
        rate = float(task.timing.samp_clk_rate)
        peaks = tuple(float(min(channel.ai_max, -channel.ai_min)) for channel in channels)
        modes = tuple(map(_terminal_mode, channels))
        self._require_own_pins(dict(zip(terminals, modes, strict=True)))
        delays = np.add(self._filter_delays(terminals, channels, rate), self._multiplexer_delays(terminals))
        task.in_stream.input_buf_size = round(BUFFER_SECONDS * rate)
        task.start()
        return Acquisition(rate, peaks, tuple(delays.tolist()), modes)

    def _require_own_pins(self, modes: dict[str, str]) -> None:
        """A differential input of a multiplexed device takes another input's pin as its negative one."""
        single = {name.strip("/").lower() for name, mode in modes.items() if mode in ("single-ended", "non-referenced")}
        for terminal in (name for name, mode in modes.items() if single and mode == "differential"):
            name, number = device_of(terminal), re.search(r"/ai(\d+)$", terminal, re.IGNORECASE)
            device = self._link.device(name)
            if number and not device.ai_simultaneous_sampling_supported:
                negative = f"{name}/ai{int(number[1]) + (4 if len(device.ai_physical_chans) <= 8 else 8)}"
                if negative.lower() in single:
                    raise DriverError(
                        f"{terminal} is differential, so it would record its signal minus that of {negative}. For "
                        f'probes that share a ground, write terminals = {{ {name} = "single-ended" }} in [digitizer].'
                    )

    def _filter_delays(self, terminals: list[str], channels: list[Any], rate: float) -> list[float]:
        """As the plan states them, else as the modules report them."""
        modules, stated = list(map(device_of, terminals)), _stated("delays", self._settings.delays, terminals)
        delays = [delay or _reported_delay(channel) for delay, channel in zip(stated, channels, strict=True)]
        unknown = dict.fromkeys(module for module, delay in zip(modules, delays, strict=True) if delay is None)
        if unknown and (any(delays) or len({self._link.device(name).product_type for name in set(modules)}) > 1):
            raise DriverError(
                f"the input delay of {', '.join(unknown)} is unknown and may differ from that of the other inputs, "
                "which would turn every phase angle. State it from the data sheet in the digitizer's 'delays'."
            )
        return [delay.samples / rate + delay.seconds if delay else 0.0 for delay in delays]

    def _multiplexer_delays(self, terminals: list[str]) -> list[float]:
        """A shared converter takes each input later than the one before, which shows its signal early."""
        modules = [device_of(terminal) for terminal in terminals]
        spacing = {
            name: self._conversion_spacing(name, terminals)
            for name in set(modules)
            if modules.count(name) > 1 and not self._link.device(name).ai_simultaneous_sampling_supported
        }
        return [-modules[:row].count(name) * spacing.get(name, 0.0) for row, name in enumerate(modules)]

    def _conversion_spacing(self, module: str, terminals: list[str]) -> float:
        from nidaqmx.constants import ProductCategory

        # Only C Series modules have a rate each. Other devices in one task share it, and refuse to be named.
        own = self._link.device(module).product_category == ProductCategory.C_SERIES_MODULE
        if rate := _if_supported(self._task.timing[module] if own else self._task.timing, "ai_conv_rate"):
            return float(1 / rate)
        if all(terminal in self._settings.delays for terminal in terminals if device_of(terminal) == module):
            return 0.0
        raise DriverError(
            f"{module} takes its inputs one after the other, and does not say how fast. State each input's lead "
            "over the first in the digitizer's 'delays', as negative seconds."
        )


def _stated(key: str, table: Mapping[str, T], terminals: list[str]) -> list[T | None]:
    """For each input its own entry, or else its module's."""
    modules = [device_of(terminal) for terminal in terminals]
    if unused := sorted(set(table) - {*terminals, *modules}):
        raise DriverError(f"'{key}' names '{unused[0]}', which no channel uses. {choices(unused[0], modules)}")
    return [table.get(terminal) or table.get(module) for terminal, module in zip(terminals, modules, strict=True)]


def _add_channel(task: Any, entry: Input, mode: str | None) -> Any:
    from nidaqmx.constants import TerminalConfiguration

    wanted = TerminalConfiguration[NI_MODES[mode] if mode else "DEFAULT"]
    add = task.ai_channels.add_ai_voltage_chan if entry.unit == "V" else task.ai_channels.add_ai_current_chan
    with ni_errors(f"setting {entry.terminal} to ±{entry.peak:g} {entry.unit} for the channel '{entry.name}'"):
        channel = add(entry.terminal, terminal_config=wanted, min_val=-entry.peak, max_val=entry.peak)
        if len(channel.channel_names) != 1:
            raise DriverError(f"the channel '{entry.name}' names several inputs, '{entry.terminal}'. Name one.")
    return channel


def _reader(task: Any) -> Any:
    from nidaqmx.stream_readers import AnalogMultiChannelReader

    reader = AnalogMultiChannelReader(task.in_stream)
    reader.verify_array_shape = False  # It would ask the device for the channel count before each read.
    return reader


def _if_supported(owner: Any, name: str) -> Any:
    """The property's value; None if this device has no such property."""
    from nidaqmx.errors import DaqError

    try:
        return getattr(owner, name)
    except DaqError as error:
        if error.error_code in NO_SUCH_PROPERTY:
            return None
        raise


def _terminal_mode(channel: Any) -> str:
    found = _if_supported(channel, "ai_term_cfg")
    return next((mode for mode, name in NI_MODES.items() if found and found.name == name), "fixed")


def _reported_delay(channel: Any) -> Delay | None:
    from nidaqmx.constants import DigitalWidthUnits

    if _if_supported(channel, "ai_remove_filter_delay"):
        return Delay()
    units, value = _if_supported(channel, "ai_filter_delay_units"), _if_supported(channel, "ai_filter_delay")
    if value is None:
        return None
    known = {
        DigitalWidthUnits.SECONDS: Delay(seconds=value),
        DigitalWidthUnits.SAMPLE_CLOCK_PERIODS: Delay(samples=value),
    }
    return known.get(units)


def _notes(caught: list[warnings.WarningMessage]) -> list[str]:
    from nidaqmx.errors import DaqWarning

    return [" ".join(str(entry.message).split()) for entry in caught if issubclass(entry.category, DaqWarning)]
