"""Text exports of oscilloscopes, recorders and analysers, LabVIEW's .lvm, and worksheets."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions
from campaign.recordings.clock import parse_stamp
from campaign.recordings.recording import (
    SIMULATED_MARK,
    Recording,
    Segment,
    Signal,
    at_rate,
    distinct,
    setting,
    with_given_rate,
)
from campaign.recordings.series import aligned
from campaign.recordings.spool import Spool
from campaign.recordings.text import preamble
from campaign.recordings.text.cell_units import cell_units, without_units
from campaign.recordings.text.cells import is_number
from campaign.recordings.text.dialect import detect_dialect
from campaign.recordings.text.labview import SegmentCheck
from campaign.recordings.text.layout import EMPTY, Layout, cell, find_layout
from campaign.recordings.text.lines import Text, open_text
from campaign.recordings.text.pscad import pscad_headings
from campaign.recordings.text.rows import Restart, RowParser
from campaign.recordings.text.time_column import TimeColumn, find_time
from campaign.recordings.timeline import Times, resolution
from campaign.recordings.units import signal_unit
from campaign.recordings.variable_step import timed

_UNIX_TIMES = (1e9, 4e9)


def open_delimited(path: Path, sample_rate: float | None, options: ReadOptions, stack: ExitStack) -> Recording:
    written = open_text(path, options, stack)
    text = without_units(written)
    layout = find_layout(text, detect_dialect(text, options), options)
    from_pscad = pscad_headings(path, layout.columns)
    headings = from_pscad or preamble.headings(layout, options.header_line)
    if text is not written:
        units = cell_units(written.head_lines[len(layout.preamble)], layout.dialect)
        headings = {column: replace(old, unit=units.get(column, old.unit)) for column, old in headings.items()}
    time, channels = find_time(layout, headings, options, path)
    _check_columns(text, layout, channels)
    spool, notes = _parse(text, layout, time, channels, stack)
    factors = np.array([signal_unit(headings[c].unit)[1] * headings[c].factor for c in channels])

    def read(first: int, count: int, rows: Sequence[int]) -> RealArray:
        values = spool.read(first, count, [row + (2 if time else 1) for row in rows])
        return np.asarray(np.clip(values, -1e30, 1e30, out=values) * factors[list(rows), None])

    def place(sample: int) -> str:
        return f"{text.line_word} {spool.read(sample, 1, [0])[0, 0]:.0f}"

    signals = [
        Signal(headings[column].name or f"column {column + 1}", signal_unit(headings[column].unit)[0])
        for column in channels
    ]
    untimed = Recording(
        path=path,
        format=text.format,
        signals=distinct(signals),
        segments=(Segment(0, spool.count, 1.0),),
        read=read,
        place=place,
        rate_source="",
        started=_start(layout, time),
        simulated=bool(from_pscad) or any(SIMULATED_MARK in " ".join(row) for row in layout.preamble),
        notes=(*notes, *preamble.unapplied_factors(layout)),
    )
    times = _times(untimed, spool, time)
    recording = untimed if times is None else timed(untimed, times, sample_rate)
    if recording.read is not read:  # resampled
        return replace(recording, rate_source="the time column")
    if times and time and time.factor:
        return _with_rate(recording, times, time, preamble.declared_rate(layout), sample_rate)
    return _with_offsets(_with_rate(recording, None, time, preamble.declared_rate(layout), sample_rate), layout)


def _with_offsets(recording: Recording, layout: Layout) -> Recording:
    """Without a time column, the preamble may time each channel by itself."""
    steps, offsets = preamble.declared_steps(layout), preamble.declared_offsets(layout)
    if len(steps) == len(recording.signals) and len(set(steps)) > 1:
        raise InputError(f"{recording.path}: its channels have different time steps. Export them at one rate.")
    if len(offsets) != len(recording.signals) or len(recording.segments) > 1:
        return replace(recording, origin=0.0)
    return aligned(replace(recording, origin=offsets[0]), offsets)


def _check_columns(text: Text, layout: Layout, channels: list[int]) -> None:
    first_row = len(layout.preamble) + 1
    if not channels:
        raise text.error(first_row, f"no channel was found. Check the separator: {setting('separator', '...')}.")
    last = next((row for row in reversed(layout.preamble) if any(row)), [])
    are_whole = layout.dialect.separator == "," and not any("." in text for row in layout.rows for text in row)
    if are_whole and len(last) > 1 and not is_number(last[1]) and len(layout.columns) > 1.5 * len(last):
        raise text.error(
            first_row,
            f"there are {len(layout.columns)} values under {len(last)} headings, so commas seem to separate both "
            "columns and decimals. Export the file with semicolons or with decimal points.",
        )


def _parse(
    text: Text, layout: Layout, time: TimeColumn | None, channels: list[int], stack: ExitStack
) -> tuple[Spool, tuple[str, ...]]:
    stamps = time.columns if time and time.is_text else ()
    columns = [*time.columns, *channels] if time and not time.is_text else channels
    restart: Restart | None = SegmentCheck(text, layout.preamble) if text.format.startswith("LabVIEW") else None
    if time:
        restart = _shown_by_the_time
    starts_blank = layout.kinds[0] == EMPTY and not layout.margin
    parser = RowParser(
        text, layout.dialect, columns, len(layout.kinds), stamps, starts_blank, channels if time else (), restart
    )
    spool = Spool(1 + bool(time) + len(channels), stack)
    for block in parser.blocks(len(layout.preamble)):
        spool.append(block)
    if spool.count < 2:
        raise text.error(len(layout.preamble) + 1, "there are fewer than two samples. Export the recording again.")
    notes = []
    if parser.footer:
        notes.append(f"The text from {text.line_word} {min(parser.footer)} on, after the last sample, is left out.")
    if (declared := preamble.declared_count(layout) or 0) > spool.count + 2:
        notes.append(f"The preamble announces {declared} samples, but only {spool.count} follow. It may be cut off.")
    return spool, tuple(notes)


def _shown_by_the_time(*_: object) -> None:
    """Headings may recur among the samples, since the time column reveals any gap."""


def _times(recording: Recording, spool: Spool, time: TimeColumn | None) -> Times | None:
    if time is None:
        return None

    def times(first: int, count: int) -> RealArray:
        values = spool.read(first, count, [1])[0]
        if not (valid := np.abs(values) < 1e30).all():
            raise InputError(
                f"{recording.path}, {recording.place(first + int(np.argmin(valid)))}: '{time.name}' holds no valid "
                "time. Export the file again, or mend this line."
            )
        return np.asarray(values * (time.factor or 1.0))

    return times


def _with_rate(
    recording: Recording,
    times: Times | None,
    time: TimeColumn | None,
    declared: tuple[float, str] | None,
    given: float | None,
) -> Recording:
    """The plan's rate wins. The preamble's counts if there are no times, or if they are too coarse to differ."""
    segment = recording.segments[0]
    rate, source, note = segment.rate, f"the column '{time.name}'" if time else "", None
    if times is None and declared:
        rate, source = declared[0], f"the preamble's '{declared[1]}'"
    elif times is not None and declared:
        rounding = resolution(times(max(segment.count - 1000, 0), min(segment.count, 1000))).max()
        if abs(1 / declared[0] - 1 / rate) * (segment.count - 1) <= rounding:
            rate = declared[0]
        elif abs(declared[0] / rate - 1) > 0.05:
            note = f"'{declared[1]}' says {declared[0]:.6g} S/s, but {source} gives {rate:.6g} S/s, which is used."
    elif times is None and given is None:
        raise InputError(
            f"{recording.path}: neither a time column nor a sample rate was found. Give "
            f"""{setting("sample_rate", "...")}, or name the time with {setting("time_column", '"..."')}. """
            "A table of harmonics needs 'table' in the plan's state."
        )
    elif times is None and given:
        rate = given
    notes = (*recording.notes, note) if note and not given else recording.notes
    own = replace(recording, segments=at_rate(recording.segments, rate), rate_source=source, notes=notes)
    return with_given_rate(own, given)


def _start(layout: Layout, time: TimeColumn | None) -> datetime | None:
    if time and time.is_text:
        stamp = parse_stamp(" ".join(cell(layout.rows[0], column) for column in time.columns))
        if stamp and not stamp.tzinfo and "UTC" in time.name.upper():
            return stamp.replace(tzinfo=UTC)
        return stamp or preamble.declared_start(layout)
    seconds = layout.numbers(time.columns[0])[0] * (time.factor or 0) if time else 0
    if _UNIX_TIMES[0] < seconds < _UNIX_TIMES[1]:
        return datetime.fromtimestamp(seconds, UTC)
    return preamble.declared_start(layout)
