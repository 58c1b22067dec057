"""Whether a signal is mains, and of which kind."""

from typing import Literal

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.spectrum.short_record import fit_frequency
from campaign.analysis.spectrum.spectra import MIN_SAMPLES_PER_CYCLE
from campaign.analysis.spectrum.tracking import LOCK_RANGE


def mains_frequency(samples: RealArray, sample_rate: float) -> float | None:
    """The frequency of one channel's first 0.2 s that hold mains, among up to eight tried; else None."""
    length = min(len(samples), round(0.2 * sample_rate))
    if length < MIN_SAMPLES_PER_CYCLE or sample_rate < 50 * MIN_SAMPLES_PER_CYCLE:
        return None
    for start in np.linspace(0, len(samples) - length, min(8, len(samples) // length)).astype(int):
        piece = np.asarray(samples[start : start + length], float)
        if np.isfinite(piece).all():
            frequency = fit_frequency(piece, sample_rate, 50 * (1 - LOCK_RANGE), 60 * (1 + LOCK_RANGE))
            if frequency and abs(frequency / nominal_of(frequency) - 1) < LOCK_RANGE:
                return frequency
    return None


def nominal_of(frequency: float) -> Literal[50, 60]:
    return 50 if frequency < 55 else 60
