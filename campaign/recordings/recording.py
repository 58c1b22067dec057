"""What every reader makes of its file: named signals in primary units, in stretches of evenly spaced samples."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from pathlib import Path

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.errors import CampaignError, InputError
from campaign.recordings.units import split_unit
from campaign.store.capture import PART_CHOSEN
from campaign.text.reasons import Reason
from drivers.settings import choices

MAX_CHANNELS = 10_000
RATES = (1e-6, 1e13)
"""Samples per second that any instrument stays within."""
SIMULATED_MARK = "SIMULATED DATA"
"""Stands in every export of a simulated campaign, and marks it again on import."""
LARGEST_VALUE = 1e12
"""Instruments write numbers such as 9.9e37 for a sample out of range."""
_BLOCK_VALUES = 1 << 18
_SLOWEST_WAVEFORM = 400.0


def setting(key: str, value: str) -> str:
    """How to give an override, in a plan and on the command line."""
    in_plan = f"{key} = {value}" if key == "sample_rate" else f"read.{key} = {value}"
    return f"{in_plan} in the plan's state (or --{key.replace('_', '-')})"


@dataclass(frozen=True)
class Signal:
    name: str
    unit: str
    """V or A where the file states a multiple of them, else as written; empty if it states none."""
    delay: float = 0.0
    """Seconds by which the samples show the signal late."""
    phase: str = ""
    """As the file labels it."""


@dataclass(frozen=True)
class Segment:
    """Evenly spaced samples. `start` is in seconds from the recording's first sample."""

    first: int
    count: int
    rate: float
    start: float = 0.0
    fault: str | None = None
    """What is wrong with the time just before it. None after a change of rate, or a pause between bursts."""

    @property
    def end(self) -> float:
        return self.start + self.count / self.rate

    def cut(self, start: float, end: float) -> "Segment":
        """The samples from `start` up to, but without, `end`."""
        times = np.clip([start, end], self.start, self.end)
        low, high = (math.ceil((time - self.start) * self.rate - 1e-3) for time in times)
        return replace(self, first=self.first + low, count=high - low, start=self.start + low / self.rate)


