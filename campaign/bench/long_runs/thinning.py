"""Which samples a test with `keep_waveforms` keeps, once their windows are stored."""

import math
from bisect import bisect_left
from collections import defaultdict

import numpy as np

from campaign.analysis.emission.aggregation import TEN_MINUTES
from campaign.evaluation.windows import Windows
from campaign.plan.model import Plan
from campaign.plan.tests import LongTest, Test
from campaign.store.capture import Place, Position, Record, StoredCapture

AROUND_EVENT = 1.0
"""Seconds. Less than a piece's margin, so that every event that wants a record is known when it may be dropped."""
EVENT_SECONDS, EVENT_SHARE = 600.0, 0.01
"""Events may keep this much, and this share of the time so far. An input that clips for days must not fill the disk."""
UNREDUCED_SECONDS = 300.0
"""Of samples that wait for their windows, while the computer keeps up."""


def seconds_to_keep(test: Test) -> int | None:
    """Of every 10 min. None if the test keeps all."""
    return test.keep_waveforms if isinstance(test, LongTest) else None


def is_thinned(plan: Plan) -> bool:
    return any(seconds_to_keep(run.test) for run in plan.runs)


def most_kept(keep: int, seconds: float, record_seconds: float) -> float:
    """Seconds of samples that a capture of this length has on the disk at any time."""
    routine = math.ceil(seconds / TEN_MINUTES) * math.ceil(keep / record_seconds) * record_seconds
    return min(seconds, routine + EVENT_SECONDS + EVENT_SHARE * seconds + UNREDUCED_SECONDS)


class Thinner:
    """Goes through one capture's records in order. A second pass over the kept ones keeps them all again."""

    def __init__(self, keep: int) -> None:
        self._keep = keep
        self._routinely_kept: dict[float, float] = defaultdict(float)
        """Seconds kept, by the number of the 10 min."""
        self._for_events = 0.0
        self._changes: list[float] = []
        """When a flag was raised or cleared."""
        self._flags = 0
        self._decided: Position = 0, 0

    def see(self, windows: Windows) -> None:
        self._changes += windows.time[np.diff(windows.flags, prepend=self._flags) != 0].tolist()
        self._flags = int(windows.flags[-1])

    def unwanted(self, stored: StoredCapture, piece: Place, margin: int) -> list[Record]:
        """Up to the end of this piece, whose windows were seen, but for the `margin` that the next piece needs."""
        rate, stop = stored.header.sample_rate, piece.first + piece.count - margin
        records = [
            record
            for record in stored.stretches[piece.stretch].records
            if (piece.stretch, record.stop) > self._decided and record.stop <= stop
        ]
        self._decided = piece.stretch, stop
        return [r for r in records if not self._is_kept(piece.offset + r.first / rate, r.count / rate)]

    def _is_kept(self, start: float, seconds: float) -> bool:
        del self._changes[: bisect_left(self._changes, start - AROUND_EVENT)]
        if self._routinely_kept[start // TEN_MINUTES] < self._keep:
            self._routinely_kept[start // TEN_MINUTES] += seconds
            return True
        has_event = bool(self._changes) and self._changes[0] <= start + seconds + AROUND_EVENT
        if has_event and self._for_events + seconds <= EVENT_SECONDS + EVENT_SHARE * start:
            self._for_events += seconds
            return True
        return False
