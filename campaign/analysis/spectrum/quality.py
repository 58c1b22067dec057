"""Which windows cannot be trusted, and why."""

from enum import IntFlag

import numpy as np

from campaign.analysis.arrays import BoolArray, IntArray, RealArray

REMEMBERED_WINDOWS = 300
"""A minute of earlier levels helps to tell a dip from the usual voltage."""
DIP_LEVEL = 0.9
SWELL_LEVEL = 1.1
TRANSIENT_SIZE = 0.02
"""The least change from one cycle to the next that can be a transient, over the channel's rms."""
TRANSIENT_CONTRAST = 3.5
"""How far a transient stands out from the changes that are usual on its channel."""
_PROBES_PER_CYCLE = 64
STEP_HARMONIC = 0.04
"""In converter steps. Rounding a clean 8-bit sine makes false harmonics of up to 0.035."""


class Flag(IntFlag):
    CLIPPING = 1
    DIP = 2
    SWELL = 4
    TRANSIENT = 8
    LOST_SYNCHRONISATION = 16

    @property
    def words(self) -> str:
        return str(self.name).lower().replace("_", " ")


def flag_where(mask: BoolArray, flag: Flag) -> IntArray:
    return np.where(mask, flag.value, 0)


def extremes(samples: RealArray, edges: IntArray) -> RealArray:
    """The lowest and highest of (channel, sample) between neighbouring edges, shaped (2, channel, window)."""
    inside = samples[:, : edges[-1]]
    return np.array([limit.reduceat(inside, edges[:-1], axis=1) for limit in (np.minimum, np.maximum)])


