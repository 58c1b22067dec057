"""What the lines above the samples say: names, units, the sample rate and the start."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from campaign.recordings.clock import CLOCK, DATE, parse_stamp
from campaign.recordings.recording import RATES, tidy
from campaign.recordings.text.cells import Dialect, is_number
from campaign.recordings.text.layout import EMPTY, Layout, cell, is_heading
from campaign.recordings.units import base_unit, is_known_unit, split_unit

_NAME_LABEL = re.compile(r"(?i)trace ?name|(channel|signal) ?names?")
_UNIT_LABEL = re.compile(r"(?i)(v|vertical |y[ _]?|channel )?units?([ _]label)?|einheit(en)?")
_UNIT_WORDS = re.compile(
    r"(?i)[(\[].*[)\]]|sequence|samples?|index|points?|-+|%|°c?|deg|k?w|k?var?|pu|[hmsdy:./ -]{5,}[0f]*"
)
STEP_KEY = re.compile(
    r"(?i)(sampl(e|ing)|time|x)[ _]?(interval|period|step|increment)|delta[ _]?[xt]|dt|[xt]inc|increment|interval"
    r"|hresolution|abtast(intervall|zeit)|(?P<unit>\w*seconds)[ _]per[ _]sample"
)
RATE_KEY = re.compile(r"(?i)(sampl(e|ing)|scan|data)[ _]?(rate|freq(uency)?)|fs|rate|abtast(rate|frequenz)")
_OFFSET_KEY = re.compile(r"(?i)x0|t0|hoffset")
_FACTOR_KEY = re.compile(
    r"(?i)(scal(e|ing)|conversion|calibration)[ _]?factor|scaling|gain|multiplier|ymult|[cpv]t[ _]?ratio"
)
_COUNTS_PER_DIVISION = 25
_VALUE = re.compile(r"\(?(?:[A-Za-z]\w*:)?\s*([+-]?[\d.,]*\d(?:[eE][+-]?\d+)?)\s*([^\s()]*)\)?")
_START_KEY = re.compile(r"(?i)((start|trigger|recording|record)[ _]?)*(date|time|datum|zeit|uhrzeit|date[ /_]?time)?")


@dataclass(frozen=True)
class Heading:
    name: str
    """Empty if the file gives none."""
    unit: str
    factor: float = 1.0
    """From the numbers in the file to that unit."""


def headings(layout: Layout, header_line: int | None) -> dict[int, Heading]:
    """By column."""
    above = [row for row in layout.preamble if is_heading(row, layout.kinds) and not _is_setting(row, layout)]
    if not header_line and (found := _instek(layout)):
        return found
    units = _labelled(layout, _UNIT_LABEL)
    if header_line:
        names = layout.preamble[header_line - 1]
        units = next((row for row in layout.preamble[header_line:] if _is_units(row, layout)), units)
    else:
        has_labels = bool(units) and layout.kinds[0] == EMPTY
        if len(above) > 1 and (above[-1] is units or (not has_labels and _is_units(above[-1], layout))):
            units = above.pop()
        names = _labelled(layout, _NAME_LABEL) or (above[-1] if above else [])
    if layout.margin and not names:
        names, units = (_beside(layout, label) for label in ("source", "vertical units"))
    if names and names[0] in ("#", "%", "//"):
        names = names[1:]
    return _paired(layout, names, units)


def _instek(layout: Layout) -> dict[int, Heading] | None:
    """GW Instek lists each channel's settings above it. Without times beside them, the samples are counts."""
    rows = {row[0].lower(): row for row in layout.preamble if row}
    if "waveform data" not in rows or "source" not in rows:
        return None
    found = dict.fromkeys(layout.columns, Heading("time", "s"))
    for first in (column for column, text in enumerate(rows["source"]) if text.lower() == "source"):
        name, unit, scale = (
            cell(rows.get(key, ()), first + 1) for key in ("source", "vertical units", "vertical scale")
        )
        heading = Heading(name, unit)
        if first + 1 in found:
            found[first + 1] = heading
        elif first in found:
            found[first] = replace(heading, factor=_either_mark(scale, layout.dialect) / _COUNTS_PER_DIVISION)
    return found


def _paired(layout: Layout, names: Sequence[str], units: Sequence[str]) -> dict[int, Heading]:
    found = {}
    # Brackets that hold A, B and C name phases.
    has_phases = any(split_unit(name)[1] == "B" for name in names)
    for column in layout.columns:
        name = cell(names, column).lstrip("#% ") if column == 0 else cell(names, column)
        unit = cell(units, column).rpartition(":")[2]
        if _UNIT_LABEL.fullmatch(unit) or is_number(unit) or not unit.strip("-()[] "):
            unit = ""
        in_name = split_unit(name)[1]
        found[column] = Heading(name, unit or ("" if has_phases and in_name in ("A", "B", "C") else in_name))
    return found


def _labelled(layout: Layout, label: re.Pattern[str]) -> list[str]:
    """The row that this label starts, if it has a value for each channel."""
    rows = [row for row in layout.preamble if row and label.fullmatch(row[0].rstrip(": "))]
    channels = [column for column in layout.columns if column]
    return next((row for row in reversed(rows) if len(row) > max(channels, default=len(row))), [])


