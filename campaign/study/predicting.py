"""From a measured model to the PCC's distortion after a change. docs/predict.md gives the method."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.analysis.attribution.modes import SEQUENCES
from campaign.analysis.prediction.network import Change, Network
from campaign.analysis.uncertainty import Quantity, magnitude_interval, uniform
from campaign.errors import InputError
from campaign.plan.model import Plan
from campaign.results.checks import Outcome, judge, worst
from campaign.results.equivalents import Equivalent, Model
from campaign.results.levels import Bound, Level, Levels
from campaign.study.networks import StatedGrid, network_of

LEAST_MODELLED = 0.7
"""The share of an order's measured voltage that its sound sequences must hold."""
PRESENT, FARTHEST_VOLTAGE = 0.05, 50.0
"""Percent of the fundamental."""
_TURN = np.exp(-2j * np.pi / 3 * np.arange(3))
_TO_PHASES = dict(zip(SEQUENCES, (_TURN, _TURN.conj(), np.ones(3)), strict=True))
_TO_PHASES |= dict(zip(("L1", "L2", "L3"), np.eye(3), strict=True))


@dataclass(frozen=True)
class Predicted:
    """Voltages are in percent of the fundamental and currents in amperes, on the worst phase."""

    order: int
    voltage_now: float
    current_now: float
    voltage: Quantity[float]
    current: Quantity[float]
    voltage_limit: Bound | None
    current_limit: Bound | None
    verdict: Outcome | None


@dataclass(frozen=True)
class Outlook:
    fundamental: float
    """Percent of the measured one."""
    orders: tuple[Predicted, ...]
    thd_now: float
    thd: Quantity[float]
    """Both of the predicted orders alone."""


@dataclass(frozen=True)
class Predictor:
    plan: Plan
    model: Model
    levels: Levels
    tolerance: float
    """Of the branches' L and C, in percent."""

    grid: StatedGrid | None = None
    """In place of a measured one."""

    @cached_property
    def places(self) -> list[Equivalent]:
        return [place for place in self.model.sound if self.grid or place.utility_impedance]

    @property
    def starts_from_levels(self) -> bool:
        """Whether the model stands for just what the levels show, and not for one of many powers or another grid."""
        return not (self.grid or self.levels.aggregated)

    @cached_property
    def modelled(self) -> dict[int, Level]:
        """The orders that can be predicted."""
        levels = {level.order: level for level in self.levels.orders}
        if self.starts_from_levels:
            return {order: levels[order] for order in self._explained}
        # A bin's mean may lie far below the levels, but not for want of a phase or a sequence.
        partial = {e.order for e in self.model.equivalents if e not in self.places and not self.model.on_ac_source}
        orders = {place.order for place in self.places} - (partial - set(self._explained)) - set(self.unstated)
        return {order: level for order, level in levels.items() if order in orders}

    @cached_property
    def _explained(self) -> list[int]:
        """The orders at which the network, unchanged, gives most of the voltage that was measured."""
        sizes = _worst_phase(self.places, self.network.now[0][:1])
        least = {level.order: LEAST_MODELLED * level.voltage.value / 100 for level in self.levels.orders}
        return [h for h, size in sizes.items() if h in least and size[0] >= least[h] * self.model.voltage]

    @cached_property
    def unstated(self) -> list[int]:
        """The orders whose measured background a stated grid would drop without having been told to."""
        if self.grid is None or self.model.on_ac_source:
            return []
        return sorted({place.order for place in self.places} - self.grid.background.keys() - set(self._explained))

    @property
    def unpredicted(self) -> list[int]:
        """The orders that are present all the same."""
        others = (level for level in self.levels.orders if level.order not in (*self.modelled, *self.unstated))
        present = {level.order for level in others if level.voltage.value >= PRESENT or level.verdict == "fail"}
        return sorted(present | (self.grid.background.keys() - self.modelled.keys() if self.grid else set()))

    @cached_property
    def network(self) -> Network:
        return network_of(self.places, self.model, self.plan, self.tolerance, self.grid)

    @np.errstate(all="ignore")
    def outlook(self, change: Change, limits: Mapping[int, Level]) -> Outlook:
        """`limits` has each order's limits on the changed site."""
        network, places = self.network, self.places
        if not network.grid_impedance[0].imag > 0:
            raise InputError("The measured grid is not inductive at the orders with a model, so nothing is predicted.")
        fundamental = network.load_flow(change)
        change_of_voltage = 100 * float(abs(fundamental[0])) / network.fundamental
        if not abs(change_of_voltage - 100) < FARTHEST_VOLTAGE or np.isnan(fundamental).mean() > 0.02:
            raise InputError("The load flow has no usable solution: this grid is too weak for that much power.")
        voltages, currents = (_worst_phase(places, values) for values in network.solved(change, fundamental))
        voltages_now, currents_now = (_worst_phase(places, values[:1]) for values in network.now)
        rng, rows, drawn = np.random.default_rng(3141), [], []
        for order, level in self.modelled.items():
            now, current_now = 100 * voltages_now[order][0] / network.fundamental, currents_now[order][0]
            voltage, current = 100 * voltages[order] / abs(fundamental), currents[order]
            if self.starts_from_levels:
                voltage = _completed(voltage, level.voltage.value / now, rng)
                current = _completed(current, level.current.value / current_now if level.current else 1, rng)
                now, current_now = level.voltage.value, level.current.value if level.current else current_now
            sizes, limited = (_size(voltage), _size(current)), limits.get(order, level)
            bounds = limited.voltage_limit, limited.current_limit
            outcomes = [judge(size, bound.value) for size, bound in zip(sizes, bounds, strict=True) if bound]
            rows.append(Predicted(order, now, current_now, *sizes, *bounds, worst(outcomes) if outcomes else None))
            drawn.append(voltage)
        thd_now = math.hypot(*(row.voltage_now for row in rows))
        return Outlook(change_of_voltage, tuple(rows), thd_now, _size(np.linalg.norm(drawn, axis=0)))


def _worst_phase(places: Sequence[Equivalent], values: ComplexArray) -> dict[int, RealArray]:
    """From draws by place to draws of the largest phase's size, by order."""
    phases: dict[int, ComplexArray] = {}
    for e, draws in zip(places, values.T, strict=True):
        phases[e.order] = phases.get(e.order, 0) + np.outer(draws, _TO_PHASES[e.place])
    return {order: abs(draws).max(axis=1) for order, draws in phases.items()}


def _completed(draws: RealArray, measured_over_modelled: float, rng: np.random.Generator) -> RealArray:
    """What the model lacks of the measured size, such as a weak sequence, may change with the rest or may not."""
    return draws * (measured_over_modelled + (measured_over_modelled - 1) * uniform(rng))


def _size(draws: RealArray) -> Quantity[float]:
    return Quantity(float(draws[0]), magnitude_interval(draws.astype(complex)))
