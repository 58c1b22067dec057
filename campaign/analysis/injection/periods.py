"""The line spectrum of each period of an injected sequence. Line k is order k / cycles.

The stimulus is a ten-thousandth of the fundamental, so the least leakage buries it. Two things keep leakage out. Each
period's length is measured from its own two ends, so a switching does not bend its neighbours. And neighbouring
periods cross-fade over one grid cycle: the lines stay exactly orthogonal, while a load that wanders leaks with the
third power of the distance instead of the first.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from campaign.analysis.arrays import ComplexArray, IntArray, RealArray
from campaign.analysis.spectrum import quality
from campaign.analysis.spectrum.resampling import resolvable_frequency
from campaign.analysis.spectrum.tracking import LOCK_RANGE, MIN_FUNDAMENTAL

TOP_ORDER = 52
"""Order 50 needs lines on both sides."""
_OVERSAMPLING = 4.7
_AVERAGES = 6
"""Together they keep what aliases onto order 50 below 0.04 %, and far lower at the lower orders."""


@dataclass(frozen=True)
class Period:
    time: float
    """Of its centre, in seconds."""
    frequency: float
    lines: ComplexArray
    """Rms, shaped (channel, line). Cosine phases at the period's start. NaN without mains or if clipped."""


def highest_line(sample_rate: float, nominal_frequency: float, cycles: int) -> int:
    return int(
        cycles * min(TOP_ORDER, resolvable_frequency(sample_rate, nominal_frequency) / (1.01 * nominal_frequency))
    )


