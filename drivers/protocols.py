"""What the bench asks of an instrument.

A driver class has a `Settings` attribute, the model of its table in the plan, and is built from an instance of it; a
switch or an AC source also gets the `Operator`. Building a driver touches no hardware. Every call returns or raises
within a bounded time, and every fault is a `DriverError`. One thread makes all calls to an instrument, and each has its
own. A driver may name the modules that it imports late in `libraries`, so that the guard process has them ready.

Two more attributes are optional. `warnings` are sentences that the operator sees before arming. `giving_way` is a
`threading.Event` that is set when a run must stop, and cleared before the first call of the way to the safe state: a
call that is only in the way may then end with `GaveWayError`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray


class DriverError(Exception):
    """An instrument failed. After a command, its outcome is unknown: read the state back."""


class NotConnectedError(DriverError):
    """The instrument, or the vendor's software for it, is not there."""


class GaveWayError(DriverError):
    """The call was cut short, since the way to the safe state needs the instrument."""


class SamplesLostError(DriverError):
    """An overflow or a short read. The acquisition must be stopped and started again."""


@dataclass(frozen=True)
class Input:
    """One analog input. `unit` and `peak` apply at its terminal, behind any transducer."""

    name: str
    terminal: str
    unit: Literal["V", "A"]
    peak: float


@dataclass(frozen=True)
class Acquisition:
    """What the instrument really does, read back from it."""

    sample_rate: float
    peaks: tuple[float, ...]
    delays: tuple[float, ...]
    """Seconds by which each input's samples show the signal late."""
    terminal_modes: tuple[str, ...] = ()
    """What each input is measured against, such as "differential", if the instrument has a choice."""


@dataclass(frozen=True)
class Block:
    """Samples shaped (input, sample), in the inputs' units. The array belongs to the caller."""

    samples: NDArray[np.float32]
    continues: bool = True
    """False if time has passed since the block before, as between an oscilloscope's sweeps."""
    notes: tuple[str, ...] = ()
    """The instrument's warnings, for the journal."""


class Instrument(Protocol):
    def connect(self) -> str:
        """Open the link, change no output, and return the instrument's identity."""

    def disconnect(self) -> None:
        """Close the link and leave the outputs as they are. Never raises; may be called in any state."""


class Digitizer(Instrument, Protocol):
    def start(self, inputs: Sequence[Input], sample_rate: float) -> Acquisition: ...

    def read(self) -> Block:
        """Wait for the next block: about 0.1 s of a stream, or one sweep."""

    def stop(self) -> None: ...


@dataclass(frozen=True)
class Reading:
    """A contact's position, and what vouches for it."""

    closed: bool | None
    source: Literal["auxiliary contact", "output", "operator"]


class Switch(Instrument, Protocol):
    """A group of named contacts. Positions are the main contact's, whichever way it is wired.

    After a fault, the next call reconnects by itself, so that the safe state can still be reached.
    """

    def command(self, contact: str, closed: bool) -> None:
        """Send the command once, without waiting for the contact to move."""

    def read(self, contact: str) -> Reading: ...

    def arm_watchdog(self, fallback: Mapping[str, bool]) -> bool:
        """Have the hardware set these positions if `keep_alive` ends; others stay. False if it cannot."""

    def keep_alive(self) -> None:
        """Called several times a second while the samples are fresh and within the limits."""


@dataclass(frozen=True)
class Injection:
    """A ternary sequence whose period lasts `cycles` grid cycles. `amplitude` is a chip's current in A."""

    chips: tuple[int, ...]
    cycles: int
    amplitude: float


class PulseGenerator(Instrument, Protocol):
    def start(self, injection: Injection) -> None: ...

    def keep_alive(self) -> None:
        """Called several times a second. Raises if an injection that was started is not running."""

    def stop(self) -> None:
        """Return only when the device confirms that it is off. May be called in any state."""


@dataclass(frozen=True)
class Supply:
    """What an AC source puts out. Further phases carry the same shape, a third of a cycle apart."""

    voltage: float
    """The fundamental's rms, line to neutral."""
    frequency: float
    current_limit: float
    harmonics: tuple[tuple[int, float, float], ...] = ()
    """Order, percent of the fundamental, and cosine phase in degrees against it."""

    @property
    def rms(self) -> float:
        return self.voltage * math.hypot(1, *(percent / 100 for _, percent, _ in self.harmonics))

    @property
    def crest_factor(self) -> float:
        return float(abs(self.shape(4096)).max()) * math.sqrt(2) * self.voltage / self.rms

    def shape(self, points: int) -> NDArray[np.float64]:
        """One cycle from the fundamental's rising zero crossing, with the fundamental's peak as 1."""
        angle = np.linspace(-0.25, 0.75, points, endpoint=False) * math.tau
        parts = (percent / 100 * np.cos(order * angle + math.radians(deg)) for order, percent, deg in self.harmonics)
        return np.asarray(sum(parts, np.cos(angle)))

    def __str__(self) -> str:
        added = "".join(f", {percent:g} % of order {order} at {deg:g}°" for order, percent, deg in self.harmonics)
        return f"{self.voltage:g} V, {self.frequency:g} Hz{added or ', clean sine'}"


@dataclass(frozen=True)
class SourceReading:
    """An AC source's settings, as it reports them. `rms` is the whole shape's."""

    on: bool
    rms: float = 0.0
    frequency: float = 0.0
    current_limit: float = 0.0
    is_sine: bool = True

    @classmethod
    def of(cls, supply: Supply | None, on: bool) -> "SourceReading":
        return cls(on, supply.rms, supply.frequency, supply.current_limit, not supply.harmonics) if supply else cls(on)

    def is_set_to(self, supply: Supply) -> bool:
        """Within the steps in which sources are set, and whether the output is on or not."""
        return (
            self.is_sine == (not supply.harmonics)
            and math.isclose(self.rms, supply.rms, rel_tol=1e-3, abs_tol=0.1)
            and math.isclose(self.frequency, supply.frequency, abs_tol=0.011)
            and self.current_limit <= supply.current_limit + 0.1
        )


class AcSource(Instrument, Protocol):
    """After a fault, the next call reconnects by itself, so that the safe state can still be reached."""

    def apply(self, supply: Supply) -> None:
        """Set it. An output that is off stays off."""

    def switch(self, on: bool) -> None:
        """Send the command once."""

    def read(self) -> SourceReading | None:
        """None if only an operator could tell, and has not."""


class Operator(Protocol):
    def confirm(self, instruction: str) -> bool:
        """Show the instruction and wait. False if the operator declines or is not there."""


class Clock(Protocol):
    """Wall time on a real bench; the network's own time on a simulated one."""

    def now(self) -> float:
        """Monotonic seconds."""

    def utc(self) -> datetime: ...

    def sleep(self, seconds: float) -> None: ...
