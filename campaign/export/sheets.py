"""Tables as CSV files and as one workbook. Text never becomes a formula."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from campaign.results.cells import Cell, Row

_SHEET_ROWS = 1_000_000
_CELL_LENGTH = 32_000
_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Where the list separator is a semicolon, a spreadsheet starts a cell after each one.
_FORMULA_START = re.compile(r'(^|[;\t\r\n])(?=[\s"]*[=+\-@])')


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: Sequence[Row]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(key for row in self.rows for key in row))

    def lines(self) -> Iterator[list[Cell]]:
        """The headings, then the rows."""
        columns = self.columns
        yield [_legal(name) for name in columns]
        for row in self.rows:
            yield [_legal(row.get(name)) for name in columns]


def write_csv(sheet: Sheet, folder: Path) -> Path:
    """With a byte order mark, without which Excel misreads UTF-8."""
    path = folder / f"{sheet.name}.csv"
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows(
            [_FORMULA_START.sub(r"\1'", cell) if isinstance(cell, str) else cell for cell in line]
            for line in sheet.lines()
        )
    return path


def write_workbook(sheets: Sequence[Sheet], path: Path) -> Path:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    book.properties.creator = "harmonic-campaign"
    for sheet in sheets:
        for part, first in enumerate(range(0, len(sheet.rows), _SHEET_ROWS), 1):
            page = book.create_sheet(sheet.name if part == 1 else f"{sheet.name} {part}")
            _fill(page, Sheet(sheet.name, sheet.rows[first : first + _SHEET_ROWS]))
    book.save(path)
    return path


def _fill(page: Any, sheet: Sheet) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def text(value: str, is_heading: bool) -> Any:
        cell = WriteOnlyCell(page, value[:_CELL_LENGTH])
        cell.data_type = "s"
        if is_heading:
            cell.font = Font(bold=True)
        return cell

    page.freeze_panes = "A2"
    for number, name in enumerate(sheet.columns, 1):
        longest = max(len(name), *(len(str(row.get(name, ""))) for row in sheet.rows[:200]))
        page.column_dimensions[get_column_letter(number)].width = min(longest + 2, 60)
    for number, line in enumerate(sheet.lines()):
        page.append([text(cell, number == 0) if isinstance(cell, str) else cell for cell in line])


def _legal(cell: Cell) -> Cell:
    return _ILLEGAL.sub("\ufffd", cell) if isinstance(cell, str) else cell
