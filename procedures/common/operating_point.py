"""The fundamental's voltage and power in each state, and what they show of the wiring."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.harmonics import MISWIRED, clamp_fault
from campaign.sdk import Measurement, Plan, Windows, Wiring, with_prefix
from procedures.common.ports import Visits, accuracy_warnings

MOST_POWER_CHANGE = 0.1
MOST_VOLTAGE_CHANGE = 0.03
LEAST_KEPT = 0.25
FEWEST_KEPT = 8
"""A state's windows that matching the power must leave: as a share, and as a number."""
WORTH_MATCHING = 0.02


@dataclass(frozen=True)
class OperatingPoint:
    """Power counts towards the utility, summed over the metered phases; voltage is stated like `site.voltage`."""

    voltage: float
    current: float
    power: complex
    frequency: float


@dataclass(frozen=True)
class Circumstances:
    """What a test with several states shows besides its harmonics."""

    points: list[tuple[str, OperatingPoint]]
    """By visit, with State I's first."""
    warnings: list[str]
    withheld: str | None
    """A reason to give no verdict at all."""


def circumstances(states: Mapping[str, Visits], measurement: Measurement, *, steady: bool = True) -> Circumstances:
    """If `steady`, the operating point is meant to stay the same."""
    plan = measurement.plan
    visits = [(name, number, windows) for name, found in states.items() for number, windows in enumerate(found)]
    points = [
        (f"{name}, visit {number + 1}" if number else name, operating_point(windows, plan))
        for name, number, windows in sorted(visits, key=lambda visit: visit[1])
    ]
    first = visits[0][2]
    fundamentals = first.values[:, :, 1].mean(axis=0)
    rows = [plan.wiring.current(phase) for phase in plan.wiring.metered()]
    flowing = np.all(np.abs(fundamentals[rows]) > 20 * first.noise[:, rows, 1].mean(axis=0))
    fault = clamp_fault(fundamentals, plan.wiring) if flowing else None
    warnings = [
        *filter(None, [fault]),
        *(moved_point_warnings(points, plan) if steady else []),
        *accuracy_warnings(plan.wiring),
    ]
    return Circumstances(points, warnings, MISWIRED if fault or measurement.is_miswired else None)


def operating_point(windows: Windows, plan: Plan) -> OperatingPoint:
    wiring = plan.wiring
    voltages = windows.values[:, [wiring.voltage(phase) for phase in wiring.metered()], 1].astype(complex)
    currents = windows.values[:, [wiring.current(phase) for phase in wiring.metered()], 1].astype(complex)
    return OperatingPoint(
        float(np.abs(voltages).mean()) * plan.line_factor,
        float(np.abs(currents).mean()),
        complex(_window_powers(windows, wiring).mean()),
        float(windows.frequency.mean()),
    )


def moved_point_warnings(points: Sequence[tuple[str, OperatingPoint]], plan: Plan) -> list[str]:
    """Each named point against the first."""
    normal = points[0][1]
    scale = max(abs(normal.power), 0.1 * (plan.site.rated_power or 0))
    warnings = []
    for name, point in points[1:]:
        change, rise = point.power - normal.power, point.voltage / normal.voltage - 1
        parts = [
            *([f"P by {with_prefix(change.real, 'W')}"] if abs(change.real) > MOST_POWER_CHANGE * scale else []),
            *([f"Q by {with_prefix(change.imag, 'var')}"] if abs(change.imag) > MOST_POWER_CHANGE * scale else []),
            *([f"U by {100 * rise:.1f} %"] if abs(rise) > MOST_VOLTAGE_CHANGE else []),
        ]
        if parts:
            warnings.append(
                f"The operating point moved in state '{name}': {', '.join(parts)}. The customer's emission "
                "may have moved with it."
            )
    return warnings


def at_equal_power(visits: Visits, normal: Visits, wiring: Wiring) -> Visits:
    """Without those windows that take a state's mean power away from State I's, if enough are left."""

    def power(windows: Windows) -> RealArray:
        return np.asarray(_window_powers(windows, wiring).real)

    def mean(parts: Visits) -> float:
        return float(np.mean([power(windows).mean() for windows in parts]))

    goal, side = mean(normal), np.sign(mean(visits) - mean(normal))
    powers = np.concatenate([power(windows) for windows in visits])
    options = [visits]
    for limit in np.quantile(side * powers, np.linspace(0.9, LEAST_KEPT, 14)):
        kept = [w for windows in visits if len(w := windows.select(side * power(windows) <= limit)) > 1]
        options += [kept] if sum(map(len, kept)) >= FEWEST_KEPT else []
    best = min(options, key=lambda parts: abs(mean(parts) - goal))
    gain = abs(mean(visits) - goal) - abs(mean(best) - goal)
    return best if gain > WORTH_MATCHING * abs(_window_powers(normal[0], wiring).mean()) else visits


def _window_powers(windows: Windows, wiring: Wiring) -> ComplexArray:
    voltages, currents = ([row(phase) for phase in wiring.metered()] for row in (wiring.voltage, wiring.current))
    return np.asarray(np.sum(windows.values[:, voltages, 1].astype(complex) * windows.values[:, currents, 1].conj(), 1))
