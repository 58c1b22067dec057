"""Measuring channels and the transducers in front of them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.analysis.uncertainty import COVERAGE, uniform
from campaign.plan.referral import PCC, PHASES, Connection, Derived, Place, derived_rows
from drivers.settings import Name, NonNegative, Number, Positive, Settings

__all__ = ["INJECTOR", "PCC", "Accuracy", "Channel", "Side", "Transducer", "Wiring"]

INJECTOR = "injector"
Side = Literal["utility", "customer"]


class Accuracy(Settings):
    """Limits of the error that remains after calibration, at every order."""

    gain: Annotated[NonNegative, Field(le=50)] = 0.0
    """Percent."""
    phase: Annotated[NonNegative, Field(le=45)] = 0.0
    """Degrees."""

    @property
    def standard(self) -> complex:
        """The gain's standard deviation, plus j times the angle's in radians. Every interval starts from these.

        An error is taken to be equally likely anywhere within its limit, which gives the limit over √3.
        """
        return complex(self.gain / 100, math.radians(self.phase)) / math.sqrt(3)

    def draws(self, rng: np.random.Generator, orders: int) -> ComplexArray:
        """Shaped (draw, order): the factor by which the channel is wrong."""
        gain, angle = self.gain / 100 * uniform(rng, orders), math.radians(self.phase) * uniform(rng, orders)
        return np.asarray((1 + gain) * np.exp(1j * angle))


class CalibrationPoint(Settings):
    """The transducer's output over what its ratio promises, and its phase lead in degrees."""

    frequency: NonNegative
    gain: Positive = 1.0
    phase: Number = 0.0


class Transducer(Settings):
    ratio: Positive = 1.0
    """Primary volts or amperes per volt or ampere of output."""
    polarity: Literal["normal", "reversed"] = "normal"
    accuracy: Accuracy | None = None
    calibration: tuple[CalibrationPoint, ...] = ()
    model: str = ""
    serial: str = ""
    calibrated: date | None = None

    @model_validator(mode="after")
    def _frequencies_rise(self) -> Self:
        if any(low.frequency >= high.frequency for low, high in pairwise(self.calibration)):
            raise ValueError("the frequencies in 'calibration' must rise from row to row")
        return self

    def response(self, frequency: RealArray) -> ComplexArray:
        """Gain and phase, interpolated linearly and held beyond the table's ends."""
        if not self.calibration:
            return np.ones(np.shape(frequency), complex)
        known = [point.frequency for point in self.calibration]
        gain = np.interp(frequency, known, [point.gain for point in self.calibration])
        lead = np.interp(frequency, known, np.unwrap(np.radians([point.phase for point in self.calibration])))
        return np.asarray(gain * np.exp(1j * lead))


