"""A capture of any length as a bounded series of phasors."""

from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import ComplexArray
from campaign.analysis.attribution.thevenin import Port
from campaign.analysis.passive.port_series import PortSeries, condensed
from campaign.evaluation.capture import Capture
from campaign.evaluation.windows import Windows

MOST_INSTANTS = 1500
"""Five minutes of windows. A longer record is averaged down to this many."""


@dataclass(frozen=True)
class Record:
    series: PortSeries
    """Shaped (instant, metered phase, order); zero at the orders that the record lacks."""
    orders: frozenset[int]
    """The others."""
    fundamentals: ComplexArray
    """By channel, from one window."""
    frequency: float


def read_record(capture: Capture) -> Record | None:
    """None without a usable window."""
    wiring = capture.calibration.wiring
    voltages, currents = ([row(phase) for phase in wiring.metered()] for row in (wiring.voltage, wiring.current))
    first: list[Windows] = []

    def as_series(block: Windows) -> PortSeries:
        windows = block.usable()
        if len(windows) and not first:
            first.append(windows.select(np.arange(len(windows)) == len(windows) // 2))
        port, noise = Port(windows.values[:, voltages], windows.values[:, currents]), np.nan_to_num(windows.noise)
        return PortSeries.of(windows.time, port, noise[:, voltages].astype(float), noise[:, currents].astype(float))

    series = condensed(map(as_series, capture.window_blocks()), max(capture.duration / MOST_INSTANTS, 1e-6))
    if series is None:
        return None
    known = np.asarray(np.isfinite(series.power).all(axis=(0, 1)))
    orders = frozenset(map(int, np.flatnonzero(known)))
    return Record(series.kept(known), orders, first[0].values[0, :, 1], float(first[0].frequency[0]))
