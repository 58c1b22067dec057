"""Which column of a text export is its time, and which others merely count the rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions
from campaign.recordings.recording import find_name, setting
from campaign.recordings.text.layout import CLOCK, DATE, NUMBER, STAMP, Layout
from campaign.recordings.text.preamble import Heading
from campaign.recordings.units import TIME_NAME, base_unit, split_unit


@dataclass(frozen=True)
class TimeColumn:
    columns: tuple[int, ...]
    """One, or a date and a time of day."""
    name: str
    factor: float | None = 1.0
    """To seconds. None for a count of samples."""
    is_text: bool = False


def find_time(
    layout: Layout, headings: Mapping[int, Heading], options: ReadOptions, path: Path
) -> tuple[TimeColumn | None, list[int]]:
    """The time column, and the columns that are channels."""
    numeric = [column for column in layout.columns if layout.kinds[column] == NUMBER]
    clocks = [column for column in layout.columns if layout.kinds[column] in CLOCK + STAMP]
    named = [column for column in numeric if _is_named_time(headings[column]) and _rises(layout, column)]
    counters = [column for column in numeric[:2] + named if _counts(layout, column)]
    if options.time_column == "":
        return None, [column for column in numeric if column not in named + counters]
    if options.time_column is not None:
        names = [headings[column].name for column in layout.columns]
        chosen = [layout.columns[find_name(options.time_column, names, path)]]
    else:
        unnamed = [column for column in numeric[:1] if len(numeric) > 1 and _is_even(layout, column, headings[column])]
        proper = [column for column in named if column not in counters]
        chosen = proper or clocks or named or counters or unnamed
        _refuse_different_times(layout, [c for c in proper if headings[c] == headings[proper[0]]], path)
    channels = [column for column in numeric if column not in chosen[:1] + named + counters]
    if not chosen:
        return None, channels
    column = chosen[0]
    if layout.kinds[column] == NUMBER:  # each channel may repeat the time
        times = layout.numbers(column)
        channels = [other for other in channels if layout.numbers(other) != times]
    name = headings[column].name or f"column {column + 1}"
    if layout.kinds[column] != NUMBER:
        date = (layout.kinds.index(DATE),) if layout.kinds[column] == CLOCK and DATE in layout.kinds else ()
        return TimeColumn((*date, column), name, is_text=True), channels
    unit, factor = base_unit(options.time_unit or headings[column].unit)
    return TimeColumn((column,), name, factor if unit == "s" else None if column in counters else 1.0), channels


def _is_named_time(heading: Heading) -> bool:
    return base_unit(heading.unit)[0] == "s" or bool(TIME_NAME.fullmatch(split_unit(heading.name)[0]))


def _steps(layout: Layout, column: int) -> RealArray:
    values = np.array(layout.numbers(column))
    return np.asarray(np.diff(values[np.abs(values) < 1e30]))


def _rises(layout: Layout, column: int) -> bool:
    """A channel may be called "T" or "X" too. The first column is the time even if it is damaged."""
    steps = _steps(layout, column)
    return column == layout.columns[0] or bool(steps.sum() > 0 and np.sum(steps < 0) <= 1)


def _counts(layout: Layout, column: int) -> bool:
    steps = _steps(layout, column)
    return len(steps) > 0 and bool(np.mean(steps == 1) > 0.9)


def _is_even(layout: Layout, column: int, heading: Heading) -> bool:
    """Without a heading, a column that never falls is a time too, however coarsely it is rounded."""
    steps = _steps(layout, column)
    if not heading.name and len(steps) > 100 and steps.min() >= 0 and steps.sum() > 0:
        return True
    step = np.median(steps) if len(steps) > 1 else 0.0
    return bool(step > 0 and np.mean(np.abs(steps - step) < 0.05 * step) > 0.95)


def _refuse_different_times(layout: Layout, columns: list[int], path: Path) -> None:
    for column in columns[1:]:
        if not np.array_equal(layout.numbers(column), layout.numbers(columns[0]), equal_nan=True):
            raise InputError(
                f"{path}: columns {columns[0] + 1} and {column + 1} hold different times. Export all channels on one "
                f"""time base, or choose the time with {setting("time_column", '"..."')}."""
            )
