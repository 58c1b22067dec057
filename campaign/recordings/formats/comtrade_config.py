"""The configuration part of a COMTRADE record (IEEE C37.111 of 1991, 1999 and 2013), as devices write it."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from pathlib import Path

from campaign.errors import InputError
from campaign.recordings.clock import moment, possible_dates
from campaign.recordings.recording import MAX_CHANNELS, RATES, Signal
from campaign.recordings.text.cells import Dialect, is_number
from campaign.recordings.units import base_unit, signal_unit

DATA_TYPES = {"ASCII": "", "BINARY": "<i2", "BINARY16": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
MAX_STATUS = 100_000


@dataclass(frozen=True)
class Analog:
    """A stored number x stands for the primary value gain·x + offset."""

    signal: Signal
    gain: float
    offset: float
    limits: tuple[float, float]


@dataclass(frozen=True)
class Config:
    revision: int
    analogs: tuple[Analog, ...]
    status_count: int
    rates: tuple[tuple[float, int], ...]
    """Each rate with the number of its last sample. A rate of 0 leaves the time to the stamps."""
    started: datetime | None
    data_type: str
    tick: float
    """Seconds per unit of a time stamp."""
    notes: tuple[str, ...]

    @property
    def count(self) -> int:
        return self.rates[-1][1]


class _Lines:
    def __init__(self, text: str, path: Path, first_line: int) -> None:
        numbered = enumerate(re.split(r"\r\n|\r|\n", text), first_line)
        self._lines = [(number, line) for number, line in numbered if line.strip()][::-1]
        if len(self._lines) > 1 and re.match(r"\s*\d+\s*,\s*\d+\s*[AaDd]", self._lines[-1][1]):
            self._lines.append((first_line, ""))  # the station's line was left empty
        self._path = path
        self._number = first_line

    def take(self, what: str) -> list[str]:
        if not self._lines:
            raise InputError(
                f"{self._path}: the configuration ends after line {self._number}, before {what}. "
                "It is cut off, or is not COMTRADE. Copy or export it again."
            )
        self._number, line = self._lines.pop()
        return Dialect(",").split(line)

    def peek(self) -> list[str]:
        return Dialect(",").split(self._lines[-1][1]) if self._lines else [""]

    def optional(self) -> list[str]:
        return self.take("") if self._lines else [""]

    def number(self, field: str, what: str, default: float | None = None) -> float:
        value = Dialect(",").number(field) if field or default is None else default
        if not abs(value) < 1e60:
            raise self.error(f"{what} must be a number, not '{field[:40]}'")
        return value

    def error(self, problem: str) -> InputError:
        return InputError(f"{self._path}, line {self._number}: {problem}. Correct the line, or export the file again.")


def parse_config(text: str, path: Path, first_line: int = 1) -> Config:
    lines = _Lines(text, path, first_line)
    station = [field for field in lines.take("the station's name") if field]
    revision = int(station[-1]) if station and re.fullmatch(r"199\d|20[0-3]\d", station[-1]) else 1991
    analog_count, status_count = _channel_counts(lines)
    notes: list[str] = []
    analogs = tuple(_analog(lines, number, notes) for number in range(1, analog_count + 1))
    for number in range(1, status_count + 1):
        if len(lines.take(f"status channel {number}")) < 2:
            raise lines.error(f"status channel {number} of {status_count} should stand here")
    rates = _rates(lines)
    start = lines.take("the time of the first sample")
    lines.take("the time of the trigger")
    data_type = lines.take("the data type")[0].upper().replace(" ", "")
    if data_type not in DATA_TYPES:
        raise lines.error(f"the data type must be ASCII, BINARY, BINARY32 or FLOAT32, not '{data_type[:40]}'")
    multiplier = lines.optional()[0]
    tick = (1e-9 if re.search(r"\.\d{7}", start[-1]) else 1e-6) * (
        lines.number(multiplier if is_number(multiplier) else "", "the time multiplier", 1) or 1
    )
    started = _started(start, revision, lines.optional()[0])
    return Config(revision, analogs, status_count, rates, started, data_type, tick, tuple(notes))


def _channel_counts(lines: _Lines) -> tuple[int, int]:
    fields = ",".join(lines.take("the number of channels")).upper()
    analog, status = (re.search(rf"(\d{{1,9}})\s*{letter}\b", fields) for letter in "AD")
    if not analog or not int(analog[1]):
        raise lines.error("the channel counts should stand here, as in '8,6A,2D', with at least one analog channel")
    counts = int(analog[1]), int(status[1]) if status else 0
    if counts[0] > MAX_CHANNELS or counts[1] > MAX_STATUS:
        raise lines.error(f"the limit is {MAX_CHANNELS:,} analog and {MAX_STATUS:,} status channels")
    return counts


def _analog(lines: _Lines, number: int, notes: list[str]) -> Analog:
    fields = lines.take(f"analog channel {number}")
    while len(fields) > 10 and not fields[-1]:
        fields.pop()
    if len(fields) > 13 and base_unit(fields[-9])[0] in ("V", "A"):  # commas in the name
        fields[1 : len(fields) - 11] = [",".join(fields[1 : len(fields) - 11])]
    if not 7 <= len(fields) <= 13:
        raise lines.error(f"analog channel {number} needs 10 or 13 fields with decimal points, but has {len(fields)}")
    _, name, phase, _, unit_text, a, b, skew, low, high, primary, secondary, side = (fields + [""] * 6)[:13]
    name = name or f"channel {number}"
    unit, factor = signal_unit(unit_text)
    if side[:1].upper() == "S":
        ratio = [lines.number(field, "the transformer ratio", 0) for field in (primary, secondary)]
        if min(map(abs, ratio)) > 1e-12:
            factor *= ratio[0] / ratio[1]
        elif unit in ("V", "A"):
            notes.append(f"'{name}' holds secondary values but states no ratio. Give the ratio as its 'scale'.")
    elif side[:1].upper() not in ("P", ""):
        raise lines.error(f"the last field must be P for primary or S for secondary values, not '{side[:40]}'")
    limits = [Dialect(",").number(field) for field in (low, high)]
    # A channel that is sampled later shows the signal earlier.
    delay = 0.0 - 1e-6 * lines.number(skew, "the skew", 0)
    return Analog(
        Signal(name, unit, delay, phase),
        gain=factor * lines.number(a, "the multiplier"),
        offset=factor * lines.number(b, "the offset", 0),
        limits=(limits[0], limits[1]) if not math.isnan(sum(limits)) else (0, 0),
    )


def _rates(lines: _Lines) -> tuple[tuple[float, int], ...]:
    fields = lines.take("the line frequency")
    if any(fields[1:]):
        raise lines.error("the line frequency should stand here, but there are more channels than announced")
    # The frequency's line may be empty, and then this was the number of rates already.
    if not any(lines.peek()[1:]):
        fields = lines.take("the number of rates")
    count = lines.number(fields[0], "the number of rates")
    if not 0 <= count < 1000:
        raise lines.error("the number of rates must be from 0 to 999")
    if count < 1 and not is_number(lines.peek()[0]):
        return ((0.0, 0),)
    rates: list[tuple[float, int]] = []
    for _ in range(max(int(count), 1)):
        rate_text, last_text = (*lines.take("a sample rate"), "")[:2]
        rate, last = lines.number(rate_text, "the sample rate", 0), lines.number(last_text, "the last sample")
        if (rate and not RATES[0] < rate < RATES[1]) or last < 0:
            raise lines.error(f"{rate:g} S/s up to sample {last:g} is not possible")
        rates.append((rate, int(last)))
    if [last for _, last in rates] != sorted({last for _, last in rates}):
        # Some recorders give each segment's length. The size of the data confirms it.
        rates = [(rate, sum(length for _, length in rates[: index + 1])) for index, (rate, _) in enumerate(rates)]
    return tuple(rates)


def _started(fields: list[str], revision: int, time_code: str) -> datetime | None:
    """The 1991 edition puts the month first, later ones the day."""
    dates = possible_dates(fields[0])[:2]
    if not dates or len(fields) < 2:
        return None
    month_first = revision == 1991 and dates[-1].year == dates[0].year
    start = moment(dates[-1] if month_first else dates[0], fields[1])
    zone = re.fullmatch(r"([+-]?)(1?\d)(?:[hH:]([0-5]\d)?)?", time_code)
    if start is None or zone is None:
        return start
    offset = timedelta(hours=int(zone[2]), minutes=int(zone[3] or 0))
    return start.replace(tzinfo=timezone(-offset if zone[1] == "-" else offset))
