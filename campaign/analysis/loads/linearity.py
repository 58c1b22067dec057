"""Whether a passive linear circuit would draw a load's distorted current from the measured voltage. Ours.

R(t) and L(t) are steady only for a symmetrical R and L in series. A capacitor, a filter, a motor or an unbalanced load
makes them swing on a distorted supply, and is no harmonic source. So the current is fitted by branches in parallel,
from each phase to neutral and between phases, none of them negative. What that leaves, the load makes itself.

The fundamental stays out of the fit, since a motor or a generator has a source of its own there.
"""

import math
from dataclasses import dataclass, replace
from enum import Enum
from itertools import combinations, pairwise
from typing import Literal

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.analysis.loads.spectrum import PROMINENCE, LoadLines
from campaign.text.reasons import Reason

INDEX_THRESHOLD = 0.02
"""A load whose non-linearity index is below this is R and L in series."""
LINEAR_LIMIT = 0.007
SOURCE_LIMIT = 0.015
"""Shares of the rms current that no circuit explains: a linear load stays below one, a source exceeds the other."""
TOLERANCE = 0.05
"""A circuit may also miss this share of the distortion, for transducers and for the coarse choice of branches."""
FILTER_ORDERS = (2, 3, 4, 5, 7, 11, 13)
DETUNED_ORDERS = (2.67, 3.78, 4.2)
"""Of capacitor banks with reactors of 14, 7 and 5.67 %."""
_BANK_COST = 0.2
"""A bank that compensates idle motors is several times what is left of their current."""
SHARPEST = 100
"""The highest quality factor of a branch."""


class Linearity(Enum):
    SERIES = Reason("steady", "R and L are steady")
    CIRCUIT = Reason(
        "passive-circuit", "a passive linear circuit draws this current, though no symmetrical R and L in series"
    )
    SOURCE = Reason("source", "no passive linear circuit draws this current")
    RESONANT = Reason(
        "resonant-or-source",
        "only resonances would let a linear circuit draw this current, and a harmonic source looks the same",
    )
    FAINT = Reason(
        "faint-source",
        "a linear circuit explains nearly all of the current; the rest may be a weak source, or the transducers'",
    )
    MISWIRED = Reason(
        "reversed-channel", "the current fits a linear load whose clamps are reversed or on the wrong phases"
    )
    IDLE = Reason("idle", "the current is too small beside the noise")
    NO_VOLTAGE = Reason("no-voltage", "one of its phases has no voltage")

    @property
    def verdict(self) -> Literal["linear", "nonlinear", "undetermined"]:
        if self in (Linearity.SERIES, Linearity.CIRCUIT):
            return "linear"
        return "nonlinear" if self is Linearity.SOURCE else "undetermined"


@dataclass(frozen=True)
class Judgement:
    linearity: Linearity
    unexplained: float = math.nan
    """The share of the rms current that the last circuit tried leaves."""


@dataclass(frozen=True)
class _Circuit:
    """The branches that a fit may use: admittances shaped (branch, line), and how much of each.

    Capacitors may draw the load's leading fundamental current and `hidden` times its rms current more, which inductive
    loads beside them would conceal. `costs` is what each branch uses up of that. Without a limit, huge branches would
    cancel to fit anything.
    """

    admittances: ComplexArray
    costs: RealArray
    hidden: float

    def with_resonances(self, orders: RealArray, tunings: RealArray, quality: float, cost: float = 1) -> "_Circuit":
        """Adds R, L and C in series, tuned to each of these orders."""
        s = 1j * orders / tunings[:, np.newaxis]
        added = s / (1 + s / quality + s**2)
        costs = np.append(self.costs, cost * added[:, 0].imag)
        return _Circuit(np.vstack([self.admittances, added]), costs, self.hidden)


