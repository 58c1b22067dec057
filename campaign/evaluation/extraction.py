"""From a capture's records to uncalibrated phasors: through the cache, on as many workers as the job deserves."""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Self

from campaign.analysis.arrays import RealArray
from campaign.analysis.spectrum.grouping import Groups
from campaign.analysis.spectrum.spectra import Setup, next_lead
from campaign.evaluation.cache import Arrays, Cache
from campaign.evaluation.tasks import CountCycles, ExtractWindows, FitShortStretch, Piece, Task
from campaign.evaluation.waveform import Calibration
from campaign.evaluation.windows import Windows
from campaign.evaluation.workers import Cluster, Pool, ThisProcess, Workers, core_count
from campaign.store.capture import StoredCapture, Stretch
from campaign.version import __version__

SPANS_PER_PIECE = 12
"""About two minutes. A piece also reads the records on both sides of it, so shorter ones waste more."""
POOL_VALUES = 100_000_000
"""Below this many samples of all channels, starting processes takes longer than it saves."""


@dataclass(frozen=True)
class Extract:
    windows: Windows
    """In the units of the records, and with the cosine phase at each window's start."""
    levels: RealArray
    """As `quality.rms_levels` gives them."""
    cycles: int
    short: bool

    @classmethod
    def of(cls, arrays: Arrays, offset: float, short: bool) -> Self:
        groups = Groups(*(arrays[field.name] for field in fields(Groups))) if "bands" in arrays else None
        plain = {name: arrays[name] for name in ("values", "noise", "frequency", "flags", "step")}
        windows = Windows(**plain, time=offset + arrays["time"], groups=groups)
        return cls(windows, arrays["levels"], int(arrays["cycles"][0]), short)


@dataclass(frozen=True)
class _Pieces:
    """Made anew for each pass, since a week has thousands."""

    stretches: tuple[Stretch, ...]
    setup: Setup
    columns: tuple[int, ...]
    calibration: Calibration | None

    def __iter__(self) -> Iterator[tuple[Stretch, Piece]]:
        for stretch in self.stretches:
            starts = [record.first for record in stretch.records]
            total = math.ceil(stretch.count / self.setup.span)
            for number in range(0, total, SPANS_PER_PIECE):
                spans = range(number, min(total, number + SPANS_PER_PIECE))
                first, stop = self.setup.samples_for(spans)
                records = stretch.records[bisect_right(starts, first) - 1 : bisect_left(starts, stop)]
                # A worker on another machine has another working directory.
                located = tuple(replace(record, path=record.path.absolute()) for record in records)
                yield stretch, Piece(self.setup, self.columns, spans, located, self.calibration)


class Extractor:
    """`workers` defaults to all cores for a large capture and none for a small one.

    `progress` is told the seconds of signal in each piece as it is done.
    """

    def __init__(
        self,
        cache: Path | None,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        self._cache = Cache(cache)
        self._wanted, self._scheduler = workers, scheduler
        self._progress = progress or (lambda _: None)
        self._workers: Workers = ThisProcess()

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            self._workers = Cluster(self._scheduler)
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def release(self) -> None:
        """Let the workers go, and with them their memory."""
        self._workers.close()
        self._workers = ThisProcess()

    def extracts(
        self, stored: StoredCapture, setup: Setup, columns: tuple[int, ...], calibration: Calibration | None = None
    ) -> Iterator[Extract]:
        """In order of time. Stretches shorter than a window count only if the capture has no window at all."""
        pieces = _Pieces(stored.stretches, setup, columns, calibration)
        values = len(columns) * sum(stretch.count for stretch in stored.stretches)
        large = any(islice(pieces, 1, 2)) and (values >= POOL_VALUES or self._wanted is not None)
        found = False
        tasks = self._window_tasks(pieces, large)
        for (stretch, piece), arrays in zip(pieces, self._results(tasks, large), strict=True):
            samples = min(stretch.count, piece.spans.stop * setup.span) - piece.spans.start * setup.span
            self._progress(samples / setup.sample_rate)
            if arrays:
                found = True
                yield Extract.of(arrays, stretch.offset, short=False)
        if not found:
            fits = (FitShortStretch(piece) for _, piece in pieces)
            for (stretch, _), arrays in zip(pieces, self._results(fits, large), strict=True):
                if arrays:
                    yield Extract.of(arrays, stretch.offset, short=True)

    def _window_tasks(self, pieces: _Pieces, large: bool) -> Iterator[Task]:
        """Where a piece's first window starts depends on all cycles before it, so a light pass runs ahead to count."""
        followed = (piece for stretch, piece in pieces if piece.spans.stop * piece.setup.span < stretch.count)
        counts = self._results(map(CountCycles, followed), large)
        lead = 0.0
        for _, piece in pieces:
            if piece.spans.start == 0:
                lead = 0.0
            else:
                for advance in next(counts)["advances"].tolist():
                    lead = next_lead(lead, advance, piece.setup.cycles)
            yield ExtractWindows(piece, lead)

    def _results(self, tasks: Iterable[Task], large: bool) -> Iterator[Arrays]:
        """In order. Few tasks are under way at a time, so that memory does not grow with their number."""
        under_way: deque[Callable[[], Arrays]] = deque()
        for task in tasks:
            under_way.append(self._start(task, large))
            if len(under_way) > self._workers.count + self._workers.count // 2:
                yield under_way.popleft()()
        while under_way:
            yield under_way.popleft()()

    def _start(self, task: Task, large: bool) -> Callable[[], Arrays]:
        key = task.key()
        if (cached := self._cache.load(key)) is not None:
            return lambda: cached
        if large and not self._workers.count and (count := self._wanted or core_count()) > 1:
            self._workers = Pool(count)
        wait = self._workers.start(partial(task.run, __version__))

        def finish() -> Arrays:
            arrays = wait()
            self._cache.save(key, arrays)
            return arrays

        return finish
