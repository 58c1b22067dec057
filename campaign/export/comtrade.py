"""Stored waveforms as COMTRADE 2013 with FLOAT32 data, which keeps every digit of a record."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, timedelta
from pathlib import Path

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.errors import InputError
from campaign.plan.model import Plan
from campaign.recordings.recording import SIMULATED_MARK
from campaign.store.capture import Header, Record, StoredCapture
from campaign.store.catalogue import Catalogue
from campaign.store.records import read_samples
from campaign.version import __version__

MAX_FILE_BYTES = 1 << 30
"""Many viewers load a record whole, so a longer capture goes on in a further file."""
MAX_FILE_SECONDS = 3600
"""Time stamps are microseconds, since some readers ignore their multiplier. In 32 bits they wrap after 4295 s."""
_PHASE_LETTERS = str.maketrans("123", "ABC")


def write_waveforms(plan: Plan, catalogue: Catalogue, folder: Path) -> list[Path]:
    """One record for each gapless part of each capture that was evaluated, named like its first stored record."""
    written = []
    for attempt in filter(None, (catalogue.latest(run.name) for run in plan.runs)):
        for capture in (capture for capture in attempt.captures if capture.header.kind == "samples"):
            for offset, records in _parts(capture):
                path = folder / records[0].path.parent.name / f"{records[0].path.stem}.cfg"
                path.parent.mkdir(parents=True, exist_ok=True)
                limits = _write_data(path.with_suffix(".dat"), plan, capture.header, records)
                lines = _configuration(plan, capture.header, offset, sum(record.count for record in records), limits)
                path.write_bytes("".join(f"{line}\r\n" for line in lines).encode())
                written += [path, path.with_suffix(".dat")]
    return written


def _parts(capture: StoredCapture) -> Iterator[tuple[float, Sequence[Record]]]:
    row_bytes = 8 + 4 * len(capture.header.columns)
    for stretch in capture.stretches:
        for gapless in stretch.gapless():
            rows = min(MAX_FILE_BYTES // row_bytes, round(MAX_FILE_SECONDS * capture.header.sample_rate))
            size = max(rows // max(record.count for record in gapless), 1)
            for first in range(0, len(gapless), size):
                records = gapless[first : first + size]
                yield stretch.offset + records[0].first / capture.header.sample_rate, records


def _stored_columns(plan: Plan, header: Header) -> tuple[int, ...]:
    stored = [column.name for column in header.columns]
    for name in plan.channels.keys() - set(stored):
        raise InputError(f"{plan.path}: channels.{name} was not recorded. The records have: {', '.join(stored)}.")
    return tuple(map(stored.index, plan.channels))


def _write_data(path: Path, plan: Plan, header: Header, records: Sequence[Record]) -> RealArray:
    """Returns each channel's largest magnitude."""
    row_type = np.dtype([("number", "<u4"), ("stamp", "<u4"), ("values", "<f4", (len(plan.channels),))])
    largest = np.zeros(len(plan.channels))
    with path.open("wb") as file:
        for record in records:
            values = read_samples(record, _stored_columns(plan, header)) * plan.wiring.scales[:, None]
            rows = np.empty(record.count, row_type)
            index = np.arange(record.count) + (record.first - records[0].first)
            rows["number"], rows["stamp"] = index + 1, np.rint(index * 1e6 / header.sample_rate)
            rows["values"] = values.T
            file.write(rows.tobytes())
            largest = np.fmax(largest, np.abs(values).max(axis=1))
    return largest


def _configuration(plan: Plan, header: Header, offset: float, count: int, largest: RealArray) -> Iterator[str]:
    station = f"{SIMULATED_MARK} " * header.simulated + (plan.site.name or plan.title)
    yield f"{_field(station)[:64]},harmonic-campaign {__version__},2013"
    yield f"{len(plan.channels)},{len(plan.channels)}A,0D"
    columns = [header.columns[index] for index in _stored_columns(plan, header)]
    for row, (name, channel) in enumerate(plan.channels.items()):
        circuit = _field(channel.at)[:44] + (f" towards {channel.towards}" if channel.towards else "")
        skew = 0.0 - 1e6 * (channel.delay + columns[row].delay)
        phase = channel.phase.lstrip("L").translate(_PHASE_LETTERS)
        limit = 1.001 * largest[row] or 1
        yield (
            f"{row + 1},{_field(name)},{phase},{circuit},{channel.unit},1,0,{skew:.9g},{-limit:.6g},{limit:.6g},1,1,P"
        )
    start = f"{(header.started + timedelta(seconds=offset)).astimezone(UTC):%d/%m/%Y,%H:%M:%S.%f}"
    yield from (f"{plan.site.frequency}", "1", f"{header.sample_rate:.12g},{count}", start, start, "FLOAT32")
    # The last line says that the clock's quality is unknown, and that it knows no leap seconds.
    yield from ("1", "0,0", "F,3")


def _field(text: str) -> str:
    return re.sub(r'[,"\s\x00-\x1f]+', " ", text).strip()