def judge(lines: LoadLines, index: float, accuracy: float = 0.0) -> Judgement:
    """`accuracy` is the relative vector error that the transducers may add to I/V."""
    if SOURCE_LIMIT * lines.size > PROMINENCE * lines.noise:
        return _judged(lines, index, accuracy, 0.0)
    # Noise may hide a weak source, so the load cannot be called linear. A strong source still stands out.
    noise = PROMINENCE * lines.noise * math.sqrt(len(lines.orders))
    if lines.size > 2 * noise:
        found = _judged(lines, math.inf, accuracy, noise / lines.size)
        if found.linearity is Linearity.SOURCE:
            return found
    return Judgement(Linearity.IDLE)


def _judged(lines: LoadLines, index: float, accuracy: float, noise: float) -> Judgement:
    """`noise` is the share of the rms current that noise alone may leave unexplained."""
    supply = abs(lines.voltage[:, 0])
    if supply[list(lines.metered)].min() <= 0.1 * supply.max():
        return Judgement(Linearity.NO_VOLTAGE)
    slack = math.hypot((TOLERANCE + accuracy) * lines.distortion, noise)
    linear, source = math.hypot(LINEAR_LIMIT, slack), math.hypot(SOURCE_LIMIT, slack)
    # One harmonic alone cannot tell a source from a capacitor that resonates with the grid.
    evidence = len(_main_orders(lines))
    circuit = _plain(lines.orders, hidden=1.0 if evidence > 1 else 0.0)
    plain = _unexplained(lines, circuit)
    if index < INDEX_THRESHOLD:
        return Judgement(Linearity.SERIES, plain)
    # A fit that need not explain the fundamental is freer, so it must be closer.
    if plain <= linear / 2 or _unexplained(lines, circuit, fundamental=True) <= linear:
        return Judgement(Linearity.CIRCUIT, plain)
    if evidence > 1:
        tuned = _with_one_resonance(lines, circuit, fundamental=evidence < 4)
        if tuned <= linear / 2:
            return Judgement(Linearity.CIRCUIT, tuned)
    if plain <= source:
        return Judgement(Linearity.FAINT, plain)
    left = _with_resonances(lines)
    if left <= source:
        return Judgement(Linearity.RESONANT, left)
    return Judgement(Linearity.MISWIRED if _fits_rewired(lines, source) else Linearity.SOURCE, left)


def _plain(orders: RealArray, hidden: float) -> _Circuit:
    """R, L, C, and R in series with L or with C."""
    s = 1j * orders
    inductive = [1 / (corner + s) for corner in (0, 0.1, 0.3, 1, 3, 10, 30)]
    capacitive = [s / (1 + s * lag) for lag in (0, 0.01, 0.03, 0.1, 0.3)]
    admittances = np.array([np.ones_like(s), *inductive, *capacitive])
    return _Circuit(admittances, np.maximum(admittances[:, 0].imag, 0) * (_BANK_COST if hidden else 1), hidden)


def _with_resonances(lines: LoadLines) -> float:
    """The least that is left by the filters that a plant installs, or by one resonance anywhere."""
    plain, usual = _plain(lines.orders, hidden=1.0), np.array(FILTER_ORDERS, float)
    filters = (
        plain.with_resonances(lines.orders, np.outer(usual, (0.88, 0.95, 0.985, 1)).ravel(), SHARPEST)
        .with_resonances(lines.orders, 1.01 * usual, 30)
        .with_resonances(lines.orders, np.array(DETUNED_ORDERS), SHARPEST, cost=_BANK_COST)
        .with_resonances(lines.orders, np.geomspace(3, 50, 9), 2)
    )
    left = _left(lines, filters)
    # A filter tuned right to an order draws a current from a voltage that is lost in the noise.
    worst = np.argmax(left)
    order, noise = lines.orders[1 + worst], lines.voltage_noise / np.linalg.norm(lines.voltage[:, 0])
    if order in FILTER_ORDERS:
        left[worst] = max(left[worst] - 2 * SHARPEST * order * noise, 0)
    return min(float(np.linalg.norm(left)), _with_one_resonance(lines, plain))


