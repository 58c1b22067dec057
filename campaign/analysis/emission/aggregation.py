"""Values over time: aggregation after IEC 61000-4-30, and the percentiles of a day and of a week."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from campaign.analysis.arrays import BoolArray, IntArray, RealArray

TEN_MINUTES = 600.0
DAY = 86_400.0
WEEK = 7 * DAY


@dataclass(frozen=True)
class Intervals:
    """Successive intervals, each with sums over its unflagged windows. Sums make longer intervals by addition."""

    end: RealArray
    """The time stamp, in seconds."""
    windows: IntArray
    """How many went into the sums."""
    flags: IntArray
    """Of all its windows."""
    sums: Mapping[str, NDArray[Any]]
    """The interval is the first axis of each."""

    def __len__(self) -> int:
        return len(self.end)

    def mean(self, name: str) -> NDArray[Any]:
        """NaN for an interval without a usable window."""
        sums = self.sums[name]
        weight = 1 / np.where(self.windows > 0, self.windows, np.nan).astype(sums.real.dtype)
        return np.asarray(sums * weight.reshape(-1, *[1] * (sums.ndim - 1)))

    def rms(self, name: str) -> RealArray:
        """Magnitudes are summed as squares."""
        return np.asarray(np.sqrt(self.mean(name)))

    def combined(self, count: int) -> Self:
        """Every `count` intervals as one. Any that are left over make a shorter last one."""
        return type(self)(
            end=_reduce(np.maximum, self.end, count),
            windows=_reduce(np.add, self.windows, count),
            flags=_reduce(np.bitwise_or, self.flags, count),
            sums={name: _reduce(np.add, sums, count) for name, sums in self.sums.items()},
        )

    def select(self, keep: BoolArray) -> Self:
        return self if keep.all() else self._map([self], lambda arrays: arrays[0][keep])

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls._map(parts, np.concatenate)

    @classmethod
    def _map(cls, parts: Sequence[Self], operation: Callable[[list[NDArray[Any]]], NDArray[Any]]) -> Self:
        return cls(
            end=operation([part.end for part in parts]),
            windows=operation([part.windows for part in parts]),
            flags=operation([part.flags for part in parts]),
            sums={name: operation([part.sums[name] for part in parts]) for name in parts[0].sums},
        )


def _reduce(operation: np.ufunc, values: NDArray[Any], count: int) -> NDArray[Any]:
    # Several times faster than `reduceat` along the first axis.
    whole = len(values) // count * count
    reduced = operation.reduce(values[:whole].reshape(whole // count, count, *values.shape[1:]), axis=1)
    if whole < len(values):
        reduced = np.concatenate([reduced, operation.reduce(values[whole:], axis=0, keepdims=True)])
    return np.asarray(reduced)


def percentile(values: RealArray, percent: int) -> RealArray:
    """Along the first axis, the least value that this share of the values does not exceed. NaN if any is NaN."""
    return _largest_but(values, len(values) * (100 - percent) // 100)


def _largest_but(values: RealArray, count: int) -> RealArray:
    ordered = np.sort(values, axis=0)
    return np.asarray(np.where(np.isnan(ordered[-1]), ordered[-1], ordered[-1 - count]))


def weekly_percentile(values: RealArray, end: RealArray, percent: int) -> RealArray:
    """The worst week's percentile. A week starts every 24 h from the first value; one more ends with the last."""
    last_start = max(end[0], end[-1] - WEEK + TEN_MINUTES)
    weeks = [(start <= end) & (end < start + WEEK) for start in (*np.arange(end[0], last_start, DAY), last_start)]
    return np.asarray(np.max([percentile(values[week], percent) for week in weeks if week.any()], axis=0))


class DailyPercentile:
    """The worst day's 99th percentile of 3 s values. It is exact, though only a day's largest values are kept.

    Days count from the first value. A last, unfinished day may exceed as often as the day before it.
    """

    PERCENT = 99
    _KEPT = 320
    """More than 1 % of a day's values, even at 10 % above the nominal frequency."""

    def __init__(self) -> None:
        self._origin: float | None = None
        self._day = 0
        self._count = self._count_before = 0
        self._largest: list[RealArray] = []
        self._worst: RealArray | None = None

    def add(self, values: RealArray, end: RealArray) -> None:
        if not len(end):
            return
        if self._origin is None:
            self._origin = float(end[0])
        days = (end - self._origin) // DAY
        for day in range(int(days[0]), int(days[-1]) + 1):
            if day > self._day and self._count:
                self._worst = self._worst_with_today(self._count)
                self._count_before, self._count, self._largest = self._count, 0, []
            self._day = day
            self._keep(values[days == day])

    def result(self) -> RealArray | None:
        return self._worst_with_today(max(self._count, self._count_before)) if self._count else self._worst

    def _keep(self, values: RealArray) -> None:
        self._count += len(values)
        self._largest.append(values)
        if sum(map(len, self._largest)) > 4 * self._KEPT:
            self._largest = [np.sort(np.concatenate(self._largest), axis=0)[-self._KEPT :].copy()]

    def _worst_with_today(self, count: int) -> RealArray | None:
        exceeding = count * (100 - self.PERCENT) // 100
        if exceeding >= self._count:
            return self._worst
        today = _largest_but(np.concatenate(self._largest), exceeding)
        return today if self._worst is None else np.maximum(self._worst, today)
