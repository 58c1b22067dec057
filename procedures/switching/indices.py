"""Findings from switchings: voltage indices, critical impedance and critical admittance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray
from campaign.analysis.attribution import switching as maths
from campaign.analysis.attribution.thevenin import Port, Sides
from campaign.analysis.attribution.two_sided_fit import fundamental_impedance
from campaign.analysis.uncertainty import spread, uniform
from campaign.findings import IN_THE_NOISE, Finding, Verdict
from campaign.plan.channels import Side, Wiring
from campaign.plan.stated_impedance import StatedImpedance
from procedures.common.ports import random_source, state_ports
from procedures.common.verdicts import attribution, no_attribution, quantity, verdict
from procedures.switching.series import SIDES, Series, Switching

INDICES = "voltage-indices"
TOO_SMALL = "the change is too small"
MOST_ERROR = 1 / 3
"""Relative rms error of an estimate that still counts."""


@dataclass(frozen=True)
class Estimate:
    """What one switching says of the side that was not switched. Draws are shaped (draw, order)."""

    switching: Switching
    impedance: ComplexArray
    large_enough: BoolArray

    @property
    def of(self) -> Side:
        return "utility" if self.switching.side == "customer" else "customer"


@np.errstate(all="ignore")
def phase_findings(
    series: Series,
    wiring: Wiring,
    phase: str,
    orders: Sequence[int],
    stated: Mapping[Side, StatedImpedance | None],
    withheld: str | None,
) -> list[Finding]:
    """`stated` holds rough impedances from the plan, for a side that no switching measures."""
    rng = random_source(wiring.voltage(phase))
    ports = state_ports([[windows] for windows in series.states], wiring, phase, rng)
    usable = [switching for switching in series.switchings if not switching.rejected]
    pairs = [ports.pcc[:, [switching.before, switching.after]] for switching in usable]
    changed = [ports.heard_anywhere & ports.differ(switching.before, switching.after) for switching in usable]
    trials = [
        fundamental_impedance(pair, 2 + np.flatnonzero(differ[2:]), rng)
        for switching, pair, differ in zip(usable, pairs, changed, strict=True)
        if switching.side == "customer"
    ]
    grid = min(
        (z for z in trials if z[0]), key=lambda z: float(spread(z)), default=np.zeros(len(ports.pcc.voltage), complex)
    )
    estimates = []
    for switching, pair, differ in zip(usable, pairs, changed, strict=True):
        found = maths.utility_impedance(pair, grid) if switching.side == "customer" else maths.customer_impedance(pair)
        estimates.append(Estimate(switching, found, differ & (spread(found) < MOST_ERROR * np.abs(found[0]))))

    normal = [place for place, name in enumerate(series.names) if name == series.names[0]]
    port = Port(ports.pcc.voltage[:, normal].mean(axis=1), ports.pcc.current[:, normal].mean(axis=1))
    frequency = float(series.states[0].frequency.mean())
    findings = []
    for order in orders:
        if not ports.heard_anywhere[order]:
            findings += _with_critical(no_attribution(INDICES, order, phase, IN_THE_NOISE), None, None)
            continue
        impedances, details = _impedances(estimates, order, rng)
        for side, given in stated.items():
            if given and side not in impedances and (value := given.at(order, frequency)):
                impedances[side] = value * (1 + given.tolerance / 100 * (uniform(rng) + 1j * uniform(rng)))
        if ports.heard[order]:
            findings += _order_findings(order, phase, port[:, order], impedances, details, withheld, estimates)
        else:
            reason = "only a switched state carries this order, and verdicts are on State I"
            findings += _with_critical(no_attribution(INDICES, order, phase, reason, details), None, None)
    return findings


def _impedances(
    estimates: Sequence[Estimate], order: int, rng: np.random.Generator
) -> tuple[dict[Side, ComplexArray], dict[str, Any]]:
    impedances: dict[Side, ComplexArray] = {}
    details: dict[str, Any] = {
        "switchings": [
            {
                "name": estimate.switching.name,
                "switched": estimate.switching.side,
                "impedance": quantity(estimate.impedance[:, order]) if estimate.large_enough[order] else None,
                "rejected": None if estimate.large_enough[order] else TOO_SMALL,
            }
            for estimate in estimates
        ]
    }
    for side in SIDES:
        if counted := [e.impedance[:, order] for e in estimates if e.of == side and e.large_enough[order]]:
            impedances[side], scatter = maths.combined(counted, rng)
            details[f"{side}_spread"] = 100 * scatter
    return impedances, details


def _order_findings(
    order: int,
    phase: str,
    port: Port,
    impedances: Mapping[Side, ComplexArray],
    details: dict[str, Any],
    withheld: str | None,
    estimates: Sequence[Estimate],
) -> list[Finding]:
    if len(impedances) == 2:
        sides = Sides.behind(port, impedances["utility"], impedances["customer"])
        return _with_critical(
            attribution(INDICES, order, phase, sides, withheld, details), port, None if withheld else sides
        )
    unknown = next(side for side in SIDES if side not in impedances)
    other = "customer" if unknown == "utility" else "utility"
    if any(estimate.of == unknown for estimate in estimates):
        reason = f"the switchings on the {other}'s side barely change this order"
    else:
        reason = f"nothing was switched on the {other}'s side"
    finding = no_attribution(INDICES, order, phase, reason if estimates else "there is no usable switching", details)
    return _with_critical(_with_shortcut(finding, port, impedances), None, None)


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


def _with_critical(indices: Finding, port: Port | None, sides: Sides | None) -> list[Finding]:
    findings = [indices]
    for name, rule in (("impedance", maths.critical_impedance), ("admittance", maths.critical_admittance)):
        finding = Finding(f"critical-{name}", indices.order, indices.phase, reason=indices.reason)
        side: Verdict = "undetermined"
        if port and sides:
            critical, size = rule(port, sides)
            side = maths.critical_side(critical, size)
            reason = (
                f"the critical {name} lies within the plausible range of the network's"
                if side == "undetermined"
                else None
            )
            details = {
                f"critical_{name}": float(critical[0]),
                "margin": 100 * float(abs(abs(critical[0]) - size[0]) / size[0]),
            }
            finding = replace(finding, reason=reason, details=details)
        findings.append(
            replace(finding, voltage_source=side) if name == "impedance" else replace(finding, current_source=side)
        )
    return findings
