"""Signs that a two-state fit rests on a wrong plan: a reversed clamp, skew, a wrong element, ratio or file."""

import math
from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import ComplexArray, IntArray, RealArray
from campaign.analysis.attribution.grid import grid_misfit
from campaign.analysis.attribution.lines import fit_line, grid_source
from campaign.analysis.attribution.thevenin import Port
from campaign.analysis.attribution.two_sided_fit import CHANCE
from campaign.analysis.uncertainty import spread
from campaign.sdk import Reason, with_prefix
from procedures.common.ports import DISTINCT
from procedures.two_state.fit import ACTIVE_GRID, WELL_KNOWN, SystemFit

GRID_CHANGE = 0.5
"""Percent by which the grid's voltage may move between states, unless the test says otherwise."""
BEYOND_ANY_GRID = 6.0
"""Above this multiple of `grid_change`, blame the plan."""
PART_OF_THE_EFFECT = 0.4
LARGEST_DELTA = 45.0
"""Degrees. No plant stays in step with much more across its element."""
DELAYS = np.radians(np.arange(-120, 121) / 10)
"""That are tried between voltage and current, as angles of the fundamental. 12° is 0.67 ms at 50 Hz."""
GRIDS = np.geomspace(0.5, 2, 5) * (0.15 + 1j)
"""Values of Zu(1) that are tried with them, over the harmonics' |Zu|/h."""
FACTORS = np.linspace(-3, 10, 1301)
"""That are tried on the element's value."""
FITS = 0.1
"""The most that Zu may lie off a grid's model, relative to its size."""
CLEARLY_WORSE = 2.5
FLOOR = 0.003
"""Misfits below it do not differ."""
HARMFUL = np.radians(10)
"""A skew's angle at the highest order."""
NEAR_THE_SITE = 0.25
ACTIVE = 0.2
"""A negative resistance counts from this share of the impedance."""
FEWEST_ORDERS = 3
_AS_STATED, _NO_DELAY = np.ones((1, 1)), np.zeros(1)


@dataclass(frozen=True)
class Doubt:
    warning: str
    withheld: str | None
    """The reason, if it is grave enough to give no verdict."""


@np.errstate(all="ignore")
def doubt_about(solved: SystemFit, stated: complex | None, grid_change: float = GRID_CHANGE) -> Doubt | None:
    """`stated` is Zu(1) by the site's data."""
    if _looks_reversed(solved):
        return Doubt(
            "the clamp looks reversed, since the customer's impedance comes out negative. Check 'towards' and the "
            "clamp's polarity, correct the plan, and replay.",
            Reason("reversed-channel", "the clamp looks reversed"),
        )
    doubts = [
        found for found in (_skew(solved), _moved_grid(solved, stated, grid_change), _active_grid(solved)) if found
    ]
    return max(doubts, key=lambda doubt: doubt.withheld is not None, default=None)


