"""From the states with and without an element to findings and warnings."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from campaign.analysis.attribution.element_range import VALID_RANGE, cancels
from campaign.sdk import Element, Evaluation, Measurement, Plan, State, Windows, figure, listing, orders_text
from procedures.common.operating_point import at_equal_power, circumstances
from procedures.common.ports import usable_visits
from procedures.common.superposition import sequence_findings
from procedures.common.systems import systems_of, unseen_zero_sequence
from procedures.common.verdicts import no_usable_window
from procedures.two_state.exhibits import two_state_exhibits
from procedures.two_state.fit import (
    FIT,
    LARGE_TURN,
    Insertion,
    SystemFit,
    findings_of,
    fit_system,
)
from procedures.two_state.groups import Share, groups_of, pooled
from procedures.two_state.plausibility import Doubt, doubt_about

Doubts = dict[tuple[str, ...], Doubt]
LARGE_DRIFT = 0.1
LARGE_MISFIT = 0.05
FAR_FROM_SITE = 2.5
IN_GROUPS = (
    "The {} states were fitted in {} groups, each with State I, and the fit pools them. The published ratio difference "
    "and the charts of single states rest on the group with the largest element."
)


def evaluate_insertion(measurement: Measurement, insertion: Insertion, grid_change: float) -> Evaluation:
    plan, wiring, test = measurement.plan, measurement.plan.wiring, measurement.test
    visits = {state.name: usable_visits(measurement, state) for state in test.states}
    states = [state for state in test.states if visits[state.name]]
    if len(states) < 2 or states[0] is not test.states[0]:
        return no_usable_window(measurement, FIT, [name for name, found in visits.items() if not found])

    normal, stated = visits[states[0].name], plan.site.utility_impedance(1)
    matched = {state.name: at_equal_power(visits[state.name], normal, wiring) for state in states[1:]}
    systems = systems_of(wiring, normal[0].values.mean(axis=0))
    seen = circumstances({states[0].name: normal} | matched, measurement)
    groups = groups_of(states[1:], insertion, plan.site.frequency)
    shares: list[list[Share]] = []
    doubts: Doubts = {}
    turns, on_elements = {states[0].name: 0.0}, []
    for number, group in enumerate(groups):
        solved: list[SystemFit] = []  # The last group's draws go before the next one's come.
        elements: list[Element] = [getattr(state, insertion.key) for state in group]
        chosen = [normal, *(matched[state.name] for state in group)]
        solved += [fit_system(chosen, elements, insertion, system, stated) for system in systems]
        orders = measurement.orders(solved[0].changed.size - 1)
        shares.append([Share.of(fit, number, len(groups)) for fit in solved])
        turns |= zip((state.name for state in group), np.degrees(solved[0].delta[1:]), strict=True)
        if not seen.withheld:
            doubts = _gravest(doubts, {fit.phases: d for fit in solved if (d := doubt_about(fit, stated, grid_change))})
        on_elements += _element_warnings(solved, group, orders)
    solved = [pooled(fit, of_groups) for fit, *of_groups in zip(solved, *shares, strict=True)]
    # The element and the instruments are the same for all phases, so one grave doubt stands for all.
    withheld = seen.withheld or next((doubt.withheld for doubt in doubts.values() if doubt.withheld), None)
    findings = []
    for order in orders:
        reason = withheld or unseen_zero_sequence(plan, order)
        findings += [finding for fit in solved for finding in findings_of(fit, order, reason)]
        if all(fit.changed[order] for fit in solved):
            findings += sequence_findings(FIT, order, [fit.solution for fit in solved], reason)
    sound = [] if withheld else solved
    warnings = [
        *_doubt_warnings(doubts),
        *seen.warnings,
        *([IN_GROUPS.format(len(states), len(groups))] if groups[1:] else []),
        *(
            f"State '{name}': only the {sum(map(len, kept))} windows nearest to State I's power are compared."
            for name, kept in matched.items()
            if kept is not visits[name]
        ),
        *_site_warnings(sound, plan),
        *(on_elements if sound else []),
        *(_model_warnings(sound, orders) if sound else []),
    ]
    windows = {state.name: Windows.join(visits[state.name]) for state in (states[0], *groups[-1])}
    exhibits = two_state_exhibits(findings, solved, windows, seen, turns, plan)
    return Evaluation(tuple(findings), FIT, warnings=tuple(warnings), exhibits=tuple(exhibits))


def _gravest(earlier: Doubts, later: Doubts) -> Doubts:
    return earlier | later | {phases: doubt for phases, doubt in earlier.items() if doubt.withheld}


def _doubt_warnings(doubts: Doubts) -> list[str]:
    phases: dict[str, list[str]] = defaultdict(list)
    for system, doubt in doubts.items():
        phases[doubt.warning] += system
    return [f"On {listing(found)}, {warning}" for warning, found in phases.items()]


def _site_warnings(solved: Sequence[SystemFit], plan: Plan) -> list[str]:
    """The lowest order is the least bent by resonance."""
    for fit in solved:
        for order in np.flatnonzero(fit.well_known)[:1]:
            found, expected = abs(fit.sides.utility_impedance[0, order]), plan.site.utility_impedance(order)
            if expected and not 1 / FAR_FROM_SITE < found / abs(expected) < FAR_FROM_SITE:
                return [
                    f"At order {order} the grid's impedance comes out as {figure(found)} Ω, where "
                    f"site.short_circuit_power gives {figure(abs(expected))} Ω. Unless the grid resonates there, check "
                    "the element's value and the transducers' ratios."
                ]
    return []


@np.errstate(all="ignore")
def _element_warnings(solved: Sequence[SystemFit], states: Sequence[State], orders: Sequence[int]) -> list[str]:
    outside: dict[str, set[int]] = defaultdict(set)
    resonant: dict[str, set[int]] = defaultdict(set)
    amplified: set[int] = set()
    for fit in solved:
        utility, customer = fit.sides.utility_impedance[0], fit.sides.customer_impedance[0]
        networks = np.add(*map(fit.insertion.element, (fit.sides.utility_impedance, fit.sides.customer_impedance)))
        judged = np.intersect1d(orders, np.flatnonzero(fit.changed))
        known = np.intersect1d(orders, np.flatnonzero(fit.well_known))
        amplified |= set(known[cancels(utility, customer)[known]])
        for state, element in zip(states, fit.elements[0, 1:], strict=True):
            sizes = np.abs(element / networks)[:, judged]
            outside[state.name] |= set(
                judged[np.mean((sizes < VALID_RANGE[0]) | (sizes > VALID_RANGE[1]), axis=0) > 0.9]
            )
            resonant[state.name] |= set(known[cancels(element, networks[0])[known]])
    x = solved[0].insertion.symbol
    return [
        *(
            f"State '{name}': |{x}|/|{x}u + {x}c| is outside the range of 0.2 to 5 at {orders_text(found)}. An element "
            "nearer the network's size gives a firmer result there."
            for name, found in outside.items()
            if found
        ),
        *(
            f"State '{name}': the element is near resonance with the network at {orders_text(found)}."
            for name, found in resonant.items()
            if found
        ),
        *(
            [f"The utility's and the customer's impedances are near resonance at {orders_text(amplified)}."]
            if amplified
            else []
        ),
    ]


def _model_warnings(solved: Sequence[SystemFit], orders: Sequence[int]) -> list[str]:
    above_noise = [(fit, order) for fit in solved for order in orders if fit.changed[order]]
    warnings = []
    if turned := {order for fit, order in above_noise if fit.turn(order) > LARGE_TURN}:
        delta = max(fit.turn(1) for fit in solved)
        warnings.append(
            f"The element turns the PCC voltage by δ = {delta:.1f}°, so h·δ exceeds 5° at {orders_text(turned)}. The "
            "two-sided fit allows for that; the published ratio difference is unreliable there."
        )
    # Also where the drift is so large that it hides the element's effect.
    drifts = [(order, fit.ports.drift[fit.ports.main[order], order]) for fit in solved for order in orders]
    if drifted := {order for order, drift in drifts if LARGE_DRIFT < drift < np.inf}:
        warnings.append(
            f"State I drifted by more than 10 % during the test at {orders_text(drifted)}. The intervals include it."
        )
    if bent := {order for fit, order in above_noise if fit.misfits["customer"][order] > LARGE_MISFIT}:
        warnings.append(
            f"The customer does not behave as one linear source at {orders_text(bent)}. Its Vc and Zc are effective "
            "values for these states, and their intervals are widened."
        )
    if bent := {order for fit, order in above_noise if fit.misfits["utility"][order] > LARGE_MISFIT}:
        warnings.append(
            f"The utility's side does not fit one source at {orders_text(bent)}: the grid changed, or an element's "
            "value is wrong. The intervals are widened."
        )
    if len(solved[0].delta) == 2:
        warnings.append(
            "Two states solve the fit but cannot test it. It takes the customer to be linear, with a source that keeps "
            "its size; a third state would check that."
        )
    return warnings
