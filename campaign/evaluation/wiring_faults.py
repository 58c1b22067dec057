"""What the fundamentals show of the wiring."""

import math
from itertools import combinations

import numpy as np

from campaign.analysis.arrays import ComplexArray
from campaign.plan.channels import PCC, Wiring
from campaign.plan.model import Plan
from campaign.wording import with_prefix

VOLTAGE_TOLERANCE = 0.2
SAME_ANGLE = math.radians(20)
SAME_SIZE = 1.3


def voltage_warnings(fundamentals: ComplexArray, plan: Plan) -> list[str]:
    """`fundamentals` has one phasor a row of the wiring."""
    wiring = plan.wiring
    voltages = {phase: complex(fundamentals[wiring.voltage(phase)]) for phase in wiring.phases}
    one_of_three = abs(abs(voltages[wiring.phases[0]]) * math.sqrt(3) / plan.site.voltage - 1) < 0.1
    remedy = (
        "If this is one phase of a three-phase site, set site.phases = 3: powers and rated currents depend on it."
        if one_of_three and plan.phase_count == 1
        else "Check its scale, its ratio and site.voltage."
    )
    warnings = [
        f"{wiring.names[wiring.voltage(phase)]} shows {with_prefix(abs(voltage), 'V')}, where the site's nominal phase "
        f"voltage is {with_prefix(plan.phase_voltage, 'V')}. {remedy}"
        for phase, voltage in voltages.items()
        if abs(abs(voltage) / plan.phase_voltage - 1) > VOLTAGE_TOLERANCE
    ]
    if len(voltages) == 3 and all(voltages.values()):
        lags = [np.angle(voltages[a] / voltages[b]) for a, b in (("L1", "L2"), ("L2", "L3"))]
        if all(abs(lag + math.tau / 3) < SAME_ANGLE for lag in lags):
            warnings.append("The voltages' phase order is L1, L3, L2. Two phases may be swapped.")
        elif any(abs(lag - math.tau / 3) > SAME_ANGLE for lag in lags):
            warnings.append("The voltages are not 120° apart. One may be reversed, or connected to the wrong phase.")
    return warnings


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

    names = {phase: wiring.names[wiring.current(phase, at)] for phase in phases}
    for first, second in combinations(phases, 2):
        (third,) = set(phases) - {first, second}
        if apart(first, second, 0) and apart(first, third, 180):
            return (
                f"The power on {names[third]} is opposite to that on the other two phases: its clamp looks "
                "reversed, or "
                "both of theirs. Correct 'towards' or the polarity in the plan, and replay."
            )
    if not any(apart(*pair, 0) for pair in combinations(phases, 2)) and all(
        apart(*pair, 120) or apart(*pair, 60) for pair in combinations(phases, 2)
    ):
        return (
            f"The currents {', '.join(names.values())} do not keep the same angle to their voltages: two look "
            "swapped, or "
            "two voltages. Correct 'phase' in the plan, and replay."
        )
    return None
