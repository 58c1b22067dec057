"""Streams a test's windows into 3 s and clock-aligned 10 min values, in memory that hardly grows with their number."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise

import numpy as np

from campaign.analysis.arrays import BoolArray, RealArray
from campaign.analysis.emission.aggregation import TEN_MINUTES, DailyPercentile, Intervals
from campaign.analysis.emission.quantities import Impedances
from campaign.analysis.spectrum.quality import Flag
from campaign.sdk import Capture, InputError, Windows
from procedures.emission.readings import Rows, levels, read_windows

WINDOW = 0.2
SHORT_INTERVAL = 15
"""Windows in a 3 s value."""
LEAST_VALUES = 3
"""With fewer valid values than this, the tables are made from a shorter interval."""
LEAST_COVERAGE = 0.9
FLAGS_AN_AGGREGATE = Flag.DIP | Flag.SWELL | Flag.CLIPPING
"""Those of IEC 61000-4-30, and clipping, which hides the highest values. Other flags cost only their own window."""
LOGGED = "logged"
MOST_LOGGED = 12_000
"""Rows of an analyser's table: more than a week of one a minute."""
_PIECE = 20 * SHORT_INTERVAL


@dataclass
class Tier:
    """The values of one interval length. They are kept only while the tables may come to need them."""

    name: str
    windows: int
    """In a whole interval."""
    capacity: float
    total: int = 0
    flagged: int = 0
    valid: int = 0
    kept: list[Intervals] | None = field(default_factory=list)

    @property
    def incomplete(self) -> int:
        return self.total - self.flagged - self.valid

    def is_flagged(self, intervals: Intervals) -> BoolArray:
        return np.asarray((intervals.flags if self.windows == 1 else intervals.flags & int(FLAGS_AN_AGGREGATE)) != 0)

    def is_valid(self, intervals: Intervals) -> BoolArray:
        return np.asarray(~self.is_flagged(intervals) & (intervals.windows >= LEAST_COVERAGE * self.windows))

    def add(self, intervals: Intervals) -> None:
        self.total += len(intervals)
        self.flagged += int(self.is_flagged(intervals).sum())
        self.valid += int(self.is_valid(intervals).sum())
        if self.total > self.capacity:
            self.kept = None
        if self.kept is not None:
            self.kept.append(intervals)

    def values(self) -> Intervals:
        """Flagged and incomplete ones included."""
        assert self.kept, "only a tier that kept its values has any"
        if len(self.kept) > 1:
            self.kept = [Intervals.join(self.kept)]
        return self.kept[0]

    def valid_values(self) -> Intervals:
        return self.values().select(self.is_valid(self.values()))


@dataclass(frozen=True)
class Observation:
    """Times are seconds since 1970 in UTC."""

    windows: Tier
    short: Tier
    long: Tier
    daily: RealArray | None
    """The worst day's 99th percentile of the 3 s `levels`."""
    start: float
    end: float
    excerpt: float | None
    rearranged: bool
    """Whether captures overlapped in time and were laid end to end."""

    @property
    def tiers(self) -> tuple[Tier, ...]:
        return (self.windows, self.short, self.long)

    @property
    def basis(self) -> Tier | None:
        """The longest interval with enough valid values, or else the one with the most."""
        usable = [tier for tier in reversed(self.tiers) if tier.kept and tier.valid]
        return max(usable, key=lambda tier: min(tier.valid, LEAST_VALUES), default=None)


def long_tier(excerpt: float | None) -> Tier:
    return Tier("10 min", round((excerpt or TEN_MINUTES) / WINDOW), capacity=np.inf)


