"""The rows of samples in a text file. Regular chunks go through numpy's parser, the others line by line."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from campaign.analysis.arrays import IntArray, RealArray
from campaign.recordings.clock import Stopwatch, stamp_parts
from campaign.recordings.text.cells import Dialect, is_missing, is_number
from campaign.recordings.text.lines import Text

Restart = Callable[[list[list[str]], int, int], None]
_MAX_FOOTER = 100
_CUT_OFF = "The file seems to be cut off. Copy or export it again, or delete this line."


@dataclass
class RowParser:
    """Yields blocks shaped (row, column): the line number, the stamps' seconds if there are any, then `columns`."""

    text: Text
    dialect: Dialect
    columns: Sequence[int]
    width: int
    """Cells in a row. Further ones may hold comments, but no numbers."""
    stamp_columns: Sequence[int] = ()
    starts_blank: bool = False
    """Whether the first cell is empty in rows of samples, and holds a label in all others."""
    channels: Sequence[int] = ()
    """If given, a row with a time but none of these counts as empty. Some oscilloscopes pad a record so."""
    restart: Restart | None = None
    """Allows text among the samples, and checks it: gets its rows, the samples so far and the next line."""
    footer: dict[int, list[str]] = field(default_factory=dict)
    """By line, the rows since the last sample."""
    _count: int = 0
    _stopwatch: Stopwatch = field(default_factory=Stopwatch)

    def blocks(self, skip: int) -> Iterator[RealArray]:
        number = 1
        earlier: list[str] = []
        for chunk in self.text.chunks():
            lines = chunk.removesuffix("\n").split("\n")
            body, number, skip = lines[skip:], number + len(lines), max(skip - len(lines), 0)
            earlier = (earlier + body[-100:])[-100:]
            if body:
                block = self._regular(body, number - len(body))
                block = self._irregular(body, number - len(body)) if block is None else block
                self._count += len(block)
                yield block
            if not chunk.endswith("\n") and not self.footer:
                self._refuse_cut_number(earlier, number - 1)

    def _regular(self, lines: list[str], first: int) -> RealArray | None:
        numbers = np.arange(first, first + len(lines))
        if "" in lines:
            numbers = numbers[np.array(lines, object) != ""]
            lines = list(filter(None, lines))
        if self.footer or not lines or not self._is_rectangular(lines):
            return None
        plain = lines
        if self.dialect.decimal == ",":
            joined = "\n".join(lines)
            if self.dialect.separator == "," or ("." in joined and not self.stamp_columns):
                return None
            # A point among decimal commas groups thousands, which numpy must not read as a decimal mark.
            plain = joined.replace(".", "_").replace(",", ".").split("\n")
        try:
            values = np.loadtxt(
                plain, delimiter=self.dialect.separator, usecols=self.columns, comments=None, quotechar='"', ndmin=2
            )
        except (ValueError, TypeError):
            return None
        if len(values) != len(lines):
            return None
        stamps = [self._stamp(self.dialect.split(line)) for line in lines] if self.stamp_columns else []
        return self._joined(numbers, stamps, values)

    def _is_rectangular(self, lines: list[str]) -> bool:
        """numpy ignores surplus cells, but they betray two rows run together."""
        separator = self.dialect.separator
        if separator is None:
            return set(map(len, map(str.split, lines))) == {self.width}
        surplus = self.dialect.split(lines[0])[self.width :]
        return not any(surplus) and "".join(lines).count(separator) == len(lines) * lines[0].count(separator)

    def _irregular(self, lines: list[str], first: int) -> RealArray:
        numbers: list[int] = []
        stamps, values = [], []
        last_column = max((*self.columns, *self.stamp_columns))
        for number, line in enumerate(lines, first):
            row = self.dialect.split(line)
            if not any(row) or (line.startswith("#") and not is_missing(row[0])):
                continue
            if not self._holds_samples(row):
                self._pass_over(number, row)
                continue
            if self.footer:
                self._resume(self._count + len(numbers), number)
            if len(row) <= last_column:
                raise self.text.error(number, f"the row has only {len(row)} of {self.width} columns. {_CUT_OFF}")
            if any(map(is_number, row[self.width :])):
                problem = f"the row has more than the {self.width} columns of the others."
                raise self.text.error(number, f"{problem} Export the file again, or mend this line.")
            if self.channels and not any(row[column] for column in self.channels):
                continue
            numbers.append(number)
            stamps.append(self._stamp(row))
            values.append([self.dialect.number(row[column]) for column in self.columns])
        return self._joined(np.array(numbers), stamps, np.array(values).reshape(-1, len(self.columns)))

    def _holds_samples(self, row: list[str]) -> bool:
        """Headings, totals and remarks start with a word."""
        start = min((*self.columns, *self.stamp_columns))
        if self.starts_blank and row[0]:
            return False
        if len(row) < self.width and not re.search(r"\d", "".join(row)) and not any(map(is_missing, row[start + 1 :])):
            return False
        first = row[start if start < len(row) else 0]
        return not first[:1].isalpha() or is_missing(first) or any(stamp_parts(first))

    def _pass_over(self, number: int, row: list[str]) -> None:
        self.footer[number] = row
        if len(self.footer) > _MAX_FOOTER:
            raise self._no_samples()

    def _resume(self, count: int, number: int) -> None:
        if self.restart is None or not count:
            raise self._no_samples()
        self.restart(list(self.footer.values()), count, number)
        self.footer.clear()

    def _no_samples(self) -> Exception:
        return self.text.error(
            min(self.footer),
            "text interrupts the samples. Mend or delete this line, and keep one recording in each file.",
        )

    def _stamp(self, row: list[str]) -> str:
        return " ".join([row[column] if column < len(row) else "" for column in self.stamp_columns])

    def _joined(self, numbers: IntArray, stamps: list[str], values: RealArray) -> RealArray:
        seconds = [self._stopwatch.seconds(stamps)[: len(values)]] if self.stamp_columns else []
        return np.column_stack([numbers, *seconds, values])

    def _refuse_cut_number(self, lines: list[str], number: int) -> None:
        """A last line without a line end is ordinary, unless its last number is shorter than all and out of step."""
        column = self.columns[-1]
        rows = [row for line in lines if len(row := self.dialect.split(line)) == column + 1]
        if len(rows) < 10 or rows[-1] != self.dialect.split(lines[-1]):
            return
        *others, last = (row[column] for row in rows)
        endings = {_ending(text) for text in others}
        ending = _ending(last)
        steps = np.abs(np.diff(np.clip([self.dialect.number(row[column]) for row in rows], -1e30, 1e30)))
        jumps = steps[-1] > 3 * steps[:-1].max() > 0 and len(last) < len(others[-1])
        if jumps or (len(endings) == 1 and len(ending) < len(endings.pop())):
            raise self.text.error(number, f"the last number, '{last}', is incomplete. {_CUT_OFF}")


def _ending(number: str) -> str:
    """The form of what follows the whole part."""
    return re.sub(r"\d", "0", re.sub(r"^[^.,]*|[+-]", "", number))
