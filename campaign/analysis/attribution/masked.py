"""Zc at the orders where a change of the plant's source may have made the change that was measured.

No such order fixes Zc by itself. Values from a broad range are weighed by how likely the change of source is that each
implies, and by how well it goes with the other orders: an impedance follows the frequency, a change of source does not.
"""

from collections.abc import Sequence

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, RealArray
from campaign.analysis.attribution.thevenin import Port
from campaign.analysis.uncertainty import DRAWS, complex_normal

SIZES = (1 / 3, 100.0)
ANGLE = np.radians(110)
"""What Zc may be before any measurement: its size over Zu's, and its angle to either side."""
ALIKE = 0.6
"""The rms by which one order's Zc/h differs from the plant's usual one, as a natural logarithm."""
RESONANT = 0.05
"""The share of orders that have nothing in common with the others."""
WITNESSES = 3
"""The most independent orders that the others count for, since all may follow the power alike."""
DEGREES = 6
SPACING = 0.08
"""The rms distance from any value to the nearest one tried, as a natural logarithm."""


def plausible_impedances(
    states: Sequence[Port], utility: ComplexArray, usable_orders: BoolArray, rng: np.random.Generator
) -> ComplexArray:
    """Draws of Zc by mode and order, from the states of one or more fits, and Zu's best values."""
    low, high = np.log(SIZES)
    logarithms = rng.uniform(low, high, DRAWS) + 1j * ANGLE * rng.uniform(-1, 1, DRAWS)
    orders = np.indices(usable_orders.shape)[1]
    candidates = np.exp(logarithms)[:, None, None] * orders * np.median((abs(utility) / orders)[usable_orders])
    distance = np.sum([_distance(port, candidates) for port in states], axis=0)
    # Student's distribution, since how much a source changes with the power is itself a guess.
    likelihood = np.nan_to_num(((DEGREES + distance.min(axis=0)) / (DEGREES + distance)) ** (DEGREES / 2 + len(states)))

    near = np.exp(-((abs(logarithms[:, None] - logarithms) / ALIKE) ** 2))
    near = (1 - RESONANT) * near / near.sum(axis=1, keepdims=True) + RESONANT / DRAWS
    evidence = np.log(np.tensordot(near, likelihood, 1) + 1e-300) * usable_orders
    others = (evidence.sum(axis=(1, 2), keepdims=True) - evidence) * min(1, WITNESSES / max(usable_orders.sum() - 1, 1))
    weights = likelihood * np.tensordot(near.T, np.exp(others - others.max(axis=0)), 1)

    shares = np.cumsum(weights, axis=0) / weights.sum(axis=0)
    picks = np.apply_along_axis(np.searchsorted, 0, shares, rng.uniform(size=DRAWS)).clip(max=DRAWS - 1)
    picks[0] = weights.argmax(axis=0)
    return np.asarray(np.take_along_axis(candidates, picks, axis=0) * np.exp(SPACING * complex_normal(rng, 1, 1)))


def _distance(states: Port, candidates: ComplexArray) -> RealArray:
    """The squared change of source that each candidate implies, over its variance."""
    sources = states.voltage[0] + candidates[:, :, None] * states.current[0]
    changes = np.log(sources[:, :, 1:] / sources[:, :, :1])
    # The draws of the current hold the source's assumed change, the frame's doubt and the scatter.
    ratios = states.current[:, :, 1:] / states.current[:, :, :1]
    errors = np.log(ratios / ratios[0])
    squares = [(part(changes) / part(errors).std(axis=0)) ** 2 for part in (np.real, np.imag)]
    return np.asarray(np.sum(squares, axis=(0, 3)))
