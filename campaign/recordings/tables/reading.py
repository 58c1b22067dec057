"""Tables of harmonic magnitudes, with or without angles, as handheld analysers export them."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain
from pathlib import Path

import numpy as np

from campaign.analysis.arrays import IntArray, RealArray
from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions, TableLayout
from campaign.recordings.access import reading
from campaign.recordings.clock import Stopwatch, parse_stamp, stamp_parts
from campaign.recordings.recording import LARGEST_VALUE, SIMULATED_MARK, find_name, matching_names
from campaign.recordings.text.cells import Dialect, is_missing, is_number
from campaign.recordings.text.dialect import detect_dialect
from campaign.recordings.text.layout import MAX_PREAMBLE, cell
from campaign.recordings.text.lines import Text, open_text
from campaign.recordings.units import is_known_unit, signal_unit, split_unit

MAX_ORDER = 50
MAX_READINGS = 5_000
MAX_BYTES = 200 << 20
MAGNITUDE, ANGLE, MAGNITUDE_STEP, ANGLE_STEP, FUNDAMENTAL = range(5)
_ORDER = re.compile(r"(?i)(?:h|harm(?:onic)?|order)?[ _]?(\d{1,4})(?:[.,]0*)?(?:st|nd|rd|th)?")


@dataclass(frozen=True)
class Table:
    """The numbers as the file gives them, in V, A or percent and in radians."""

    path: Path
    numbers: RealArray
    """Shaped (reading, channel, order, kind), with the kinds named above. A step is that of the last digit."""
    units: tuple[str, ...]
    simulated: bool
    blank_lines: tuple[int, ...] = ()
    """Those in which a wanted cell holds no number."""
    times: RealArray | None = None
    """Seconds from the first reading, if the readings are dated."""
    started: datetime | None = None


@dataclass(frozen=True)
class _Columns:
    """Where one channel's numbers stand. `order` is None if a column gives it, row by row."""

    channel: int
    order: int | None
    magnitude: int | None
    """None for a fundamental that is left out, since it is 100 %."""
    angle: int | None
    fundamental: int | None
    unit: str
    factor: float
    radians: float


def read_table(
    path: Path, channels: Sequence[str], layout: TableLayout, options: ReadOptions, currents: Collection[str] = ()
) -> Table:
    for_currents = layout.model_copy(update=dict(layout.currents or {}))
    layouts = [for_currents if name in currents else layout for name in channels]
    with reading(path), ExitStack() as stack:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: a table is limited to {MAX_BYTES >> 20} MB. Export only the rows you need.")
        text = open_text(path, options, stack)
        dialect = detect_dialect(text, options)
        header_line = options.header_line or _find_header(text, dialect, layouts[0], channels[0])
        rows = _rows(text, dialect, header_line)
        names = next(rows, (0, []))[1]
        if (second := next(rows, None)) is None:
            raise text.error(header_line, "no rows follow the headings. Export the table again.")
        has_units = any(map(is_known_unit, second[1])) and not re.search(r"\d", "".join(second[1]))
        units = [(has_units and cell(second[1], c).strip("()[]")) or split_unit(n)[1] for c, n in enumerate(names)]
        columns = [
            found for row, own in enumerate(layouts) for found in _columns(row, channels, names, units, own, path)
        ]
        selected = _selected(rows if has_units else chain([second], rows), names, layout, text)
        collector = _Collector(text, dialect, names, channels, layout)
        numbers = collector.collect(selected, columns)
    stated = {found.channel: found.unit for found in columns if found.unit != "%"}
    simulated = any(SIMULATED_MARK in line for line in text.head_lines[:header_line])
    by_channel = tuple(stated.get(row, "") for row in range(len(channels)))
    return Table(path, numbers, by_channel, simulated, tuple(collector.blanks), *_timing(collector.stamps))


def _stamp(row: list[str]) -> str:
    """The date and the time of day among a row's first or last cells."""
    ends = row[:4] + row[-4:]
    day = next((text for text in ends if stamp_parts(text)[0]), "")
    clock = "" if stamp_parts(day)[1] else next((text for text in ends if stamp_parts(text)[1]), "")
    # Beside a date, 16:01 means hours and minutes.
    return re.sub(r"(?<![:\d+-])(\d\d?:\d\d)(?![:\d])", r"\1:00", f"{day} {clock}".strip()) if day else ""


def _timing(stamps: list[str]) -> tuple[RealArray | None, datetime | None]:
    seconds = Stopwatch().seconds(stamps)
    if not all(stamps) or not (np.isfinite(seconds).all() and np.all(np.diff(seconds) > 0)):
        return None, None
    return seconds - seconds[0], parse_stamp(stamps[0])


