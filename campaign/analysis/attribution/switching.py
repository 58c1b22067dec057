"""Impedances from switchings (Hamzah, Mohamed and Hussain), and the critical impedance (Li, Xu and Tayjasanant)."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.analysis.attribution.thevenin import Port, Sides
from campaign.analysis.attribution.two_sided_fit import CHANCE, fit_line, grid_source, in_frame_of
from campaign.analysis.uncertainty import complex_normal, spread, student


def utility_impedance(pair: Port, fundamental_impedance: ComplexArray) -> ComplexArray:
    """ΔV/ΔI across a switching on the customer's side, in the frame of the grid's source."""
    return fit_line(in_frame_of(pair, grid_source(pair, fundamental_impedance))).slope


def customer_impedance(pair: Port) -> ComplexArray:
    """−ΔV/ΔI across a switching on the utility's side, in the frame of the PCC voltage."""
    return -fit_line(in_frame_of(pair, pair.voltage[..., 1])).slope


def combined(estimates: Sequence[ComplexArray], rng: np.random.Generator) -> tuple[ComplexArray, float]:
    """The weighted mean of several estimates' draws, and their rms spread over it.

    Spread that their own errors do not explain does not average out, so it is added in full.
    """
    stacked = np.stack(estimates, axis=1)
    weights = 1 / np.maximum(spread(stacked), 1e-4 * np.abs(stacked[0])) ** 2
    weights /= weights.sum()
    mean = stacked @ weights
    if len(estimates) == 1:
        return mean, np.nan
    deviations = stacked - mean[:, None]
    variance, expected = (
        weights @ d**2 / (1 - weights @ weights) for d in (np.abs(deviations[0]), CHANCE * spread(deviations))
    )
    errors = complex_normal(rng) * student(rng, 2 * (len(estimates) - 1)) * np.sqrt(max(variance - expected, 0))
    return mean + errors, float(np.sqrt(variance) / abs(mean[0]))


def critical_impedance(port: Port, sides: Sides) -> tuple[RealArray, RealArray]:
    """CI and |Zu + Zc|. From |Vc|² − |Vu|² = |I|²·|Z|·(|Z| + CI), for any angle of Z."""
    return _critical(sides.utility_voltage, port.current, sides.utility_impedance + sides.customer_impedance)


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
