"""Recognises a text file's separator and decimal mark."""

import re
from collections.abc import Sequence
from pathlib import Path

from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions
from campaign.recordings.recording import setting
from campaign.recordings.text.cells import NUMBERS, Dialect, is_number
from campaign.recordings.text.lines import Text


def detect_dialect(text: Text, options: ReadOptions) -> Dialect:
    """Judged from the later lines, since a preamble often follows other rules than the data."""
    filled = [line for line in text.head_lines if re.search(r"\d", line)]
    body = filled[len(filled) // 2 :]
    body = body[:: len(body) // 100 + 1]
    separator = text.separator or options.separator or _separator(body)
    dialect = Dialect(None if separator == " " else separator)
    return Dialect(dialect.separator, options.decimal or _decimal([dialect.split(line) for line in body], text.path))


def _separator(lines: Sequence[str]) -> str:
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in lines]
    if sum(bool(re.search(r"[^\s,],\s*\t|\t\s*,[^\d]", line)) for line in unquoted) > len(lines) / 2:
        return ","
    for separator in ";\t|,":
        if sum(separator in line for line in unquoted) > len(lines) / 2:
            blanks_part_numbers = all(
                is_number(word) and word[-1] != "," for line in unquoted[:-1] or unquoted for word in line.split()
            )
            return " " if separator == "," and blanks_part_numbers and len(unquoted[0].split()) > 1 else separator
    return " "


def _decimal(rows: Sequence[Sequence[str]], path: Path) -> str:
    cells = [cell for row in rows for cell in row]
    points, commas = ({cell for cell in cells if NUMBERS[mark].fullmatch(cell)} for mark in ".,")
    if points != commas:
        return "." if len(points - commas) >= len(commas - points) else ","
    marked = sorted(cell for cell in points if "." in cell or "," in cell)
    if not marked:
        return "."
    # Whole numbers among values such as 1,234 may well be the values below a thousand.
    for column in zip(*rows, strict=False):
        if set(column) & set(marked) and any(cell.lstrip("+-").isdecimal() for cell in column):
            raise InputError(
                f"{path}: in '{marked[0]}' the mark could separate decimals or thousands. "
                f"""Give the decimal mark with {setting("decimal", '"," or "."')}."""
            )
    return "," if "," in marked[0] else "."
