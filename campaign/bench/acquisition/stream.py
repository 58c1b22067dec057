"""One acquisition: blocks from the digitizer, with the limits watched and gaps made known."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Self

from campaign.bench.acquisition.limit_monitor import LimitMonitor
from campaign.errors import CampaignError
from campaign.plan.model import Plan
from campaign.store.capture import Column
from drivers.protocols import Block, Digitizer, DriverError, Input, SamplesLostError

WINDOW_SECONDS = 0.2
SIMULATED_RATE = 12_800.0
MOST_GAPS_IN_A_ROW = 5


def capture_seconds(windows: int) -> float:
    """With a margin for a grid that runs slow."""
    return windows * WINDOW_SECONDS + min(0.05 * windows * WINDOW_SECONDS, 0.1) + 0.02


def requested_rate(plan: Plan) -> float:
    return plan.digitizer.sample_rate if plan.digitizer else SIMULATED_RATE


def inputs_of(plan: Plan) -> list[Input]:
    """Only a simulated plan may leave out terminals and ranges; it gets ample ones."""
    rating = plan.site.rated_power or (100 * plan.site.voltage if plan.site.voltage > 1000 else 20_000)
    ample = {
        "voltage": 2 * math.sqrt(2) * plan.site.voltage,
        "current": 5 * rating / plan.phase_voltage / plan.phase_count,
    }
    return [
        Input(
            name,
            channel.input or name,
            channel.input_unit,
            channel.range or plan.at_probe(channel, ample[channel.quantity]) / abs(scale),
        )
        for (name, channel), scale in zip(plan.channels.items(), plan.wiring.scales.tolist(), strict=True)
    ]


class Stream:
    def __init__(self, plan: Plan, digitizer: Digitizer, note: Callable[..., None]) -> None:
        self._plan, self._digitizer, self._note = plan, digitizer, note
        self._acquisition = digitizer.start(inputs_of(plan), requested_rate(plan))
        self._gaps = self._since_gap = 0
        self._fresh = True
        self.sample_rate = self._acquisition.sample_rate
        self.terminal_modes = dict(zip(plan.channels, self._acquisition.terminal_modes, strict=False))
        self.monitor = LimitMonitor(plan, self._acquisition)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # After a fault the safe state comes first; disconnecting then ends the acquisition.
        if kind is None:
            self._digitizer.stop()

    @property
    def columns(self) -> tuple[Column, ...]:
        scales, acquisition = self._plan.wiring.scales.tolist(), self._acquisition
        rows = zip(self._plan.channels.items(), scales, acquisition.peaks, acquisition.delays, strict=True)
        return tuple(Column(name, channel.unit, scale, peak, delay) for (name, channel), scale, peak, delay in rows)

    def read(self) -> Block | None:
        """None after lost samples; the next block then does not continue."""
        try:
            block = self._digitizer.read()
        except SamplesLostError as error:
            self.restart(str(error))
            return None
        for note in block.notes:
            self._note("digitizer-warning", text=note)
        if self._fresh:
            block, self._fresh = replace(block, continues=False), False
        self._since_gap += block.samples.shape[1]
        if self._since_gap > 2 * WINDOW_SECONDS * self.sample_rate:
            self._gaps = 0
        return block

    def restart(self, cause: str) -> None:
        self._note("gap", cause=cause)
        self._gaps, self._since_gap, self._fresh = self._gaps + 1, 0, True
        if self._gaps > MOST_GAPS_IN_A_ROW:
            raise CampaignError(f"The digitizer keeps losing samples: {cause} Lower the sample rate.")
        with suppress(DriverError):
            self._digitizer.stop()
        if self._digitizer.start(inputs_of(self._plan), requested_rate(self._plan)) != self._acquisition:
            raise CampaignError("The digitizer came back from a gap with another rate or range.")
