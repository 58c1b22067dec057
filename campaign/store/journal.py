"""The append-only journal: one JSON object a line, each chained to the one before by a hash."""

import hashlib
import json
import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import IO, Any

from campaign.store.files import despite_brief_locks, sync_folder
from campaign.store.worker import Worker

Entry = dict[str, Any]
MOST_POSTED = 10_000
HELD_SECONDS = 600.0
"""For so long a backup or a virus scanner may hold a journal that is in use. A switched bench trips far sooner."""


@dataclass(frozen=True)
class History:
    entries: tuple[Entry, ...]
    broken_at: tuple[int, ...]
    """Numbers of the lines at which the chain breaks: that line, or one just before it, was changed or removed."""

    def of(self, event: str) -> list[Entry]:
        return [entry for entry in self.entries if entry["event"] == event]


def read_journal(path: Path) -> History:
    """A line that a crash cut short is passed over: it was never acknowledged, and the chain holds without it."""
    entries: list[Entry] = []
    broken_at = []
    for number, line in enumerate(path.read_bytes().splitlines() if path.exists() else [], 1):
        entry = _parse(line)
        if entry is None:
            continue
        content = {key: value for key, value in entry.items() if key != "chain"}
        if entry["chain"] != _chain(entries[-1]["chain"] if entries else "", content):
            broken_at.append(number)
        entries.append(entry)
    return History(tuple(entries), tuple(broken_at))


class Tail:
    """Reads a journal that another process is writing."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.position = 0
        """The bytes read so far."""

    def new_entries(self) -> Iterator[Entry]:
        with _open(self._path, "rb", HELD_SECONDS) as file:
            file.seek(self.position)
            for line in file:
                if not line.endswith(b"\n"):
                    break
                self.position += len(line)
                if entry := _parse(line):
                    yield entry


def _open(path: Path, mode: str, patience: float, buffering: int = -1) -> IO[bytes]:
    deadline = time.monotonic() + patience
    while True:
        try:
            return despite_brief_locks(lambda: path.open(mode, buffering))
        except PermissionError:
            if time.monotonic() >= deadline:
                raise


def _parse(line: bytes) -> Entry | None:
    try:
        entry = json.loads(line)
    except ValueError:
        return None
    if not isinstance(entry, dict) or not {"event", "utc", "chain"} <= entry.keys():
        return None
    # A week has 100,000 entries, whose keys would take a third of their memory.
    return {sys.intern(key): value for key, value in entry.items()}


def _chain(previous: str, content: Entry) -> str:
    return hashlib.sha256(f"{previous}{json.dumps(content)}".encode()).hexdigest()[:16]


class Journal:
    """Without a path, entries are dropped: `campaign safe` has no folder."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        entries = read_journal(path).entries if path else ()
        self._chain: str = entries[-1]["chain"] if entries else ""
        self._patience = 0.0
        """Before the first entry, a refusal more likely means that the folder is read-only."""
        self.worker = Worker("journal")
        self.failure: BaseException | None = None
        """Why a posted entry was lost."""

    def add(self, event: str, **facts: Any) -> None:
        """Return when the entry is on the disk."""
        self._submit(event, facts).result()

    def post(self, event: str, **facts: Any) -> None:
        """Return at once, and never raise: the limits and the safe state need no disk."""
        if self.worker.unfinished > MOST_POSTED:
            self.failure = TimeoutError("the disk does not keep up with the journal")
        else:
            self._submit(event, facts).add_done_callback(self._note_failure)

    def _note_failure(self, written: Future[None]) -> None:
        self.failure = self.failure or written.exception()

    def _submit(self, event: str, facts: Entry) -> Future[None]:
        entry = {"utc": datetime.now(UTC).isoformat(timespec="milliseconds"), "event": event, **facts}
        return self.worker.submit(partial(self._append, entry))

    def _append(self, entry: Entry) -> None:
        if (path := self._path) is None:
            return
        with _open(path, "a+b", self._patience, buffering=0) as file:
            chain = _chain(self._chain, entry)
            line = json.dumps({**entry, "chain": chain}).encode() + b"\n"
            size = file.seek(0, os.SEEK_END)
            if size:
                file.seek(size - 1)
                line = line if file.read(1) == b"\n" else b"\n" + line
            try:
                while line:
                    line = line[file.write(line) :]
                os.fsync(file.fileno())
            except OSError:
                with suppress(OSError):
                    file.truncate(size)
                raise
            self._chain, self._patience = chain, HELD_SECONDS
            if not size:
                sync_folder(path.parent)
