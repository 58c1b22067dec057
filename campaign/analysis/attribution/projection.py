"""Shares of a harmonic current by projection, after the article in Energies 14, 8416 (2021), eq. 12 to 14."""

from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, RealArray
from campaign.analysis.uncertainty import COVERAGE, mean_draws

SIGNAL_TO_NOISE = 5.0


@dataclass(frozen=True)
class Currents:
    """The metered currents of one phase. Weights over its channels name one current, or a sum of several."""

    values: ComplexArray
    """Shaped (window, channel, order)."""
    noise: RealArray
    """Shaped (channel, order): the rms error of one window's value."""
    accuracy: ComplexArray
    """Per channel, the standard error of the gain plus j times that of the angle."""
    false: RealArray | float = 0.0
    """Per channel, the rms of the steady false harmonics that a converter's steps make."""

    def of(self, weights: RealArray) -> ComplexArray:
        return np.asarray(weights @ self.values)

    def rms(self, weights: RealArray) -> RealArray:
        return np.asarray(np.sqrt(np.mean(np.abs(self.of(weights)) ** 2, axis=0)))

    def noise_of(self, weights: RealArray) -> RealArray:
        return np.asarray(np.sqrt(weights**2 @ self.noise**2))

    def stands_out(self, weights: RealArray) -> BoolArray:
        false = np.linalg.norm(weights * self.false, axis=-1, keepdims=True)
        return np.asarray(self.rms(weights) > SIGNAL_TO_NOISE * np.maximum(self.noise_of(weights), false / 2))


@dataclass(frozen=True)
class Shares:
    """Percent, shaped (part, order). NaN where the reference is in the noise."""

    percent: RealArray
    margin: RealArray
    """Half the width of the 95 % interval."""


def project(currents: Currents, parts: RealArray, reference: RealArray) -> Shares:
    """100·Re(I_part / I_reference), with each window weighted by the reference's power in it.

    `parts` is shaped (part, channel). The interval holds scatter, noise and the instruments' errors.
    """
    whole = currents.of(reference)[:, None]
    power = np.where(currents.stands_out(reference), currents.rms(reference) ** 2, 1.0)
    by_channel = np.mean(currents.values * whole.conj(), axis=0) / power
    ratio = parts @ by_channel

    # How an error in each channel moves each ratio, shaped (part, channel, order).
    lever = parts[:, :, None] - ratio[:, None, :] * reference[:, None]
    noise = np.sqrt(np.sum(np.abs(lever * currents.noise) ** 2, axis=1) / (2 * len(whole) * power))
    scatter = _margin_of_mean(((currents.of(parts) - ratio * whole) * whole.conj()) / power)
    moved, accuracy = lever * by_channel, currents.accuracy[:, None]
    variance = (moved.real * accuracy.real) ** 2 + (moved.imag * accuracy.imag) ** 2
    steps = np.abs(lever * np.reshape(currents.false, (-1, 1))) ** 2 / (2 * power)
    transducers = np.sqrt(np.sum(variance + steps, axis=1))
    # Noise in the reference adds to its power and so shrinks the ratios, however many windows there are.
    bias = np.abs(np.sum(lever.real * reference[:, None] * currents.noise**2, axis=1)) / power

    margin = np.hypot(np.maximum(scatter, COVERAGE * noise), COVERAGE * transducers) + bias
    known = np.where(currents.stands_out(reference), 100.0, np.nan)
    return Shares(known * ratio.real, known * margin)


def _margin_of_mean(residuals: ComplexArray) -> RealArray:
    """The 95 % margin of the real part's mean over the windows. Seeded, so that a replay gives the same."""
    # The imaginary parts wander as slowly, and help to show how alike the windows are.
    parts = np.concatenate([residuals.real, residuals.imag], axis=1).astype(complex)
    draws = mean_draws([parts], np.zeros(parts.shape[1:]), np.random.default_rng(0)).real[:, : residuals.shape[1]]
    return np.asarray(np.percentile(np.abs(draws[1:] - draws[0]), 95, axis=0))


def imbalance(currents: Currents, signs: RealArray) -> float:
    """What Kirchhoff's sum with these signs leaves over all orders, as a share of the largest current in it."""
    measured = np.isfinite(currents.values).all(axis=(0, 1))
    left, each = currents.rms(signs)[measured], currents.rms(np.eye(len(signs)))[:, measured]
    largest = float(np.linalg.norm(each, axis=1).max())
    return float(np.linalg.norm(left)) / largest if largest else 0.0
