"""Partial linear regression, V = Zu·I + Vu(t) with a smooth Vu (Bulycheva and Yanchenko, §5.2)."""

import numpy as np

from campaign.analysis.arrays import ComplexArray
from campaign.analysis.passive.port_series import PortSeries
from campaign.analysis.passive.slopes import MIN_INSTANTS, Changes, Failure, Slope, checked_slope

BANDWIDTH = 8.0
"""The Gaussian kernel's standard deviation, in instants. What is slower counts as the background."""
PROMINENCE = 2.5
"""The current's fluctuation counts from this multiple of its noise, both rms."""


def smoothed(values: ComplexArray, bandwidth: float = BANDWIDTH) -> ComplexArray:
    """The Nadaraya-Watson estimate of a flat series at each of its instants."""
    reach = int(4 * bandwidth) + 1
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / bandwidth) ** 2)
    weights = np.convolve(np.ones(len(values)), kernel)
    return np.asarray((np.convolve(values, kernel) / weights)[reach:-reach])


def departures(series: PortSeries, bandwidth: float = BANDWIDTH) -> Changes:
    """V and I less their smooth parts, which takes the background out of the equation."""
    return Changes(
        series.voltage - smoothed(series.voltage, bandwidth),
        series.current - smoothed(series.current, bandwidth),
        series.voltage_noise / series.count,
        series.current_noise / series.count,
    )


def regression_slopes(series: PortSeries) -> tuple[Slope, ...] | Failure:
    """The one slope that the whole record has."""
    if len(series) < MIN_INSTANTS:
        return Failure.TOO_SHORT
    changes = departures(series)
    if np.sum(abs(changes.current) ** 2) <= PROMINENCE**2 * np.sum(changes.current_noise):
        return Failure.STEADY
    slope = checked_slope(changes)
    return slope if isinstance(slope, Failure) else (slope,)
