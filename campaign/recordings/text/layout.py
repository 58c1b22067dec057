"""Where the samples begin in a text export, and which columns hold them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions
from campaign.recordings.clock import stamp_parts
from campaign.recordings.recording import MAX_CHANNELS
from campaign.recordings.text.cells import Dialect, is_missing, is_number
from campaign.recordings.text.lines import Text

MAX_PREAMBLE = 2000
NUMBER, DATE, CLOCK, STAMP, EMPTY, WORD = "ndcs w"
_VALUES = NUMBER + DATE + CLOCK + STAMP
_SAMPLE_ROWS = 200
_LONGEST_HEADING = 200


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    preamble: tuple[list[str], ...]
    """The rows above the samples, headings included."""
    rows: tuple[list[str], ...]
    """The first rows of samples."""
    kinds: str
    """One letter for each column."""

    @cached_property
    def columns(self) -> list[int]:
        """Those that hold numbers or times."""
        return [column for column, kind in enumerate(self.kinds) if kind in _VALUES]

    @property
    def margin(self) -> int:
        """Leading columns in which some oscilloscopes list their settings, beside the first samples."""
        return _margin(self.kinds)

    def numbers(self, column: int) -> list[float]:
        return [self.dialect.number(cell(row, column)) for row in self.rows]


def cell(row: Sequence[str], column: int) -> str:
    return row[column] if column < len(row) else ""


@lru_cache(maxsize=4096)
def kind_of(text: str) -> str:
    if not text:
        return EMPTY
    if is_number(text) or is_missing(text):
        return NUMBER
    return {(True, True): STAMP, (True, False): DATE, (False, True): CLOCK, (False, False): WORD}[stamp_parts(text)]


def find_layout(text: Text, dialect: Dialect, options: ReadOptions) -> Layout:
    lines = text.head_lines
    if max(line.count(dialect.separator or " ") for line in lines) > MAX_CHANNELS:
        raise InputError(
            f"{text.path}: a line has more than the limit of {MAX_CHANNELS:,} columns. "
            "Export the recording with one channel in each column and one sample in each line."
        )
    kinds = _body_kinds(lines[options.header_line or 0 :], dialect)
    first = _first_row(lines, dialect, kinds, options.header_line or 0) if kinds.strip(EMPTY + WORD) else None
    if first is None:
        raise InputError(
            f"{text.path}: no rows of samples were found. A recording has one channel in each column and one sample "
            f"in each row, after at most {MAX_PREAMBLE:,} lines of preamble. Export it again in that form."
        )
    rows = (dialect.split(line) for line in lines[first : first + _SAMPLE_ROWS])
    filled = tuple(row for row in rows if _holds_samples(row, kinds))
    preamble = tuple([text[:_LONGEST_HEADING] for text in dialect.split(line)] for line in lines[:first])
    return Layout(dialect, preamble, filled, kinds)


def _body_kinds(lines: Sequence[str], dialect: Dialect) -> str:
    """What each column holds in the rows of the commonest kind, and in the columns that only some of them fill."""
    filled = [line for line in lines if re.search(r"\d", line)]
    spread = filled[:: len(filled) // _SAMPLE_ROWS + 1]
    shapes = ["".join(map(kind_of, dialect.split(line))).rstrip() for line in reversed(spread)]
    counts = Counter(shape for shape in shapes if NUMBER in shape)
    if not counts:
        return ""
    kinds = max(counts, key=lambda shape: counts[shape] * (1 if shape.lstrip()[0] in _VALUES else 0.3))
    for shape, count in counts.items():
        pairs = list(zip(kinds.ljust(len(shape)), shape, strict=False))
        if count > len(shapes) / 20 and len(shape) >= len(kinds) and shape[0] == kinds[0]:
            kinds = "".join(new if old == EMPTY and new == NUMBER else old for old, new in pairs).rstrip()
    return kinds


def _margin(kinds: str) -> int:
    empty = len(kinds) - len(kinds.lstrip())
    return empty if empty > 2 else 0


def _first_row(lines: Sequence[str], dialect: Dialect, kinds: str, skip: int) -> int | None:
    """Up from the first run of sample rows to the headings, so that a damaged early row is not taken for preamble."""
    rows = {}
    run = 0
    for index, line in enumerate(lines[skip : skip + MAX_PREAMBLE + 3], skip):
        if any(row := dialect.split(line)):
            rows[index] = row
            run = run + 1 if _holds_samples(row, kinds) else 0
            if run == 3:
                break
    first = None
    for index, row in reversed(rows.items()):
        if _holds_samples(row, kinds) or (first is not None and _is_garbled(row, kinds)):
            first = index
        elif first is not None and is_heading(row, kinds):
            break
    return first


def _holds_samples(row: Sequence[str], kinds: str) -> bool:
    columns = [column for column, kind in enumerate(kinds) if kind in _VALUES]
    leading = range(_margin(kinds), columns[0])
    if any(kinds[column] == EMPTY and cell(row, column) for column in leading):
        return False
    fitting = [kind_of(cell(row, column)) == kinds[column] for column in columns]
    if not any(is_number(cell(row, column)) for column in columns):
        return False
    if fitting[0]:
        return len(row) > columns[len(columns) // 2]
    return not cell(row, columns[0]) and len(columns) > 1 and all(fitting[1:])


def _is_garbled(row: Sequence[str], kinds: str) -> bool:
    """Samples after a first cell that is nearly a number, as in "ca. 0.5"."""
    others = [cell(row, column) for column, kind in enumerate(kinds) if kind == NUMBER and column]
    is_nearly_number = kinds[0] != EMPTY and re.search(r"\d[.,．]\d|\d$", row[0])
    return bool(is_nearly_number and all(map(is_number, others)) and re.search("[.,]", "".join(others)))


def is_heading(row: Sequence[str], kinds: str) -> bool:
    """Whether a row that holds no samples has something above most of their columns."""
    above = [cell(row, column) for column, kind in enumerate(kinds) if kind in _VALUES]
    return sum(map(bool, above)) > len(above) / 2 or (len(above) == 2 and bool(above[1]))