def _main_orders(lines: LoadLines) -> list[float]:
    """The strongest few harmonics of the current, in rising order."""
    sizes = np.linalg.norm(lines.current, axis=0) * (lines.orders % 1 == 0)
    strongest = 1 + np.argsort(-sizes[1:], kind="stable")[:5]
    return sorted(float(lines.orders[line]) for line in strongest if sizes[line] > LINEAR_LIMIT / 2 * lines.size)


def _with_one_resonance(lines: LoadLines, circuit: _Circuit, fundamental: bool = False) -> float:
    """The least that is left with one resonance. All tunings between two of the main orders count as one."""
    orders = _main_orders(lines) or [5.0]
    steps = 1 / (1 + np.exp(np.array([-20, *range(-5, 6), 20])))  # Dense at both ends, where the tuning matters most.
    gaps = (low * (high / low) ** steps for low, high in pairwise([max(orders[0] / 2, 1.5), *orders, orders[-1] * 2]))
    trials = (
        circuit.with_resonances(lines.orders, gap, SHARPEST).with_resonances(lines.orders, gap[1:-1:2], 10)
        for gap in gaps
    )
    return min(_unexplained(lines, trial, fundamental) for trial in trials)


def _fits_rewired(lines: LoadLines, allowed: float) -> bool:
    """Whether each current, as it is or negated, belongs to a linear load on some phase, fundamental included."""

    def fits(voltage: ComplexArray, current: ComplexArray) -> bool:
        if np.linalg.norm(current) <= allowed * lines.size:
            return True
        single = replace(lines, voltage=voltage[np.newaxis], current=current[np.newaxis], metered=(0,))
        return _with_one_resonance(single, _plain(lines.orders, 0.0), fundamental=True) <= allowed

    live = lines.voltage[lines.voltage[:, 0] != 0]
    return all(any(fits(voltage, sign * current) for voltage in live for sign in (1, -1)) for current in lines.current)


def _unexplained(lines: LoadLines, circuit: _Circuit, fundamental: bool = False) -> float:
    return float(np.linalg.norm(_left(lines, circuit, fundamental)))


def _left(lines: LoadLines, circuit: _Circuit, fundamental: bool = False) -> RealArray:
    """Per line, the share of the rms current that non-negative least squares leaves. The fundamental only if asked."""
    from scipy.optimize import nnls

    first = 0 if fundamental else 1
    if len(lines.orders) == first:
        return np.zeros(0)
    phases, metered = np.eye(len(lines.voltage)), list(lines.metered)
    ports = np.array([*phases, *(one - other for one, other in combinations(phases, 2))])
    supply, current = lines.voltage / np.linalg.norm(lines.voltage[metered, 0]), lines.current / lines.size
    drawn = np.einsum("pm,pl,bl->mlpb", ports[:, metered], ports @ supply, circuit.admittances)[:, first:]
    columns, target = drawn.reshape(drawn.shape[0] * drawn.shape[1], -1), current[:, first:].ravel()

    fundamental_currents = np.sum(ports[:, metered] ** 2, axis=1) * abs(ports @ supply[:, 0]) / math.sqrt(len(metered))
    costs = np.outer(fundamental_currents, circuit.costs).ravel()
    limit = circuit.hidden + 1.5 * max(float(np.vdot(supply[metered, 0], current[:, 0]).imag), 0)
    # A last row, with a column for its slack, makes the limit an equation.
    matrix = np.pad(np.vstack([columns.real, columns.imag]), ((0, 1), (0, 1)))
    matrix[-1] = np.append(costs, 1)
    norms = np.linalg.norm(matrix, axis=0) + np.finfo(float).eps
    sizes = nnls(matrix / norms, np.concatenate([target.real, target.imag, [limit]]), maxiter=50 * len(norms))[0]
    left = target - columns @ (sizes / norms)[:-1]
    return np.asarray(np.linalg.norm(left.reshape(len(metered), -1), axis=0))
