"""COMTRADE records: a .cfg with its .dat, or one .cff."""

import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from campaign.analysis.arrays import RealArray
from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions
from campaign.recordings.formats.comtrade_config import DATA_TYPES, Analog, Config, parse_config
from campaign.recordings.recording import SIMULATED_MARK, Recording, Segment, companion, distinct, with_given_rate
from campaign.recordings.spool import Spool
from campaign.recordings.text.cells import Dialect
from campaign.recordings.text.lines import Text, text_chunks
from campaign.recordings.text.rows import RowParser
from campaign.recordings.timeline import find_segments
from campaign.text.encodings import decode_text

MAX_CONFIG = 16 << 20
SECTION = re.compile(
    rb"(?i)(?<![^\r\n])(?:\xef\xbb\xbf)?[ \t]*[-=*]*[ \t]*file[ _]*type[ \t:=]*(cfg|inf|hdr|dat)[^\r\n]*(?:\r\n|\r|\n)"
)
_NUMBER, _STAMP, _FIRST_ANALOG = range(3)
_MISSING = {"BINARY": -(2**15), "BINARY16": -(2**15), "BINARY32": -(2**31)}
_NO_STAMP = 2**32 - 1
_BLOCK = 1 << 16
_SHORTEST_SEGMENT = 16
_SHORTEST_PAUSE = 1.0
"""Seconds. A shorter break that the configuration does not announce is a loss of samples."""


@dataclass(frozen=True)
class _Data:
    """Rows of sample number, time stamp and analog values, as stored."""

    path: Path
    count: int
    read: Callable[[int, int, Sequence[int]], RealArray]
    place: Callable[[int], str]
    notes: tuple[str, ...] = ()


def open_comtrade(path: Path, sample_rate: float | None, options: ReadOptions, stack: ExitStack) -> Recording:
    text, first_line, data_path, offset = _parts(path, options)
    config = parse_config(text, path, first_line)
    file = stack.enter_context(data_path.open("rb"))
    file.seek(offset)
    data = _ascii(file, data_path, config, stack) if config.data_type == "ASCII" else _binary(file, data_path, config)
    data = _checked_count(data, config)

    def read(first: int, count: int, rows: Sequence[int]) -> RealArray:
        values = data.read(first, count, [_FIRST_ANALOG + row for row in rows])
        for stored, row in zip(values, rows, strict=True):
            _to_primary(stored, config.analogs[row], config)
        return values

    has_rates = all(rate for rate, _ in config.rates)
    if has_rates:
        segments = _declared_segments(config, data)
    else:
        segments = (Segment(0, data.count, sample_rate),) if sample_rate else _stamped_segments(config, data, stack)
    recording = Recording(
        path=path,
        format=f"COMTRADE {config.revision} {config.data_type}",
        signals=distinct([analog.signal for analog in config.analogs]),
        segments=(segments[0], *(_as_intended(*pair) for pair in pairwise(segments))),
        read=read,
        place=data.place,
        rate_source="the configuration" if has_rates else "the time stamps",
        started=config.started,
        simulated=SIMULATED_MARK in text.lstrip().partition("\n")[0],
        notes=config.notes + data.notes,
    )
    return with_given_rate(recording, sample_rate)


def _parts(path: Path, options: ReadOptions) -> tuple[str, int, Path, int]:
    """The configuration and its first line's number; the file and the offset of the data."""
    with path.open("rb") as file:
        head = file.read(MAX_CONFIG + 1)
    marks = []
    for mark in SECTION.finditer(head):
        marks.append(mark)
        if mark[1].upper() == b"DAT":
            break
    if not marks and path.suffix.lower() != ".cff":
        if len(head) > MAX_CONFIG:
            raise InputError(f"{path}: a COMTRADE configuration is limited to {MAX_CONFIG >> 20} MB. Check the file.")
        text = decode_text(head, str(path), options.encoding)
        if (data_path := companion(path, ".dat")) is None:
            raise InputError(f"{path}: its samples, {path.stem}.dat, are missing. Copy both files to one folder.")
        return text, 1, data_path, 0
    sections = {mark[1].upper(): (mark.end(), following.start()) for mark, following in pairwise(marks)}
    if b"CFG" not in sections or marks[-1][1].upper() != b"DAT":
        raise InputError(
            f"{path}: the CFG or the DAT section is missing. The file is cut off, or an editor saved it as UTF-16. "
            "Copy it again."
        )
    start, end = sections[b"CFG"]
    text = decode_text(head[start:end], str(path), options.encoding)
    return text, head.count(b"\n", 0, start) + 1, path, marks[-1].end()