def _beside(layout: Layout, label: str) -> list[str]:
    """A setting from the margin, placed in the column of the samples that it describes."""
    cells = [""] * (len(layout.kinds) + 5)
    for row in layout.rows:
        for column, text in enumerate(row[: len(layout.kinds)]):
            if text.lower() == label:
                cells[column + layout.margin + 1] = cell(row, column + 1)
    return cells


def _is_units(row: Sequence[str], layout: Layout) -> bool:
    cells = [text for column in layout.columns if (text := cell(row, column))]
    known = [is_known_unit(text) or bool(_UNIT_WORDS.fullmatch(text)) for text in cells]
    starts_with_unit = not cell(row, layout.columns[0]) or (bool(known) and known[0])
    return starts_with_unit and sum(known) > len(known) / 2


def _is_setting(row: Sequence[str], layout: Layout) -> bool:
    """Such as "Sample rate,1000" or "Offset,0.5,0.5". Whole numbers may name channels."""
    key = split_unit(row[0].rstrip(":= \t"))[0]
    values = [cell(row, column) for column in layout.columns[1:]]
    if not any(map(is_number, row)):
        return False
    return bool(STEP_KEY.fullmatch(key) or RATE_KEY.fullmatch(key)) or any(
        is_number(text) and not text.isdecimal() for text in values
    )


def _settings(layout: Layout) -> Iterator[tuple[str, str]]:
    """Keys and values: side by side, in one cell, or one above the other beside the headings."""
    beside = [row[: layout.margin] for row in layout.rows[:40]] if layout.margin else []
    for row in (*layout.preamble, *beside):
        cells = [text for text in row if text]
        if layout.dialect.separator is None:
            cells = [" ".join(cells)]
        for index, text in enumerate(cells[:12]):
            text = text.lstrip("#%/ ")
            following = cells[index + 1 : index + 3]
            if pair := re.fullmatch(r"([^:=]+?)\s*[:=]\s*(.+)", text):
                yield pair[1], pair[2]
            elif following:
                has_unit = is_number(following[0]) and is_known_unit(following[-1])
                yield text.rstrip(":= \t"), " ".join(following) if has_unit else following[0]
    last = [row for row in layout.preamble if any(row)][-2:]
    if len(last) == 2:
        yield from (pair for column, pair in enumerate(zip(*last, strict=False)) if column not in layout.columns)


def declared_rate(layout: Layout) -> tuple[float, str] | None:
    """The sample rate that the preamble states, and its key. A step wins, since it follows a decimated export."""
    found = []
    for heading, text in _settings(layout):
        key, key_unit = split_unit(heading)
        step, value = STEP_KEY.fullmatch(key), _VALUE.fullmatch(text)
        if not value or not (step or RATE_KEY.fullmatch(key)):
            continue
        stated = value[2] or key_unit or (step["unit"] if step else "")
        unit, factor = base_unit(stated) if stated else ("s" if step else "Hz", 1.0)
        number = _either_mark(value[1], layout.dialect) * factor
        if unit in ("s", "Hz") and number > 0 and RATES[0] < (rate := 1 / number if unit == "s" else number) < RATES[1]:
            found.append((not step, tidy(rate), heading))
    return min(found, key=lambda entry: entry[0])[1:] if found else None


def _either_mark(text: str, dialect: Dialect) -> float:
    number = dialect.number(text)
    return number if number == number else Dialect(None, "," if dialect.decimal == "." else ".").number(text)


def declared_start(layout: Layout) -> datetime | None:
    day = clock = ""
    for key, text in _settings(layout):
        if _START_KEY.fullmatch(key):
            day = match[0] if (match := re.search(DATE, text)) else day
            clock = match[0] if (match := re.search(CLOCK, text)) else clock
    return parse_stamp(f"{day} {clock}")


def declared_steps(layout: Layout) -> list[float]:
    return _by_channel(layout, STEP_KEY)


def declared_offsets(layout: Layout) -> list[float]:
    """The time of each channel's first sample."""
    return _by_channel(layout, _OFFSET_KEY)


def _by_channel(layout: Layout, key: re.Pattern[str]) -> list[float]:
    row = next((row for row in reversed(layout.preamble) if row and key.fullmatch(row[0])), [])
    return [_either_mark(text, layout.dialect) for text in row[1:] if is_number(text)]


def unapplied_factors(layout: Layout) -> Iterator[str]:
    """Such a line does not say whether the values still need it."""
    for key, text in _settings(layout):
        if _FACTOR_KEY.fullmatch(key) and is_number(text) and _either_mark(text, layout.dialect) != 1:
            yield f"The preamble's '{key}' of {text} is not applied. If the values need it, give it as 'scale'."


def declared_count(layout: Layout) -> int | None:
    for key, text in _settings(layout):
        value = _VALUE.fullmatch(text)
        if value and re.fullmatch(
            r"(?i)(record|memory) length|segmentsize|blocksize|(number of )?(samples|points)", key
        ):
            number = _either_mark(value[1], layout.dialect)
            return int(number) if 0 < number < 1e12 and value[2].lower() in ("", "points") else None
    return None
