"""Peaks and dips of a measured impedance over frequency."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray

PROMINENCE = 1.5
"""The factor by which a resonance must stand out on both of its sides."""
MAX_ERROR = 0.05
"""Lines that are less certain take no part, so that noise is never a resonance."""
MIN_INSTANTS = 3


@dataclass(frozen=True)
class Resonance:
    kind: Literal["parallel", "series"]
    order: float
    impedance: float
    """The size at the nearest measured line."""


def steady_size(immittance: ComplexArray) -> RealArray:
    """The size of the mean of (instant, line); NaN on the lines that are missing at times, or uncertain."""
    mean = immittance.mean(axis=0)
    error = immittance.std(axis=0, ddof=1) / np.sqrt(len(immittance))
    return np.where(error < MAX_ERROR * abs(mean), abs(mean), np.nan)


def resonances(orders: RealArray, impedance: RealArray) -> list[Resonance]:
    """Near a series resonance |Z|² is a parabola, and near a parallel one |Y|²; its vertex gives the order."""
    from scipy.signal import find_peaks

    known = np.isfinite(impedance)
    orders, impedance = orders[known], impedance[known].astype(float)
    kinds: tuple[tuple[Literal["parallel", "series"], int], ...] = (("parallel", 1), ("series", -1))
    found = []
    for kind, sign in kinds:
        for line in find_peaks(sign * np.log(impedance), prominence=np.log(PROMINENCE))[0]:
            near = slice(line - 1, line + 2)
            curve, slope, _ = np.polyfit(
                orders[near] - orders[line], (impedance[near] / impedance[line]) ** (-2 * sign), 2
            )
            shift = -slope / (2 * curve) if curve > 0 else 0.0
            found.append(Resonance(kind, float(orders[line] + shift), float(impedance[line])))
    return sorted(found, key=lambda resonance: resonance.order)