def _ascii(file: BinaryIO, path: Path, config: Config, stack: ExitStack) -> _Data:
    word = "data line" if file.tell() else "line"
    chunks = text_chunks(file, path, None)
    text = Text(path, "COMTRADE", next(chunks, "").lstrip("\ufeff"), chunks, word)
    width = _FIRST_ANALOG + len(config.analogs)
    first_line = text.head.lstrip().partition("\n")[0]
    if first_line and ("," not in first_line or ";" in first_line):
        raise text.error(1, "ASCII data must be separated by commas. Check the data type, or export the record again.")
    dialect = Dialect(",")
    first_row = dialect.split(first_line)
    # An empty time stamp would send every line the slow way.
    columns = [column for column in range(width) if column != _STAMP or any(first_row[_STAMP : _STAMP + 1])]
    spool = Spool(1 + width, stack)
    for block in RowParser(text, dialect, columns, width + config.status_count).blocks(0):
        spool.append(block if _STAMP in columns else np.insert(block, 1 + _STAMP, np.nan, axis=1))
    return _Data(
        path,
        spool.count,
        lambda first, count, columns: spool.read(first, count, [1 + column for column in columns]),
        lambda sample: f"{word} {spool.read(sample, 1, [0])[0, 0]:.0f} of {path.name}",
    )


