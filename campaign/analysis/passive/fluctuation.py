"""The fluctuation method (Bulycheva and Yanchenko, §5.1): ΔV/ΔI from one instant to the next.

The published method sorts the ratios by the sign of their real part. A grid's impedance lies within a few degrees of
the imaginary axis, so that would cut its cluster in two and bias both halves. Here the clusters are found first.
"""

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray
from campaign.analysis.passive.port_series import PortSeries
from campaign.analysis.passive.slopes import (
    MIN_CHANGES,
    MIN_INSTANTS,
    Changes,
    Failure,
    Slope,
    checked_slope,
    fit_slope,
)

PROMINENCE = 3.0
"""An increment of the current counts from this multiple of its noise."""
CLUSTER_WIDTH = 0.3
"""Relative to the cluster's centre."""
MIN_SHARE = 0.7
"""Of the increments, which the clusters must hold."""
_TRIALS = 40


def increments(series: PortSeries) -> Changes:
    voltage_noise, current_noise = series.voltage_noise / series.count, series.current_noise / series.count
    return Changes(
        np.diff(series.voltage),
        np.diff(series.current),
        voltage_noise[1:] + voltage_noise[:-1],
        current_noise[1:] + current_noise[:-1],
    )


def prominent_increments(series: PortSeries) -> Changes:
    steps = increments(series)
    return steps.select(abs(steps.current) ** 2 > PROMINENCE**2 * steps.current_noise)


def fluctuation_slopes(series: PortSeries) -> tuple[Slope, ...] | Failure:
    """One slope if one side fluctuates, and two if the sides take turns."""
    if len(series) < MIN_INSTANTS:
        return Failure.TOO_SHORT
    steps = prominent_increments(series)
    if len(steps) < MIN_CHANGES:
        return Failure.STEADY
    clusters = _clusters(steps)
    if sum(map(len, clusters)) < MIN_SHARE * len(steps) or min(map(len, clusters)) < MIN_CHANGES:
        return Failure.BOTH_SIDES
    first, *others = map(checked_slope, clusters)
    if isinstance(first, Failure):
        return first
    return first, *(slope for slope in others if isinstance(slope, Slope))


def _clusters(steps: Changes) -> list[Changes]:
    """The largest cluster, and a second if most of the rest form one."""
    first = _largest_cluster(steps)
    rest = steps.select(~first)
    if len(rest) >= MIN_CHANGES:
        second = _largest_cluster(rest)
        if second.sum() >= max(MIN_CHANGES, MIN_SHARE * len(rest)):
            return [steps.select(first), rest.select(second)]
    return [steps.select(first)]


def _largest_cluster(steps: Changes) -> BoolArray:
    trials = (steps.voltage / steps.current)[:: -(-len(steps) // _TRIALS)]
    members = _agreeing(steps, trials[:, np.newaxis])
    best: BoolArray = members[np.argmax(members.sum(axis=1))]
    for _ in range(2):
        centred = _agreeing(steps, np.asarray(fit_slope(steps.select(best)).value))
        best = centred if centred.any() else best
    return best


def _agreeing(steps: Changes, ratio: ComplexArray) -> BoolArray:
    expected = ratio * steps.current
    allowed = abs(CLUSTER_WIDTH * expected) ** 2 + 4 * (steps.voltage_noise + abs(ratio) ** 2 * steps.current_noise)
    return np.asarray(abs(steps.voltage - expected) ** 2 <= allowed)
