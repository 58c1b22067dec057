"""Least-squares harmonics of a record that is shorter than one window."""

import math

import numpy as np

from campaign.analysis.arrays import ComplexArray, IntArray, RealArray
from campaign.analysis.spectrum import quality
from campaign.analysis.spectrum.grouping import neighbouring_rms
from campaign.analysis.spectrum.quality import Flag, flag_where
from campaign.analysis.spectrum.spectra import Setup, Spectra
from campaign.analysis.spectrum.tracking import LOCK_RANGE, MIN_FUNDAMENTAL

_MISSING_PART = 0.02
"""A record that lacks no more of its last cycle still counts it: 0.1 s at 49.97 Hz are five cycles."""
_FITTED_ORDERS = 50


class TooShortError(ValueError):
    """There is less than one cycle."""


def fit_short_record(samples: RealArray, setup: Setup) -> tuple[Spectra, RealArray]:
    """One window over the whole cycles there are, and the rms error of its harmonics (window, channel, order).

    Its lines hold the fitted harmonics and, between them, the spectrum of the residual.
    """
    spoilt = np.asarray(~np.isfinite(samples).all(axis=1))
    samples = np.where(spoilt[:, None], 0.0, samples.astype(float))
    nominal, rate = setup.nominal_frequency, setup.sample_rate
    found = fit_frequency(samples[setup.reference], rate, nominal * (1 - LOCK_RANGE), nominal * (1 + LOCK_RANGE))
    frequency = found or nominal
    cycles = min(setup.cycles, int(samples.shape[1] * frequency / rate + _MISSING_PART))
    if cycles < 1:
        raise TooShortError(
            f"{samples.shape[1]} samples at {rate:g} S/s are less than one cycle of {frequency:.4g} Hz; "
            "harmonics need at least one"
        )
    samples = samples[:, : round(cycles * rate / frequency)]
    highest = min(max(setup.max_order, _FITTED_ORDERS), int(setup.resolvable / frequency), samples.shape[1] // 2 - 1)
    amplitudes, _ = _fit(samples, frequency / rate, np.arange(highest + 1))
    residual = samples - _synthesise(amplitudes, frequency / rate, samples.shape[1])

    lines = np.full((len(samples), (max(highest, setup.max_order) + 1) * cycles), np.nan, complex)
    between = np.fft.rfft(residual)[:, : (highest + 1) * cycles] * np.sqrt(2) / samples.shape[1]
    lines[:, : between.shape[1]] = between
    lines[:, : (highest + 1) * cycles : cycles] = amplitudes * np.where(np.arange(highest + 1), np.sqrt(2), 1)
    lines[spoilt] = np.nan
    lines = lines[None, :, : (setup.max_order + 1) * cycles]

    flags, levels = _judge(samples, setup, cycles, rate / frequency, np.abs(lines[..., cycles]))
    flags |= flag_where(np.array([found is None or spoilt.any()]), Flag.LOST_SYNCHRONISATION)
    variance = np.sum(residual**2, axis=1) / max(1, samples.shape[1] - 2 * highest - 1)
    white = np.broadcast_to(np.sqrt(2 * variance / samples.shape[1])[:, None], lines[..., ::cycles].shape)
    # The few lines beside an order are an unsteady measure, but only they show that the noise is coloured.
    noise = np.fmax(white, neighbouring_rms(lines, cycles, skip=0)) if cycles > 1 else white.copy()
    return Spectra(lines, cycles, np.zeros(1), np.array([frequency]), flags, levels), noise


def fit_frequency(samples: RealArray, sample_rate: float, low: float, high: float) -> float | None:
    """The fundamental between two frequencies whose harmonics leave the least residual; None if there is none."""
    from scipy.optimize import minimize_scalar

    alternating = (samples - samples.mean())[None]
    energy = float(np.sum(alternating**2))
    duration = len(samples) / sample_rate
    if sample_rate < 4 * high or duration * high < 1 - _MISSING_PART or energy <= 1e-12 * np.sum(samples**2):
        return None

    def residual(frequency: float, near: float) -> float:
        orders = np.arange(min(_FITTED_ORDERS, int(0.475 * sample_rate / near)) + 1)
        if duration * low < 1.2:
            # Any period longer than the record would fit. Only half-wave symmetry still tells the frequency.
            orders = orders[(orders == 0) | (orders % 2 == 1)]
        return energy - float(_fit(alternating, frequency / sample_rate, orders)[1][0])

    grid = np.linspace(low, high, 33)
    best = int(np.argmin([residual(frequency, high) for frequency in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    least = minimize_scalar(residual, bounds=bounds, args=(bounds[0],), method="bounded", options={"xatol": 1e-7})
    frequency = float(least.x)
    fundamental = _fit(alternating, frequency / sample_rate, np.arange(2))[1][0]
    inside = low * 1.0001 < frequency < high * 0.9999
    return frequency if inside and fundamental > MIN_FUNDAMENTAL * energy else None


def _fit(samples: RealArray, frequency: float, orders: IntArray) -> tuple[ComplexArray, RealArray]:
    """Per channel, the coefficients of exp(2πj·order·frequency·n) and the energy that they explain.

    Orders start with 0, and the frequency is in cycles per sample.
    """
    count = samples.shape[1]
    coarse, fine = _exponentials(-frequency * orders, count)
    rows = np.pad(samples, ((0, 0), (0, len(coarse) * len(fine) - count))).reshape(len(samples), len(coarse), -1)
    positive = np.sum((rows @ fine.view(float)).view(complex) * coarse, axis=1)
    projections = np.concatenate([positive, positive[:, 1:].conj()], axis=1)

    signed = np.concatenate([orders, -orders[1:]])
    apart = frequency * np.arange(-2 * orders[-1], 2 * orders[-1] + 1)
    dirichlet = count * np.sinc(apart * count) / np.sinc(apart) * np.exp(1j * np.pi * apart * (count - 1))
    gram = dirichlet[signed - signed[:, None] + 2 * orders[-1]] + 1e-12 * count * np.eye(len(signed))
    coefficients = np.linalg.solve(gram, projections.T).T
    return coefficients[:, : len(orders)], np.sum(coefficients * projections.conj(), axis=1).real


def _synthesise(coefficients: ComplexArray, frequency: float, count: int) -> RealArray:
    orders = np.arange(coefficients.shape[1])
    coarse, fine = _exponentials(frequency * orders, count)
    weighted = coefficients * np.where(orders, 2, 1)
    return np.asarray(((weighted[:, None] * coarse) @ fine.T).real.reshape(len(coefficients), -1)[:, :count])


def _exponentials(frequencies: RealArray, count: int) -> tuple[ComplexArray, ComplexArray]:
    """exp(2πj·f·n) as a factor per row of samples and one within the row: small even at megasamples per second."""
    row = math.isqrt(count) + 1
    turns = 2j * np.pi * frequencies
    return np.exp(np.outer(np.arange(0, count, row), turns)), np.exp(np.outer(np.arange(row), turns))


def _judge(
    samples: RealArray, setup: Setup, cycles: int, period: float, fundamental: RealArray
) -> tuple[IntArray, RealArray]:
    """The window's flags and its rms levels."""
    edges = np.array([0, samples.shape[1]])
    peaks = setup.clipping_levels(len(samples))
    clipped = quality.clipped(samples, edges, quality.extremes(samples, edges), cycles, peaks)
    points = 2 * math.ceil(period / 2)
    positions = np.arange(cycles * points) * period / points
    # The last cycle may be incomplete; what it lacks is taken from the one before.
    positions[positions > samples.shape[1] - 1] -= period
    waves = np.array([np.interp(positions, np.arange(samples.shape[1]), channel) for channel in samples])
    half_cycles, changes = quality.cycle_statistics(waves.reshape(1, len(samples), cycles, points))
    levels = quality.rms_levels(half_cycles)
    transient = quality.transients(changes, levels[..., 1], fundamental)
    return flag_where(clipped, Flag.CLIPPING) | flag_where(transient, Flag.TRANSIENT), levels
