"""Advice before a run, from the site's rough data: which element suits which order, and what it will do."""

import cmath
import math

import numpy as np

from campaign.analysis.attribution.element_range import VALID_RANGE, cancels
from campaign.sdk import MAX_ORDER, Advice, Element, Plan, Table, figure, orders_text

TYPICAL_ORDERS = (3, 5, 7, 11, 13, 17, 19, 23, 25, 35, 49)
MOST_ORDERS_SHOWN = 14


def element_advice(plan: Plan) -> Advice:
    elements = _elements(plan)
    if not elements:
        return Advice()
    if plan.site.short_circuit_power is None or plan.site.rated_power is None:
        return Advice(
            (), ["State site.short_circuit_power and site.rated_power to see which element suits which order."]
        )
    orders = sorted({order for run in plan.runs for order in run.test.orders or range(2, MAX_ORDER + 1)})
    shown = orders if len(orders) <= MOST_ORDERS_SHOWN else [order for order in TYPICAL_ORDERS if order in orders]
    low, high = VALID_RANGE
    sizes = {name: {order: _size(plan, *element, order) for order in orders} for name, element in elements.items()}
    rows = [
        [
            str(order),
            *(
                f"{figure(size[order], 2)}{'' if low <= size[order] <= high else ' (outside)'}"
                for size in sizes.values()
            ),
            min(sizes, key=lambda name: abs(math.log(sizes[name][order]))),
        ]
        for order in shown
    ]
    table = Table(
        f"Element over network, which should lie between {low:g} and {high:g}", ["Order", *sizes, "Best"], rows
    )
    remarks: list[str] = []
    objections: list[str] = []
    used = [state.series or state.parallel for run in plan.runs for state in run.test.states]
    for name, (element, in_series) in elements.items():
        faults = objections if element in used else remarks
        if outside := [order for order in orders if not low <= sizes[name][order] <= high]:
            (faults if outside == orders else remarks).append(
                f"{name} is not {low:g} to {high:g} times the network's size at {orders_text(outside)}."
            )
        remarks += _resonances(plan, name, element, in_series, orders)
        if change := _voltage_change(plan, element, in_series):
            remarks.append(_change_text(name, change, in_series, orders))
            faults += _passed_limits(plan, name, abs(change) * plan.site.voltage)
        else:
            faults.append(f"{name} cannot carry the rated power: the voltage would collapse.")
    return Advice([table], remarks, objections)


def _elements(plan: Plan) -> dict[str, tuple[Element, bool]]:
    """Every position on offer, used by a test or not, with whether it is in series."""
    found = {
        f"{name} ({label})": (element, element is position.series)
        for name, equipment in plan.equipment.items()
        for label, position in equipment.positions.items()
        if (element := position.series or position.parallel)
    }
    offered = [element for element, _ in found.values()]
    return found | {
        state.name: (element, element is state.series)
        for run in plan.runs
        for state in run.test.states
        if (element := state.series or state.parallel) and element not in offered
    }


def _against_network(plan: Plan, element: Element, in_series: bool, order: float) -> tuple[complex, complex]:
    """The element and the network, as impedances if in series and else as admittances."""
    utility, customer = plan.site.utility_impedance(order), plan.site.customer_impedance(order)
    assert utility is not None
    assert customer is not None
    impedance = complex(element.impedance(order * plan.site.frequency))
    return (impedance, utility + customer) if in_series else (1 / (impedance or 1e-12), 1 / utility + 1 / customer)


def _size(plan: Plan, element: Element, in_series: bool, order: int) -> float:
    own, network = _against_network(plan, element, in_series, order)
    return max(abs(own / network), 1e-9)


def _resonances(plan: Plan, name: str, element: Element, in_series: bool, orders: list[int]) -> list[str]:
    remarks = []
    fine = np.arange(1.5, MAX_ORDER + 0.5, 0.1)
    own, network = np.array([_against_network(plan, element, in_series, order) for order in fine]).T
    loop = own + network if in_series else 1 / own + 1 / network
    for peak in fine[np.flatnonzero(np.diff(np.sign(loop.imag)))] + 0.05:
        near = [order for order in orders if cancels(*map(np.array, _against_network(plan, element, in_series, order)))]
        remarks.append(
            f"{name} resonates with the network near order {peak:.1f} ({peak * plan.site.frequency:.0f} Hz)"
            + (f", and amplifies {orders_text(near)}." if near else ", but amplifies none of the tested orders much.")
        )
    return remarks


def _change_text(name: str, change: complex, in_series: bool, orders: list[int]) -> str:
    delta = abs(math.degrees(cmath.phase(change)))
    turn = f", and turns it by δ = {delta:.1f}°, so h·δ is {orders[0] * delta:.0f}° to {orders[-1] * delta:.0f}°"
    caution = ": rely on the two-sided fit, not on the published ratio" if orders[-1] * delta > 5 else ""
    return (
        f"{name} changes the voltage by {100 * (abs(change) - 1):+.1f} %"
        f"{' at rated power' if in_series else ''}{turn + caution if delta >= 0.05 else ''}."
    )


def _passed_limits(plan: Plan, name: str, voltage: float) -> list[str]:
    low, high = plan.limits.min_voltage or 0, plan.limits.max_voltage or math.inf
    if low <= voltage <= high:
        return []
    limit = f"below limits.min_voltage = {low:g}" if voltage < low else f"above limits.max_voltage = {high:g}"
    return [
        f"{name} takes the nominal voltage to {figure(voltage)} V, {limit}, so a run would trip with it switched in. "
        "Choose a weaker element, or a limit that the plant can bear."
    ]


def _voltage_change(plan: Plan, element: Element, in_series: bool) -> complex | None:
    """The PCC voltage with the element over that without, at rated power and unity power factor."""
    grid, impedance = plan.site.utility_impedance(1), complex(element.impedance(plan.site.frequency))
    assert grid is not None
    if not in_series:
        return impedance / (impedance + grid)

    def voltage(behind: complex) -> complex | None:
        # From V = 1 + Z·P/V*, in per unit: |V|² − V* = Z·P.
        drop = behind * (plan.site.rated_power or 0) / plan.site.voltage**2
        root = 0.25 + drop.real - drop.imag**2
        return complex(0.5 + math.sqrt(root), drop.imag) if root >= 0 else None

    without, inserted = voltage(grid), voltage(grid + impedance)
    return inserted / without if inserted and without else None
