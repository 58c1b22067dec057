"""Stores one capture as it arrives, record by record, away from the thread that acquires."""

import hashlib
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future, wait
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from campaign.analysis.arrays import RealArray
from campaign.store.capture import Header, PhasorTable
from campaign.store.files import make_folder, write_durably
from campaign.store.journal import Journal
from campaign.store.records import Place, encode_record
from campaign.store.worker import Worker

RECORD_SECONDS = 10.0
RECORD_VALUES = 2_000_000
WAITING_RECORDS = 2


class CaptureWriter:
    """A record counts as acknowledged once the journal has its hash."""

    def __init__(
        self, root: Path, stem: str, header: Header, snapshot: Mapping[str, Any], journal: Journal, worker: Worker
    ) -> None:
        self._root, self._stem, self._header, self._snapshot, self._journal = root, stem, header, snapshot, journal
        self._length = max(1, min(round(RECORD_SECONDS * header.sample_rate), RECORD_VALUES // len(header.columns)))
        self._buffer = self._new_buffer()
        self._filled = self._first = self._stretch = self._number = 0
        self._offset = 0.0
        self._worker = worker
        self._waiting: deque[Future[None]] = deque()
        self._failed = False
        journal.add("capture", **header.as_json())

    def append(self, samples: RealArray) -> None:
        """Add samples, shaped (channel, sample), that directly follow the ones before."""
        while samples.shape[1]:
            taken = min(samples.shape[1], self._length - self._filled)
            self._buffer[:, self._filled : self._filled + taken] = samples[:, :taken]
            self._filled += taken
            samples = samples[:, taken:]
            if self._filled == self._length:
                self._flush()
            self._wait_for(WAITING_RECORDS)

    def resume_at(self, offset: float) -> None:
        """After a gap: the next samples begin this many seconds after the capture's start."""
        self._flush()
        if self._first:
            self._stretch += 1
        self._first, self._offset = 0, offset

    def add_table(self, table: PhasorTable) -> None:
        """The whole content of a capture of kind "phasors"."""
        self._submit(table, len(table.time))

    def close(self) -> None:
        """Return when all is on the disk."""
        self._flush()
        self._wait_for(0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self.close()
        else:
            wait([storing for storing in self._waiting if not storing.cancel()])

    def _new_buffer(self) -> NDArray[np.float32]:
        return np.empty((len(self._header.columns), self._length), np.float32)

    def _flush(self) -> None:
        if self._filled:
            self._submit(self._buffer[:, : self._filled], self._filled)
            self._buffer, self._filled = self._new_buffer(), 0

    def _submit(self, content: NDArray[np.float32] | PhasorTable, count: int) -> None:
        self._number += 1
        place = Place(self._stretch, self._offset, self._first, count)
        name = f"{self._stem}-{self._number:06d}.h5"
        self._waiting.append(self._worker.submit(partial(self._store, name, place, content)))
        self._first += count

    def _wait_for(self, most: int) -> None:
        """Raise what the writing thread raised, and hold up the caller while more than `most` records wait."""
        while self._waiting and (len(self._waiting) > most or self._waiting[0].done()):
            self._waiting.popleft().result()

    def _store(self, name: str, place: Place, content: NDArray[np.float32] | PhasorTable) -> None:
        # After one failure, later records would leave a hole in their stretch.
        if self._failed:
            return
        self._failed = True
        encoded = encode_record(self._header, place, self._snapshot, content)
        make_folder((self._root / name).parent)
        write_durably(self._root / name, encoded)
        self._journal.add(
            "record",
            path=name,
            sha256=hashlib.sha256(encoded).hexdigest(),
            run=self._header.run,
            attempt=self._header.attempt,
            capture=self._header.number,
            **asdict(place),
        )
        self._failed = False
