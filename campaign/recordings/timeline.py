"""From a time for each sample to stretches of even spacing. Rounded times are told from gaps."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.errors import InputError
from campaign.recordings.recording import RATES, Segment, setting, tidy

Times = Callable[[int, int], RealArray]
"""From first sample and count to seconds."""

MAX_SEGMENTS = 1000
_BLOCK = 1 << 16
_LOOK_AHEAD = 4096
_RUN = 128


def find_segments(times: Times, count: int, path: Path, place: Callable[[int], str]) -> tuple[Segment, ...]:
    """Every break in the time starts a segment that names its fault. Time that runs back is laid end to end."""
    segments: list[Segment] = []
    first, origin, step = 0, float(times(0, 1)[0]), 0.0
    while first < count:
        step = _typical_step(times(first, min(_LOOK_AHEAD, count - first))) or step
        if not RATES[0] < 1 / (step or np.inf) < RATES[1]:
            raise _uneven(path, place(first), "the time does not advance at any plausible rate")
        if len(segments) == MAX_SEGMENTS:
            raise _uneven(path, place(segments[1].first), "the time steps are uneven from here on")
        stop = _next_break(times, first, count, step)
        start, last = float(times(first, 1)[0]), float(times(stop - 1, 1)[0])
        step = (last - start) / (stop - first - 1) if last > start else step
        if (bend := _first_bend(times, first, stop, step)) is not None:
            raise _uneven(path, place(bend), "the time steps are uneven from here on")
        segment = Segment(first, stop - first, tidy(1 / step), start - origin)
        if segments:
            fault = _fault(float(times(first - 1, 1)[0]), start, 1 / segments[-1].rate, step)
            segment = replace(segment, start=max(segment.start, segments[-1].end), fault=fault)
            origin = start - segment.start
        segments.append(segment)
        first = stop
    return tuple(segments)


def resolution(times: RealArray) -> RealArray:
    """The rounding of each time, whether written with fixed decimals, with fixed digits or in single precision."""
    size = np.maximum(np.abs(times), 1e-15)
    decade = 10.0 ** np.floor(np.log10(size) + 1e-12)
    coarsest = np.spacing(size)
    for unit in (np.full_like(size, decade.max()), decade):
        for digits in range(11):
            steps = times / unit * 10.0**digits
            if np.abs(steps - np.rint(steps)).max() < 1e-4:
                coarsest = np.maximum(coarsest, unit / 10.0**digits)
                break
    if size.max() < 1e30 and np.allclose(times.astype(np.float32), times, rtol=1e-12, atol=0):
        coarsest = np.maximum(coarsest, np.spacing(size.astype(np.float32)))
    return np.asarray(coarsest)


def _typical_step(times: RealArray) -> float:
    """From the first few steps, or from long runs if the times are rounded coarsely. 0 if there is none."""
    if len(times) < 2:
        return 0.0
    step = float(np.median(np.diff(times[:33])))
    if step > 4 * resolution(times[:33]).max():
        return step
    lag = max(len(times) // 8, 1)
    over_runs = float(np.median(times[lag:] - times[:-lag])) / lag
    # Times that are exact to their last digit look coarse too, but then every step is the same.
    is_exact = step > 0 and np.mean(np.abs(np.diff(times[:257]) - step) < 1e-3 * step) > 0.98
    slows_or_quickens = step > 0 and np.ptp(np.diff(times[:33])) < 1e-3 * step and abs(over_runs / step - 1) > 0.2
    return step if is_exact or slows_or_quickens else max(over_runs, 0.0)


def _next_break(times: Times, first: int, count: int, step: float) -> int:
    size = 256
    while first < count - 1:
        block = times(first, min(size + 1, count - first))
        error = np.abs(np.diff(block) - step)
        if error.max() > step / 2:
            rounding = resolution(block)
            unit = np.maximum(rounding[1:], rounding[:-1])
            # An error of one last digit is rounding, unless that digit is a whole step and so a lost sample.
            broken = np.flatnonzero(error > np.maximum(step / 2, np.where(step > 1.5 * unit, 1.001, 0.999) * unit))
            if len(broken):
                return first + int(broken[0]) + 1
        first, size = first + size, min(size * 4, _BLOCK)
    return count


def _first_bend(times: Times, first: int, stop: int, step: float) -> int | None:
    """Where small errors of the steps add up, as in the output of a simulator with a variable step."""
    run = min(_RUN, (stop - first) // 2)
    for start in range(first, stop - run if run else first, _BLOCK):
        block = times(start, min(_BLOCK + run, stop - start))
        error = np.abs(block[run:] - block[:-run] - run * step)
        if error.max() > 0.75 * step:
            bent = np.flatnonzero(error > 0.75 * step + resolution(block).max())
            if len(bent):
                return start + int(bent[0])
    return None


def _fault(before: float, after: float, step: float, next_step: float) -> str:
    jump = f"from {before:.12g} to {after:.12g} s"
    if after <= before:
        return f"the time {'repeats' if after == before else 'runs back'}, {jump}"
    if abs(next_step / step - 1) > 0.01 or after - before < step:
        return f"the time step changes from {step:.6g} s, going {jump}"
    return f"there is a gap in the time, {jump}, where {round((after - before) / step) - 1} samples are missing"


def _uneven(path: Path, place: str, problem: str) -> InputError:
    no_time = setting("time_column", '""')
    return InputError(
        f"{path}, {place}: {problem}. Export the file with a fixed step. If the samples are evenly spaced and only "
        f"the times are wrong, give {setting('sample_rate', '...')} and {no_time}."
    )