def _binary(file: BinaryIO, path: Path, config: Config) -> _Data:
    analogs = (DATA_TYPES[config.data_type], (len(config.analogs),))
    words = ("<u2", (-(-config.status_count // 16),))
    row_type = np.dtype([("counters", "<u4", (2,)), ("analogs", *analogs), ("status", *words)])
    start = file.tell()
    stray = _stray_bytes(file.read(64 * row_type.itemsize), row_type.itemsize)
    offset = start + (stray or 0)
    count, surplus = divmod(path.stat().st_size - offset, row_type.itemsize)
    if config.count and count >= config.count:
        # Devices pad the file to a whole sector, or end it with a line end.
        file.seek(offset + config.count * row_type.itemsize)
        if not file.read(1 << 20).strip(b"\0\x1a\r\n\xff"):
            count, surplus = config.count, 0
    if surplus and count >= config.count and (stray is None or not config.count):
        raise InputError(
            f"{path}: its size does not fit samples of {row_type.itemsize} bytes, as the configuration describes "
            "them. Check that both files belong together, and the data type in the configuration."
        )

    def read(first: int, count: int, columns: Sequence[int]) -> RealArray:
        values = np.empty((len(columns), count))
        size = (1 << 23) // row_type.itemsize + 1
        file.seek(offset + first * row_type.itemsize)
        for done in range(0, count, size):
            rows = np.frombuffer(file.read(min(size, count - done) * row_type.itemsize), row_type)
            with np.errstate(invalid="ignore"):
                for target, column in zip(values, columns, strict=True):
                    target[done : done + size] = _column(rows, column)
        return values

    notes = (f"{stray} stray bytes before the first sample are skipped, as the sample numbers show.",) if stray else ()
    data = _Data(path, count, read, lambda sample: f"sample {sample + 1}", notes)
    _check_numbers(data, config)
    return data


def _stray_bytes(head: bytes, row_size: int) -> int | None:
    """How far into the data the sample numbers begin to count. None if they count nowhere."""
    for skip in range(min(row_size, 1024)):
        if (count := (len(head) - skip) // row_size) < 3:
            break
        numbers = np.ndarray(count, "<u4", head, skip, row_size).astype(float)
        are_stamps = skip == 4 and not any(head[row_size:][:4])  # beside numbers that are all 0
        if np.mean(np.diff(numbers) == 1) > 0.9 and (not skip or (numbers[0] <= 1 and not are_stamps)):
            return skip
    return None


def _check_numbers(data: _Data, config: Config) -> None:
    """Numbers may stand still, wrap or skip. If they leap about, the bytes are not where they should be."""
    count = min(data.count, config.count or data.count)
    for first in range(0, count - 4, _BLOCK):
        steps = np.diff(data.read(first, min(_BLOCK + 4, count - first), [_NUMBER])[0])
        leaps = (steps < 0) | (steps >= 256)
        if len(runs := np.flatnonzero(leaps[:-3] & leaps[1:-2] & leaps[2:-1] & leaps[3:])):
            raise InputError(
                f"{data.path}, {data.place(first + int(runs[0]))}: the sample numbers are in disorder from here on, so "
                "the data is shifted or damaged. Check that both files belong together and the data type, or copy "
                "them again."
            )


def _column(rows: NDArray[Any], column: int) -> NDArray[Any]:
    return rows["counters"][:, column] if column < _FIRST_ANALOG else rows["analogs"][:, column - _FIRST_ANALOG]


def _checked_count(data: _Data, config: Config) -> _Data:
    if data.count < 2 or data.count < config.count:
        raise InputError(
            f"{data.path}: it ends after {data.count} of the {config.count} samples that the configuration announces, "
            "so it is cut off. Copy it again, or lower the last sample's number in the configuration."
        )
    if not config.count or data.count == config.count:
        return data
    found = f"holds {data.count} samples, but the configuration announces {config.count}"
    last, final = (data.read(count - 1, 1, [_NUMBER])[0, 0] for count in (config.count, data.count))
    if final - last == data.count - config.count:
        return replace(data, notes=(*data.notes, f"It {found}. Their numbers run on, so all are used."))
    if data.count == config.count + 1:
        return replace(data, count=config.count, notes=(*data.notes, f"It {found}. The last is left out."))
    raise InputError(
        f"{data.path}: it {found}. Check that both belong together and the data type, or correct the last sample's "
        "number in the configuration."
    )


def _to_primary(stored: RealArray, analog: Analog, config: Config) -> None:
    """In place. The mark of a missing value becomes NaN, unless the signal runs into it as into a limit."""
    ascii_mark = 999999 if config.revision == 1991 else 99999
    mark = ascii_mark if config.data_type == "ASCII" else _MISSING.get(config.data_type)
    np.clip(stored, -1e38, 1e38, out=stored)
    if mark and analog.gain and (marked := stored == mark).any():
        if analog.limits[0] <= mark <= analog.limits[1] or abs(stored).max() > abs(mark):
            near = np.pad(np.abs(stored - mark) < abs(mark) / 2, 1, constant_values=True)
            marked &= ~(near[:-2] & near[2:]) & (abs(stored).max() <= abs(mark))
        stored[marked] = np.nan
    stored *= analog.gain
    stored += analog.offset


def _declared_segments(config: Config, data: _Data) -> tuple[Segment, ...]:
    rates = [*config.rates[:-1], (config.rates[-1][0], data.count)]
    gaps = _gaps(config, data)
    changes = {last for (rate, last), (following, _) in pairwise(rates) if rate != following}
    pauses = _pauses(config, data)
    segments: list[Segment] = []
    for first, stop in pairwise(sorted({0, data.count, *changes, *gaps, *pauses})):
        rate = next(rate for rate, last in rates if first < last)
        missing = 0 if first in pauses else gaps.get(first, 0)
        start = segments[-1].end + pauses.get(first, missing / rate) if segments else 0.0
        fault = f"there is a gap, where {missing} samples are missing" if missing else None
        segments.append(Segment(first, stop - first, rate, start, fault))
    return tuple(segments)


def _pauses(config: Config, data: _Data) -> dict[int, float]:
    """By sample, the seconds before each announced segment that does not follow at once. 0 if the time starts anew."""
    pauses = {}
    for (rate, last), (following, _) in pairwise(config.rates):
        if 2 <= last < data.count:
            stamps = np.clip(data.read(last - 2, 3, [_STAMP])[0], -1e18, 1e18)
            step, jump = np.diff(stamps) * config.tick
            are_sound = step > 0 and abs(step - 1 / rate) <= 0.1 / rate + config.tick
            wraps = abs(jump + 2**16 * config.tick - step) < 1 / min(rate, following)
            if are_sound and not wraps and (jump < 0 or jump > 1.5 / min(rate, following) + config.tick):
                pauses[last] = max(float(jump) - 1 / rate, 0.0)
    return pauses


def _gaps(config: Config, data: _Data) -> dict[int, int]:
    """By sample, how many are missing before it. A counter tells only if it is otherwise in step with the rate.

    In many files the time stamps are empty, coarse or wrap, and in some the sample numbers do.
    """
    rates = {rate for rate, _ in config.rates}
    samples_per_tick = config.tick * rates.pop() if len(rates) == 1 else 0
    if 0.4 < samples_per_tick < 1 - 1e-9:  # rounded so coarsely that a step can look like two
        samples_per_tick = 0
    gaps: dict[int, int] = {}
    for first in range(0, data.count - 1, _BLOCK):
        counters = np.clip(data.read(first, min(_BLOCK + 1, data.count - first), [_STAMP, _NUMBER]), -1e18, 1e18)
        counters[counters == _NO_STAMP] = np.nan
        for steps in np.rint(np.diff(counters) * [[samples_per_tick], [1]]):
            if np.mean(steps == 1) > 0.9 and not np.any(steps == 0):
                jumps = np.flatnonzero((steps >= 2) & (steps < 1e9))[:1000]
                gaps |= {first + int(index) + 1: int(steps[index]) - 1 for index in jumps}
        if len(gaps) >= 1000:
            raise InputError(
                f"{data.path}, {data.place(min(gaps))}: the sample numbers or times are in disorder from here on. "
                "Check that configuration and data belong together, or copy them again."
            )
    return gaps


def _stamped_segments(config: Config, data: _Data, stack: ExitStack) -> tuple[Segment, ...]:
    spool = Spool(1, stack)
    wraps, previous = 0.0, 0.0
    for first in range(0, data.count, _BLOCK):
        stamps = data.read(first, min(_BLOCK, data.count - first), [_STAMP])[0]
        if len(missing := np.flatnonzero(~(np.abs(stamps) < 1e18) | (stamps == _NO_STAMP))):
            raise InputError(
                f"{data.path}, {data.place(first + int(missing[0]))}: the time stamp is missing, and the configuration "
                "states no rate. Give sample_rate in the plan's state (or --sample-rate)."
            )
        before = np.concatenate([[previous if first else stamps[0]], stamps[:-1]])
        periods = np.where(before < 2**16, 2.0**16, 2.0**32)
        added = wraps + np.cumsum(np.where(before - stamps > periods / 2, periods, 0))
        spool.append((stamps + added)[:, None])
        wraps, previous = added[-1], stamps[-1]

    def times(first: int, count: int) -> RealArray:
        return np.asarray(spool.read(first, count, [0])[0] * config.tick)

    return find_segments(times, data.count, data.path, data.place)


def _as_intended(before: Segment, segment: Segment) -> Segment:
    """Fault recorders slow down or pause between events, which is no fault of the file."""
    changes = abs(segment.rate / before.rate - 1) > 0.2 or segment.start - before.end >= _SHORTEST_PAUSE
    is_intended = changes and min(before.count, segment.count) >= _SHORTEST_SEGMENT
    return replace(segment, fault=None) if is_intended else segment
