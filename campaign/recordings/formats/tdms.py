"""NI TDMS files, through npTDMS."""

import logging
import struct
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager

from campaign.analysis.arrays import RealArray
from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions
from campaign.recordings.recording import (
    RATES,
    SIMULATED_MARK,
    Recording,
    Segment,
    Signal,
    distinct,
    find_name,
    readable,
    setting,
    tidy,
    with_given_rate,
)
from campaign.recordings.series import Unread, aligned, times_in
from campaign.recordings.spool import Spool
from campaign.recordings.timeline import find_segments
from campaign.recordings.units import TIME_NAME, base_unit, signal_unit, split_unit

_LEAD_IN = 28
_LARGE_SEGMENT = 32 << 20
_PIECE = 1 << 20
_BIG_ENDIAN = 1 << 6
_ZERO = np.datetime64("1904", "us")


def open_tdms(path: Path, sample_rate: float | None, options: ReadOptions, stack: ExitStack) -> Recording:
    file = stack.enter_context(path.open("rb"))
    is_coarse = _longest_segment(file, path) > _LARGE_SEGMENT
    log_manager.set_level(logging.ERROR)
    with readable(path, "TDMS"):
        tdms = TdmsFile.open(file)
        channels, notes = _channels(tdms, path, options.sheet)
        time = _time_channel(channels, options, path)
        channels = [channel for channel in channels if channel is not time and channel.dtype.kind != "M"]
        signals, starts = _signals(channels), _starts(channels)
        step = _step(channels[0]) if channels else None
    if not channels:
        raise InputError(f"{path}: it holds no channel of samples. Check that this is the right file.")

    @cache
    def spooled(row: int) -> Spool:
        spool = Spool(1, stack)
        for chunk in channels[row].data_chunks():
            for first in range(0, len(values := chunk[:]), _PIECE):
                spool.append(values[first : first + _PIECE, None])
        return spool

    def samples(row: int, first: int, count: int) -> Any:
        # npTDMS loads a whole chunk for every read, and a defragmented file is a single chunk.
        return spooled(row).read(first, count, [0])[0] if is_coarse else channels[row].read_data(first, count)

    def read(first: int, count: int, rows: Sequence[int]) -> RealArray:
        with readable(path, "TDMS"), np.errstate(all="ignore"):
            values = np.array([samples(row, first, count) for row in rows], float).reshape(len(rows), count)
            return np.asarray(values * np.array([signal_unit(_unit(channels[row]))[1] for row in rows])[:, None])

    untimed = Recording(
        path=path,
        format="TDMS",
        signals=signals,
        segments=(Segment(0, len(channels[0]), tidy(1 / step) if step else sample_rate or 1.0),),
        read=read,
        place=lambda sample: f"sample {sample + 1}",
        rate_source="the property wf_increment",
        started=_started(channels[0], time),
        simulated=any(SIMULATED_MARK in str(value) for value in tdms.properties.values()),
        notes=notes,
        origin=starts[0],
    )
    if time is not None:
        return with_given_rate(_timed_by(time, untimed, options), sample_rate)
    if not step and not sample_rate:
        raise InputError(f"{path}: there is neither wf_increment nor a time. Give {setting('sample_rate', '...')}.")
    return with_given_rate(aligned(untimed, starts), sample_rate)


def _longest_segment(file: BinaryIO, path: Path) -> int:
    """In bytes. Refuses a cut-off file, of which npTDMS would read what it can as if it were a short recording."""
    size, position, longest = path.stat().st_size, 0, 0
    while position < size:
        file.seek(position)
        lead_in = file.read(_LEAD_IN).ljust(_LEAD_IN, b"\xff")
        length, metadata = struct.unpack(">QQ" if lead_in[4] & _BIG_ENDIAN else "<QQ", lead_in[12:])
        if lead_in[:4] != b"TDSm" or metadata > length or position + _LEAD_IN + length > size:
            raise InputError(
                f"{path}, byte {position}: the file is cut off or was not closed. Copy it again, or open it in "
                "LabVIEW or DIAdem and save it anew."
            )
        position, longest = position + _LEAD_IN + length, max(longest, length)
    file.seek(0)
    return longest


