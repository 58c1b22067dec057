"""What a stored campaign holds, read from its journal."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from campaign.errors import CampaignError, InputError
from campaign.store.capture import Place, Position, StoredCapture
from campaign.store.files import file_hash
from campaign.store.folder import JOURNAL, PLAN, RECORDS
from campaign.store.index import Index
from campaign.store.journal import Entry, History, read_journal
from campaign.store.records import THINNED_FORMAT, describe_record
from campaign.store.writer import record_entry

T = TypeVar("T")
RECORD_NAME = re.compile(RECORDS + r"/\d{2,}-[a-z0-9-]+/\d{3,}-[a-z0-9-]+-\d{6,}(-windows)?\.h5")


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
            if entry["format"] > THINNED_FORMAT:
                raise InputError(
                    f"{path} was stored in format {entry['format']} by version {entry['software']}. "
                    f"This version reads formats up to {THINNED_FORMAT}: upgrade harmonic-campaign."
                )

    @property
    def journal_is_intact(self) -> bool:
        return bool(self.history.entries) and not self.history.broken_at

    @property
    def id(self) -> str | None:
        """The hash of the journal's first line, which holds the moment of the start and the plan's hash."""
        first = self.history.entries[:1]
        return (
            str(first[0]["chain"])
            if first and first[0]["event"] == "opened" and 1 not in self.history.broken_at
            else None
        )

    @property
    def simulated(self) -> bool:
        captures = (capture for attempt in self.attempts for capture in attempt.captures)
        origins = {entry.get("origin") for entry in self.history.of("opened")}
        return "simulation" in origins or any(capture.header.simulated for capture in captures)

    @cached_property
    def attempts(self) -> tuple[Attempt, ...]:
        """In the order they were made. Where the journal is damaged, the records describe themselves."""
        index = Index(self.path, self.history.entries if self.journal_is_intact else self._described())
        captures: dict[tuple[str, int], list[StoredCapture]] = defaultdict(list)
        for stored in filter(None, map(index.capture, index.headers)):
            captures[stored.header.run, stored.header.attempt].append(stored)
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

    def _described(self) -> Iterator[Entry]:
        """The entries that the records would have had."""
        hashes = {entry.get("path"): entry.get("sha256") for entry in self.history.of("record")}
        for path in self.record_files():
            try:
                header, place = describe_record(path)
            except (OSError, KeyError, ValueError, TypeError) as error:
                raise InputError(f"The journal is damaged, and so is {path}. Restore both from a copy.") from error
            name = path.relative_to(self.path).as_posix()
            yield {"event": "capture", **header.as_json()}
            yield record_entry(name, hashes.get(name) or file_hash(path), header, place)


def despite_thinning(
    stored: StoredCapture, read: Callable[[StoredCapture, Position], Iterator[tuple[Place, T]]]
) -> Iterator[tuple[Place, T]]:
    """Read a capture from a position on, although a running campaign may drop its records meanwhile."""
    position = 0, 0
    while True:
        try:
            for place, item in read(stored, position):
                position = place.end
                yield place, item
            return
        except CampaignError:
            if (now := _thinned_since(stored)) is None:
                raise
            stored = now


def _thinned_since(stored: StoredCapture) -> StoredCapture | None:
    header, root = stored.header, stored.stretches[0].records[0].path.parent.parent.parent
    history = read_journal(root / JOURNAL)
    dropped = {root / name for entry in history.of("dropped") for name in entry.get("paths", ())}
    if history.broken_at or not any(r.path in dropped for stretch in stored.stretches for r in stretch.records):
        return None
    return Index(root, history.entries).capture((header.run, header.attempt, header.number))
