"""A simulator's variable time step: telling it from a faulty clock, and resampling it."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.errors import InputError
from campaign.recordings.recording import Recording, Segment
from campaign.recordings.timeline import Times, find_segments, resolution
from campaign.text.wording import figure

STEPS_PER_PERIOD = 16
"""With as many of the longest step in its period, a sinusoid is resampled to within 0.1 %."""
MAX_SAMPLES = 1 << 31
_LOWEST_RATE, _HIGHEST_RATE = 10_000.0, 50_000.0
_LONGEST_STEP = 2e-3
_OVERSAMPLING = 8
_MARGIN = 10
"""Samples that the filter of `decimated` reaches to each side."""
_CLASS = 1.05
"""Steps within this ratio count as equal."""
_BLOCK = 1 << 14


def timed(recording: Recording, times: Times, rate: float | None = None) -> Recording:
    """With the time base that a time for each sample gives. A variable step is resampled, to `rate` if given."""
    count = recording.segments[0].count
    recording = replace(recording, origin=float(times(0, 1)[0]))
    if longest := _longest_solver_step(recording, times, count):
        return _resampled(recording, times, longest, rate)
    return replace(recording, segments=find_segments(times, count, recording.path, recording.place))


def decimated(values: RealArray, factor: int) -> RealArray:
    """Every so many samples along the last axis, without what would alias."""
    from scipy.signal import resample_poly

    return np.asarray(resample_poly(values, 1, factor, -1, ("kaiser", 9.0), "antireflect"))  # type: ignore[call-overload]


def _longest_solver_step(recording: Recording, times: Times, count: int) -> float | None:
    """None for a sampled record, whose steps differ only by rounding, by gaps or by a jittering clock."""
    classes, longest = Counter[float](), 0.0
    for first in range(0, count - 1, 4 * _BLOCK):
        steps = np.diff(block := times(first, min(4 * _BLOCK + 1, count - first)))
        if steps.min() < 0:
            return None
        longest = max(longest, float(steps.max()))
        if np.ptp(steps) > 0.01 * longest and np.ptp(steps) > 2.5 * resolution(block).max():
            sizes, numbers = np.unique(np.log(steps[steps > 0]) // np.log(_CLASS), return_counts=True)
            classes.update(dict(zip(sizes, numbers, strict=True)))
    if len(classes) < 4:
        return None
    usual = classes.most_common(1)[0][0]
    shorter = sum(size < usual - 5 for size in classes)
    unusual = sum(number for size, number in classes.items() if abs(size - usual) > 2)
    # A solver runs at its largest step where it can, but a clock that was early must also be late.
    if shorter >= 3 and usual >= max(classes) - 1 and unusual < classes.total() / 2:
        return longest
    varies = shorter >= 3 or unusual > classes.total() / 5
    return longest if varies and not _jitters(recording, times, count) else None


def _jitters(recording: Recording, times: Times, count: int) -> bool:
    """Where steps differ, a solver's signal is smooth over the time. Under a jittering clock it is so over the row."""
    rows = range(min(len(recording.signals), 16))
    by_time, by_row, places = np.zeros(len(rows)), np.zeros(len(rows)), 0
    for first in range(0, count - 2, _BLOCK):
        size = min(_BLOCK + 2, count - first)
        steps = np.diff(times(first, size))
        rises = np.diff(np.clip(recording.read(first, size, rows), -1e30, 1e30))
        share = steps[:-1] / np.maximum(steps[:-1] + steps[1:], 1e-30)
        uneven = (np.abs(share - 0.5) > 0.06) & (np.abs(share - 0.5) < 0.499)  # but for the jumps of a switching
        before, both = rises[:, :-1][:, uneven], (rises[:, :-1] + rises[:, 1:])[:, uneven]
        gain = np.abs(before - both / 2) - np.abs(before - both * share[uneven])
        by_time, by_row, places = by_time + np.sum(gain > 0, 1), by_row + np.sum(gain < 0, 1), places + uneven.sum()
        if places > _BLOCK:
            break
    return bool(np.any(by_row > np.maximum(2 * by_time, places / 4)) and not np.any(by_time > 2 * by_row + 2))


