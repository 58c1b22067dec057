"""A load's R(t) and L(t) in u = R·i + L·di/dt, with i flowing into the load.

Zhang, Liu, Lin, Shao and Xu, "Equivalent Impedance Parameter Calculation of Three-phase Symmetrical Loads for Harmonic
Source Location". Arrays are shaped (phase, sample), and band-limited.
"""

import math
from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.analysis.loads.band_limit import low_passed

SMALL_DENOMINATOR = 0.1
"""Method II marks a sample whose denominator is below this share of its mean."""
LOW_PASS = 0.9
"""Method II's passband over the signals' own, as the paper's 4550 Hz to 5050 Hz."""


@dataclass(frozen=True)
class LoadParameters:
    """Ohms and henries per sample; NaN where a sample is marked."""

    resistance: RealArray
    inductance: RealArray

    @property
    def medians(self) -> tuple[float, float]:
        known = np.isfinite(self.resistance)
        if not known.any():
            return math.nan, math.nan
        return float(np.median(self.resistance[known])), float(np.median(self.inductance[known]))

    @property
    def marked_share(self) -> float:
        return float(np.mean(np.isnan(self.resistance)))

    def nonlinearity_index(self, frequency: float) -> float:
        """Ours: the rms departure of R + jωL from its median, over that median's size. From 0 to 1.

        A sample counts as at most 1, so that no outlier decides the index, and a marked one counts as 1.
        """
        resistance, inductance = self.medians
        omega = 2 * math.pi * frequency
        size = math.hypot(resistance, omega * inductance)
        if not size > 0:
            return 1.0
        departure = np.hypot(self.resistance - resistance, omega * (self.inductance - inductance)) / size
        return math.sqrt(np.mean(np.fmin(departure, 1) ** 2))


def adjacent_samples(voltage: RealArray, current: RealArray, derivative: RealArray) -> LoadParameters:
    """Method I (eq. 3), phase by phase, midway between each two samples. It has outliers."""
    (u1, u2), (i1, i2), (d1, d2) = ((x[..., :-1], x[..., 1:]) for x in (voltage, current, derivative))
    denominator = _marked(i1 * d2 - i2 * d1, 0)
    return LoadParameters((u1 * d2 - u2 * d1) / denominator, (i1 * u2 - i2 * u1) / denominator)


def space_vector(
    voltage: RealArray, current: RealArray, derivative: RealArray, sample_rate: float, passband: float
) -> LoadParameters:
    """Method II (eq. 21 and 22) with its low-pass, at each sample.

    The derivative stands in for the paper's Σ h·i(h), which is right only for orders of positive sequence.
    """
    u, i, d = clarke(voltage), clarke(current), clarke(derivative)
    turning = (i.conj() * d).imag
    denominator = _marked(turning, SMALL_DENOMINATOR * float(np.mean(abs(i * d))))
    raw = (u.conj() * d).imag / denominator, (i.conj() * u).imag / denominator
    return LoadParameters(*(low_passed(values, sample_rate, LOW_PASS * passband) for values in raw))


def space_vector_regression(voltage: RealArray, current: RealArray, frequency: float) -> LoadParameters:
    """Method III (eq. 27 and 28), midway between each two samples. It takes every order for the fundamental."""
    u, i = clarke(voltage), clarke(current)
    power, square = u * i.conj(), abs(i) ** 2
    denominator = _marked(square[1:] + square[:-1], 0)
    power = power[1:] + power[:-1]
    # With two phases exchanged the vectors turn backwards, and the reactance changes its sign.
    omega = math.copysign(2 * math.pi * frequency, np.vdot(u[:-1], u[1:]).imag)
    return LoadParameters(power.real / denominator, power.imag / denominator / omega)


def clarke(phases: RealArray) -> ComplexArray:
    """α + jβ."""
    return np.asarray(2 / 3 * np.exp(2j * np.pi / 3 * np.arange(3)) @ phases)


def asymmetry(voltage: ComplexArray, current: ComplexArray) -> float:
    """The largest departure of a phase's admittance from the mean of the three, over their mean size.

    From the fundamental phasors, and with the star point wherever the load has it.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        admittance = current / (voltage - voltage.mean())
        return float(np.max(abs(admittance - admittance.mean())) / np.mean(abs(admittance)))


def _marked(denominator: RealArray, least: float) -> RealArray:
    return np.where(abs(denominator) > least, denominator, np.nan)
