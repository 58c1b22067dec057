"""Harmonic phasors of gapless windows that follow the mains (IEC 61000-4-7)."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from campaign.analysis.arrays import ComplexArray, IntArray, RealArray
from campaign.analysis.spectrum.grouping import neighbouring_rms
from campaign.analysis.spectrum.quality import VoltageMemory
from campaign.analysis.spectrum.sample_stream import SampleStream
from campaign.analysis.spectrum.short_record import fit_short_record
from campaign.analysis.spectrum.spectra import MIN_SAMPLES_PER_CYCLE, Setup, Spectra, span_spectra


@dataclass(frozen=True)
class Phasors:
    values: ComplexArray
    """Rms, shaped (window, channel, order) with orders from 0. Angles are φ(h) − h·φ(U1)."""
    noise: RealArray
    """Shaped alike: the rms of a value's random error."""
    time: RealArray
    """Window centres in seconds from the first sample."""
    frequency: RealArray
    flags: IntArray
    """Bits of `campaign.analysis.spectrum.quality.Flag`; 0 for a sound window."""
    lines: ComplexArray
    """Rms, shaped (window, channel, line), with the cosine phase at the window's start. Line k is order k / cycles."""
    cycles: int
    short: bool
    """Whether the record holds no full window, so that its whole cycles were fitted by least squares."""

    @property
    def at_start(self) -> ComplexArray:
        """`values` with the cosine phase at each window's start. The first window starts at the first sample."""
        return self.lines[..., :: self.cycles].astype(complex)


def harmonic_phasors(
    samples: ArrayLike,
    sample_rate: float,
    nominal_frequency: float,
    max_order: int = 50,
    *,
    peaks: Sequence[float | None] = (),
) -> Phasors:
    """Phasors of samples shaped (channel, sample), whose first channel is the reference voltage.

    Orders that the sample rate does not resolve are left out. `peaks` gives per channel the value at which its input
    clips, where that is known.
    """
    array = _checked_samples(samples)
    if len(peaks) not in (0, len(array)):
        raise ValueError(f"peaks needs one value for each of the {len(array)} channels, not {len(peaks)}")
    setup = _checked_setup(sample_rate, nominal_frequency, max_order, tuple(peaks))
    return next(phasor_blocks([array], setup, spans_per_block=None))


def phasor_blocks(samples: Iterable[RealArray], setup: Setup, spans_per_block: int | None = 2) -> Iterator[Phasors]:
    """The same for a gapless signal of any length, in constant memory. A span is 10 s; None gives one block."""
    stream, memory = SampleStream(samples), VoltageMemory()
    opening = stream.read(0, round(setup.sample_rate))  # All of a record that has no full window.
    parts = ((spectra, line_noise(spectra)) for spectra in span_spectra(stream, setup))
    block = list(islice(parts, spans_per_block))
    if short := not block:
        block = [fit_short_record(opening, setup)]
    while block:
        spans, noise = zip(*block, strict=True)
        lines, levels, flags, time, frequency = (
            np.concatenate([getattr(span, name) for span in spans])
            for name in ("lines", "levels", "flags", "time", "frequency")
        )
        values, flags = referred(lines[..., :: spans[0].cycles], reference=0), memory.flagged(flags, levels[:, :1])
        yield Phasors(values, np.concatenate(noise, dtype=float), time, frequency, flags, lines, spans[0].cycles, short)
        block = list(islice(parts, spans_per_block))


def referred(harmonics: ComplexArray, reference: int) -> ComplexArray:
    """Turn (window, channel, order) so that each angle is φ(h) − h·φ(1) of the reference channel."""
    angle = np.nan_to_num(np.angle(harmonics[:, reference, 1].astype(complex)))
    return np.asarray(harmonics * np.exp(-1j * np.outer(angle, np.arange(harmonics.shape[2])))[:, None])


def line_noise(spectra: Spectra) -> RealArray:
    """Per order, the rms of the lines on both sides. The two nearest are left out: they hold its own fluctuation."""
    return neighbouring_rms(spectra.lines, spectra.cycles, skip=1)


def _checked_samples(samples: ArrayLike) -> RealArray:
    array = np.asarray(samples)
    if array.dtype.kind not in "fiu":
        raise ValueError(f"samples must be real numbers, not {array.dtype}")
    if array.ndim != 2 or not array.size:
        raise ValueError(
            f"samples must be shaped (channel, sample), not {array.shape}; for one channel use samples[None]"
        )
    if array.shape[0] > array.shape[1]:
        raise ValueError(f"samples must be shaped (channel, sample), but {array.shape} has more channels; transpose it")
    return array


def _checked_setup(
    sample_rate: float, nominal_frequency: float, max_order: int, peaks: tuple[float | None, ...]
) -> Setup:
    if nominal_frequency not in (50, 60):
        raise ValueError(f"nominal_frequency must be 50 or 60 (Hz), not {nominal_frequency!r}")
    least = MIN_SAMPLES_PER_CYCLE * nominal_frequency
    if not isinstance(sample_rate, Real) or not least <= sample_rate < math.inf:
        raise ValueError(f"sample_rate must be a number of at least {least:g} samples per second, not {sample_rate!r}")
    if not isinstance(max_order, Integral) or max_order < 1:
        raise ValueError(f"max_order must be a whole number of at least 1, not {max_order!r}")
    return Setup(float(sample_rate), float(nominal_frequency), int(max_order), peaks=peaks)
