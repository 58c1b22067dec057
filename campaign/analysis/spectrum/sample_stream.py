"""Random access to the recent part of a stream of blocks."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from campaign.analysis.arrays import RealArray


class SampleStream:
    """Blocks shaped (channel, sample) that follow each other without a gap, from sample `first`."""

    def __init__(self, blocks: Iterable[RealArray], first: int = 0) -> None:
        self._source = iter(blocks)
        self._held: deque[tuple[int, RealArray]] = deque()
        self._end = first

    def available(self, stop: int) -> int:
        """`stop`, or the stream's end if that comes sooner."""
        while self._end < stop and (block := next(self._source, None)) is not None:
            self._held.append((self._end, block))
            self._end += block.shape[1]
        return min(stop, self._end)

    def read(self, start: int, stop: int, rows: slice = slice(None)) -> RealArray:
        """As much of the range as there is, in single precision. May be a view of a block."""
        self.available(stop)
        parts = [
            block[rows, max(start - first, 0) : stop - first]
            for first, block in self._held
            if first < stop and first + block.shape[1] > start
        ]
        if len(parts) == 1:
            return np.asarray(parts[0], np.float32, order=None if parts[0].strides[1] == parts[0].itemsize else "C")
        return np.ascontiguousarray(np.concatenate(parts, axis=1, dtype=np.float32))

    def release(self, before: int) -> None:
        while self._held and self._held[0][0] + self._held[0][1].shape[1] <= before:
            self._held.popleft()
