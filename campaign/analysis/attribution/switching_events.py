"""Finds switchings in a continuous series of phasors, and tells on which side of the PCC they happened."""

from itertools import pairwise
from typing import Literal

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, IntArray
from campaign.analysis.spectrum.steady_spans import FAINT, steady_spans
from campaign.analysis.uncertainty import spread

STEP_OVER_USUAL = 6.0
"""Over the median change between windows. Gaussian wander gets this far once in 2³⁶ times."""
SMALLEST_STEP = 0.01
SAME_SETTING = 0.35
CLEARLY_RESISTIVE = 0.1
"""Cosine of an impedance's angle: further from 0 than a transducer's phase error can take it."""


def between_switchings(values: ComplexArray, usable: BoolArray) -> list[IntArray]:
    """A switching shows in any one line of any channel, and seldom enough for the median change to be the noise."""

    def steps(series: ComplexArray) -> BoolArray:
        changes, sizes = np.abs(np.diff(series[..., 1:], axis=0)), np.abs(series[:-1, :, 1:])
        least = np.maximum(SMALLEST_STEP * sizes, FAINT * sizes[..., :1])
        return np.asarray((changes > np.maximum(STEP_OVER_USUAL * np.median(changes, axis=0), least)).any(axis=(1, 2)))

    return steady_spans(values, usable, steps, trim_above=5) if usable.sum() >= 4 else []


def switched_side(utility: ComplexArray, customer: ComplexArray) -> Literal["utility", "customer"] | None:
    """From draws, at rising orders, of what Zu would be if the customer had switched, and Zc if the utility had.

    Only the side that was not switched comes out as a passive network.
    """
    as_utility, as_customer = _passivity(utility), _passivity(customer)
    if max(as_utility, as_customer) <= 0.5 or abs(as_utility - as_customer) < 0.5:
        return None
    return "customer" if as_utility > as_customer else "utility"


def _passivity(impedances: ComplexArray) -> float:
    """From −1 to 1. A passive network's resistance is positive, and its reactance rises with frequency (Foster)."""
    known = impedances[:, spread(impedances) < 0.2 * np.abs(impedances[0])]
    cosines, rises = (known / np.abs(known)).real, np.diff(known.imag, axis=1)
    resistive = np.sign(cosines[0]) * (np.abs(cosines[0]) > np.maximum(CLEARLY_RESISTIVE, 3 * spread(cosines)))
    rising = np.sign(rises[0]) * (np.abs(rises[0]) > 2 * spread(rises))
    votes = np.concatenate([resistive, resistive, rising])
    return float(votes.sum() / max(np.abs(votes).sum(), 1))


def settings_after(steps: list[ComplexArray]) -> list[int]:
    """Numbers one side's settings, from 0 before its first step. A step that undoes others leads back."""
    totals = list(np.cumsum([np.zeros_like(steps[0]), *steps], axis=0)) if steps else []
    numbers = [0]
    for count, (before, after) in enumerate(pairwise(totals), 1):
        distances = [np.linalg.norm(after - earlier) for earlier in totals[:count]]
        nearest = int(np.argmin(distances))
        numbers.append(
            numbers[nearest] if distances[nearest] < SAME_SETTING * np.linalg.norm(after - before) else count
        )
    return numbers
