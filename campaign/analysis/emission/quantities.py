"""The quantities of an emission measurement. Orders are the last axis and count from 0; phases stand before them."""

from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import ComplexArray, IntArray, RealArray

SEQUENCES = ("zero", "positive", "negative")


def squared(values: ComplexArray) -> RealArray:
    return np.asarray(np.square(values.real) + np.square(values.imag))


def sequence_components(phases: ComplexArray) -> ComplexArray:
    """Fortescue's components of L1, L2 and L3, in the order of `SEQUENCES`."""
    first, second, third = np.moveaxis(phases, -2, 0)
    common = first - 0.5 * (second + third)
    turning = 0.75**0.5 * 1j * (second - third)
    return np.asarray(np.stack([first + second + third, common + turning, common - turning], axis=-2) * (1 / 3))


def referred_to(phasors: ComplexArray, fundamental: ComplexArray) -> ComplexArray:
    """With the angles φ(h) − h·φ(U1). `fundamental` lacks the axis of the orders."""
    angles = -np.angle(fundamental)[..., None] * np.arange(phasors.shape[-1], dtype=phasors.real.dtype)
    # Many times faster than a complex exponential.
    turns = np.empty_like(phasors)
    turns.real, turns.imag = np.cos(angles), np.sin(angles)
    return np.asarray(phasors * turns)


def prevailing_angle(phasor_sum: ComplexArray, size_sum: RealArray) -> tuple[RealArray, RealArray]:
    """arg ΣC in degrees, and the ratio |ΣC| / Σ|C|: 1 for a steady angle and near 0 for a random one."""
    ratio = np.minimum(quotient(np.abs(phasor_sum), size_sum), 1)
    return np.where(np.isnan(ratio), np.nan, np.angle(phasor_sum, deg=True)), ratio


def total_distortion(magnitudes: RealArray, top_order: int) -> RealArray:
    """The rms of orders 2 to `top_order`, as far as they are known."""
    harmonics = magnitudes[..., 2 : top_order + 1]
    return np.where(np.isnan(harmonics).all(axis=-1), np.nan, np.sqrt(np.nansum(np.square(harmonics), axis=-1)))


def power_bins(power: RealArray, rated_power: float) -> IntArray:
    """The centre of each value's bin, in percent. Bins are 10 % wide, and hold their lower edge."""
    return np.asarray(np.floor(10 * power / rated_power + 0.5).astype(int) * 10)


def quotient(part: RealArray, whole: RealArray) -> RealArray:
    """NaN where the whole is zero."""
    return np.asarray(part / np.where(whole > 0, whole, np.nan))


@dataclass(frozen=True)
class Impedances:
    """Zu and Zc shaped (phase, order), each with the radius of its error. NaN where unknown."""

    utility: ComplexArray
    customer: ComplexArray
    utility_error: RealArray
    customer_error: RealArray


@dataclass(frozen=True)
class Contribution:
    value: RealArray
    error: RealArray


def customer_contributions(
    voltage_square: RealArray, current_square: RealArray, product: ComplexArray, z: Impedances
) -> tuple[Contribution, Contribution]:
    """The rms voltage and current that the customer's source alone would cause at the PCC.

    Takes an interval's means of |V|², |I|² and V·I*. The sources are Vc = V + Zc·I and Vu = V − Zu·I, and each
    drives its own current through Zu + Zc. The errors hold for any impedances within their circles.
    """
    admittance = quotient(np.ones(1), np.abs(z.utility + z.customer))

    def driven(impedance: ComplexArray) -> RealArray:
        square = voltage_square + squared(impedance) * current_square + 2 * (product * impedance.conj()).real
        return np.asarray(np.sqrt(np.maximum(square, 0)) * admittance)

    own, background = driven(z.customer), driven(-z.utility)
    least_total = np.abs(z.utility + z.customer) - z.utility_error - z.customer_error
    by_utility = quotient(z.utility_error * own, least_total)
    by_customer = quotient(z.customer_error * background, least_total)
    voltage_error = (np.abs(z.customer) + z.customer_error) * by_utility + (
        np.abs(z.utility) + z.utility_error
    ) * by_customer
    return Contribution(np.abs(z.utility) * own, voltage_error), Contribution(own, by_utility + by_customer)
