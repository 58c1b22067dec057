"""Calibrated phasors, window by window: what most methods start from."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, IntArray, RealArray
from campaign.analysis.spectrum.grouping import Groups


@dataclass(frozen=True)
class Windows:
    """Channels are the rows of `plan.wiring`, in primary volts and amperes. Currents flow towards the utility."""

    values: ComplexArray
    """Rms, shaped (window, channel, order). Angles refer to each window's reference fundamental."""
    noise: RealArray
    """Shaped alike: the rms of a value's random error, judged from the lines beside it or a table's resolution."""
    time: RealArray
    """Window centres, in seconds from the capture's start."""
    frequency: RealArray
    flags: IntArray
    """Bits of `campaign.analysis.spectrum.quality.Flag`."""
    groups: Groups | None = None
    step: RealArray | None = None
    """Shaped (window, channel): the converter's step, or 0 where the samples show none. None for a table."""

    def __len__(self) -> int:
        return len(self.time)

    @property
    def max_order(self) -> int:
        return int(self.values.shape[2]) - 1

    def usable(self) -> Self:
        """Without the flagged windows."""
        return self.select(self.flags == 0)

    def select(self, keep: BoolArray | slice) -> Self:
        return _combine([self], lambda arrays: arrays[0][keep])  # type: ignore[no-any-return]

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return _combine(parts, np.concatenate)  # type: ignore[no-any-return]


def _combine(parts: Sequence[Any], operation: Any) -> Any:
    """Apply an operation along the window axis of every array, those inside `groups` included."""
    first = parts[0]
    if first is None:
        return None
    if isinstance(first, np.ndarray):
        return operation(parts)
    names = [field.name for field in fields(first)]
    return replace(first, **{name: _combine([getattr(part, name) for part in parts], operation) for name in names})
