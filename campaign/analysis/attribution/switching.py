"""Impedances from switchings (Hamzah, Mohamed and Hussain), and the critical impedance (Li, Xu and Tayjasanant)."""

from typing import Literal

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, RealArray
from campaign.analysis.attribution.thevenin import Port, Sides
from campaign.analysis.attribution.two_sided_fit import CHANCE
from campaign.analysis.uncertainty import complex_normal, spread, student


def combined(
    estimates: ComplexArray, counted: BoolArray, rng: np.random.Generator
) -> tuple[ComplexArray, RealArray, RealArray]:
    """Of draws shaped (draw, estimate, ...): the weighted mean, the weights, and the rms spread over the mean.

    Spread that the estimates' own errors do not explain does not average out, so it is added in full.
    """
    estimates, count = np.where(counted, estimates, 0), counted.sum(axis=0)
    weights = np.where(counted, 1 / np.maximum(spread(estimates), 1e-4 * np.abs(estimates[0])) ** 2, 0)
    weights /= weights.sum(axis=0)
    mean = np.sum(estimates * weights, axis=1)
    deviations = estimates - mean[:, None]
    variance, expected = (
        np.sum(weights * d**2, axis=0) / np.where(count > 1, 1 - np.sum(weights**2, axis=0), np.nan)
        for d in (np.abs(deviations[0]), CHANCE * spread(deviations))
    )
    errors = complex_normal(rng, *count.shape) * student(rng, np.maximum(2 * (count - 1), 1), *count.shape)
    return mean + errors * np.sqrt(np.fmax(variance - expected, 0)), weights, np.sqrt(variance) / abs(mean[0])


def critical_impedance(port: Port, sides: Sides) -> tuple[RealArray, RealArray]:
    """CI and |Zu + Zc|. From |Vc|² − |Vu|² = |I|²·|Z|·(|Z| + CI), for any angle of Z."""
    return _critical(sides.utility_voltage, port.current, sides.loop_impedance)


def critical_admittance(port: Port, sides: Sides) -> tuple[RealArray, RealArray]:
    """The dual: CA and |Yu + Yc|, from |Ic|² − |Iu|² = |V|²·|Y|·(|Y| + CA)."""
    total = 1 / sides.utility_impedance + 1 / sides.customer_impedance
    return _critical(-sides.utility_voltage / sides.utility_impedance, port.voltage, total)


def _critical(source: ComplexArray, flow: ComplexArray, total: ComplexArray) -> tuple[RealArray, RealArray]:
    theta, beta = np.angle(source / flow), np.arctan2(total.real, total.imag)
    return 2 * np.abs(source / flow) * np.sin(theta + beta), np.abs(total)


def critical_side(critical: RealArray, size: RealArray) -> Literal["utility", "customer", "undetermined"]:
    """The published rule, on 95 % of the draws. Both values come from the same Zu, so they are compared in pairs."""
    low, high = np.percentile(critical + size, [2.5, 97.5])
    return "customer" if low > 0 else "utility" if high < 0 else "undetermined"