def _filled_in(template: str, channel: str, order: str = "") -> str:
    return template.replace("{order}", order).replace("{channel}", channel)


def _find_header(text: Text, dialect: Dialect, layout: TableLayout, channel: str) -> int:
    """The line with the most of the wanted names, or else the first of the widest, for the error to list."""
    wanted = [layout.order_column, layout.channel_column, *layout.where]
    templates = (layout.magnitude, layout.angle, layout.fundamental)
    wanted += [_filled_in(name, channel, order) for name in templates if name for order in ("1", "01", "3")]
    best, best_score = 1, (0, 0)
    for number, line in enumerate(text.head_lines[:MAX_PREAMBLE], 1):
        words = [word for word in dialect.split(line) if word and not is_number(word)]
        score = (sum(bool(matching_names(name, words)) for name in wanted if name), len(words))
        if score > best_score:
            best, best_score = number, score
        if best_score[0] > 1 and number > best + 5:
            break
    return best


def _rows(text: Text, dialect: Dialect, header_line: int) -> Iterator[tuple[int, list[str]]]:
    lines = (line for chunk in text.chunks() for line in chunk.removesuffix("\n").split("\n"))
    for number, line in enumerate(lines, 1):
        if number >= header_line and any(row := dialect.split(line)):
            yield number, row


def _columns(
    row: int, channels: Sequence[str], names: list[str], units: list[str], layout: TableLayout, path: Path
) -> Iterator[_Columns]:
    def find(template: str, order: str = "") -> int:
        return find_name(_filled_in(template, channels[row], order), names, path)

    spellings: dict[int | None, str] = {None: ""}
    if layout.order_column is None:
        bare = {" ".join(text.split()).casefold() for name in names for text in (name, split_unit(name)[0])}
        spellings = {
            order: text
            for order in range(1, MAX_ORDER + 1)
            for text in (f"{order:03d}", f"{order:02d}", str(order))
            if " ".join(_filled_in(layout.magnitude, channels[row], text).split()).casefold() in bare
        } or {1: "1"}
    fundamental = find(layout.fundamental) if layout.fundamental else None
    implied = {1: "1".zfill(min(map(len, spellings.values())))} if layout.fundamental and None not in spellings else {}
    for order, text in (implied | spellings).items():
        magnitude = find(layout.magnitude, text) if order in spellings else None
        angle = find(layout.angle, text) if layout.angle else None
        if magnitude is not None:
            _check_kind(names[magnitude], units[magnitude], layout, path)
        unit, factor = signal_unit(units[magnitude or 0 if fundamental is None else fundamental])
        radians = 1.0 if angle is not None and units[angle].lower().startswith("rad") else math.pi / 180
        yield _Columns(row, order, magnitude, angle, fundamental, unit, factor, radians)


def _check_kind(name: str, unit: str, layout: TableLayout, path: Path) -> None:
    if layout.magnitudes == "percent":
        return
    kinds = {"percent": "%", "peak": "pk|peak", "rms": "rms|eff"}
    for kind, pattern in kinds.items():
        if kind != layout.magnitudes and re.search(pattern, unit.lower()):
            raise InputError(f"""{path}: '{name}' is in {unit}. Give magnitudes = "{kind}" in the state's 'table'.""")


def _selected(
    rows: Iterator[tuple[int, list[str]]], names: list[str], layout: TableLayout, text: Text
) -> Iterator[tuple[int, list[str]]]:
    filters = {find_name(name, names, text.path): wanted for name, wanted in layout.where.items()}
    seen: dict[str, None] = {}
    is_empty = True
    for number, row in rows:
        if all(_equals(cell(row, column), wanted) for column, wanted in filters.items()):
            is_empty = False
            yield number, row
        elif len(seen) < 8:
            seen[", ".join(cell(row, column) for column in filters)] = None
    if is_empty:
        raise InputError(f"{text.path}: no row fits the table's 'where'. Rows have, for example: {'; '.join(seen)}.")


def _equals(text: str, wanted: str | float) -> bool:
    if isinstance(wanted, str):
        return text.casefold() == wanted.strip().casefold()
    return any(Dialect(None, mark).number(text) == wanted for mark in ".,")


