"""A text file's cells, and the numbers in them."""

import csv
import math
import re
from dataclasses import dataclass

_SPACES = "' \u00a0\u202f\u2019"
_MISSING = re.compile(r"(?i)[+-]?(nan|inf(inity)?|∞|n/?a|null|none|#[\w/!?]+|-+|\*+|1\.#\w+|o\.?l\.?|over)")


def _number_pattern(decimal: str) -> re.Pattern[str]:
    group = f"[{_SPACES}{',' if decimal == '.' else '.'}]"
    whole = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d+"
    mark = re.escape(decimal)
    return re.compile(rf"[+\-−]? ?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:[eEdD][+\-−]?\d+)?", re.ASCII)


NUMBERS = {mark: _number_pattern(mark) for mark in ".,"}
_TO_PLAIN = {
    mark: str.maketrans({**dict.fromkeys(_SPACES + ".,"), mark: ".", "−": "-", "d": "e", "D": "e"}) for mark in ".,"
}


@dataclass(frozen=True)
class Dialect:
    separator: str | None
    """None for runs of blanks."""
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        if self.separator is None:
            cells = re.findall(r'"[^"]*"|\S+(?:\s[(\[][^\s()\[\]]*[)\]](?!\S))?', line)
            return [cell.strip('"') for cell in cells]
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.separator)]
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))]
        except (csv.Error, ValueError):
            return [line]

    def number(self, cell: str) -> float:
        """NaN unless the cell is a number."""
        return float(cell.translate(_TO_PLAIN[self.decimal])) if NUMBERS[self.decimal].fullmatch(cell) else math.nan


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in NUMBERS.values())


def is_missing(cell: str) -> bool:
    """Whether the cell says that a number should stand here."""
    return _MISSING.fullmatch(cell) is not None
