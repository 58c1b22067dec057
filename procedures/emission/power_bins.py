"""Statistics of every quantity, over all valid values and by 10 % power bin."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from campaign.analysis.arrays import BoolArray, IntArray, RealArray
from campaign.analysis.emission.aggregation import Intervals, percentile
from campaign.analysis.emission.quantities import power_bins, prevailing_angle, quotient, total_distortion
from campaign.harmonics import Measurand
from campaign.sdk import MAX_ORDER
from procedures.emission.readings import GROUPINGS, Rows, has_angles, in_units

NOISE_RESERVE = 1.25
"""Covers the scatter of noise in single windows."""


@dataclass(frozen=True)
class Bins:
    centres: IntArray
    """Percent of the reference power. None at all if the power is unknown."""
    members: BoolArray
    """Shaped (bin, value)."""
    min_count: int

    @classmethod
    def of(cls, power: RealArray, reference: float | None, min_count: int) -> Self:
        """The bins from 0 to 100 %, and any other that holds a value."""
        if not reference:
            return cls(np.zeros(0, int), np.zeros((0, len(power)), bool), min_count)
        found = power_bins(power, reference)
        centres = np.array(sorted({*range(0, 101, 10), *found.tolist()}))
        return cls(centres, centres[:, None] == found, min_count)

    @property
    def counts(self) -> IntArray:
        return np.asarray(self.members.sum(axis=1))

    @property
    def thin(self) -> BoolArray:
        return self.counts < self.min_count

    def apply(self, statistic: Callable[[NDArray[Any]], NDArray[Any]], values: NDArray[Any]) -> NDArray[Any]:
        """Along the first axis: the statistic of all values, then of each bin's. NaN for an empty bin."""
        overall = statistic(values)
        by_bin = [statistic(values[member]) if member.any() else overall * np.nan for member in self.members]
        return np.array([overall, *by_bin])


@dataclass(frozen=True)
class Spread:
    """The first axis is that of `Bins.apply`."""

    p95: RealArray
    maximum: RealArray

    @classmethod
    def of(cls, values: RealArray, bins: Bins) -> Self:
        return cls(bins.apply(lambda part: percentile(part, 95), values), bins.apply(lambda part: part.max(0), values))


@dataclass(frozen=True)
class Tables:
    """Voltages are in percent of the fundamental, currents in amperes and totals in percent."""

    bins: Bins
    groupings: Mapping[str, Spread]
    """By the field of `Groups`; shaped (bin, row, order or band)."""
    sequences: Mapping[Measurand, Spread]
    """Shaped (bin, sequence, order)."""
    totals: Mapping[str, Spread]
    """By the key of `totals`; shaped (bin, phase)."""
    angle: RealArray
    angle_ratio: RealArray
    """Both shaped (bin, row, order)."""

    @property
    def highest_order(self) -> int:
        return int(np.flatnonzero(np.isfinite(self.groupings["subgroups"].maximum[0]).all(axis=0)).max(initial=1))

    @property
    def noise(self) -> RealArray:
        """Per row, what noise can add to a subgroup: from the median interharmonic subgroup."""
        between = NOISE_RESERVE * self.groupings["interharmonic_subgroups"].p95[0]
        return np.array([np.median(row[known]) if (known := np.isfinite(row)).any() else 0.0 for row in between])


def tabulate(valid: Intervals, rows: Rows, bins: Bins, demand_current: float | None) -> Tables:
    sums = [bins.apply(lambda part: part.sum(axis=0), valid.sums[name]) for name in ("phasors", "sizes")]
    return Tables(
        bins,
        {name: Spread.of(in_units(valid.rms(name), valid, rows), bins) for name in GROUPINGS},
        {quantity: Spread.of(_sequences(valid, quantity), bins) for quantity in rows.three_phase if has_angles(valid)},
        {name: Spread.of(values, bins) for name, values in totals(valid, rows, demand_current).items()},
        *prevailing_angle(*sums),
    )


def totals(intervals: Intervals, rows: Rows, demand_current: float | None) -> dict[str, RealArray]:
    """THD and TDD of the subgroups in percent, shaped (interval, phase)."""
    subgroups = intervals.rms("subgroups")
    distortion = 100 * total_distortion(subgroups, MAX_ORDER)
    thd = quotient(distortion, subgroups[..., 1])
    found = {f"{quantity}_thd": thd[:, rows.span(quantity)] for quantity in rows.quantities}
    if demand_current:
        found["current_tdd"] = distortion[:, rows.span("current")] / demand_current
    return found


def _sequences(intervals: Intervals, quantity: Measurand) -> RealArray:
    """A voltage's refer to the largest sequence of its fundamental: the positive, unless phases are swapped."""
    sequences = intervals.rms(f"{quantity} sequences")
    if quantity == "current":
        return sequences
    return 100 * quotient(sequences, sequences[..., 1:2].max(axis=1, keepdims=True))