def observe(
    captures: Sequence[Capture], rows: Rows, impedances: Impedances | None, excerpt: float | None
) -> Observation:
    single, short = Tier("200 ms", 1, capacity=2 * _PIECE), Tier("3 s", SHORT_INTERVAL, capacity=4800)
    long = long_tier(excerpt)
    if any(capture.header.kind == "phasors" for capture in captures):
        logged = _logged(captures, rows)
        times = logged.values().end
        return Observation(logged, short, long, None, times[0], times[-1], None, rearranged=False)
    daily = DailyPercentile()
    origins, rearranged = _origins(captures)
    end = origins[0][1]
    pieces = (piece for capture, origin in origins for piece in _read(capture, origin, rows, excerpt))
    for _, within_tick in groupby(pieces, key=lambda piece: piece[0]):
        parts = []
        for _, windows in within_tick:
            values = windows.combined(SHORT_INTERVAL)
            single.add(windows)
            short.add(values)
            valid = values.select(short.is_valid(values))
            daily.add(levels(valid, rows, impedances), valid.end)
            parts.append(values.combined(len(values)))
            end = float(windows.end[-1])
        long.add(Intervals.join(parts).combined(len(parts)))
        if long.valid >= LEAST_VALUES:
            single.kept = short.kept = None
    return Observation(single, short, long, daily.result(), origins[0][1], end, excerpt, rearranged)


def _logged(captures: Sequence[Capture], rows: Rows) -> Tier:
    """An analyser's table has been aggregated already, in a way that it does not state. Each row is one value."""
    tier = Tier(LOGGED, 1, capacity=MOST_LOGGED)
    if len(captures) > 1:
        raise InputError(
            "An emission test takes a table of harmonics only as its sole state. Give it a test of its own."
        )
    for block in captures[0].window_blocks(groups=True):
        if tier.total + len(block) > MOST_LOGGED:
            raise InputError(
                f"{captures[0].header.source} has over {MOST_LOGGED:,} rows, too many for an emission test. "
                "Export its 10 min values, or choose a part with the state's 'start' and 'end'."
            )
        tier.add(read_windows(block, rows, captures[0].header.started.timestamp() + block.time))
    return tier


def _origins(captures: Sequence[Capture]) -> tuple[list[tuple[Capture, float]], bool]:
    """When each capture starts. Files without a time stamp all claim the same moment."""
    origins, end, rearranged = [], -np.inf, False
    for capture in sorted(captures, key=lambda capture: capture.header.started):
        start = capture.header.started.timestamp()
        if start < end - min(1.0, capture.duration / 2):
            start, rearranged = end, True
        origins.append((capture, start))
        end = start + capture.duration
    return origins, rearranged


def _read(capture: Capture, origin: float, rows: Rows, excerpt: float | None) -> Iterator[tuple[int, Intervals]]:
    # An excerpt that runs over a tick of the clock still stands for one interval.
    whole = excerpt is not None and capture.duration < TEN_MINUTES
    for tick, windows in gapless_pieces(capture.window_blocks(groups=True), origin, whole):
        yield tick, read_windows(windows, rows, origin + windows.time + WINDOW / 2)


def ticks_of(windows: Windows, origin: float, whole: bool) -> RealArray:
    """The number of the 10 min interval in which each window starts; or, if they count as a `whole`, the capture."""
    since_origin = np.zeros(len(windows)) if whole else np.maximum(windows.time - WINDOW / 2, 0)
    return np.asarray((origin + since_origin + 1e-3) // TEN_MINUTES)


def gapless_pieces(blocks: Iterable[Windows], origin: float, whole: bool = False) -> Iterator[tuple[int, Windows]]:
    """Cut at every gap and 10 min tick, and every `_PIECE` windows after one: the same however the blocks fall.

    Each piece comes with its interval's number.
    """
    held: list[Windows] = []
    tick, last_time, room = 0, -np.inf, _PIECE
    for block in filter(len, blocks):
        ticks = ticks_of(block, origin, whole)
        breaks = (np.diff(ticks, prepend=tick) != 0) | (np.diff(block.time, prepend=last_time) > 1.5 * WINDOW)
        for first, stop in pairwise([0, *(np.flatnonzero(breaks[1:]) + 1), len(block)]):
            while first < stop:
                if held and (breaks[first] or not room):
                    yield tick, held[0] if len(held) == 1 else Windows.join(held)
                    held, room = [], _PIECE
                count = min(room, stop - first)
                held.append(block.select(slice(first, first + count)))
                tick, room, first = int(ticks[first]), room - count, first + count
        last_time = block.time[-1]
    if held:
        yield tick, Windows.join(held)