class Channel(Settings):
    quantity: Literal["voltage", "current"]
    at: Name
    phase: Literal["L1", "L2", "L3", "N", "L12", "L23", "L31", "L21", "L32", "L13"]
    """A pair, such as L12, is the voltage of L1 against L2."""
    towards: Side | None = None
    scale: Number = 1.0
    transducer: Name | None = None
    delay: Number = 0.0
    """Seconds by which the channel is late, beyond what the driver or the recording states."""
    input: Name | None = None
    input_unit: Literal["V", "A"] = "V"
    range: Positive | None = None
    """Peak value at the input, before `scale` and the transducer's ratio."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.quantity == "current" and self.towards is None:
            raise ValueError("a current needs 'towards', the way its positive values flow. Allowed: utility, customer")
        if self.quantity == "voltage" and self.towards is not None:
            raise ValueError("'towards' applies to currents only")
        if self.quantity == "current" and self.is_line_to_line:
            raise ValueError("a current flows in one conductor, so its 'phase' is L1, L2, L3 or N")
        if self.scale == 0:
            raise ValueError("'scale' must not be 0")
        return self

    @property
    def unit(self) -> str:
        return "V" if self.quantity == "voltage" else "A"

    @property
    def is_line_to_line(self) -> bool:
        return len(self.phase) == 3


@dataclass(frozen=True)
class Wiring:
    """Which row of a measurement holds which quantity. The plan's channels come first, as they were measured.

    Rows derived from them follow, where the PCC's line-to-neutral voltages and line currents are not among them.
    """

    channels: Mapping[str, Channel]
    transducers: tuple[Transducer, ...]
    """One per channel; an ideal one where the plan names none."""
    connection: Connection = field(default_factory=Connection)

    @cached_property
    def derived(self) -> tuple[Derived, ...]:
        return derived_rows([(c.quantity, c.at, c.phase) for c in self.channels.values()], self.connection)

    @cached_property
    def places(self) -> tuple[Place, ...]:
        """Of every row."""
        return (*((c.quantity, c.at, c.phase) for c in self.channels.values()), *(row.place for row in self.derived))

    def sources(self, row: int) -> list[int]:
        """The channels that a row is made of."""
        is_derived = row >= len(self.channels)
        return np.flatnonzero(self.derived[row - len(self.channels)].weights).tolist() if is_derived else [row]

    def of_all_rows(self, errors: RealArray) -> RealArray:
        """From the channels' independent rms errors along the last axis."""
        derived = [np.linalg.norm(errors * row.weights, axis=-1, keepdims=True) for row in self.derived]
        return np.concatenate([errors, *derived], axis=-1)

    def label(self, row: int) -> str:
        quantity, at, phase = self.places[row]
        names = [self.names[source] for source in self.sources(row)]
        return names[0] if row < len(self.channels) else f"the {phase} {quantity} at {at} (from {', '.join(names)})"

    def accuracy(self, row: int) -> Accuracy:
        """Of a derived row, its channels' worst, with a margin since a difference magnifies their errors."""
        limits = [self.transducers[source].accuracy or Accuracy() for source in self.sources(row)]
        margin = 1 if len(limits) == 1 else math.sqrt(2)
        gain, phase = margin * max(limit.gain for limit in limits), margin * max(limit.phase for limit in limits)
        return Accuracy.model_construct(gain=gain, phase=phase)

    def phasor_margin(self, *rows: int) -> float:
        """The share by which a row's phasor, or the ratio of two rows, may be off in any direction, with 95 %."""
        return COVERAGE * math.hypot(*(abs(self.accuracy(row).standard) for row in rows))

    def level_margin(self, row: int) -> float:
        """The same for a harmonic's size. A voltage is given in percent, and so rests on two readings."""
        readings = 2 if self.places[row][0] == "voltage" else 1
        return COVERAGE * self.accuracy(row).standard.real * math.sqrt(readings)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.channels)

    @property
    def phases(self) -> tuple[str, ...]:
        """The phases whose PCC voltage is measured."""
        return tuple(phase for phase in PHASES if self._row("voltage", PCC, phase) is not None)

    @property
    def feeders(self) -> tuple[str, ...]:
        places = (channel.at for channel in self.channels.values() if channel.quantity == "current")
        return tuple(place for place in dict.fromkeys(places) if place not in (PCC, INJECTOR))

    @property
    def reference(self) -> int:
        """The row of the voltage that angles refer to."""
        return self.voltage(self.phases[0])

    @property
    def tracked(self) -> int:
        """The voltage channel that windows follow."""
        return self.sources(self.reference)[0]

    def voltage(self, phase: str) -> int:
        return self._existing_row("voltage", PCC, phase)

    def current(self, phase: str, at: str = PCC) -> int:
        return self._existing_row("current", at, phase)

    def metered(self, at: str = PCC) -> tuple[str, ...]:
        """The phases that have both the PCC voltage and a current at this place."""
        return tuple(phase for phase in self.phases if self._row("current", at, phase) is not None)

    @property
    def scales(self) -> RealArray:
        """Per channel, the factor from stored to primary values, counted the way the channel's `towards` says."""
        pairs = zip(self.channels.values(), self.transducers, strict=True)
        return np.array([c.scale * t.ratio * (-1 if t.polarity == "reversed" else 1) for c, t in pairs])

    @property
    def signs(self) -> RealArray:
        """Per channel, the sign that makes a current flow towards the utility."""
        return np.array([-1.0 if channel.towards == "customer" else 1.0 for channel in self.channels.values()])

    def _row(self, quantity: str, at: str, phase: str) -> int | None:
        """Behind a transformer, the derived row stands for the PCC, and the channel for the probes."""
        return max((row for row, place in enumerate(self.places) if place == (quantity, at, phase)), default=None)

    def _existing_row(self, quantity: str, at: str, phase: str) -> int:
        row = self._row(quantity, at, phase)
        if row is None:
            raise KeyError(f"the plan has no {quantity} at {at} on {phase}")
        return row
