"""What is known of a stored capture without opening its records."""

from dataclasses import asdict, dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, Self

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.text.reasons import code_of, coded

Position = tuple[int, int]
"""In a capture: the number of a stretch, and of a sample in it."""
PART_CHOSEN = "part-chosen"
"""The code of the note that an import took one of a file's several parts."""
LONGEST_WINDOW = 0.22
"""Seconds, on the slowest mains that is followed."""


@dataclass(frozen=True)
class Column:
    """One stored channel. Its samples are kept as they came from the instrument or the file."""

    name: str
    unit: str
    """Of the primary value: V or A."""
    scale: float = 1.0
    """From stored to primary values, by the plan at the time. Evaluation uses today's plan instead."""
    peak: float | None = None
    """The stored value at which the input clips, if known."""
    delay: float = 0.0
    """Seconds by which the samples show the signal late, as the driver or the file states it."""


@dataclass(frozen=True)
class Header:
    """One visit of one state."""

    run: str
    attempt: int
    """Counts from 1; a resumed run measures an unfinished test again, unless that can go on."""
    number: int
    """Counts the attempt's captures from 1."""
    state: str
    label: str
    started: datetime
    simulated: bool
    columns: tuple[Column, ...]
    sample_rate: float
    """For a table of phasors, 0."""
    contacts: dict[str, bool | None]
    injection: dict[str, object] | None = None
    """The fields of `drivers.protocols.Injection`, while the generator ran."""
    source: str = ""
    """The imported file's name."""
    notes: tuple[str, ...] = ()
    """What the report should say about this capture."""
    kind: Literal["samples", "phasors"] = "samples"

    def as_json(self) -> dict[str, Any]:
        codes = [code_of(note) for note in self.notes]
        return {**asdict(self), "started": self.started.isoformat()} | ({"note_codes": codes} if any(codes) else {})

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        # Before notes had codes, only one kind was acted on, and it was stored in these words.
        worded = (PART_CHOSEN if ": Only the part from " in note else None for note in stored["notes"])
        notes = zip(stored.get("note_codes") or worded, stored["notes"], strict=True)
        converted: dict[str, Any] = {
            "started": datetime.fromisoformat(stored["started"]),
            "columns": tuple(Column(**column) for column in stored["columns"]),
            "notes": tuple(coded(code, note) for code, note in notes),
        }
        return cls(**{key: value for key, value in (stored | converted).items() if key != "note_codes"})


@dataclass(frozen=True)
class PhasorTable:
    """What a capture of kind "phasors" holds in place of samples."""

    values: ComplexArray
    """Rms, shaped (row, channel, order) with orders from 0; NaN where the table has none."""
    noise: RealArray
    """Shaped alike: the rms of a value's random error."""
    time: RealArray
    frequency: RealArray


@dataclass(frozen=True)
class Place:
    """Where a record lies in its capture."""

    stretch: int
    offset: float
    first: int
    count: int

    @property
    def end(self) -> Position:
        return self.stretch, self.first + self.count


@dataclass(frozen=True, slots=True)
class Record:
    """One HDF5 file: `count` samples from sample `first` of its stretch."""

    path: Path
    sha256: str
    first: int
    count: int

    @property
    def stop(self) -> int:
        return self.first + self.count


@dataclass(frozen=True)
class Stretch:
    """Samples without a gap, in one or more records."""

    offset: float
    """Seconds from the capture's start."""
    records: tuple[Record, ...]
    """In a thinned capture, those that were kept. The last always is."""
    windows: tuple[Record, ...] = ()
    """In a thinned capture, the records of the windows, from the first sample on."""

    @property
    def count(self) -> int:
        return self.records[-1].stop

    @property
    def reduced(self) -> int:
        """The samples that `windows` stands for."""
        return self.windows[-1].stop if self.windows else 0

    def gapless(self) -> list[tuple[Record, ...]]:
        """The records, cut where some were dropped."""
        cuts = [n for n, (before, record) in enumerate(pairwise(self.records), 1) if before.stop != record.first]
        return [self.records[first:stop] for first, stop in pairwise([0, *cuts, len(self.records)])]


@dataclass(frozen=True)
class StoredCapture:
    header: Header
    stretches: tuple[Stretch, ...]

    @property
    def duration(self) -> float:
        """Seconds from the start to the last sample, gaps included; 0 for a table of phasors."""
        last = self.stretches[-1]
        return last.offset + last.count / self.header.sample_rate if self.header.sample_rate else 0.0

    @property
    def is_scrap(self) -> bool:
        """Whether a run was stopped before this capture had its first window."""
        longest = max(stretch.count for stretch in self.stretches)
        return not self.header.source and longest < LONGEST_WINDOW * self.header.sample_rate