def _channels(tdms: Any, path: Path, group_name: str | None) -> tuple[list[Any], tuple[str, ...]]:
    """Those on the time base that holds the most samples."""
    groups = tdms.groups()
    if group_name:
        groups = [groups[find_name(group_name, [group.name for group in groups], path)]]
    numeric = [c for group in groups for c in group.channels() if len(c) > 1 and c.dtype.kind in "iufM"]
    if not numeric:
        return [], ()
    sizes = Counter[tuple[int, float | None]]()
    common_step = next((step for c in sorted(numeric, key=len, reverse=True) if (step := _step(c))), None)
    bases = [(len(channel), _step(channel) or common_step) for channel in numeric]
    for base in bases:
        sizes[base] += base[0]
    main = sizes.most_common(1)[0][0]
    others = ", ".join(f"'{c.group_name}/{c.name}'" for c, base in zip(numeric, bases, strict=True) if base != main)
    note = f"Left out for another length or rate: {others[:300]}. Choose a group with {setting('sheet', '...')}."
    return [channel for channel, base in zip(numeric, bases, strict=True) if base == main], (note,) if others else ()


def _step(channel: Any) -> float | None:
    step = channel.properties.get("wf_increment")
    unit, factor = base_unit(str(channel.properties.get("wf_xunit_string", "")))
    step = float(step) * (factor if unit == "s" else 1) if isinstance(step, int | float) else 0
    # LabVIEW writes a step of 1 for an array that has no timing.
    return step if step != 1 and 1 / RATES[1] < step < 1 / RATES[0] else None


def _unit(channel: Any) -> str:
    keys = ("unit_string", "NI_UnitDescription", "Unit", "unit", "Units", "units")
    return str(next((unit for key in keys if (unit := channel.properties.get(key))), split_unit(channel.name)[1]))


def _time_channel(channels: list[Any], options: ReadOptions, path: Path) -> Any:
    if options.time_column is not None:
        names = [channel.name for channel in channels]
        return channels[find_name(options.time_column, names, path)] if options.time_column else None
    for channel in channels:
        is_named = TIME_NAME.fullmatch(split_unit(channel.name)[0])
        if channel.dtype.kind == "M" or (
            is_named and np.all(np.diff(channel.read_data(0, 200)) >= 0) and not _step(channel)
        ):
            return channel
    return None


def _signals(channels: list[Any]) -> tuple[Signal, ...]:
    names = Counter(channel.name for channel in channels)
    signals = [
        Signal(c.name if names[c.name] == 1 else f"{c.group_name}/{c.name}", signal_unit(_unit(c))[0]) for c in channels
    ]
    return distinct(signals)


def _starts(channels: list[Any]) -> list[float]:
    """In seconds after the first start time. A channel without one, or with LabVIEW's zero, is taken to share it."""
    stamps = [channel.properties.get("wf_start_time") for channel in channels]
    stamps = [stamp if isinstance(stamp, np.datetime64) else _ZERO for stamp in stamps]
    if dated := [stamp for stamp in stamps if stamp > np.datetime64("1970")]:
        stamps = [stamp if stamp in dated else dated[0] for stamp in stamps]
    return [
        float((stamp - stamps[0]) / np.timedelta64(1, "s") + channel.properties.get("wf_start_offset", 0))
        for stamp, channel in zip(stamps, channels, strict=True)
    ]


def _timed_by(time: Any, recording: Recording, options: ReadOptions) -> Recording:
    unit, factor = base_unit(options.time_unit or _unit(time))

    def read(first: int, count: int) -> Any:
        values = time.read_data(first, count)
        return (values - time.read_data(0, 1)[0]) / np.timedelta64(1, "s") if values.dtype.kind == "M" else values

    times = times_in(Unread(len(time), read), recording, factor if unit == "s" else 1)
    segments = find_segments(times, len(time), recording.path, recording.place)
    return replace(recording, segments=segments, rate_source=f"the channel '{time.name}'")


def _started(channel: Any, time: Any) -> datetime | None:
    """TDMS keeps UTC. A start in 1904, LabVIEW's zero, means that there is none."""
    stamp = channel.properties.get("wf_start_time")
    offset = channel.properties.get("wf_start_offset")
    if isinstance(stamp, np.datetime64) and isinstance(offset, float) and abs(offset) < 1e9:
        stamp += np.timedelta64(round(1e6 * offset), "us")
    if time is not None and time.dtype.kind == "M":
        stamp = time.read_data(0, 1)[0]
    start = stamp.astype("datetime64[us]").item() if isinstance(stamp, np.datetime64) else None
    return start.replace(tzinfo=UTC) if isinstance(start, datetime) and 1970 < start.year < 2200 else None
