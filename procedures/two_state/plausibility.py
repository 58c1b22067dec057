"""Signs that a two-state fit rests on a wrong plan: a reversed clamp, a wrong element or ratio, or swapped states."""

from dataclasses import dataclass

import numpy as np

from campaign.analysis.uncertainty import spread
from procedures.common.ports import DISTINCT
from procedures.two_state.fit import PhaseFit

GRID_CHANGE = 0.5
"""Percent by which the grid's voltage may move between states, unless the test says otherwise."""
BEYOND_ANY_GRID = 6.0
"""Times that."""
PART_OF_THE_EFFECT = 0.4
LARGEST_DELTA = 45.0
"""Degrees. No plant stays in step with much more across its element."""


@dataclass(frozen=True)
class Doubt:
    warning: str
    withheld: str | None
    """The reason, if it is grave enough to give no verdict."""


def doubt_about(solved: PhaseFit, grid_change: float = GRID_CHANGE) -> Doubt | None:
    if _looks_reversed(solved):
        return Doubt(
            "the clamp looks reversed, since the customer's impedance comes out negative. Check 'towards' and the "
            "clamp's polarity, correct the plan, and replay.",
            "the clamp looks reversed",
        )
    changes, voltages = solved.fit.grid_change, np.abs(solved.ports.pcc.voltage[0, :, 1])
    state = np.argmax(np.abs(changes[0]) - DISTINCT * spread(changes))
    change = 100 * abs(changes[0, state])
    absurd = not solved.turn(1) < LARGEST_DELTA
    if not absurd and not change > max(grid_change, DISTINCT * 100 * spread(changes)[state]):
        return None
    # Only an element that should move the PCC voltage distinctly can be told from a grid that moved.
    effect = 100 * abs(voltages[state] / voltages[0] - 1 - changes[0, state])
    grave = absurd or change > BEYOND_ANY_GRID * grid_change or grid_change < effect < change / PART_OF_THE_EFFECT
    found = (
        f"with the element taken out, the grid's voltage differs by {change:.1f} % between the states"
        if change < 100 and not absurd
        else "the element does not fit the measured fundamental at all"
    )
    return Doubt(
        f"{found}. Check the element's value and unit, the current's ratio and direction, and that each state has the "
        "right file or tap. If the grid really moved, raise the test's 'grid_change'.",
        "the element does not fit the fundamental" if grave else None,
    )


def _looks_reversed(solved: PhaseFit) -> bool:
    """A reversed clamp negates Zc: it then has a negative resistance and a negative inductance."""
    impedances = solved.fit.sides.customer_impedance[:, solved.well_known]
    negated = (np.mean(impedances.real < 0, axis=0) > 0.9) & (impedances[0].imag <= 0.3 * np.abs(impedances[0]))
    return bool(len(negated) >= 2 and negated.mean() > 0.7)
