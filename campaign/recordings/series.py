"""Channels that each have a clock of their own, put on one time base."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.errors import InputError
from campaign.recordings.recording import MAX_CHANNELS, RATES, Recording, Segment, Signal, distinct, readable, tidy
from campaign.recordings.timeline import Times
from campaign.recordings.units import signal_unit

_SAVING_TIME = 2.0
"""Seconds between the dates that an oscilloscope gives the files of one capture."""


@dataclass(frozen=True)
class Series:
    """One channel of evenly spaced samples."""

    name: str
    unit: str
    """As the file states it, such as "kV". Empty if it states none."""
    values: Any
    """Anything with a length that can be sliced: an array, or a memory map if the file is long."""
    rate: float
    start: float = 0.0
    """The time of the first sample, in seconds from any moment that the channels share."""
    phase: str = ""
    simulated: bool = False


@dataclass(frozen=True)
class Unread:
    """Values that stay in their file until they are sliced."""

    count: int
    read: Callable[[int, int], Any]
    """From first sample and count."""

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, part: slice) -> Any:
        first, stop, _ = part.indices(self.count)
        return self.read(first, stop - first)


def from_series(path: Path, format: str, series: Sequence[Series], notes: Sequence[str] = ()) -> Recording:
    """Of the rate that holds the most samples."""
    sizes = Counter[float]()
    for one in series:
        sizes[one.rate] += len(one.values)
    if not 0 < len(series) <= MAX_CHANNELS or max(sizes.values()) < 2:
        raise InputError(f"{path}: it must hold from 1 to {MAX_CHANNELS:,} channels of samples. Check the file.")
    rate = sizes.most_common(1)[0][0]
    if not RATES[0] < rate < RATES[1]:
        raise InputError(f"{path}: {rate:g} is no possible sample rate. Copy or export the file again.")
    kept = [one for one in series if one.rate == rate]
    units = [signal_unit(one.unit) for one in kept]

    def read(first: int, count: int, rows: Sequence[int]) -> RealArray:
        with readable(path, format), np.errstate(all="ignore"):
            values = [np.asarray(kept[row].values[first : first + count], float) * units[row][1] for row in rows]
            return np.array(values).reshape(len(rows), count)

    recording = Recording(
        path=path,
        format=format,
        signals=distinct([Signal(one.name, unit, 0.0, one.phase) for one, (unit, _) in zip(kept, units, strict=True)]),
        segments=(Segment(0, max(len(one.values) for one in kept), tidy(rate)),),
        read=read,
        place=lambda sample: f"sample {sample + 1}",
        rate_source="the file",
        simulated=any(one.simulated for one in kept),
        notes=(*notes, *left_out([one.name for one in series if one.rate != rate])),
        origin=kept[0].start,
    )
    return aligned(recording, [one.start for one in kept], [len(one.values) for one in kept])


def times_in(values: Any, recording: Recording, factor: float = 1.0) -> Times:
    """From anything that can be sliced. `factor` leads to seconds."""

    def times(first: int, count: int) -> RealArray:
        with readable(recording.path, recording.format), np.errstate(all="ignore"):
            seconds = np.asarray(values[first : first + count], float).reshape(count) * factor
        if not (valid := np.abs(seconds) < 1e30).all():
            place = recording.place(first + int(np.argmin(valid)))
            raise InputError(f"{recording.path}, {place}: there is no valid time. Export the file again.")
        return np.asarray(seconds)

    return times


def left_out(names: Sequence[str]) -> list[str]:
    return [f"Left out for another length or rate: {', '.join(map(repr, names))[:300]}."] if names else []


def aligned(recording: Recording, starts: Sequence[float], counts: Sequence[int] | None = None) -> Recording:
    """Cut to the time that all signals cover. What remains of an offset, under half a sample, becomes a delay."""
    whole = recording.segments[0]
    if not any(start - starts[0] for start in starts) and len(set(counts or ())) < 2:
        return recording
    with np.errstate(all="ignore"):
        early = (max(starts) - np.array(starts)) * whole.rate
        count = np.min(np.array(counts or whole.count) - np.rint(early))
    if not count >= 2:
        raise InputError(
            f"{recording.path}: its channels start up to {max(starts) - min(starts):.6g} s apart and share no time. "
            "Use only channels that were recorded together."
        )
    skips = [round(samples) for samples in early]
    lags = (skips - early) / whole.rate

    def read(first: int, count: int, rows: Sequence[int]) -> RealArray:
        return np.concatenate([recording.read(first + skips[row], count, [row]) for row in rows])

    note = (
        f"Its channels differ in start, by up to {max(starts) - min(starts):.6g} s, or in length. They are aligned, "
        f"and cut to the {count / whole.rate:.6g} s that they share."
    )
    return replace(
        recording,
        signals=tuple(replace(s, delay=float(lags[0] - lag)) for s, lag in zip(recording.signals, lags, strict=True)),
        segments=(replace(whole, count=int(count)),),
        read=read,
        started=recording.started and recording.started + timedelta(seconds=skips[0] / whole.rate),
        origin=recording.origin + skips[0] / whole.rate,
        notes=(*recording.notes, *[note] * bool(count < whole.count)),
    )


def joined(parts: Sequence[Recording]) -> Recording:
    """The files of one capture, each with some of its channels."""
    first, spans = parts[0], [part.span() for part in parts]
    rate, series = spans[0].rate, list[Series]()
    for part, span, start in zip(parts, spans, _starts(parts), strict=True):
        if abs(span.rate / rate - 1) * span.count > 0.1:
            raise InputError(
                f"{part.path}: it has {span.rate:.9g} S/s, but {first.path.name} has {rate:.9g} S/s. Several files "
                "must be the channels of one capture."
            )
        series += [
            Series(s.name, s.unit, _row(part, span, row), rate, start + span.start - s.delay, s.phase, part.simulated)
            for row, s in enumerate(part.signals)
        ]
    notes = dict.fromkeys(note for part in parts for note in (*part.notes, *part.part_note(part.span())))
    path = first.path.with_name(" + ".join(part.path.name for part in parts))
    whole = from_series(path, first.format, series, list(notes))
    started = first.started and first.started + timedelta(seconds=whole.origin - series[0].start + spans[0].start)
    return replace(whole, started=started, rate_source=first.rate_source)


def _row(recording: Recording, span: Segment, row: int) -> Unread:
    return Unread(span.count, lambda first, count: recording.read(span.first + first, count, [row])[0])


def _starts(parts: Sequence[Recording]) -> list[float]:
    """By the files' dates if these differ, else by their time axes."""
    dates = [part.started for part in parts if part.started]
    if len(dates) == len(parts) and len({date.tzinfo is None for date in dates}) == 1:
        seconds = [(date - dates[0]).total_seconds() for date in dates]
        is_coarse = not any(date.microsecond for date in dates)
        if np.ptp(seconds) > _SAVING_TIME * is_coarse:
            return seconds
    return [part.origin for part in parts]