@dataclass(frozen=True)
class _Collector:
    text: Text
    dialect: Dialect
    names: list[str]
    channels: Sequence[str]
    layout: TableLayout
    blanks: dict[int, None] = field(default_factory=dict)
    stamps: list[str] = field(default_factory=list)

    def collect(self, rows: Iterator[tuple[int, list[str]]], columns: list[_Columns]) -> RealArray:
        """An order that comes again for a channel belongs to the next reading."""
        order_at, channel_at = (
            find_name(name, self.names, self.text.path) if name else None
            for name in (self.layout.order_column, self.layout.channel_column)
        )
        readings: list[RealArray] = []
        counts = np.zeros((len(self.channels), MAX_ORDER + 1), int)
        for number, row in rows:
            in_row = None if order_at is None else self._order(cell(row, order_at), number)
            for found in columns:
                order = found.order or in_row
                is_other = channel_at is not None and not _equals(cell(row, channel_at), self.channels[found.channel])
                if not order or order > MAX_ORDER or is_other or row == self.names:
                    continue
                if counts[found.channel, order] == len(readings):
                    readings.append(self._new_reading(len(readings), number))
                    self.stamps.append(_stamp(row))
                readings[counts[found.channel, order]][found.channel, order] = self._numbers(row, found, order, number)
                counts[found.channel, order] += 1
        numbers = np.array(readings)
        if readings and self.layout.fundamental and not self.layout.angle:
            for channel in np.flatnonzero((counts[:, 1] == 0) & counts.any(axis=1)):
                lowest = np.flatnonzero(counts[channel])[0]
                numbers[:, channel, 1, :FUNDAMENTAL] = 100, 0, 0, 0
                numbers[:, channel, 1, FUNDAMENTAL] = numbers[:, channel, lowest, FUNDAMENTAL]
                counts[channel, 1] = counts[channel, lowest]
        self._check_counts(counts)
        return numbers

    def _new_reading(self, count: int, number: int) -> RealArray:
        if count == MAX_READINGS:
            raise self.text.error(number, f"a state is limited to {MAX_READINGS:,} readings. Choose some with 'where'.")
        return np.full((len(self.channels), MAX_ORDER + 1, 5), np.nan)

    def _order(self, text: str, number: int) -> int | None:
        """None for rows such as THD, DC or an interharmonic."""
        if not text:
            raise self.text.error(number, "the order is missing. Fill it in, or delete this line.")
        match = _ORDER.fullmatch(text)
        return int(match[1]) if match else 1 if text.lower().startswith(("fund", "grund")) else None

    def _numbers(self, row: list[str], found: _Columns, order: int, number: int) -> list[float]:
        if len(row) <= max(found.magnitude or 0, found.angle or 0, found.fundamental or 0):
            raise self.text.error(number, "the row is too short. The file seems to be cut off; export it again.")
        magnitude, magnitude_step = (100, 0) if found.magnitude is None else self._number(row, found.magnitude, number)
        angle, angle_step = (0, 0) if found.angle is None else self._number(row, found.angle, number)
        fundamental = math.nan if found.fundamental is None else self._number(row, found.fundamental, number)[0]
        if order == 1 and math.isnan(magnitude + angle + (0 if found.fundamental is None else fundamental)):
            raise self.text.error(number, "a fundamental is missing. Fill it in, or delete this reading's rows.")
        if magnitude < 0:
            raise self.text.error(
                number, f"'{self.names[found.magnitude or 0]}' is negative. Check the table's 'magnitude'."
            )
        in_percent = self.layout.magnitudes == "percent" and (order > 1 or found.fundamental is not None)
        factor = 1.0 if in_percent else found.factor
        radians = found.radians
        return [
            magnitude * factor,
            angle * radians,
            magnitude_step * factor,
            angle_step * radians,
            fundamental * found.factor,
        ]

    def _number(self, row: list[str], column: int, number: int) -> tuple[float, float]:
        """The value and the step of its last digit. Analysers leave a cell blank where they measured nothing."""
        text = row[column].rstrip("°% ")
        if not text or is_missing(text):
            self.blanks[number] = None
            return math.nan, math.nan
        value = self.dialect.number(text)
        if not abs(value) < LARGEST_VALUE:
            problem = f"'{self.names[column]}' holds '{text[:40]}', which is no valid number."
            raise self.text.error(number, f"{problem} Correct it, or export the table again.")
        digits, _, exponent = text.lower().partition("e")
        power = int(exponent[:4].replace("−", "-") or 0) - len(digits.partition(self.dialect.decimal)[2])
        return value, 10.0 ** min(max(power, -30), 12)

    def _check_counts(self, counts: IntArray) -> None:
        for name, of_channel in zip(self.channels, counts, strict=True):
            if not of_channel[1]:
                raise InputError(
                    f"{self.text.path}: order 1 of '{name}' was not found. Check the state's 'table', or export the "
                    "fundamental too. With percentages, name the column of its rms value as 'fundamental'."
                )
        if len(set(counts[counts > 0])) > 1:
            channel, order = np.argwhere(counts == counts[counts > 0].min())[0]
            raise InputError(
                f"{self.text.path}: order {order} of '{self.channels[channel]}' has {counts[channel, order]} readings "
                f"and others have {counts.max()}, so they cannot be paired. The file may be cut off; export it again."
            )