class PeriodCutter:
    """Takes gapless samples in blocks of any size, which has no effect on the periods. Channel 0 is a voltage."""

    def __init__(
        self, sample_rate: float, nominal_frequency: float, cycles: int, peaks: RealArray, start: float = 0.0
    ) -> None:
        """Each channel clips at its peak, which may be infinite. `start` is the first sample's time."""
        self._rate, self._cycles, self._peaks, self._start = sample_rate, cycles, peaks, start
        self._cycle = sample_rate / nominal_frequency
        self._line_count = highest_line(sample_rate, nominal_frequency, cycles) + 1
        self._step = max(1, int(self._cycle / (_OVERSAMPLING * TOP_ORDER)))
        self._taps = reduce(np.convolve, [np.full(self._step, 1 / self._step)] * _AVERAGES)
        self._samples = np.empty((0, 0))
        self._dropped = 0
        self._edge = self._cycle / 2
        """Where the next period starts in `_samples`."""

    def feed(self, block: RealArray) -> list[Period]:
        self._samples = (
            np.concatenate([self._samples, block], axis=1) if self._samples.size else np.asarray(block, float)
        )
        reach = self._cycles * self._cycle / (1 - LOCK_RANGE) + self._cycle / 2 + 1
        periods = []
        while self._edge + reach < self._samples.shape[1]:
            periods.append(self._cut())
            used = math.floor(self._edge - self._cycle / 2)
            self._samples, self._edge, self._dropped = self._samples[:, used:], self._edge - used, self._dropped + used
        return periods

    def _cut(self) -> Period:
        measured = self._length()
        start, length = self._edge, measured or self._cycles * self._cycle
        self._edge += length
        first, stop = math.ceil(start - self._cycle / 2), math.ceil(self._edge + self._cycle / 2)
        samples = self._samples[:, first:stop]
        lines = np.full((len(samples), self._line_count), np.nan, complex)
        if measured and np.isfinite(samples).all():
            spectrum = self._spectrum(samples, first - start, length)
            lines = lines if self._is_clipped(samples, spectrum) else spectrum
        time = self._start + (self._dropped + start + length / 2) / self._rate
        return Period(time, self._cycles * self._rate / length, lines)

    def _length(self) -> float | None:
        """In samples: the shift after which the voltage repeats. The stimulus repeats with it, so it has no say."""
        here = self._fundamental(self._edge)
        cycle = self._cycle
        for count in (1, self._cycles, self._cycles, self._cycles):
            there = self._fundamental(self._edge + count * cycle)
            if not here or not there:
                return None
            cycle *= 1 - float(np.angle(there / here)) / (2 * np.pi * count)
            if abs(self._cycle / cycle - 1) > LOCK_RANGE:
                return None
        return self._cycles * cycle

    def _fundamental(self, centre: float) -> complex:
        """Over the one cycle around a position; 0 if there is no mains."""
        first, stop = math.ceil(centre - self._cycle / 2), math.ceil(centre + self._cycle / 2)
        samples = self._samples[0, first:stop]
        if not np.isfinite(samples).all():
            return 0j
        turn = np.exp(-2j * np.pi * (np.arange(first, stop) - centre) / self._cycle)
        weighted = samples * (1 + turn.real) / self._cycle
        phasor = complex(weighted @ turn)
        return phasor if 2 * abs(phasor) ** 2 > MIN_FUNDAMENTAL * (weighted @ samples) else 0j

    def _is_clipped(self, samples: RealArray, lines: ComplexArray) -> bool:
        """A stimulus is flat-topped by design, so only the channels that carry mains are searched for a plateau."""
        edges = np.array([0, samples.shape[1]])
        limits = quality.extremes(samples, edges)
        size = np.abs(limits).max(axis=(0, 2))
        mains = np.abs(lines[:, self._cycles]) > size / 4
        return bool(np.any(size >= 0.999 * self._peaks)) or bool(
            quality.clipped(samples[mains], edges, limits[:, mains], self._cycles, self._peaks[mains])[0]
        )

    def _spectrum(self, samples: RealArray, offset: float, length: float) -> ComplexArray:
        """A chirp z-transform, which needs no resampling. `offset` is the first sample's position in the period.

        Moving averages first lower the rate; their delay and droop are known.
        """
        from scipy.signal import upfirdn, zoom_fft

        position = offset + np.arange(samples.shape[1])
        inside = np.minimum(position, length - position) / self._cycle
        fade = np.ones(len(inside))
        fade[inside < 0.5] = (1 + np.sin(np.pi * inside[inside < 0.5])) / 2
        slower = upfirdn(self._taps, samples * fade, down=self._step)
        lines = zoom_fft(slower, [0, self._line_count], self._line_count, fs=length / self._step)
        frequency = np.arange(self._line_count) / length
        droop = (np.sinc(frequency * self._step) / np.sinc(frequency)) ** _AVERAGES
        delay = np.exp(-2j * np.pi * frequency * (offset - (len(self._taps) - 1) / 2))
        return np.asarray(lines * (np.sqrt(2) * self._step / length * delay / droop))


def without_drift(lines: ComplexArray, cycles: int) -> ComplexArray:
    """Takes out of consecutive periods' lines (period, ..., line) what the drift of each harmonic leaks into them.

    A period's drift is the mean of the changes before and after it. Van Albada's limiter turns that into the smaller
    one where the other spans a switching or a gap.
    """
    if len(lines) < 3:
        return lines
    changes = np.diff(lines[..., cycles::cycles], axis=0)
    changes = np.concatenate([changes[1:2], changes, changes[-2:-1]])
    before, after = changes[:-1], changes[1:]
    weight = abs(before) ** 2 + abs(after) ** 2
    drift = (abs(after) ** 2 * before + abs(before) ** 2 * after) / np.where(weight > 0, weight, 1)
    numbers = np.arange(lines.shape[-1])
    harmonics = numbers[cycles::cycles, None]
    leaked = drift @ _ramp_leakage(numbers - harmonics, cycles) + drift.conj() @ _ramp_leakage(
        numbers + harmonics, cycles
    )
    return np.asarray(lines - leaked)


def _ramp_leakage(distance: IntArray, cycles: int) -> ComplexArray:
    """What a phasor that grows by 1 in a period adds to the line at this distance, through the cross-fade."""
    fade = np.pi / 4 * (np.sinc(distance / cycles + 0.5) + np.sinc(distance / cycles - 0.5))
    return np.asarray(1j * fade / (2 * np.pi * np.where(distance == 0, np.inf, distance)))
