"""Units that stand in the cells, as in "12.5 mV". The prefix may change from cell to cell."""

import re
from dataclasses import replace
from math import log10

from campaign.recordings.text.cells import Dialect
from campaign.recordings.text.lines import Text
from campaign.recordings.units import base_unit

_CELL = re.compile(r"(?<=\d)(?:[eE]([+-]?\d{1,3}))?[ \u00a0]?([kKMmuµμn]?[VAsS])(?=[\s,;|\"]|$)")
_ROW = re.compile(r"(?m)^[ \t\"]*[-+−.,\d].*")


def without_units(text: Text) -> Text:
    """With plain numbers in V, A and s, if most rows have units."""
    later = text.head_lines[len(text.head_lines) // 2 :][:200]
    if sum(bool(_ROW.match(line) and _CELL.search(line)) for line in later) <= len(later) / 2:
        return text

    def plain(chunk: str) -> str:
        return _ROW.sub(lambda row: _CELL.sub(_exponent, row[0]), chunk)

    return replace(text, head=plain(text.head), rest=map(plain, text.rest))


def cell_units(line: str, dialect: Dialect) -> dict[int, str]:
    """By column, from a row as the file has it."""
    cells = dialect.split(_CELL.sub(r"\2", line))
    return {column: base_unit(match[2])[0] for column, text in enumerate(cells) if (match := _CELL.search(text))}


def _exponent(cell: re.Match[str]) -> str:
    return f"e{int(cell[1] or 0) + round(log10(base_unit(cell[2])[1]))}"
