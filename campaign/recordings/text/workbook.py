"""A worksheet of an .xlsx file as tab-separated lines."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import openpyxl

from campaign.errors import InputError
from campaign.recordings.recording import setting
from campaign.recordings.text.cells import is_number
from drivers.settings import choices

MAX_UNPACKED = 2 << 30
MAX_STRINGS = 200 << 20
_MAX_ROWS = 1 << 20
_CHUNK_ROWS = 4000
_BLANKS = str.maketrans('\t\r\n"', "   '")


def sheet_chunks(file: BinaryIO, path: Path, sheet: str | None, stack: ExitStack) -> tuple[str, Iterator[str]]:
    """The sheet's title and its rows. Without a name, the only sheet that holds a table of numbers."""
    with _readable(path):
        _check_size(file, path)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        stack.callback(book.close)
        sheets: dict[str, Any] = {page.title: page for page in book.worksheets}
        for page in sheets.values():
            page.reset_dimensions()  # many programs write wrong ones
        sheet = sheet or _only_table(sheets, path)
    if sheet not in sheets:
        raise InputError(f"{path}: there is no sheet '{sheet}'. {choices(sheet, sheets)}")
    return sheet, _chunks(sheets[sheet], path)


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile, zlib and the XML parser raise
        raise InputError(
            f"{path}: this is no .xlsx workbook, or it is damaged or cut off ({error}). "
            "Unpack it if it is an archive; else save it again as .xlsx or CSV."
        ) from None


def _check_size(file: BinaryIO, path: Path) -> None:
    with zipfile.ZipFile(file) as archive:
        sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
    # All but the worksheets is loaded whole.
    loaded = sum(size for name, size in sizes.items() if "worksheets/" not in name and "media/" not in name)
    if sum(sizes.values()) > MAX_UNPACKED or loaded > MAX_STRINGS:
        raise InputError(
            f"{path}: unpacked, the workbook exceeds the limit of {MAX_UNPACKED >> 30} GB, or of "
            f"{MAX_STRINGS >> 20} MB of text. Save the sheet as CSV."
        )


def _only_table(sheets: dict[str, Any], path: Path) -> str:
    if len(sheets) == 1:
        return next(iter(sheets))
    tables = [title for title, page in sheets.items() if _numeric_rows(page) >= 3]
    if len(tables) != 1:
        raise InputError(
            f"{path}: it is not clear which sheet holds the recording. Choose one of "
            f"""{", ".join(map(repr, tables or sheets))} with {setting("sheet", '"..."')}."""
        )
    return tables[0]


def _numeric_rows(page: Any) -> int:
    rows = islice(page.iter_rows(values_only=True), 500)
    return sum(sum(is_number(_cell(value)) for value in row) > 1 for row in rows)


def _chunks(page: Any, path: Path) -> Iterator[str]:
    rows = islice(page.iter_rows(values_only=True), _MAX_ROWS)
    width = 0
    while True:
        with _readable(path):
            chunk = [[_cell(value) for value in row] for row in islice(rows, _CHUNK_ROWS)]
        if not chunk:
            return
        width = max(width, 2, *map(len, chunk))
        yield "".join("\t".join(row + [""] * (width - len(row))) + "\n" for row in chunk)


def _cell(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    return "" if value is None else str(value).translate(_BLANKS)
