"""From the interharmonic lines to the harmonic orders between them (Bulycheva and Yanchenko, eq. 5)."""

from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, IntArray, RealArray
from campaign.analysis.injection.lines import Ratios

REACH = 1.5
"""Orders from a harmonic within which it needs a line on each side."""
WIDE = 2.0
"""Orders from a harmonic within which lines may join in."""


@dataclass(frozen=True)
class AtOrders:
    """Zu and Yc with their rms errors, and the noise of `Ratios`. Shaped (period, side, order); NaN without lines."""

    values: ComplexArray
    error: RealArray
    noise: RealArray


def at_orders(ratios: Ratios, orders: IntArray, steady: BoolArray) -> AtOrders:
    """The mean of the two lines beside each order; if one is missing, the next takes its place, with less weight.

    Near a resonance the reciprocal is much the straighter, and is averaged instead. Where the lines lie straight, more
    of them are taken, which lowers the noise.
    """
    above = np.searchsorted(ratios.orders, orders)
    pairs = np.clip([[above - n, above + n - 1] for n in (1, 2)], 0, len(ratios.orders) - 1)
    distances = (ratios.orders[pairs] - orders) * [[-1], [1]]
    reached = np.all((distances[0] > 0) & (distances[0] <= REACH), axis=0)
    distances = np.where(reached, distances, 1)
    values, error = ratios.values[..., pairs], ratios.error[..., pairs]
    with np.errstate(divide="ignore", invalid="ignore"):
        direct, bent = _between(values, error, distances)
        inverse, _ = _between(1 / values, error / abs(values) ** 2, distances)
        use_inverse = bent & (inverse.relative_error < 0.7 * direct.relative_error)
        value = np.where(use_inverse, 1 / inverse.value, direct.value)
        uncertainty = np.where(use_inverse, inverse.relative_error, direct.relative_error) * abs(value)
        value, uncertainty = _widened(ratios, orders, steady, value, uncertainty)
    blank = np.where(reached, 1, np.nan)
    return AtOrders(value * blank, uncertainty * blank, ratios.noise[..., pairs[0]].mean(axis=-2) * blank)


@dataclass(frozen=True)
class _Mean:
    value: ComplexArray
    relative_error: RealArray


def _between(values: ComplexArray, error: RealArray, distances: RealArray) -> tuple[_Mean, BoolArray]:
    """The last axes are (inner or outer pair, below or above, order). Also returns where the lines clearly bend.

    On a parabola each pair's mean is off by the product of its distances, so the two pairs tell the inner one's bias.
    That counts as an error, and is taken out where it stands clear of the noise.
    """
    weights = distances[:, ::-1] / distances.sum(axis=1, keepdims=True)
    inner, outer = np.moveaxis(np.sum(weights * values, axis=-2), -2, 0)
    variance, outer_variance = np.moveaxis(np.sum((weights * error) ** 2, axis=-2), -2, 0)
    near, far = distances.prod(axis=1)
    lever = np.divide(near, far - near, out=np.zeros(len(near)), where=far > near)
    bias_square = lever**2 * np.maximum(abs(outer - inner) ** 2 - variance - outer_variance, 0)
    bent = bias_square > 2 * variance
    value = inner - bent * lever * (outer - inner)
    return _Mean(value, np.sqrt(variance + bias_square) / abs(value)), bent


def _widened(
    ratios: Ratios, orders: IntArray, steady: BoolArray, narrow: ComplexArray, narrow_error: RealArray
) -> tuple[ComplexArray, RealArray]:
    """A weighted straight line through all lines nearby, where that is the more certain, its bias included."""
    offset = ratios.orders - orders[:, None]
    weight = (abs(offset) < WIDE) / np.median(ratios.error, axis=0)[:, None] ** 2
    s0, s1, s2 = (np.sum(weight * offset**power, axis=-1, keepdims=True) for power in range(3))
    kernel = (weight * (s2 - s1 * offset) / (s0 * s2 - s1**2)).transpose(0, 2, 1)
    wide = (ratios.values.swapaxes(0, 1) @ kernel).swapaxes(0, 1)
    variance = (ratios.error.swapaxes(0, 1) ** 2 @ kernel**2).swapaxes(0, 1)
    bias = abs(np.sum((wide - narrow)[steady], axis=0)) / steady.sum()
    error = np.sqrt(variance + 2 * bias**2)
    better = (error < narrow_error) & (abs(wide - narrow) < 3 * narrow_error)
    return np.where(better, wide, narrow), np.where(better, error, narrow_error)
