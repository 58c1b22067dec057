"""Uncertainty carried by draws. Axis 0 holds plausible values of a quantity, and its first entry is the best one.

Any formula applied to draws gives draws of its result, with every correlation kept.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic

import numpy as np
from typing_extensions import TypeVar

from campaign.analysis.arrays import ComplexArray, RealArray

Number = TypeVar("Number", float, complex, default=complex)

COVERAGE = 1.96
"""Standard deviations in half of a 95 % interval."""
DRAWS = 800
MOST_BATCHES = 40
FEWEST_DEGREES = 3
"""Fewer windows say next to nothing about their scatter; the noise of the neighbouring lines then stands in."""
_STUDENT = (0.0, 12.71, 4.30, 3.18, 2.78, 2.57)
"""The 95 % factor, for one batch to six."""


@dataclass(frozen=True)
class Quantity(Generic[Number]):
    """The one uncertain number: a phasor or impedance, or as `Quantity[float]` a real value."""

    value: Number
    interval: tuple[float, float] | None = None
    """With 95 %. Of a complex value, it bounds the magnitude."""
    radius: float | None = field(default=None, compare=False)
    """How far a complex value may be off in any direction, with 95 %."""

    @staticmethod
    def around(value: complex, radius: float) -> "Quantity":
        return Quantity(complex(value), (max(abs(value) - radius, 0.0), abs(value) + radius), radius)

    @property
    def bounds(self) -> tuple[float, float]:
        """The interval, or NaN twice, which fails every comparison."""
        return self.interval or (math.nan, math.nan)

    @property
    def error(self) -> float:
        """The radius. Without one, the value may be anywhere."""
        return math.inf if self.radius is None else self.radius

    def differs_from(self, other: "Quantity", share: float = 0.0) -> bool:
        """By more than both errors, and this share of its own size."""
        return abs(self.value - other.value) > self.error + other.error + share * abs(self.value)


def normal(rng: np.random.Generator, *shape: int) -> RealArray:
    draws = rng.standard_normal((DRAWS, *shape))
    draws[0] = 0
    return draws


def complex_normal(rng: np.random.Generator, *shape: int) -> ComplexArray:
    """With a mean square of 1."""
    return np.asarray((normal(rng, *shape) + 1j * normal(rng, *shape)) * 0.5**0.5)


def uniform(rng: np.random.Generator, *shape: int) -> RealArray:
    """Between −1 and 1: an error of which only the limit is known."""
    draws = rng.uniform(-1, 1, (DRAWS, *shape))
    draws[0] = 0
    return draws


def student(rng: np.random.Generator, degrees: float | RealArray, *shape: int) -> RealArray:
    """The factor that allows for a spread having been estimated from few values."""
    return np.sqrt(degrees / rng.chisquare(degrees, (DRAWS, *shape)))


def spread(draws: ComplexArray | RealArray) -> RealArray:
    """The rms error of a normal distribution with the same median error, so that a few wild draws do not count."""
    return np.asarray(np.median(np.abs(draws[1:] - draws[0]), axis=0) / np.sqrt(np.log(2)))


def mean_draws(visits: Sequence[ComplexArray], noise: RealArray, rng: np.random.Generator) -> ComplexArray:
    """Draws of a state's mean phasors. Each visit is shaped (window, channel, order), `noise` (channel, order).

    The windows' own deviations are recombined with random weights. Visits count equally, so a steady drift cancels.
    """
    windows = sum(map(len, visits))
    batches = [_batched(visit) for visit in visits]
    deviations = np.concatenate([batch - batch.mean(axis=0) for batch in batches])
    count, degrees = len(deviations), len(deviations) - len(visits)
    draws = np.mean([visit.mean(axis=0) for visit in visits], axis=0)
    draws = draws + complex_normal(rng, *noise.shape) * noise * np.sqrt(
        min(1, (FEWEST_DEGREES / windows) ** 2) / windows
    )
    if degrees:
        scatter = (normal(rng, count) @ deviations.reshape(count, -1)).reshape(draws.shape) / np.sqrt(count * degrees)
        alike = _windows_alike(deviations, len(visits))
        # Windows that resemble each other are worth fewer, and their scatter hides part of the variance.
        widening = np.sqrt(np.minimum(alike / np.maximum(1 - (alike - 1) * len(visits) / count, 0.3), 3 * count))
        draws = draws + scatter * widening * student(rng, np.maximum(degrees / alike, FEWEST_DEGREES), 1, len(alike))
    return np.asarray(draws)


def mean_with_radius(values: ComplexArray | RealArray) -> tuple[ComplexArray, RealArray]:
    """The mean along axis 0, and its 95 % radius from the scatter of a few long batches. It is 0 for one value."""
    batches = np.array([part.mean(axis=0) for part in np.array_split(values, min(len(values), len(_STUDENT)))])
    count = len(batches)
    variance = np.sum(abs(batches - batches.mean(axis=0)) ** 2, axis=0) / max(count * (count - 1), 1)
    return values.mean(axis=0), _STUDENT[count - 1] * np.sqrt(variance)


def _batched(windows: ComplexArray) -> ComplexArray:
    if len(windows) <= MOST_BATCHES:
        return windows
    return np.array([part.mean(axis=0) for part in np.array_split(windows, MOST_BATCHES)])


def _windows_alike(deviations: ComplexArray, visits: int) -> RealArray:
    """By order: how many windows in a row are worth one independent window."""
    length = len(deviations) / visits
    power = np.sum(np.abs(deviations) ** 2, axis=0)
    lagged = np.sum(deviations[1:] * deviations[:-1].conj(), axis=0).real / np.where(power > 0, power, 1)
    # The correlation of a short series comes out too low.
    correlation = lagged.max(axis=0)
    correlation = np.clip(correlation + (1 + 3 * correlation) / length, 0, 0.97)
    return np.asarray((1 + correlation) / (1 - correlation))


def drift(first: ComplexArray, last: ComplexArray) -> ComplexArray:
    """From draws of a state's first and last visit: the part of their difference that scatter does not explain."""
    change = last - first
    size, expected = np.abs(change[0]) ** 2, spread(change) ** 2
    unexplained = np.clip(1 - expected / np.where(size > 0, size, np.inf), 0, 1).max(axis=0)
    return np.asarray(change[0] * np.sqrt(unexplained))


def magnitude_interval(draws: ComplexArray, *, ratio: bool = False) -> tuple[float, float]:
    """The 95 % interval of the magnitude. Noise inflates a small magnitude, so its interval also reaches down as far
    as it reaches up. For a ratio above 1, it is the denominator that is small.
    """
    sizes = np.abs(draws)
    if not np.isfinite(sizes[0]) or np.mean(np.isnan(sizes)) > 0.02:
        return np.nan, np.nan
    ordered = np.sort(sizes[~np.isnan(sizes)])
    tail = round(0.025 * len(ordered))
    best = float(sizes[0])
    low, high = min(float(ordered[tail]), best), max(float(ordered[-1 - tail]), best)
    if ratio and best > 1 and low > 0:
        mirrored = 2 / best - 1 / low
        return low, max(high, 1 / mirrored) if mirrored > 0 else np.inf
    return max(0.0, min(low, 2 * best - high)), high
