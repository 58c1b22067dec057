"""What the fundamentals show of the wiring."""

import math
from itertools import combinations

import numpy as np

from campaign.analysis.arrays import ComplexArray
from campaign.plan.channels import PCC, Wiring
from campaign.plan.model import Plan
from campaign.text.reasons import Reason
from campaign.text.wording import listing, with_prefix

VOLTAGE_TOLERANCE = 0.2
SAME_ANGLE = math.radians(20)
SAME_SIZE = 1.3
UNEVEN = 1.6
KIRCHHOFF = 0.2
"""Of the largest current."""
IDLE = 0.02
MISWIRED = Reason("miswired", "the wiring contradicts the plan")


def contradictions(fundamentals: ComplexArray, plan: Plan) -> list[str]:
    """Where the site is not wired as the plan says, so that nothing may be judged. One phasor a row of the wiring."""
    found = _level_faults(fundamentals, plan) or _angle_faults(fundamentals, plan)
    return [*found, *filter(None, (_sum_fault(fundamentals, plan, at) for at in (PCC, *plan.wiring.feeders)))]


def wiring_warnings(fundamentals: ComplexArray, plan: Plan) -> list[str]:
    """The contradictions, and what is only worth knowing."""
    wiring, warnings = plan.wiring, contradictions(fundamentals, plan)
    if _is_one_of_three(fundamentals, plan):
        warnings.append(
            f"{_shown(fundamentals, plan, wiring.tracked)} If this is one phase of a three-phase site, set "
            "site.phases = 3: powers and rated currents depend on it."
        )
    if len(wiring.phases) == 3 and all(_near(lag, -120) for lag in _lags(fundamentals, wiring)):
        warnings.append("The voltages' phase order is L1, L3, L2. Two phases may be swapped.")
    return warnings


def _is_one_of_three(fundamentals: ComplexArray, plan: Plan) -> bool:
    return plan.phase_count == 1 and _about(_level(fundamentals, plan, plan.wiring.tracked), 1 / math.sqrt(3))


def _level(fundamentals: ComplexArray, plan: Plan, row: int) -> float:
    """A voltage channel over its nominal value."""
    return float(abs(fundamentals[row])) / plan.at_probe(plan.channels[plan.wiring.names[row]], plan.site.voltage)


def _shown(fundamentals: ComplexArray, plan: Plan, row: int) -> str:
    name = plan.wiring.names[row]
    nominal = with_prefix(plan.at_probe(plan.channels[name], plan.site.voltage), "V")
    kind = "line-to-line" if plan.channels[name].is_line_to_line else "phase"
    where = "at the probes the" if plan.transformer else "the site's"
    return (
        f"{name} shows {with_prefix(abs(fundamentals[row]), 'V')}, where {where} nominal {kind} voltage is {nominal}."
    )


def _level_faults(fundamentals: ComplexArray, plan: Plan) -> list[str]:
    wiring, faults = plan.wiring, []
    for row in sorted({row for phase in wiring.phases for row in wiring.sources(wiring.voltage(phase))}):
        level, between_lines = _level(fundamentals, plan, row), plan.channels[wiring.names[row]].is_line_to_line
        if not abs(level - 1) > VOLTAGE_TOLERANCE or _is_one_of_three(fundamentals, plan):
            continue
        remedy = "Check its scale, its ratio and site.voltage. If a transformer lies between, add [transformer]."
        if plan.phase_count > 1 and _about(level, 1 / plan.line_factor if between_lines else plan.line_factor):
            kind, example = ("to neutral", "L1") if between_lines else ("between two lines", "L12")
            remedy = f'It looks like a voltage {kind}, whose phase is written as in "{example}".'
        faults.append(f"{_shown(fundamentals, plan, row)} {remedy}")
    return faults


def _lags(fundamentals: ComplexArray, wiring: Wiring) -> list[float]:
    """Degrees by which each phase's voltage leads the next."""
    voltages = fundamentals[[wiring.voltage(phase) for phase in wiring.phases]]
    return [float(angle) for angle in np.angle(voltages[:-1] * voltages[1:].conj(), deg=True)]


