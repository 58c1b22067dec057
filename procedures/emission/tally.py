"""The power bins' counts while the test is recording, by the rules of its tables."""

from datetime import datetime

import numpy as np

from campaign.analysis.emission.aggregation import Intervals
from campaign.sdk import Plan, Running, Windows, counted
from procedures.emission.findings import reference_of
from procedures.emission.observation import WINDOW, long_tier, ticks_of
from procedures.emission.power_bins import Bins
from procedures.emission.readings import Rows, read_windows


class BinTally:
    """An interval counts once the next has begun, since until then it may still be flagged."""

    def __init__(self, plan: Plan, excerpt: int | None, min_count: int, until_full: bool) -> None:
        self._plan, self._rows, self._excerpt = plan, Rows.of(plan), excerpt
        self._min_count, self._until_full = min_count, until_full
        self._long = long_tier(excerpt)
        self._tick = 0.0
        self._open: list[Intervals] = []

    def __call__(self, started: datetime, windows: Windows) -> tuple[Running, bool]:
        origin = started.timestamp()
        ticks = ticks_of(windows, origin, whole=self._excerpt is not None)
        for tick in np.unique(ticks):
            if self._open and tick != self._tick:
                self._long.add(Intervals.join(self._open).combined(len(self._open)))
                self._open = []
            part = windows.select(ticks == tick)
            self._open.append(read_windows(part, self._rows, origin + part.time + WINDOW / 2).combined(len(part)))
            self._tick = tick
        return self._so_far()

    def _so_far(self) -> tuple[Running, bool]:
        if not self._long.valid:
            bins, is_rated = Bins.of(np.empty(0), self._plan.site.rated_power, self._min_count), True
        else:
            valid = self._long.valid_values()
            reference = reference_of(self._plan, valid, self._rows, None)
            bins = Bins.of(reference.power_of(valid, self._rows), reference.power, self._min_count)
            is_rated = not reference.power_is_measured
        if not len(bins.centres) or "current" not in self._rows.quantities:
            return Running(counted(self._long.valid, "valid 10 min value")), False
        wanted = (bins.centres >= 0) & (bins.centres <= 100)
        labels, counts = [f"{centre} %" for centre in bins.centres], bins.counts.tolist()
        title = "10 min values by power bin" + ("" if is_rated else ", of the highest power so far")
        by_bin = ", ".join(f"{label}: {count}" for label, count in zip(labels, counts, strict=True))
        text = (
            f"{title}: {by_bin}. Full, with {self._min_count} or more: {np.sum(wanted & ~bins.thin)} of {wanted.sum()}"
        )
        running = Running(text, title, labels, {"Valid 10 min values": counts}, goal=self._min_count)
        return running, self._until_full and is_rated and not bins.thin[wanted].any()
