"""What a stored campaign holds, read from its journal."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from campaign.errors import InputError
from campaign.store.capture import Header, Record, StoredCapture, Stretch
from campaign.store.files import file_hash
from campaign.store.folder import JOURNAL, PLAN, RECORDS
from campaign.store.journal import Entry, History, read_journal
from campaign.store.records import FORMAT_VERSION, Place, describe_record

CaptureKey = tuple[str, int, int]
RECORD_NAME = re.compile(RECORDS + r"/\d{2,}-[a-z0-9-]+/\d{3,}-[a-z0-9-]+-\d{6,}\.h5")


@dataclass(frozen=True)
class Attempt:
    run: str
    number: int
    done: bool
    captures: tuple[StoredCapture, ...]


class Catalogue:
    def __init__(self, path: Path) -> None:
        if not (path / JOURNAL).is_file() and not ((path / PLAN).is_file() and (path / RECORDS).is_dir()):
            raise InputError(
                f"{path} is not a campaign folder: it has no {JOURNAL}. Name one that 'run' or 'import' made."
            )
        self.path = path
        self.history: History = read_journal(path / JOURNAL)
        for entry in self.history.of("opened") if self.journal_is_intact else ():
            if entry["format"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} was stored in format {entry['format']} by version {entry['software']}. "
                    f"This version reads formats up to {FORMAT_VERSION}: upgrade harmonic-campaign."
                )

    @property
    def journal_is_intact(self) -> bool:
        return bool(self.history.entries) and not self.history.broken_at

    @property
    def simulated(self) -> bool:
        captures = (capture for attempt in self.attempts for capture in attempt.captures)
        origins = {entry.get("origin") for entry in self.history.of("opened")}
        return "simulation" in origins or any(capture.header.simulated for capture in captures)

    @cached_property
    def attempts(self) -> tuple[Attempt, ...]:
        """In the order they were made. Where the journal is damaged, the records describe themselves."""
        found = self._from_journal() if self.journal_is_intact else self._from_records()
        captures: dict[tuple[str, int], list[StoredCapture]] = defaultdict(list)
        for header, records in found:
            captures[header.run, header.attempt].append(StoredCapture(header, _stretches(records)))
        done = {(entry.get("run"), entry.get("attempt")) for entry in self.history.of("test-done")}
        return tuple(Attempt(*key, key in done, tuple(stored)) for key, stored in captures.items())

    def latest(self, run: str) -> Attempt | None:
        """The run's last finished attempt, or else its last."""
        attempts = [attempt for attempt in self.attempts if attempt.run == run]
        return max(attempts, key=lambda attempt: (attempt.done, attempt.number), default=None)

    def record_files(self) -> list[Path]:
        return [self.path / name for name in self._file_names() if RECORD_NAME.fullmatch(name)]

    def strays(self) -> list[str]:
        """What copying and syncing leave among the records, such as "._x.h5" and "x (1).h5"."""
        return [name for name in self._file_names() if not RECORD_NAME.fullmatch(name)]

    def _file_names(self) -> list[str]:
        return [file.relative_to(self.path).as_posix() for file in sorted((self.path / RECORDS).rglob("*.h5"))]

    def _from_journal(self) -> list[tuple[Header, list[tuple[Place, Record]]]]:
        records: dict[CaptureKey, list[tuple[Place, Record]]] = defaultdict(list)
        for entry in self.history.of("record"):
            place = Place(entry["stretch"], entry["offset"], entry["first"], entry["count"])
            record = Record(self.path / entry["path"], entry["sha256"], place.first, place.count)
            records[entry["run"], entry["attempt"], entry["capture"]].append((place, record))
        headers = map(_header, self.history.of("capture"))
        return [(header, records[_key(header)]) for header in headers if _key(header) in records]

    def _from_records(self) -> list[tuple[Header, list[tuple[Place, Record]]]]:
        hashes = {self.path / str(entry.get("path")): entry.get("sha256") for entry in self.history.of("record")}
        found: dict[CaptureKey, tuple[Header, list[tuple[Place, Record]]]] = {}
        for path in self.record_files():
            try:
                header, place = describe_record(path)
            except (OSError, KeyError, ValueError, TypeError) as error:
                raise InputError(f"The journal is damaged, and so is {path}. Restore both from a copy.") from error
            record = Record(path, hashes.get(path) or file_hash(path), place.first, place.count)
            found.setdefault(_key(header), (header, []))[1].append((place, record))
        return list(found.values())


def _header(entry: Entry) -> Header:
    return Header.from_json({key: value for key, value in entry.items() if key not in ("utc", "event", "chain")})


def _key(header: Header) -> CaptureKey:
    return header.run, header.attempt, header.number


def _stretches(records: list[tuple[Place, Record]]) -> tuple[Stretch, ...]:
    by_stretch: dict[tuple[int, float], list[Record]] = defaultdict(list)
    for place, record in records:
        before = by_stretch[place.stretch, place.offset]
        if record.first != (before[-1].first + before[-1].count if before else 0):
            raise InputError(f"The record before {record.path} is missing. Restore it from a copy.")
        before.append(record)
    return tuple(Stretch(offset, tuple(members)) for (_, offset), members in by_stretch.items())
