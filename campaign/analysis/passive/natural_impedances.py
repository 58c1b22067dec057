"""From the slopes of all orders to impedances: whose each one is, and whether it can be believed.

Two sources that rise and fall together give a slope as clean as one source does, and no test of that order can tell.
But such a slope depends on the sources' angles, so it jumps from order to order, while an impedance follows the
frequency. A slope therefore counts only if a neighbouring order, or the short-circuit power, confirms it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from campaign.analysis.passive.port_series import PortSeries
from campaign.analysis.passive.regression import departures
from campaign.analysis.passive.slopes import MAX_RADIUS, MIN_INSTANTS, Failure, Slope, fit_slope
from campaign.analysis.uncertainty import Quantity

Slopes = tuple[Slope, ...] | Failure
SlopeMethod = Callable[[PortSeries], Slopes]

AGREEMENT = 0.15
"""Vector error up to which one order's impedance, scaled by frequency, confirms another's."""
ROUGH_AGREEMENT = 0.25
"""The same for the impedance that the short-circuit power implies."""
VETO = 1.5
"""A Zu beyond this factor from that is refused: a like plant next door gives a false one at every order alike."""
MIN_SPACING = 1.15
"""Orders nearer than this ratio cannot tell an inductance from a capacitance."""
WITNESSES = 3
PHASE_MARGIN = 0.05
"""Radians by which an unknown phase error may push a passive impedance beyond ±90°."""


@dataclass(frozen=True)
class Impedances:
    """What is known at one order. Without either impedance, `failure` says why."""

    utility: Quantity | None = None
    customer: Quantity | None = None
    failure: Failure | None = None


def natural_impedances(
    series: PortSeries, method: SlopeMethod, rough_grid: complex | None = None
) -> dict[int, Impedances]:
    """By order, from one phase's series shaped (instant, order). `rough_grid` is Zu at the fundamental."""
    slopes = {order: method(series.at(order)) for order in range(2, series.voltage.shape[1])}
    clear = {order: found for order, found in slopes.items() if not isinstance(found, Failure)}
    return {
        order: Impedances(failure=found) if isinstance(found, Failure) else _assign(order, clear, rough_grid)
        for order, found in slopes.items()
    }


def in_source_frame(series: PortSeries, rough_grid: complex | None = None) -> PortSeries:
    """Refer the angles to the grid's source instead of the PCC.

    A load that fluctuates turns the PCC's fundamental by δ, so a steady background seems to turn by h·δ, in step with
    the load. The grid's impedance at the fundamental is taken from the harmonics as R + jX/h, and refined in turns.
    """
    if len(series) < MIN_INSTANTS:
        return series
    orders = np.arange(series.voltage.shape[1])
    fundamental = series.at(1)
    series = _with_jitter(series)

    def referred(grid: complex) -> PortSeries:
        angle = np.angle(fundamental.voltage - grid * fundamental.current)
        return series.turned(np.exp(-1j * np.outer(angle, orders)))

    grid = rough_grid or 0j
    for _ in range(3):
        grid = _grid_impedance(referred(grid)) or grid
    return referred(grid)


def _with_jitter(series: PortSeries) -> PortSeries:
    """Noise in the fundamental's angle turns V and I together, which would pass for a fluctuation with slope V/I."""
    fundamental = series.at(1)
    angle_noise = fundamental.voltage_noise / np.maximum(fundamental.voltage_square, np.finfo(float).eps) / 2
    turn = np.outer(angle_noise, np.arange(series.voltage.shape[1]) ** 2)
    return replace(
        series,
        voltage_noise=series.voltage_noise + turn * series.voltage_square,
        current_noise=series.current_noise + turn * series.current_square,
    )


def _grid_impedance(series: PortSeries) -> complex | None:
    found = []
    for order in range(2, series.voltage.shape[1]):
        changes = departures(series.at(order))
        if np.sum(abs(changes.current) ** 2) > 4 * np.sum(changes.current_noise):
            slope = fit_slope(changes)
            if slope.value.imag > 0 and slope.radius < MAX_RADIUS * abs(slope.value):
                found.append((max(slope.value.real, 0), slope.value.imag / order))
    return complex(*np.median(found, axis=0)) if found else None


def _assign(order: int, slopes: Mapping[int, tuple[Slope, ...]], rough_grid: complex | None) -> Impedances:
    spacing = {other: max(other / order, order / other) for other in slopes}
    nearest = sorted((other for other in slopes if spacing[other] >= MIN_SPACING), key=spacing.__getitem__)
    witnesses = [(order / other, slope.value) for other in nearest[:WITNESSES] for slope in slopes[other]]
    own = slopes[order]
    if (
        len(own) == 2
        and (own[0].value * own[1].value.conjugate()).real > 0
        and own[0].value.real * own[1].value.real > 0
    ):
        return Impedances(failure=Failure.CHANGED)
    utility, customer = [], []
    for slope in own:
        is_utility = _is_passive(slope.value, slope) and _is_grid(slope.value, order, witnesses, rough_grid)
        is_customer = _is_passive(-slope.value, slope) and _is_plant(-slope.value, witnesses)
        if is_utility and not is_customer:
            utility.append(Quantity.around(slope.value, slope.radius))
        if is_customer and not is_utility:
            customer.append(Quantity.around(-slope.value, slope.radius))
    if len(utility) > 1 or len(customer) > 1:
        return Impedances(failure=Failure.CHANGED)
    if not utility and not customer:
        return Impedances(failure=Failure.UNCONFIRMED)
    if utility and rough_grid and not 1 / VETO < abs(utility[0].value / scaled(rough_grid, order)) < VETO:
        return Impedances(failure=Failure.AGAINST_THE_SITE)
    return Impedances(next(iter(utility), None), next(iter(customer), None))


def _is_passive(impedance: complex, slope: Slope) -> bool:
    return impedance.real > -(slope.bias + 2 * slope.error + PHASE_MARGIN * abs(impedance))


def _is_grid(impedance: complex, order: int, witnesses: list[tuple[float, complex]], rough: complex | None) -> bool:
    """R and L in series."""
    if rough is not None and _agrees(impedance, scaled(rough, order), ROUGH_AGREEMENT):
        return True
    return any(slope.imag >= 0 and _agrees(impedance, scaled(slope, rise)) for rise, slope in witnesses)


def _is_plant(impedance: complex, witnesses: list[tuple[float, complex]]) -> bool:
    """R with L or with C, in series or in parallel."""
    return any(
        _agrees(impedance, scaled(-slope, rise)) or _agrees(1 / impedance, scaled(-1 / slope, rise))
        for rise, slope in witnesses
    )


def scaled(immittance: complex, rise: float) -> complex:
    """At a frequency `rise` times as high: a positive imaginary part grows, a negative one shrinks."""
    return complex(immittance.real, immittance.imag * (rise if immittance.imag > 0 else 1 / rise))


def _agrees(found: complex, expected: complex, tolerance: float = AGREEMENT) -> bool:
    return abs(found - expected) <= tolerance * abs(expected)
