"""SEL's compressed ASCII event reports (.cev): pairs of a line of keys and a line of values, then the samples."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import takewhile
from pathlib import Path

import numpy as np

from campaign.errors import InputError
from campaign.recordings.recording import Recording, require_size
from campaign.recordings.series import Series, from_series
from campaign.recordings.text.cells import Dialect
from campaign.recordings.units import split_unit
from campaign.text.encodings import detect_encoding

MAX_BYTES = 64 << 20
MARK = re.compile(rb'(?m)^[^"]{0,200}"FID",')
_FILTERED = 4
"""Samples a cycle of a filtered report. Two in a row are the parts of an rms phasor, so they lack a factor of √2."""
_DIALECT = Dialect(",")
_CAUTION = (
    "Only a raw event report holds harmonics, and some relays scale even its samples to rms values. Compare the "
    "fundamental with the relay's meter."
)


def open_cev(path: Path) -> Recording:
    require_size(path, MAX_BYTES)
    data = path.read_bytes()
    if (encoding := detect_encoding(data)) in ("utf-8-sig", "utf-16"):  # as a terminal program or an editor saved it
        data = data.decode(encoding, "replace").encode("latin-1", "replace")
    lines = [line.strip(b"\x02\x03\x1a") for line in data.splitlines()]
    rows = (_checked(line, number, path) for number, line in enumerate(lines, 1) if b'"' in line)
    keys: dict[str, str] = {}
    for names in rows:
        if "TRIG" in names:
            break
        keys |= dict(zip(names, next(rows, []), strict=False))
    else:
        raise InputError(f"{path}: the report holds no samples. Retrieve it again with the relay's CEV command.")
    names = names[: names.index("TRIG")]
    samples = list(takewhile(lambda row: len(row) > len(names), rows))
    frequency, per_cycle, cycles = (_DIALECT.number(keys.get(key, "")) for key in ("FREQ", "SAM/CYC_A", "NUM_OF_CYC"))
    if not frequency * per_cycle > 0 or len(samples) < per_cycle * (cycles - 1):
        raise InputError(f"{path}: FREQ or SAM/CYC_A is missing, or the report is cut off. Retrieve it again.")
    series, notes = [], [_CAUTION]
    for column, name in enumerate(names):
        bare, unit = (name[:-2], "kV") if name.endswith("kV") else split_unit(name)
        ratio = _DIALECT.number(keys.get(f"CTR_{bare}") or keys.get(f"PTR_{bare}", ""))
        if keys.get("PRIM_VAL") != "NO" or name == "FREQ":
            ratio = 1
        elif not 0 < ratio < 1e9:
            ratio = 1
            notes.append(f"'{name}' holds secondary values but states no ratio. Give the ratio as its 'scale'.")
        if per_cycle == _FILTERED and name != "FREQ":
            ratio *= np.sqrt(2)
        values = np.array([ratio * _DIALECT.number(row[column]) for row in samples])
        series.append(Series(name, "Hz" if name == "FREQ" else unit, values, frequency * per_cycle))
    recording = from_series(path, "SEL event report", series, notes)
    trigger = next((sample for sample, row in enumerate(samples) if ">" in row[len(names)]), 0)
    return replace(recording, started=_started(keys, trigger / series[0].rate), rate_source="FREQ and SAM/CYC_A")


def _checked(line: bytes, number: int, path: Path) -> list[str]:
    """The cells without the last, which is the sum of the bytes before it."""
    match = re.fullmatch(rb'(.*,)"([0-9A-Fa-f]{4})"\s*', line)
    if not match or sum(match[1]) % 0x10000 != int(match[2], 16):
        raise InputError(
            f"{path}, line {number}: the checksum is wrong. Retrieve the report again, and do not edit it."
        )
    return _DIALECT.split(match[1][:-1].decode("latin-1"))


def _started(keys: dict[str, str], lead: float) -> datetime | None:
    """The report's date is that of the trigger, `lead` seconds after the first sample."""
    with suppress(KeyError, ValueError, OverflowError):
        moment = " ".join(keys[key] for key in ("YEAR", "MONTH", "DAY", "HOUR", "MIN", "SEC"))
        trigger = datetime.strptime(moment, "%Y %m %d %H %M %S")  # noqa: DTZ007
        return trigger + timedelta(seconds=float(keys["MSEC"]) / 1000 - lead)
    return None
