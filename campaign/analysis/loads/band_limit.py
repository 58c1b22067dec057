"""A low-pass and the derivative behind it, for records that are not periodic.

A bare FFT derivative rings through the whole record, since its ends do not meet. This filter's edge is a Gaussian
step, so its impulse response dies within a few milliseconds, and only that much is lost at each end.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray

Correction = Callable[[RealArray], ComplexArray]
"""A gain for each (channel, frequency)."""

_EDGE = 0.04
"""The standard deviation of the step, relative to the passband. The step is done within eight of them."""
WIDEST_BAND = 0.5 / (1 + 8 * _EDGE)
"""The passband over the sample rate that leaves room for the step."""


@dataclass(frozen=True)
class BandLimited:
    """Without `margin` samples at each end."""

    values: RealArray
    derivative: RealArray
    margin: int


def margin_of(sample_rate: float, passband: float) -> int:
    """Samples beyond which the impulse response is below 1e-5 of its peak."""
    return math.ceil(4 * sample_rate / (2 * math.pi * _EDGE * passband))


def band_limited(
    samples: RealArray, sample_rate: float, passband: float, correction: Correction | None = None
) -> BandLimited:
    """Along the last axis, which must be longer than both margins."""
    count, margin = samples.shape[-1], margin_of(sample_rate, passband)
    frequency = np.fft.rfftfreq(count, 1 / sample_rate)
    spectrum = np.fft.rfft(samples) * _gain(frequency, passband) * (correction(frequency) if correction else 1)
    values, derivative = (np.fft.irfft(part, count) for part in (spectrum, 2j * np.pi * frequency * spectrum))
    return BandLimited(values[..., margin:-margin], derivative[..., margin:-margin], margin)


def low_passed(values: RealArray, sample_rate: float, passband: float) -> RealArray:
    """A flat series at its full length. NaN is bridged for the filter, and stays NaN."""
    known = np.isfinite(values)
    if not known.any():
        return values
    bridged = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
    padded = np.pad(bridged, margin_of(sample_rate, passband), "reflect", reflect_type="odd")
    return np.where(known, band_limited(padded, sample_rate, passband).values, np.nan)


def _gain(frequency: RealArray, passband: float) -> RealArray:
    from scipy.special import ndtr

    return np.asarray(ndtr(4 + (1 - frequency / passband) / _EDGE))
