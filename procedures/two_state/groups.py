"""Many states are fitted in groups, each with State I, since the draws of one state take 40 MB."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, RealArray
from campaign.analysis.attribution.thevenin import Port
from campaign.analysis.uncertainty import DRAWS
from campaign.sdk import State
from procedures.two_state.fit import Insertion, SystemFit

MOST_AT_ONCE, MOST_IN_A_GROUP = 7, 4
"""States with an element."""


def groups_of(states: Sequence[State], insertion: Insertion, frequency: float) -> list[Sequence[State]]:
    """Each spans the elements' range. The last has the largest element."""
    if len(states) <= MOST_AT_ONCE:
        return [states]
    count, at = math.ceil(len(states) / MOST_IN_A_GROUP), np.array(frequency)
    ranked = sorted(states, key=lambda state: -abs(insertion.element(getattr(state, insertion.key).impedance(at))))
    return [ranked[number::count][::-1] for number in reversed(range(count))]


@dataclass(frozen=True)
class Share:
    """What is kept of one group's fit: its best values, and every so many of its draws."""

    rows: slice
    draws: ComplexArray
    """Of State I's voltage and current and both impedances, shaped (4, draw, mode, order)."""
    best: ComplexArray
    changed: BoolArray
    misfits: dict[str, RealArray]

    @classmethod
    def of(cls, fit: SystemFit, number: int, count: int) -> "Share":
        rows, draws = slice(1 + number, DRAWS, count), _draws(fit)
        return cls(rows, draws[:, rows].copy(), draws[:, 0].copy(), fit.ports.changed, fit.misfits)


def pooled(fit: SystemFit, shares: Sequence[Share]) -> SystemFit:
    """The last group's fit, with the mean of all groups' values and a mixture of their draws.

    The intervals so hold what the groups differ by, and claim no gain from their number.
    """
    if len(shares) == 1:
        return fit
    draws = _draws(fit)
    draws[:, 0] = np.mean([np.where(share.changed, share.best, draws[:, 0]) for share in shares], axis=0)
    for share in shares:
        draws[:, share.rows] = np.where(share.changed, share.draws, draws[:, share.rows])
    solution = fit.solution
    utility, customer = replace(solution.utility, draws=draws[2]), replace(solution.customer, draws=draws[3])
    return replace(
        fit,
        solution=replace(solution, port=Port(draws[0], draws[1]), utility=utility, customer=customer),
        misfits={side: np.max([share.misfits[side] for share in shares], axis=0) for side in fit.misfits},
    )


def _draws(fit: SystemFit) -> ComplexArray:
    solution = fit.solution
    return np.array([solution.port.voltage, solution.port.current, solution.utility.draws, solution.customer.draws])