def _resampled(recording: Recording, times: Times, longest: float, rate: float | None) -> Recording:
    from scipy.interpolate import PPoly

    points = range(recording.segments[0].count)
    duration = float(times(points[-1], 1)[0]) - recording.origin
    rate = rate or max(min(max(round(2 / longest, -3), _LOWEST_RATE), _HIGHEST_RATE), 100 / duration)
    if longest > _LONGEST_STEP or not 2 <= duration * rate < MAX_SAMPLES:
        raise InputError(
            f"{recording.path}: its variable time step, of up to {longest:.3g} s over {duration:.3g} s, cannot be "
            f"resampled to {rate:g} S/s. Simulate again with a largest step of 25 µs or less."
        )
    total, fine = math.floor(duration * rate + 1e-6) + 1, rate * _OVERSAMPLING

    def time_of(point: int) -> float:
        return float(times(point, 1)[0]) - recording.origin

    def piece(first: int, count: int, rows: Sequence[int]) -> RealArray:
        """Means over fine intervals, so that a switching counts at its exact time; then filtered down."""
        edges = (np.arange((count + 2 * _MARGIN) * _OVERSAMPLING + 1) - 0.5) / fine + (first - _MARGIN) / rate
        inside = edges[(edges >= 0) & (edges <= duration)]
        low = max(bisect_left(points, inside[0] - 2 * longest, key=time_of) - 1, 0)
        size = min(bisect_right(points, inside[-1] + 2 * longest, key=time_of) + 1, len(points)) - low
        time, means = times(low, size) - recording.origin, []
        with np.errstate(all="ignore"):
            for values in recording.read(low, size, rows):
                means.append(np.diff(PPoly(_cubics(time, values), time).antiderivative()(inside)) * fine)
            beyond = (int(np.sum(edges < 0)), int(np.sum(edges > duration)))
            padded = np.pad(means, ((0, 0), beyond), "reflect", reflect_type="odd")
            return decimated(padded, _OVERSAMPLING)[:, _MARGIN : _MARGIN + count]

    def read(first: int, count: int, rows: Sequence[int]) -> RealArray:
        return np.hstack([piece(first + n, min(_BLOCK, count - n), rows) for n in range(0, count, _BLOCK)])

    resolved = round(min(1 / (STEPS_PER_PERIOD * longest), rate / 5))
    note = (
        f"Its variable time step, of up to {figure(1e6 * longest)} µs, is resampled to {rate:g} S/s. Where the steps "
        f"follow the signal, that is within 0.1 % up to {resolved:,} Hz (order {resolved // 50} at 50 Hz, "
        f"{resolved // 60} at 60 Hz). Higher orders may read too low."
    )
    return replace(
        recording,
        segments=(Segment(0, total, rate),),
        read=read,
        place=lambda sample: recording.place(min(bisect_left(points, sample / rate, key=time_of), points[-1])),
        notes=(*recording.notes, note),
    )


def _cubics(time: RealArray, values: RealArray) -> RealArray:
    """For each step, the coefficients of a cubic through its ends and a point on each side.

    A spline would ring at a switching. Here a side that bends abruptly is ignored, and with both a line remains.
    """
    step = np.maximum(np.diff(time), 1e-30)
    slope = np.diff(values) / step
    # A point that is very near would magnify the rounding.
    left = np.maximum(np.searchsorted(time, time[:-1] - step / 8) - 1, 0)
    right = np.minimum(np.searchsorted(time, time[1:] + step / 8), len(time) - 1)
    before, after = time[:-1] - time[left], time[right] - time[1:]
    bends = np.array(
        [
            (slope - (values[:-1] - values[left]) / before) / (before + step),
            ((values[right] - values[1:]) / after - slope) / (after + step),
        ]
    )
    sizes, swing = np.nan_to_num(np.abs(bends) * step**2, nan=np.inf), np.nanmax(values) - np.nanmin(values)
    smooth = sizes <= np.minimum(swing / 10, 4 * sizes[::-1] + swing / 200)
    first, second = np.where(smooth, bends, np.where(smooth[::-1], bends[::-1], 0))
    third = (second - first) / (before + step + after)
    return np.array([third, first + third * (before - step), slope - (first + third * before) * step, values[:-1]])
