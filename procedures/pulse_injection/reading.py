"""From a plan's waveforms to the calibrated lines of each period."""

import math
from collections.abc import Sequence

import numpy as np

from campaign.analysis.arrays import ComplexArray
from campaign.analysis.injection.lines import Lines
from campaign.analysis.injection.periods import Period, PeriodCutter
from campaign.evaluation.waveform import Calibration, Waveform
from campaign.plan.channels import INJECTOR, Wiring
from campaign.plan.model import Plan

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
    """As `estimate` takes it. The plan states limits, and an error is equally likely anywhere within them."""
    limits = [wiring.accuracy(row) for row in channel_rows(wiring)]
    return np.array([complex(a.gain / 100, math.radians(a.phase)) / math.sqrt(3) for a in limits]).reshape(3, -1).T


class PeriodReader:
    """Follows one capture block by block, whether it is being recorded or read back."""

    def __init__(self, plan: Plan, cycles: int) -> None:
        self._frequency, self._cycles, self._rows = plan.site.frequency, cycles, channel_rows(plan.wiring)
        self._cutter: PeriodCutter | None = None
        self._calibration: Calibration | None = None

    def feed(self, block: Waveform) -> list[Period]:
        if self._cutter is None or not block.continues:
            self._calibration = calibration = block.calibration
            peaks = np.array([column.peak or np.inf for column in calibration.columns]) * abs(calibration.factors)
            self._cutter = PeriodCutter(
                block.sample_rate, self._frequency, self._cycles, peaks[self._rows], block.start
            )
        return self._cutter.feed(block.samples[self._rows])

    def lines(self, periods: Sequence[Period]) -> Lines:
        assert self._calibration is not None
        orders = np.arange(periods[0].lines.shape[1]) / self._cycles
        correction = self._calibration.correction(np.outer([period.frequency for period in periods], orders))
        return Lines.of(periods, self._cycles, correction[self._rows].transpose(1, 0, 2))
