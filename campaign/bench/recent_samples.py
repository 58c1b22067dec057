"""The latest samples, kept for whoever looks on."""

import time
from dataclasses import dataclass, field

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.store.capture import Column
from drivers.protocols import Block

SECONDS = 0.5


@dataclass(frozen=True)
class RecentSamples:
    """The digitizer's blocks are only referred to, so that keeping them costs the acquisition no time."""

    sample_rate: float
    columns: tuple[Column, ...]
    blocks: tuple[RealArray, ...] = ()
    at: float = field(default_factory=time.time)

    def followed_by(self, block: Block) -> "RecentSamples":
        blocks = (*self.blocks, block.samples) if block.continues else (block.samples,)
        while sum(each.shape[1] for each in blocks[1:]) >= SECONDS * self.sample_rate:
            blocks = blocks[1:]
        return RecentSamples(self.sample_rate, self.columns, blocks)

    @property
    def seconds(self) -> float:
        return sum(int(block.shape[1]) for block in self.blocks) / self.sample_rate

    @property
    def samples(self) -> RealArray:
        """Half a second without a gap, or less after one."""
        return np.concatenate(self.blocks, axis=1)[:, -round(SECONDS * self.sample_rate) :]
