"""A test's levels and model, from the windows of its normal operation and its headline's findings."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from campaign.analysis.arrays import ComplexArray
from campaign.analysis.attribution.modes import has_zero_sequence
from campaign.analysis.attribution.thevenin import Port
from campaign.analysis.emission.level import amplification, emission_level
from campaign.analysis.emission.quantities import power_bins
from campaign.analysis.passive.port_series import PortSeries
from campaign.analysis.uncertainty import Quantity, mean_with_radius
from campaign.evaluation.windows import Windows
from campaign.harmonics.limits.applicable import Observed, limit_tables, strictest
from campaign.harmonics.limits.tables import LimitTable
from campaign.harmonics.modelling import impedances_found, model_of
from campaign.plan.model import Plan
from campaign.results.checks import judge, worst
from campaign.results.findings import Evaluation, Finding, Trace, estimate_of
from campaign.results.levels import Level, Levels

LEAST_GENERATION = 0.05
"""A plant that delivers this share of its reference power counts as generating."""


@np.errstate(all="ignore")
def with_normal_operation(evaluation: Evaluation, windows: Windows | None, plan: Plan) -> Evaluation:
    if not windows:
        return evaluation
    wiring, phases = plan.wiring, plan.wiring.metered()
    findings = [finding for finding in evaluation.findings if finding.method == evaluation.headline and finding.order]
    rows = [wiring.voltage(phase) for phase in phases], [wiring.current(phase) for phase in phases]
    port = PortSeries.of(
        windows.time, Port(*(windows.values[:, r] for r in rows)), *(windows.noise[:, r] for r in rows)
    )
    levels = _measured(windows, plan)
    if not phases:
        return replace(evaluation, levels=_judged(levels, plan, Observed()))

    whole = port.overall()
    power = complex(whole.power[0, :, 1].mean()) * plan.phase_count
    by_place = {(finding.order, finding.phase): finding for finding in findings if not finding.withheld}
    orders = tuple(
        _attributed(level, found, whole.at(phases.index(level.phase)))
        if (found := by_place.get((level.order, level.phase)))
        else level
        for level in levels.orders
    )
    rated = plan.site.rated_power
    reference = plan.rated_current or float(np.sqrt(whole.current_square[0, :, 1].max())) or None
    levels = replace(levels, orders=orders, reference_current=reference, active_power=power.real)
    equivalents = impedances_found(findings, plan, has_zero_sequence(whole.current[0, :, 1:]))
    centre = int(power_bins(np.array(abs(power.real)), rated)) if rated else None
    models = (model_of(equivalents, port, centre, plan),) if equivalents else ()
    generates = power.real > LEAST_GENERATION * (rated or abs(power))
    levels = _judged(levels, plan, Observed(reference, generates, background_of(evaluation, plan)))
    return replace(evaluation, levels=levels, models=models)


def background_of(evaluation: Evaluation, plan: Plan) -> dict[int, float]:
    """The utility's source in percent, on the worst phase, by order."""
    found: dict[int, float] = {}
    for finding in evaluation.findings:
        source = estimate_of(finding.utility_voltage)
        if (
            source
            and finding.order
            and finding.phase
            and finding.method == evaluation.headline
            and not finding.withheld
        ):
            found[finding.order] = max(100 * abs(source.value) / plan.phase_voltage, found.get(finding.order, 0))
    return found


def _measured(windows: Windows, plan: Plan) -> Levels:
    wiring = plan.wiring
    squares, radii = mean_with_radius(abs(windows.values.astype(complex)) ** 2)
    rms, noise = np.sqrt(squares.real), 2 * np.sqrt(np.mean(np.nan_to_num(windows.noise) ** 2, axis=0))

    def size(row: int, order: int, scale: float) -> Quantity[float]:
        value = rms[row, order]
        error = math.hypot(radii[row, order] / (2 * value or 1), noise[row, order], wiring.level_margin(row) * value)
        return Quantity(float(scale * value), (float(scale * max(value - error, 0)), float(scale * (value + error))))

    def level(order: int) -> Level:
        phase = max(wiring.phases, key=lambda name: np.nan_to_num(np.divide(*rms[wiring.voltage(name), [order, 1]])))
        row, currents = wiring.voltage(phase), [wiring.current(name) for name in wiring.metered()]
        largest = max(currents, key=lambda current: np.nan_to_num(rms[current, order]), default=None)
        current = size(largest, order, 1) if largest is not None and np.isfinite(rms[largest, order]) else None
        return Level(order, phase, size(row, order, 100 / rms[row, 1]), current)

    found = map(level, range(2, windows.max_order + 1))
    return Levels("rms in normal operation", None, tuple(each for each in found if math.isfinite(each.voltage.value)))


def _attributed(level: Level, finding: Finding, port: PortSeries) -> Level:
    to_percent = 100 / math.sqrt(port.voltage_square[0, 1])

    def size(key: str) -> Quantity[float] | None:
        found = getattr(finding, f"{key}_rms") or getattr(finding, key)
        if isinstance(found, Trace) and found.interval is not None:
            sizes = np.column_stack([abs(found.values), found.interval])
            if len(sizes := sizes[np.isfinite(sizes).all(axis=1)]):
                value, low, high = (to_percent * np.sqrt(np.mean(sizes**2, axis=0))).tolist()
                return Quantity(value, (low, high))
        if isinstance(found, Quantity) and np.isfinite(found.value):
            low, high = (to_percent * bound for bound in found.bounds)
            return Quantity(to_percent * abs(found.value), (low, high) if math.isfinite(low + high) else None)
        return None

    level = replace(
        level, utility_contribution=size("utility_contribution"), customer_contribution=size("customer_contribution")
    )
    utility, customer = (_value(found) for found in (finding.utility_impedance, finding.customer_impedance))
    emitted, counts = emission_level(port.at(level.order), utility)
    amplified = amplification(port.at(level.order), utility, customer)
    if np.isfinite(emitted[0]):
        level = replace(level, emission_level=to_percent * float(emitted[0]), emission_counts=bool(counts[0]))
    return replace(level, amplification=to_percent * float(amplified[0])) if np.isfinite(amplified[0]) else level


def _value(impedance: Quantity | Trace | None) -> ComplexArray:
    found = estimate_of(impedance)
    return np.array([found.value if found else np.nan], complex)


def with_limits(levels: Levels, tables: Sequence[LimitTable]) -> Levels:
    voltage, own = (strictest(tables, "voltage", None, of_plant=of_plant) for of_plant in (False, True))
    current = strictest(tables, "current", levels.reference_current)

    def limited(level: Level) -> Level:
        order = level.order
        found = current.get(order) if level.current else None
        return replace(level, voltage_limit=voltage.get(order), current_limit=found, customer_limit=own.get(order))

    return replace(levels, orders=tuple(map(limited, levels.orders)))


def _judged(levels: Levels, plan: Plan, observed: Observed) -> Levels:
    def judged(level: Level) -> Level:
        outcomes = [judge(size, limit.value) for size, limit in level.limited.values()]
        return replace(level, verdict=worst(outcomes) if outcomes else None)

    return replace(levels, orders=tuple(map(judged, with_limits(levels, limit_tables(plan, observed)).orders)))
