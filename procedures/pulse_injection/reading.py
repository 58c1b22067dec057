"""From a plan's waveforms to the calibrated lines of each period."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from campaign.analysis.arrays import ComplexArray
from campaign.analysis.injection.lines import Lines
from campaign.analysis.injection.periods import Period, PeriodCutter
from campaign.analysis.spectrum.quality import converter_step
from campaign.sdk import INJECTOR, Calibration, Plan, Waveform, Wiring

QUIET, PROBE, INJECTING = "quiet", "probe", "injecting"
"""The captures' labels."""


def injected_phases(wiring: Wiring) -> tuple[str, ...]:
    """The phases on which V, I and J are all measured."""
    return tuple(phase for phase in wiring.metered() if phase in wiring.metered(INJECTOR))


def channel_rows(wiring: Wiring) -> list[int]:
    """V of each injected phase, then I, then J."""
    rows = [(wiring.voltage(p), wiring.current(p), wiring.current(p, INJECTOR)) for p in injected_phases(wiring)]
    return [row for quantity in zip(*rows, strict=True) for row in quantity]


def accuracy_of(wiring: Wiring) -> ComplexArray:
    """As `estimate` takes it."""
    return np.array([wiring.accuracy(row).standard for row in channel_rows(wiring)]).reshape(3, -1).T


class PeriodReader:
    """Follows one capture block by block, whether it is being recorded or read back."""

    def __init__(self, plan: Plan, cycles: int) -> None:
        self._plan, self._cycles, self._rows = plan, cycles, channel_rows(plan.wiring)
        # A derived row does not show that a channel clips, so its channels are watched behind it.
        sources = {source for row in self._rows for source in plan.wiring.sources(row)}
        self._watched = [*self._rows, *sorted(sources - set(self._rows))]
        self._cutter: PeriodCutter | None = None
        self._calibration: Calibration | None = None
        self._steps = 0.0, 0.0

    def feed(self, block: Waveform) -> list[Period]:
        if self._cutter is None or not block.continues:
            wiring, self._calibration = self._plan.wiring, block.calibration
            ranges = [column.peak or np.inf for column in block.calibration.columns] + [np.inf] * len(wiring.derived)
            peaks = (ranges * abs(block.calibration.factors))[self._watched]
            self._cutter = PeriodCutter(block.sample_rate, self._plan.site.frequency, self._cycles, peaks, block.start)
            steps = wiring.of_all_rows(np.array([converter_step(row) for row in block.samples[: len(wiring.channels)]]))
            voltages, currents, _ = np.split(steps[self._rows], 3)
            self._steps = float(voltages.max()), float(currents.max())
        periods = self._cutter.feed(block.samples[self._watched])
        return [replace(period, lines=period.lines[: len(self._rows)]) for period in periods]

    def lines(self, periods: Sequence[Period]) -> Lines:
        assert self._calibration is not None
        orders = np.arange(periods[0].lines.shape[1]) / self._cycles
        frequency, connection = np.outer([period.frequency for period in periods], orders), self._plan.wiring.connection
        correction = self._calibration.correction(frequency)[self._rows].transpose(1, 0, 2)
        lines = replace(Lines.of(periods, self._cycles, correction), steps=self._steps)
        if not connection.transformer:
            return lines
        error = connection.transformer.tolerance / 100 / math.sqrt(3) * abs(connection.leakage)
        with np.errstate(invalid="ignore"):
            return replace(lines.behind(connection.leakage_at(frequency)), leakage_error=error)
