"""Computes a long test's windows as its records appear in the journal: for the cache or as records, and for its tally.

It only ever lags behind the recording. What it leaves undone, the evaluation or the next run does.
"""

import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from campaign.bench.long_runs.thinning import Thinner, seconds_to_keep
from campaign.evaluation.cache import Arrays
from campaign.evaluation.capture import Capture
from campaign.evaluation.extraction import Extractor
from campaign.evaluation.pieces import Pieces
from campaign.evaluation.tasks import ExtractWindows, Piece
from campaign.evaluation.window_records import with_origin
from campaign.exhibits.running import Running
from campaign.plan.model import Plan
from campaign.plan.plugins import load_plugin
from campaign.plan.tests import LongTest
from campaign.procedure.contract import Tally
from campaign.store.capture import Place, StoredCapture
from campaign.store.folder import CACHE, JOURNAL
from campaign.store.index import CaptureKey, Index
from campaign.store.journal import Entry, Tail
from campaign.store.writer import WINDOWS_SUFFIX, place_facts, write_record

POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Tallied:
    run: str
    running: Running
    is_enough: bool


@dataclass(frozen=True)
class CaughtUp:
    journal_bytes: int


News = Entry | Tallied | CaughtUp
"""An entry is for `Folder.enter`, since only the run itself writes the journal."""


def compute_phasors(plan: Plan, root: Path, measured: Collection[str], tell: Callable[[News], None]) -> None:
    """Until the journal is closed. Of the tests that are not being `measured`, only a thinning is finished."""
    tests = {run.name: run.test for run in plan.runs if isinstance(run.test, LongTest)}
    tallies: dict[tuple[str, int], Tally] = {}
    feed = _Feed(root, tell)
    for key, stored in feed.captures():
        name, test = key[0], tests.get(key[0])
        if test is None or stored.header.kind != "samples":
            continue
        keep, procedure = seconds_to_keep(test), load_plugin("procedures", test.procedure)
        if name not in measured and not (keep and any(s.reduced < s.count for s in stored.stretches)):
            continue
        if name in measured and procedure.tally and key[:2] not in tallies:
            tallies = {key[:2]: procedure.tally(plan, test)}
        extractor = _GrowingExtractor(feed, key, Thinner(keep) if keep else None)
        for windows in Capture(stored, plan, extractor).window_blocks(groups=True):
            if extractor.thinner:
                extractor.thinner.see(windows)
            if tally := tallies.get(key[:2]):
                tell(Tallied(name, *tally(stored.header.started, windows)))


class _Feed:
    def __init__(self, root: Path, tell: Callable[[News], None]) -> None:
        self.root, self.tell = root, tell
        self._tail = Tail(root / JOURNAL)
        self.index = Index(root, self._tail.new_entries())

    def captures(self) -> Iterator[tuple[CaptureKey, StoredCapture]]:
        """Each as soon as it has a window."""
        done = 0
        while done < len(self.index.headers) or not self.index.closed:
            key = next(iter(list(self.index.headers)[done:]), None)
            stored = self.index.capture(key) if key else None
            if key and stored and not stored.is_scrap:
                yield key, stored
            elif key in (None, self.index.growing):
                self.await_entries()
                continue
            done += 1

    def await_entries(self) -> None:
        self.tell(CaughtUp(position := self._tail.position))
        while self._tail.position == position:
            time.sleep(POLL_SECONDS)
            for entry in self._tail.new_entries():
                self.index.add(entry)


class _GrowingExtractor(Extractor):
    """Waits for each piece of a capture that still grows."""

    def __init__(self, feed: _Feed, key: CaptureKey, thinner: Thinner | None) -> None:
        super().__init__(feed.root / CACHE, workers=1)
        self.thinner = thinner
        self._feed, self._key = feed, key

    def _windows(self, pieces: Pieces) -> Iterator[tuple[Place, Arrays]]:
        for place, arrays in super()._windows(pieces):
            yield place, arrays
            # By now the thinner has seen these windows, and their record has gone to the journal before this entry.
            if not self.thinner or not (stored := self._feed.index.capture(self._key)):
                continue
            if records := self.thinner.unwanted(stored, place, pieces.setup.margin):
                paths = [record.path.relative_to(self._feed.root).as_posix() for record in records]
                self._feed.tell({"event": "dropped", **place_facts(stored.header, place), "paths": paths})

    def _computed(self, pieces: Pieces, lead: float) -> Iterator[tuple[Place, Arrays]]:
        for piece in self._complete(pieces):
            task = ExtractWindows(piece, lead if piece.place.first else 0.0)
            arrays = self._stored(task, pieces.stored) if self.thinner else self._start(task)()
            lead = float(arrays["next_lead"][0])
            yield piece.place, arrays

    def _complete(self, pieces: Pieces) -> Iterator[Piece]:
        index = self._feed.index
        while stored := index.capture(self._key):
            pieces = replace(pieces, stored=stored)
            open_stretch = len(stored.stretches) - 1 if index.growing == self._key else None
            for piece in pieces:
                if piece.place.stretch == open_stretch and piece.records[-1].stop < piece.samples_needed[1]:
                    break
                yield piece
                pieces = replace(pieces, start=piece.place.end)
            if open_stretch is None:
                return
            self._feed.await_entries()

    def _stored(self, task: ExtractWindows, capture: StoredCapture) -> Arrays:
        piece, root, arrays = task.piece, self._feed.root, task.run()
        first = next(record for record in piece.records if record.stop > piece.place.first)
        name = first.path.relative_to(root).as_posix().removesuffix(".h5") + WINDOWS_SUFFIX
        self._feed.tell(write_record(root, name, capture.header, piece.place, {}, with_origin(arrays, piece)))
        return arrays
