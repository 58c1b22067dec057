"""The currents of one phase of the bus, and what they say about the clamps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.analysis.attribution.projection import SIGNAL_TO_NOISE, Currents, imbalance
from campaign.analysis.spectrum.quality import STEP_HARMONIC
from campaign.harmonics import clamp_fault
from campaign.sdk import PCC, Capture, InputError, Windows, Wiring
from procedures.common.ports import SPURIOUS

BALANCED = 0.05
"""Kirchhoff's sum may miss this share of the largest current before it counts as a shortfall."""


@dataclass(frozen=True)
class Bus:
    """The supply's current flows into the bus, and each feeder's out of it."""

    phase: str
    places: tuple[str, ...]
    channels: tuple[str, ...]
    voltage: ComplexArray
    """Shaped (window, order)."""
    currents: Currents
    clamp_faults: tuple[str, ...]
    """What a comparison of each feeder's phases shows, where no supply channel checks the clamps."""

    @property
    def feeders(self) -> tuple[str, ...]:
        return tuple(place for place in self.places if place != PCC)

    def weights(self, *places: str) -> RealArray:
        return np.array([place in places for place in self.places], float)

    @property
    def each_feeder(self) -> RealArray:
        return np.array([self.weights(feeder) for feeder in self.feeders])

    @property
    def supply(self) -> RealArray:
        """Its own channel, or else the sum of the feeders."""
        return self.weights(PCC) if PCC in self.places else self.weights(*self.feeders)

    @property
    def _kirchhoff(self) -> RealArray:
        return self.supply - self.weights(*self.feeders)

    @cached_property
    def imbalance(self) -> float:
        return imbalance(self.currents, self._kirchhoff)

    @cached_property
    def reversed_channels(self) -> tuple[str, ...]:
        """The channels whose reversal would, each alone, make the currents add up."""
        if self.imbalance <= BALANCED:
            return ()
        flipped = self._kirchhoff * (1 - 2 * np.eye(len(self.places)))
        return tuple(
            channel
            for channel, signs in zip(self.channels, flipped, strict=True)
            if imbalance(self.currents, signs) < min(BALANCED, self.imbalance / 4)
        )

    @property
    def is_miswired(self) -> bool:
        return bool(self.reversed_channels or self.clamp_faults)

    def admittance(self, place: str, order: int) -> complex:
        """The current into a feeder over the bus voltage; NaN if that current is in the noise."""
        current, voltage = self.currents.of(self.weights(place))[:, order], self.voltage[:, order]
        if not self.currents.stands_out(self.weights(place))[order] or not voltage.any():
            return complex(np.nan, np.nan)
        return complex(np.vdot(voltage, current) / np.vdot(voltage, voltage))


def feeders_on(wiring: Wiring, phase: str) -> tuple[str, ...]:
    return tuple(feeder for feeder in wiring.feeders if phase in wiring.metered(feeder))


def shared_phases(wiring: Wiring) -> tuple[str, ...]:
    """Those with a feeder's current and at least one more."""
    return tuple(phase for phase in wiring.phases if len(feeders_on(wiring, phase)) + (phase in wiring.metered()) > 1)


def buses_of(capture: Capture, wiring: Wiring) -> list[Bus]:
    windows = capture.windows().usable()
    if not len(windows):
        raise InputError(
            f"State '{capture.header.state}' has no usable window: all are clipped, in a dip, disturbed or not "
            "synchronised. Check the channels' ranges and the voltage, and record it again."
        )
    return [_bus(windows, wiring, phase) for phase in shared_phases(wiring)]


def _bus(windows: Windows, wiring: Wiring, phase: str) -> Bus:
    places = (*([PCC] if phase in wiring.metered() else []), *feeders_on(wiring, phase))
    rows = [wiring.current(phase, place) for place in places]
    values = -windows.values[:, rows].astype(complex)
    values[:, :, 0] = 0  # A clamp's offset is no current.
    noise = np.sqrt(np.mean(windows.noise[:, rows].astype(float) ** 2, axis=0))
    currents = Currents(
        values,
        np.fmax(noise, SPURIOUS / SIGNAL_TO_NOISE * np.abs(values[:, :, 1:2]).mean(axis=0)),
        np.array([wiring.accuracy(row).standard for row in rows]),
        0.0 if windows.step is None else STEP_HARMONIC * windows.step[:, rows].max(axis=0),
    )
    channels = tuple(wiring.label(row) for row in rows)
    flowing = [
        place
        for place, above_noise in zip(places, currents.stands_out(np.eye(len(rows)))[:, 1], strict=True)
        if above_noise
    ]
    fundamentals = windows.values[:, :, 1].mean(axis=0)
    faults = () if PCC in places else tuple(filter(None, (clamp_fault(fundamentals, wiring, at) for at in flowing)))
    return Bus(phase, places, channels, windows.values[:, wiring.voltage(phase)].astype(complex), currents, faults)
