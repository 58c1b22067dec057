"""Findings from switchings: voltage indices, critical impedance and critical admittance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, RealArray
from campaign.analysis.attribution import switching as maths
from campaign.analysis.attribution.grid import fundamental_impedance
from campaign.analysis.attribution.masked import plausible_impedances
from campaign.analysis.attribution.thevenin import Port, Sides
from campaign.analysis.attribution.two_sided_fit import SideFit, customer_fit, utility_fit
from campaign.analysis.uncertainty import DRAWS, spread, uniform
from campaign.harmonics import StatedImpedance
from campaign.sdk import IN_THE_NOISE, Finding, Reason, Side, Verdict
from procedures.common.ports import StatePorts, random_source, state_ports
from procedures.common.superposition import UNSEEN, Measured, Solution
from procedures.common.systems import System
from procedures.common.verdicts import NO_CURRENT, no_attribution, quantity, verdict
from procedures.switching.series import SIDES, Series, Switching

INDICES = "voltage-indices"
TOO_SMALL = "the change is too small"
MOST_ERROR = 1 / 3
"""Relative rms error of an estimate that still counts."""

Stated = Mapping[Side, StatedImpedance | None]


@dataclass(frozen=True)
class SwitchingEstimate:
    """What one switching says of the side that was not switched."""

    switching: Switching
    impedance: Measured
    fit: SideFit
    masked: BoolArray
    """Where the switching changed the order, but a change of the plant's power could have done the same."""

    @property
    def of(self) -> Side:
        return "utility" if self.switching.side == "customer" else "customer"


@dataclass(frozen=True)
class Solved:
    solution: Solution
    estimates: list[SwitchingEstimate]
    spreads: dict[Side, RealArray]
    """By mode and order, for a side that a switching measures."""

    def known(self, order: int) -> list[Side]:
        mode = self.solution.ports.main[order]
        return [side for side in SIDES if getattr(self.solution, side).known[mode, order]]


@np.errstate(all="ignore")
def solve_system(series: Series, system: System, stated: Stated, grid: complex | None = None) -> Solved:
    """`stated` holds rough impedances for a side that no switching measures, and `grid` is Zu(1) by the site's data."""
    rng = random_source(system.voltages[0])
    ports = state_ports([[windows] for windows in series.states], system, rng)
    estimates = _estimates(series, ports, grid, rng)
    normal = ports.pcc[:, :, [place for place, name in enumerate(series.names) if name == series.names[0]]]
    port = Port(normal.voltage.mean(axis=2), normal.current.mean(axis=2))
    frequency, sides, spreads = float(series.states[0].frequency.mean()), [], {}
    for side in SIDES:
        rough = stated[side]
        given = np.array(
            [(rough and order > 1 and rough.at(order, frequency)) or np.nan for order in range(len(ports.main))]
        )
        error = (rough.tolerance if rough else 0) / 100 * (uniform(rng, 1, 1) + 1j * uniform(rng, 1, 1))
        values = np.broadcast_to(given, ports.above_noise.shape)
        # A stated value is the main mode's; the other modes borrow it.
        found = Measured(
            values * (1 + error), ports.usable_orders(np.isfinite(values)), np.tile(values, (len(UNSEEN), 1, 1))
        )
        if own := [estimate.impedance for estimate in estimates if estimate.of == side]:
            found, spreads[side] = _combined(own, found, rng)
        sides.append(found)
    (utility, customer), of_plant = sides, [estimate for estimate in estimates if estimate.of == "customer"]
    masked = np.any([estimate.masked for estimate in of_plant], axis=0) & utility.known & ~customer.known
    if ports.usable_orders(masked).any():
        states, usable_orders = (
            [estimate.fit.states for estimate in of_plant],
            ports.usable_orders(masked | customer.known & utility.known),
        )
        plausible = plausible_impedances(states, utility.draws[0], usable_orders, rng)
        if_changed = np.where(masked, -of_plant[0].fit.slope_if_changed(UNSEEN), customer.if_changed)
        customer = Measured(np.where(masked, plausible, customer.draws), customer.known | masked, if_changed)
    coupling = of_plant[0].fit.coupling if of_plant else None
    return Solved(Solution(system, ports, port, utility, customer, coupling, rng), estimates, spreads)


def _estimates(
    series: Series, ports: StatePorts, stated: complex | None, rng: np.random.Generator
) -> list[SwitchingEstimate]:
    usable = [switching for switching in series.switchings if not switching.rejected]
    pairs = [ports.pcc[:, :, [switching.before, switching.after]] for switching in usable]
    changed = [ports.heard_anywhere & ports.differ(switching.before, switching.after) for switching in usable]
    trials = [
        fundamental_impedance(ports.of_main(pair), ports.telling_orders(differ), rng, stated)
        for switching, pair, differ in zip(usable, pairs, changed, strict=True)
        if switching.side == "customer"
    ]
    grid = min((z for z in trials if z[0]), key=lambda z: float(spread(z)), default=np.zeros(DRAWS, complex))
    estimates = []
    for switching, pair, differ in zip(usable, pairs, changed, strict=True):
        usable_orders, sign = ports.usable_orders(differ), 1 if switching.side == "customer" else -1
        fit = utility_fit(pair, grid, usable_orders, rng) if sign > 0 else customer_fit(pair, usable_orders, rng)
        masked = differ & fit.masked & (sign < 0)
        large_enough = differ & ~masked & (spread(fit.slope) < MOST_ERROR * np.abs(fit.slope[0]))
        impedance = Measured(sign * fit.slope, large_enough, sign * fit.slope_if_changed(UNSEEN))
        estimates.append(SwitchingEstimate(switching, impedance, fit, masked))
    return estimates


