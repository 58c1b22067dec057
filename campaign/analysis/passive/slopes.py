"""The slope ΔV/ΔI of natural fluctuations: Zu while only the customer's source moves, −Zc while only the utility's."""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, IntArray, RealArray
from campaign.text.reasons import Reason

MIN_INSTANTS = 20
MIN_CHANGES = 8
"""Fewer can agree by chance."""
MAX_SCATTER = 0.25
MAX_RADIUS = 0.5
"""Both relative to the slope."""
IMPEDANCE_STEP = 0.1
"""A smaller change of an impedance only widens its interval."""


class Failure(Enum):
    """Why fluctuations yield no impedance."""

    TOO_SHORT = Reason("too-short", f"the record holds fewer than {MIN_INSTANTS} usable windows")
    STEADY = Reason("no-fluctuation", "the harmonic does not fluctuate enough above the noise")
    BOTH_SIDES = Reason("both-fluctuate", "both sides fluctuate at once, so their impedances cannot be told apart")
    CHANGED = Reason("impedance-changed", "an impedance changed during the record")
    UTILITY_FLUCTUATES = Reason(
        "utility-fluctuates", "the utility's source fluctuates, not the customer's, so the slope is not Zu"
    )
    TOO_SHORT_TO_SEPARATE = Reason("too-short", "the record is too short to separate two sources")
    NOT_BOTH = Reason("one-source", "there are not two sources that fluctuate above the noise")
    ALIKE = Reason("sources-alike", "the two sources fluctuate too much alike to be separated")
    AGAINST_THE_SITE = Reason(
        "far-from-site", "the grid's impedance comes out far from what site.short_circuit_power gives"
    )
    UNCONFIRMED = Reason(
        "unconfirmed",
        "no neighbouring order confirms the impedance: there is a resonance, or the two sources fluctuate together",
    )


@dataclass(frozen=True)
class Changes:
    """Departures of one order's phasors in time order, and the variances of their random errors."""

    voltage: ComplexArray
    current: ComplexArray
    voltage_noise: RealArray
    current_noise: RealArray

    def __len__(self) -> int:
        return len(self.current)

    def select(self, keep: BoolArray | IntArray) -> "Changes":
        return Changes(self.voltage[keep], self.current[keep], self.voltage_noise[keep], self.current_noise[keep])


@dataclass(frozen=True)
class Slope:
    """All in ohms."""

    value: complex
    scatter: float
    """What the slope leaves of ΔV beyond the noise, over ΔI, both rms: the other side's fluctuation."""
    bias: float
    """The most that an independent source on the other side and noise in the current can shift the slope."""
    error: float
    """The rms of its random error."""

    @property
    def radius(self) -> float:
        """Of the disc that holds the impedance. `scatter` stands for sources that are up to 70 % correlated."""
        return self.scatter + self.bias + 2 * self.error


def fit_slope(changes: Changes) -> Slope:
    """Complex least squares, (Qᴴ·Q)⁻¹·Qᴴ·r (Bulycheva and Yanchenko, eq. 10, with the conjugate transpose).

    With a share w of ΔI's variance from the customer, the slope is Zu − (1 − w)·Z and scatter² is w·(1 − w)·|Z|²,
    where Z = Zu + Zc. So the slope misses the nearer impedance by about scatter²/|Z|.
    """
    energy = float(np.sum(abs(changes.current) ** 2))
    value = complex(np.vdot(changes.current, changes.voltage)) / energy
    residual = changes.voltage - value * changes.current
    noise = float(np.sum(changes.voltage_noise + abs(value) ** 2 * changes.current_noise))
    scatter = math.sqrt(max(float(np.sum(abs(residual) ** 2)) - noise, 0) / energy)
    dilution = float(np.sum(changes.current_noise)) / energy
    bias = scatter**2 / abs(value) + abs(value) * dilution / max(1 - dilution, 0.1) if value else math.inf
    return Slope(value, scatter, bias, _error_of_sum(residual * changes.current.conj()) / energy)


def checked_slope(changes: Changes) -> Slope | Failure:
    """The slope, if one side alone makes the changes and its impedance lasts through them."""
    slope = fit_slope(changes)
    if _has_changed(changes):
        return Failure.CHANGED
    if slope.scatter > MAX_SCATTER * abs(slope.value):
        return Failure.BOTH_SIDES
    return Failure.STEADY if slope.radius > MAX_RADIUS * abs(slope.value) else slope


def _has_changed(changes: Changes) -> bool:
    """Whether two parts of the record have each a clear slope, and these differ."""
    rows = np.array_split(np.arange(len(changes)), min(8, max(len(changes) // MIN_CHANGES, 1)))
    parts = [fit_slope(changes.select(part)) for part in rows if changes.current[part].any()]
    clear = [part for part in parts if part.radius < MAX_SCATTER * abs(part.value)]
    return any(
        abs(one.value - other.value) > IMPEDANCE_STEP * abs(one.value) + one.radius + other.radius
        # Opposite slopes are the two sides' turns, not a change.
        and (one.value * other.value.conjugate()).real > 0
        for one in clear
        for other in clear
    )


def _error_of_sum(terms: ComplexArray) -> float:
    """Rms error of a sum whose terms each resemble the one before, as a first-order process does."""
    square = float(np.sum(abs(terms) ** 2))
    likeness = min(max(float(np.vdot(terms[:-1], terms[1:]).real) / square, 0), 0.9) if square else 0
    return math.sqrt(square * (1 + likeness) / (1 - likeness))