def _angle_faults(fundamentals: ComplexArray, plan: Plan) -> list[str]:
    lags, apart = _lags(fundamentals, plan.wiring), 360 / plan.phase_count
    sizes = np.abs(fundamentals[[plan.wiring.voltage(phase) for phase in plan.wiring.phases]])
    turning = any(all(_near(lag, sense * apart) for lag in lags) for sense in (1, -1))
    # A wrong angle between line-to-line voltages also shows in the sizes of the phases.
    if np.isnan(lags).any() or (turning and sizes.min() > sizes.max() / UNEVEN):
        return []
    remedy = "One may be reversed, or connected to the wrong phase."
    if len(lags) == 1 and _near(lags[0], 180):
        remedy = "If the site is split phase, set site.phases = 2. Otherwise one is reversed."
    elif any(channel.is_line_to_line for channel in plan.channels.values()):
        remedy = "Check which two lines each one is between, and in which order: L32 is L23 reversed."
    return [f"The voltages are not {apart:.0f}° apart. {remedy}"]


def _sum_fault(fundamentals: ComplexArray, plan: Plan, at: str) -> str | None:
    """Kirchhoff's law, where every conductor is measured; a reversed clamp, where the law gives the third current."""
    wiring = plan.wiring
    rows = {c.phase: row for row, c in enumerate(plan.channels.values()) if (c.quantity, c.at) == ("current", at)}
    currents, names = fundamentals[list(rows.values())], listing(wiring.names[row] for row in rows.values())
    conductors = plan.phase_count + (not wiring.connection.without_neutral)
    if not len(rows) or not np.abs(currents).max() > _idle_current(fundamentals, plan):
        return None
    if len(rows) >= conductors and abs(currents.sum()) > KIRCHHOFF * np.abs(currents).max():
        return (
            f"The currents {names} should sum to zero, but leave {with_prefix(abs(currents.sum()), 'A')}. Check each "
            "one's 'towards' and ratio, and site.wires."
        )
    alike = (len(rows), conductors, plan.phase_count) == (2, 3, 3) and _about(*np.abs(currents))
    if alike and _near(abs(np.angle(currents[0] * currents[1].conj(), deg=True)), 60):
        return f"The currents {names} are 60° apart, where a symmetrical load has 120°. One clamp looks reversed."
    return None


def _idle_current(fundamentals: ComplexArray, plan: Plan) -> float:
    """At the probes. Below it, clamps show mostly their own errors."""
    rated = (plan.site.rated_power or 0) / plan.phase_count / plan.phase_voltage * plan.wiring.connection.ratio
    flowing = (abs(fundamentals[row]) for row, c in enumerate(plan.channels.values()) if c.quantity == "current")
    return IDLE * float(max(rated, *flowing))


def _about(value: float, expected: float) -> bool:
    return abs(value - expected) < 0.1 * expected


def _near(degrees: float, expected: float) -> bool:
    return abs(math.remainder(math.radians(degrees - expected), math.tau)) < SAME_ANGLE


def clamp_fault(fundamentals: ComplexArray, wiring: Wiring, at: str = PCC) -> str | None:
    """What a symmetrical load's currents show: a reversed clamp, or clamps on swapped phases."""
    phases = wiring.metered(at)
    if len(phases) < 3:
        return None
    powers = {p: complex(fundamentals[wiring.voltage(p)] * fundamentals[wiring.current(p, at)].conj()) for p in phases}
    sizes = [abs(power) for power in powers.values()]
    if not 0 < max(sizes) < SAME_SIZE * min(sizes):
        return None

    def apart(first: str, second: str, degrees: float) -> bool:
        return bool(abs(abs(np.angle(powers[first] / powers[second])) - math.radians(degrees)) < SAME_ANGLE)

    names = {phase: wiring.label(wiring.current(phase, at)) for phase in phases}
    for first, second in combinations(phases, 2):
        (third,) = set(phases) - {first, second}
        if apart(first, second, 0) and apart(first, third, 180):
            return (
                f"The power on {names[third]} is opposite to that on the other two phases: its clamp looks "
                "reversed, or both of theirs. Correct 'towards' or the polarity in the plan. Stored records then need "
                "only a replay."
            )
    if not any(apart(*pair, 0) for pair in combinations(phases, 2)) and all(
        apart(*pair, 120) or apart(*pair, 60) for pair in combinations(phases, 2)
    ):
        return (
            f"The currents {', '.join(names.values())} do not keep the same angle to their voltages: two look "
            "swapped, or two voltages. Correct 'phase' in the plan. Stored records then need only a replay."
        )
    return None