def _skew(solved: SystemFit) -> Doubt | None:
    """A delay between U and I turns Zu by an angle that grows with the order, which no grid's impedance does."""
    known = _known_orders(solved)
    orders = known if len(known) >= FEWEST_ORDERS else np.flatnonzero(solved.changed)
    if len(orders) < FEWEST_ORDERS or _is_absurd(solved):
        return None
    # A skew spoils Zu(1) as well, so others are tried beside it.
    size = np.median(abs(solved.sides.utility_impedance[0, orders]) / orders)
    upstream, grids = _upstream(solved, _AS_STATED, DELAYS), (solved.grid_impedance[0], *(size * GRIDS))
    misfits = np.array([grid_misfit(_utility_impedance(upstream, grid, orders), orders) for grid in grids])
    grid, best = np.unravel_index(np.argmin(misfits), misfits.shape)
    as_stated, measured = misfits[:, len(DELAYS) // 2].min(), solved.ports.of_main(solved.ports.grid)
    impedances = _utility_impedance(solved.insertion.upstream(measured, solved.elements), grids[grid], orders)
    least = max(CLEARLY_WORSE * (misfits.min() + FLOOR), CHANCE * np.median(spread(impedances) / abs(impedances[0])))
    if not (misfits.min() < FITS and as_stated > least and abs(DELAYS[best]) * orders[-1] > HARMFUL):
        return None
    late = DELAYS[best] / math.tau / solved.solution.system.wiring.connection.frequency
    return Doubt(
        f"the grid's impedance fits a grid only if the current is {with_prefix(abs(late), 's', 2)} "
        f"{'later' if late > 0 else 'earlier'} than the voltage. Nothing was corrected. A wrong ratio or element "
        "can look the same, so check those first. If the instrument's data or a resistive load confirm such a skew, "
        "state it as the channels' 'delay', and replay.",
        Reason("skew", "there seems to be a skew between voltage and current"),
    )


def _moved_grid(solved: SystemFit, stated: complex | None, grid_change: float) -> Doubt | None:
    changes, voltages = abs(solved.grid / solved.grid[:, :1]) - 1, np.abs(solved.pcc.voltage[0, :, 1])
    state = int(np.argmax(np.abs(changes[0]) - DISTINCT * spread(changes)))
    change = 100 * abs(changes[0, state])
    absurd = _is_absurd(solved)
    if not absurd and not change > max(grid_change, DISTINCT * 100 * spread(changes)[state]):
        return None
    beyond = absurd or change > BEYOND_ANY_GRID * grid_change
    if not beyond and _harmonics_confirm(solved, state, stated):
        return Doubt(
            f"the grid's voltage moved by {change:.1f} % between the states, as after a tap changer's step. The "
            "harmonics confirm the element's value, and the intervals allow for the step.",
            None,
        )
    # Only an element that should move the PCC voltage distinctly can be told from a grid that moved.
    effect = 100 * abs(voltages[state] / voltages[0] - 1 - changes[0, state])
    found = (
        f"with the element taken out, the grid's voltage differs by {change:.1f} % between the states"
        if change < 100 and not absurd
        else "the element does not fit the measured fundamental at all"
    )
    return Doubt(
        f"{found}. Check the element's value and unit, the current's ratio and direction, and that each state has the "
        "right file or tap. If the grid really moved, raise the test's 'grid_change'.",
        Reason("element-misfit", "the element does not fit the fundamental")
        if beyond or grid_change < effect < change / PART_OF_THE_EFFECT
        else None,
    )


def _active_grid(solved: SystemFit) -> Doubt | None:
    impedances = solved.sides.utility_impedance[:, _known_orders(solved)]
    active = np.mean(impedances.real < -ACTIVE * abs(impedances), axis=0) > 0.95
    if active.sum() < max(2, len(active) / 4):
        return None
    return Doubt(
        "the grid's resistance comes out negative at several orders, which no passive grid's is. Check the "
        "transducers' calibration, and whether voltage and current are sampled at the same instant.",
        ACTIVE_GRID,
    )


def _is_absurd(solved: SystemFit) -> bool:
    """The element's own drop is judged too, since that needs no Zu(1), which a wrong element spoils."""
    pcc = solved.pcc[0, :, 1]
    drops = solved.insertion.upstream(pcc, solved.elements[0, :, 1]).voltage - pcc.voltage
    return not solved.turn(1) < LARGEST_DELTA or bool(np.any(abs(drops) > abs(pcc.voltage)))


def _harmonics_confirm(solved: SystemFit, state: int, stated: complex | None) -> bool:
    """Whether Zu is a grid's with the element as stated, and is not with any element that would explain the step."""
    orders = _known_orders(solved)
    if len(orders) < FEWEST_ORDERS:
        return False
    source = grid_source(_upstream(solved, _factors(solved, state, FACTORS), _NO_DELAY), solved.grid_impedance[:1])
    rivals = FACTORS[1:][np.diff(abs(source[:, state]) > abs(source[:, 0]))]
    upstream = _upstream(solved, _factors(solved, state, np.r_[1, rivals]), _NO_DELAY)
    impedances = _utility_impedance(upstream, solved.grid_impedance[0], orders)
    misfits = grid_misfit(impedances, orders)
    worse = misfits[1:] > CLEARLY_WORSE * (misfits[0] + FLOOR)
    if stated:
        near = abs(impedances[:, 0].imag / orders[0] / stated.imag - 1) < NEAR_THE_SITE
        worse |= near[0] & ~near[1:]
    return bool(misfits[0] < FITS and worse.all())


def _known_orders(solved: SystemFit) -> IntArray:
    impedance = solved.sides.utility_impedance
    return np.flatnonzero(solved.changed & (spread(impedance) < WELL_KNOWN * abs(impedance[0])))


def _factors(solved: SystemFit, state: int, factors: RealArray) -> RealArray:
    return np.where(np.arange(len(solved.delta)) == state, factors[:, None], 1.0)


def _upstream(solved: SystemFit, factors: RealArray, delays: RealArray) -> Port:
    """The best values, with a first axis for each trial: of `factors` by state, or of `delays`."""
    port = solved.ports.of_main(solved.ports.grid[:1])
    current = port.current * np.exp(1j * np.outer(delays, np.arange(port.current.shape[-1])))[:, None]
    upstream = solved.insertion.upstream(Port(port.voltage, current), solved.elements[:1] * factors[..., None])
    return Port(*np.broadcast_arrays(upstream.voltage, upstream.current))


def _utility_impedance(upstream: Port, grid: complex, orders: IntArray) -> ComplexArray:
    angle = np.angle(grid_source(upstream, np.array(grid)))
    return np.nan_to_num(fit_line(upstream[..., orders].turned(np.exp(-1j * angle[..., None] * orders))).slope, nan=1)


def _looks_reversed(solved: SystemFit) -> bool:
    """A reversed clamp negates Zc: it then has a negative resistance and a negative inductance."""
    impedances = solved.sides.customer_impedance[:, solved.well_known]
    negated = (np.mean(impedances.real < 0, axis=0) > 0.9) & (impedances[0].imag <= 0.3 * np.abs(impedances[0]))
    return bool(len(negated) >= 2 and negated.mean() > 0.7)
