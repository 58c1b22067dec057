"""Groups of spectral lines (IEC 61000-4-7)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import ComplexArray, IntArray, RealArray

BAND_CENTRES = np.arange(2100.0, 9000.0, 200.0)
BAND_EDGES = np.arange(2002.5, 9003.0, 200.0)
"""A band holds the 5 Hz lines from 95 Hz below its centre to 100 Hz above."""
BAND_SECONDS = 0.2
_FADE_SECONDS = 0.005
BAND_REACH = BAND_SECONDS + _FADE_SECONDS


@dataclass(frozen=True)
class Groups:
    """Rms values shaped (window, channel, order or band). NaN where the sample rate does not reach all lines."""

    subgroups: RealArray
    """An order's line and its two neighbours. Order 0 is the mean's size."""
    groups: RealArray
    """All lines within half an order; the two outermost count half."""
    interharmonic_subgroups: RealArray
    """Index h: the lines between orders h and h + 1, without those that belong to their subgroups."""
    interharmonic_groups: RealArray
    """Index h: all lines between orders h and h + 1."""
    bands: RealArray
    """200 Hz wide, around `BAND_CENTRES`."""

    def scaled(self, frequency: RealArray, gain: Callable[[RealArray], RealArray]) -> "Groups":
        """Each value times the `gain` at its centre. That maps (window, value) hertz to (window, channel, value)."""
        orders = np.arange(self.groups.shape[2])
        at_orders, between, at_bands = (
            gain(centres).astype(np.float32)
            for centres in (np.outer(frequency, orders), np.outer(frequency, orders + 0.5), BAND_CENTRES[None])
        )
        return Groups(
            self.subgroups * at_orders,
            self.groups * at_orders,
            self.interharmonic_subgroups * between,
            self.interharmonic_groups * between,
            self.bands * at_bands,
        )


def harmonics_alone(values: ComplexArray) -> Groups:
    """For phasors that come without the lines between them."""
    sizes = np.abs(values).astype(np.float32)
    unknown = np.full_like(sizes, np.nan)
    return Groups(sizes, sizes, unknown, unknown, np.full((*sizes.shape[:2], len(BAND_CENTRES)), np.nan, np.float32))


def group_lines(lines: ComplexArray, cycles: int, bands: RealArray) -> Groups:
    """Group rms lines shaped (window, channel, line), which come `cycles` to an order."""
    by_order = np.square(np.abs(lines)).reshape(*lines.shape[:2], -1, cycles)

    def total(first: int, stop: int) -> RealArray:
        return np.asarray(np.einsum("...k->...", by_order[..., first:stop]))

    def around_orders(above: RealArray, below_next: RealArray) -> RealArray:
        squares = np.concatenate([by_order[..., :1, 0], above[..., 1:] + below_next[..., :-1]], axis=-1)
        return np.asarray(np.sqrt(squares))

    half = cycles // 2
    shared = by_order[..., half] / 2
    return Groups(
        subgroups=around_orders(total(0, 2), by_order[..., -1]),
        groups=around_orders(total(0, half) + shared, shared + total(half + 1, cycles)),
        interharmonic_subgroups=np.sqrt(total(2, cycles - 1)),
        interharmonic_groups=np.sqrt(total(1, cycles)),
        bands=bands,
    )


def neighbouring_rms(lines: ComplexArray, cycles: int, skip: int) -> RealArray:
    """Per order, the rms of a line between it and the orders on both sides, without the `skip` nearest to each."""
    between = lines.reshape(*lines.shape[:2], -1, cycles)[..., 1 + skip : cycles - skip]
    above = np.einsum("...k->...", np.square(np.abs(between))) / between.shape[3]
    below = np.concatenate([above[..., :1], above[..., :-1]], axis=2)
    return np.asarray(np.sqrt(np.where(np.isnan(above), below, (above + below) / 2)))


def band_values(samples: RealArray, starts: IntArray, sample_rate: float, highest: float) -> RealArray:
    """The 2 to 9 kHz bands up to `highest` hertz, of 200 ms from each start in (channel, sample).

    These windows are not synchronised (IEC 61000-4-7, annex B). In place of the standard's filter against the
    fundamental's leakage, each window's start is cross-faded with the samples after its end.
    """
    from scipy.fft import rfft

    fade = round(_FADE_SECONDS * sample_rate)
    length = min(round(BAND_SECONDS * sample_rate), samples.shape[1] - fade)
    edges = np.ceil(BAND_EDGES[highest >= BAND_EDGES] * length / sample_rate).astype(int)
    bands = np.full((len(starts), len(samples), len(BAND_CENTRES)), np.nan, np.float32)
    if len(edges) > 1:
        starts = np.minimum(starts, samples.shape[1] - length - fade)
        windows = np.stack([samples[:, start : start + length + fade] for start in starts])
        falling = np.cos(np.pi / 2 * (np.arange(fade, dtype=np.float32) + 0.5) / fade) ** 2
        windows[..., :fade] += falling * (windows[..., length:] - windows[..., :fade])
        power = np.square(np.abs(rfft(windows[..., :length])[..., edges[0] : edges[-1]]))
        bands[..., : len(edges) - 1] = np.sqrt(2 * np.add.reduceat(power, edges[:-1] - edges[0], axis=2)) / length
    return bands