def clipped(samples: RealArray, edges: IntArray, limits: RealArray, cycles: int, peaks: RealArray) -> BoolArray:
    """Per window, whether a channel reaches its peak (infinite if unknown) or is cut off flat at its `limits`."""
    size = np.abs(limits).max(axis=0)
    found = (size >= 0.999 * peaks[:, None]).any(axis=0)
    step = max(1, int(edges[1] - edges[0]) // (cycles * _PROBES_PER_CYCLE))
    probes = samples[:, edges[0] : edges[-1] : step]
    channel, probe = np.divmod(np.flatnonzero(probes[:, 1:] == probes[:, :-1]), probes.shape[1] - 1)
    window = np.searchsorted(edges, edges[0] + probe * step, side="right") - 1
    # A current that rests at zero is flat at one of its limits too.
    level = probes[channel, probe]
    side, hit = np.nonzero((level == limits[:, channel, window]) & (np.abs(level) > size[channel, window] / 4))
    suspects = np.zeros(limits.shape, bool)
    suspects[side, channel[hit], window[hit]] = True
    for end, row, index in np.argwhere(suspects & (limits[0] < limits[1])):
        found[index] = found[index] or _is_cut_off(
            samples[row, edges[index] : edges[index + 1]], limits[end, row, index]
        )
    return np.asarray(found)


def _is_cut_off(samples: RealArray, level: float) -> bool:
    """Whether the plateau at an extreme level is an input's limit, and not the signal's own shape."""
    steps = np.diff(samples)
    starts = np.concatenate([[0], np.flatnonzero(steps) + 1])
    lengths, values = np.diff(starts, append=len(samples)), samples[starts]
    longest = np.argmax(np.where(values == level, lengths, 0))
    start, length = starts[longest], lengths[longest]
    between = (values > values.min()) & (values < values.max())
    if length < 3 or not between.any() or 4 * lengths[between].max() >= length:
        return False  # A square wave, or a rectifier's blocks, which are flat at other levels too.
    beside = np.array([start - 1 - length // 4, start + length + length // 4])
    drop = np.abs(samples.take(beside, mode="clip") - level).max()
    # Quantisation flattens a round crest too, but then the signal leaves it by few steps.
    return bool(drop > 6 * np.abs(steps[starts[1:] - 1]).min())


def converter_step(samples: RealArray) -> float:
    """The spacing of the grid on which one channel's values lie; 0 if they show none."""
    with np.errstate(invalid="ignore"):
        gaps = np.diff(np.sort(samples[:: len(samples) // 4096 | 1]))
    gaps = gaps[gaps > 0].astype(float)
    if len(gaps) < 4 or not np.isfinite(gaps.min()):
        return 0.0  # So few levels may be the signal's own, as in a rectifier's blocks.
    # Values that were written as text lie only near their grid.
    step = float(gaps[gaps < 1.5 * gaps.min()].mean())
    multiples = gaps[gaps < 8.5 * step] / step
    return step if len(multiples) >= 4 and np.mean(np.abs(multiples - np.round(multiples)) < 0.25) > 0.9 else 0.0


def cycle_statistics(waves: RealArray) -> tuple[RealArray, RealArray]:
    """Mean squares of (window, channel, cycle, point): of each half cycle, and of each change from cycle to cycle."""
    halves = waves.reshape(*waves.shape[:2], -1, waves.shape[3] // 2)
    change = waves[:, :, 1:] - waves[:, :, :-1]
    return np.vecdot(halves, halves) / halves.shape[3], np.vecdot(change, change) / change.shape[3]


def rms_levels(half_cycles: RealArray) -> RealArray:
    """Lowest, mean and highest one-cycle rms, refreshed each half cycle (IEC 61000-4-30): (window, channel, 3)."""
    squares = (half_cycles[..., 1:] + half_cycles[..., :-1]) / 2
    return np.stack([np.sqrt(summary(squares, axis=2)) for summary in (np.min, np.mean, np.max)], axis=2)


def transients(changes: RealArray, rms: RealArray, fundamental: RealArray) -> BoolArray:
    """Per window, whether one cycle differs from the one before far more than is usual there and in the others."""
    if not changes.size:
        return np.zeros(len(changes), bool)
    ranked = np.sort(changes, axis=2)
    largest, usual = ranked[..., -1], ranked[..., (changes.shape[2] - 1) // 3]
    # A lone window has only its own few cycles to show what is usual, so it gets the benefit of the doubt.
    usual = np.maximum(usual, np.sort(largest, axis=0)[(len(changes) - 1) // 2]) if len(changes) > 1 else 4 * usual
    in_use = fundamental > 0.15 * rms
    stands_out = (largest > (TRANSIENT_SIZE * rms) ** 2) & (largest > TRANSIENT_CONTRAST**2 * usual)
    return np.asarray((in_use & stands_out).any(axis=1))


class VoltageMemory:
    """Flags the dips and swells of one block of windows after the other."""

    def __init__(self) -> None:
        self._history: list[RealArray] = []

    def flagged(self, flags: IntArray, levels: RealArray) -> IntArray:
        history = np.concatenate([*self._history, levels[flags & Flag.LOST_SYNCHRONISATION == 0]])
        self._history = [history[-REMEMBERED_WINDOWS:]]
        return flags | voltage_events(levels, history)


def voltage_events(levels: RealArray, history: RealArray) -> IntArray:
    """Flags for dips and swells in the `rms_levels` of voltages, against what is usual in the levels of `history`.

    A sliding reference, unlike the nominal voltage, lets a test state hold the voltage low on purpose.
    """
    if not len(history):
        return np.zeros(len(levels), int)
    # Both ends have a vote too, so that a dip may fill most of a record that was triggered by it.
    means = history[..., 1]
    usual = np.sort([means[0], np.sort(means, axis=0)[len(means) // 2], means[-1]], axis=0)[1]
    energised = usual > 0.05 * usual.max()
    dip = (energised & (levels[..., 0] < DIP_LEVEL * usual)).any(axis=1)
    swell = (energised & (levels[..., 2] > SWELL_LEVEL * usual)).any(axis=1)
    return flag_where(dip, Flag.DIP) | flag_where(swell, Flag.SWELL)