def _combined(estimates: Sequence[Measured], stated: Measured, rng: np.random.Generator) -> tuple[Measured, RealArray]:
    counted = np.array([estimate.known for estimate in estimates])
    draws, weights, scatter = maths.combined(np.stack([estimate.draws for estimate in estimates], axis=1), counted, rng)
    if_changed = sum(
        np.where(w > 0, w * estimate.if_changed, 0) for w, estimate in zip(weights, estimates, strict=True)
    )
    known = np.asarray(counted.any(axis=0))
    found = np.where(known, draws, stated.draws), known | stated.known, np.where(known, if_changed, stated.if_changed)
    return Measured(*found), scatter


@np.errstate(all="ignore")
def findings_of(solved: Solved, order: int, withheld: str | None) -> list[Finding]:
    solution, ports, known = solved.solution, solved.solution.ports, solved.known(order)
    mode, details = ports.main[order], _details(solved, order)
    port = solution.port[:, mode, order]
    impedances = {side: getattr(solution, side).draws[:, mode, order] for side in known}
    sides = None
    if not ports.heard_anywhere[:, order].any():
        indices = list(solution.unsolved(no_attribution(INDICES, order, None, IN_THE_NOISE), withheld))
    elif not ports.above_noise[:, order].any():
        reason = Reason("not-in-state-one", "only a switched state carries this order, and verdicts are on State I")
        indices = list(solution.unsolved(no_attribution(INDICES, order, None, reason, details), withheld))
    elif len(known) == 2:
        indices = list(solution.findings(INDICES, order, withheld, details))
        sides = Sides.behind(port, impedances["utility"], impedances["customer"])
    else:
        undetermined = no_attribution(INDICES, order, None, _why_unknown(solved, known), details)
        indices = list(solution.unsolved(undetermined, withheld))
        for row, weights in enumerate(solution.system.modes.to_phases * ~ports.without_current[:, order]):
            own = Port(solution.port.voltage[..., order] @ weights, solution.port.current[..., order] @ weights)
            if not NO_CURRENT.matches(indices[row].reason):
                indices[row] = _with_shortcut(indices[row], own, impedances)
    return [
        found
        for finding in indices
        for found in ([finding] if finding.sequence else _with_critical(finding, port, None if withheld else sides))
    ]


def _why_unknown(solved: Solved, known: Sequence[Side]) -> str:
    unknown = next(side for side in SIDES if side not in known)
    other = "customer" if unknown == "utility" else "utility"
    if any(estimate.of == unknown for estimate in solved.estimates):
        return Reason("barely-differ", f"the switchings on the {other}'s side barely change this order")
    text = f"nothing was switched on the {other}'s side" if solved.estimates else "there is no usable switching"
    return Reason("not-switched", text)


def _details(solved: Solved, order: int) -> dict[str, Any]:
    place = solved.solution.ports.main[order], order
    details: dict[str, Any] = {
        "switchings": [
            {
                "name": estimate.switching.name,
                "switched": estimate.switching.side,
                "impedance": quantity(estimate.impedance.draws[:, *place]) if estimate.impedance.known[place] else None,
                "rejected": None if estimate.impedance.known[place] else TOO_SMALL,
            }
            for estimate in solved.estimates
        ]
    }
    for side, scatter in solved.spreads.items():
        if any(estimate.of == side and estimate.impedance.known[place] for estimate in solved.estimates):
            details[f"{side}_spread"] = 100 * float(scatter[place])
    return details


def _with_shortcut(finding: Finding, port: Port, impedances: Mapping[Side, ComplexArray]) -> Finding:
    """With one side known, the paper compares its source with the PCC voltage. That is a hint, not a verdict."""
    if "utility" in impedances:
        source = port.voltage - impedances["utility"] * port.current
        finding = replace(finding, utility_impedance=quantity(impedances["utility"]), utility_voltage=quantity(source))
        hint = source / port.voltage
    elif "customer" in impedances:
        source = port.voltage + impedances["customer"] * port.current
        finding = replace(
            finding, customer_impedance=quantity(impedances["customer"]), customer_voltage=quantity(source)
        )
        hint = port.voltage / source
    else:
        return finding
    return replace(finding, details={**finding.details, "shortcut": verdict(quantity(hint, ratio=True))})


def _with_critical(indices: Finding, port: Port, sides: Sides | None) -> list[Finding]:
    """The critical rules take each order's main mode."""
    findings = [indices]
    for name, rule in (("impedance", maths.critical_impedance), ("admittance", maths.critical_admittance)):
        finding = Finding(f"critical-{name}", indices.order, indices.phase, reason=indices.reason)
        side: Verdict = "undetermined"
        if sides:
            critical, size = rule(port, sides)
            side = maths.critical_side(critical, size)
            doubt = Reason("too-close", f"the critical {name} lies within the plausible range of the network's")
            details = {
                f"critical_{name}": float(critical[0]),
                "margin": 100 * float(abs(abs(critical[0]) - size[0]) / size[0]),
            }
            finding = replace(finding, reason=doubt if side == "undetermined" else None, details=details)
        findings.append(
            replace(finding, voltage_source=side) if name == "impedance" else replace(finding, current_source=side)
        )
    return findings