@dataclass(frozen=True)
class Recording:
    path: Path
    format: str
    signals: tuple[Signal, ...]
    segments: tuple[Segment, ...]
    read: Callable[[int, int, Sequence[int]], RealArray]
    """From first sample, count and signals to values shaped (signal, sample). A missing value is NaN."""
    place: Callable[[int], str]
    """Where in the file a sample stands."""
    rate_source: str
    started: datetime | None = None
    """Naive if the file states no time zone."""
    simulated: bool = False
    notes: tuple[str, ...] = ()
    origin: float = 0.0
    """The first sample's time on the file's own axis, which an oscilloscope counts from the trigger."""

    def row(self, name: str) -> int:
        """The signal of this name. Its unit may be left out, and case and spacing may differ."""
        try:
            return find_name(name, [signal.name for signal in self.signals], self.path)
        except InputError as error:
            raise InputError(" ".join([str(error), *(note for note in self.notes if name in note)])) from None

    def span(self, start: float | None = None, end: float | None = None) -> Segment:
        """The samples between two times. Without times: all, or the first waveform segment if rates differ."""
        if start is None and end is None:
            self._refuse_faults(self.segments[1:])
            return next((part for part in self.segments if part.rate >= _SLOWEST_WAVEFORM), self.segments[0])
        last = self.segments[-1]
        if (start or 0) >= last.end or (end or 0) > last.end + max(1.5 / last.rate, 1e-4 * last.end):
            raise InputError(
                f"{self.path}: the recording lasts {last.end:.6g} s. Keep 'start' and 'end' within it; "
                "they count seconds from its first sample."
            )
        parts = [part for whole in self.segments if (part := whole.cut(start or 0, end or last.end)).count]
        if not parts:
            raise InputError(f"{self.path}: no sample lies between 'start' and 'end'. Widen them.")
        self._refuse_faults(parts[1:])
        if len(parts) > 1:
            raise InputError(f"{self.path}: {_change(*parts[:2])}. Keep 'start' and 'end' on one side of that.")
        return parts[0]

    def part_note(self, span: Segment) -> list[str]:
        """If the span that was chosen without times is not the whole."""
        if len(self.segments) == 1:
            return []
        used = f"Only the part from {span.start:.6g} to {span.end:.6g} s is used"
        return [Reason(PART_CHOSEN, f"{used}, of {len(self.segments)} parts: {_change(*self.segments[:2])}.")]

    def blocks(self, span: Segment, rows: Sequence[int]) -> Iterator[RealArray]:
        """A span's values in blocks of bounded size. A missing value is an error."""
        size = max(_BLOCK_VALUES // len(self.signals), 1)
        for done in range(0, span.count, size):
            values = self.read(span.first + done, min(size, span.count - done), rows)
            if not (values.max() < LARGEST_VALUE and values.min() > -LARGEST_VALUE):
                sample, row = np.argwhere(~(np.abs(values.T) < LARGEST_VALUE))[0]
                raise InputError(
                    f"{self.path}, {self.place(span.first + done + int(sample))}: '{self.signals[rows[row]].name}' "
                    f"has no valid value at {span.start + (done + sample) / span.rate:.6g} s (it is missing, NaN, "
                    "text or out of range). Export the file again, or choose a sound part with 'start' and 'end' "
                    "in the plan's state."
                )
            yield values

    def opening(self, span: Segment, rows: Sequence[int], count: int) -> RealArray:
        """The first `count` samples of a span, or all that it has."""
        return np.concatenate(list(self.blocks(replace(span, count=min(count, span.count)), rows)), axis=1)

    def _refuse_faults(self, segments: Sequence[Segment]) -> None:
        for segment in segments:
            if segment.fault:
                raise InputError(
                    f"{self.path}, {self.place(segment.first)}: {segment.fault}. Export the file again, or choose "
                    f"a part before or after {segment.start:.6g} s with 'start' and 'end' in the plan's state."
                )


def _change(before: Segment, after: Segment) -> str:
    if abs(after.rate / before.rate - 1) < 1e-4:
        return f"a new burst begins at {after.start:.6g} s"
    return f"the sample rate changes from {before.rate:g} to {after.rate:g} S/s at {after.start:.6g} s"


@contextmanager
def readable(path: Path, format: str) -> Iterator[None]:
    """Around another library's reading. None of them has one error type for a damaged file."""
    try:
        yield
    except CampaignError:
        raise
    except Exception as error:
        raise InputError(
            f"{path}: the {format} data is damaged, or of a kind that cannot be read ({str(error)[:200]}). "
            "Copy or export it again."
        ) from None


def require_size(path: Path, limit: int) -> None:
    if path.stat().st_size > limit:
        raise InputError(f"{path}: a file of this format is limited to {limit >> 20:,} MB. Export a shorter part.")


def companion(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another extension, in any mix of case."""
    wanted = f"{path.stem}{suffix}".lower()
    exact = path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)
    return exact if exact.is_file() else next((f for f in path.parent.iterdir() if f.name.lower() == wanted), None)


def tidy(rate: float) -> float:
    """Without the last digits, which a division leaves."""
    return float(f"{rate:.12g}")


def at_rate(segments: tuple[Segment, ...], rate: float) -> tuple[Segment, ...]:
    """The same samples when the first segment's true rate is known from elsewhere."""
    ratio = rate / segments[0].rate
    rates = [rate if abs(part.rate / segments[0].rate - 1) < 0.01 else part.rate * ratio for part in segments]
    return tuple(replace(part, rate=new, start=part.start / ratio) for part, new in zip(segments, rates, strict=True))


def with_given_rate(recording: Recording, rate: float | None) -> Recording:
    """The user's sample rate wins over the file's, and a note says so."""
    if rate is None:
        return recording
    own, notes = recording.segments[0].rate, recording.notes
    if abs(rate / own - 1) > 1e-3:
        notes += (f"The given sample rate of {rate:g} S/s replaces {own:.6g} S/s from {recording.rate_source}.",)
    return replace(recording, segments=at_rate(recording.segments, rate), rate_source="the given rate", notes=notes)


def find_name(wanted: str, names: Sequence[str], path: Path) -> int:
    """The index of a column, by the strictest comparison that finds any."""
    found = matching_names(wanted, names)
    if len(found) == 1:
        return found[0]
    if found:
        candidates = ", ".join(f"'{names[index]}'" for index in found)
        raise InputError(f"{path}: '{wanted}' fits several columns: {candidates}. Use the full name of one.")
    hint = choices(wanted, filter(None, names))
    raise InputError(f"{path}: there is no column '{wanted}'. {hint[:1500]}")


def matching_names(wanted: str, names: Sequence[str]) -> list[int]:
    if wanted in names:
        return [index for index, name in enumerate(names) if name == wanted]
    plain = _plain(wanted)
    whole = [index for index, name in enumerate(names) if _plain(name) == plain]
    return whole or [index for index, name in enumerate(names) if plain in _short_forms(name)]


@lru_cache(maxsize=MAX_CHANNELS)
def _short_forms(name: str) -> tuple[str, ...]:
    """Without the unit, without a TDMS group, and without the number that tells equal names apart."""
    return _plain(split_unit(name)[0]), _plain(name.partition("/")[2]), _plain(name.rpartition(" #")[0])


def _plain(name: str) -> str:
    return " ".join(name.split()).casefold()


def distinct(signals: Sequence[Signal]) -> tuple[Signal, ...]:
    """Signals that share a name get their position after it, so that a plan can name each."""
    names = Counter(signal.name for signal in signals)
    return tuple(
        replace(signal, name=f"{signal.name} #{number}") if names[signal.name] > 1 else signal
        for number, signal in enumerate(signals, 1)
    )
