"""A .lvm file may repeat its header before each segment. Without a time column, only these headers show a gap."""

import math
from collections.abc import Sequence
from contextlib import suppress

from campaign.recordings.clock import time_of_day
from campaign.recordings.text.cells import Dialect
from campaign.recordings.text.lines import Text

_STEP_ROUNDING = 5e-7
"""LabVIEW writes Delta_X with six decimals."""


class SegmentCheck:
    def __init__(self, text: Text, preamble: Sequence[Sequence[str]]) -> None:
        self._text = text
        self._header = _values(preamble)
        self._count = 0

    def __call__(self, rows: Sequence[Sequence[str]], count: int, line: int) -> None:
        """`rows` stand between the first `count` samples and the next, which is in this line."""
        before, header, length = self._header, _values(rows), count - self._count
        self._header, self._count = header, count
        # Either X0 or the time of day advances, as the writer's settings have it.
        elapsed = [header["X0"] - before["X0"], (header["Time"] - before["Time"]) % 86400]
        step = before["Delta_X"]
        if not any(abs(time - length * step) <= length * _STEP_ROUNDING + step / 2 for time in elapsed):
            raise self._text.error(
                line,
                "there is a gap before this segment, or its header does not show that it follows the one before. "
                "Record without pauses and with a time column, or keep one segment in each file.",
            )


def _values(rows: Sequence[Sequence[str]]) -> dict[str, float]:
    values = dict.fromkeys(("X0", "Delta_X", "Time"), math.nan)
    for key, text in (row[:2] for row in rows if len(row) > 1 and row[0] in values):
        with suppress(ValueError):
            values[key] = time_of_day(text)[0] if key == "Time" else Dialect(None).number(text.replace(",", "."))
    return values
