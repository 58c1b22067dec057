"""The passive methods as Bulycheva and Yanchenko describe them (§5.1, §5.2), without the product's checks.

Each takes one order's phasors per window, and gives a value for every window.
"""

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray
from campaign.analysis.attribution.thevenin import Port, Sides
from campaign.analysis.passive.fluctuation import increments
from campaign.analysis.passive.port_series import PortSeries
from campaign.analysis.passive.regression import BANDWIDTH, departures, smoothed
from campaign.analysis.passive.slopes import fit_slope


def published_fluctuation(port: Port, threshold: float = 0.05) -> Sides:
    """ΔV/ΔI is Zu where its real part is positive, else −Zc. Each holds until the next; NaN if there is none.

    An increment counts if |ΔI| exceeds `threshold` times the mean |I|. The paper states no such figure.
    """
    steps = increments(_series(port))
    prominent = abs(steps.current) > threshold * np.mean(abs(port.current))
    ratios = steps.voltage / np.where(prominent, steps.current, 1)
    utility, customer = _held(ratios, prominent & (ratios.real > 0)), _held(-ratios, prominent & (ratios.real < 0))
    with np.errstate(invalid="ignore"):
        return Sides.behind(port, utility, customer)


def published_regression(port: Port, bandwidth: float = BANDWIDTH) -> tuple[complex, ComplexArray, ComplexArray]:
    """Zu, the utility's contribution (the smooth background) and the customer's (Zu·I, eq. 6)."""
    impedance = fit_slope(departures(_series(port), bandwidth)).value
    customer = impedance * port.current
    return impedance, smoothed(port.voltage - customer, bandwidth), customer


def _series(port: Port) -> PortSeries:
    no_noise = np.zeros(len(port.voltage))
    return PortSeries.of(np.arange(len(no_noise), dtype=float), port, no_noise, no_noise)


def _held(values: ComplexArray, valid: BoolArray) -> ComplexArray:
    """Per window, the last valid increment's value; before the first, the first's."""
    rows = np.flatnonzero(valid)
    if not rows.size:
        return np.full(len(values) + 1, np.nan, complex)
    latest = np.searchsorted(rows, np.arange(len(values) + 1)) - 1
    return values[rows[np.maximum(latest, 0)]]
