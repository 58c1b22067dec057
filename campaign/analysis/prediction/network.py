"""One plant on its grid, as draws, and the same with a change: branches added, another grid, or several plants."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, IntArray, RealArray

LOAD_FLOW_STEPS = 60


@dataclass(frozen=True)
class Branch:
    """R, L and C in series, in star. Without a tuning it is a plain capacitor."""

    reactive_power: float
    """Of all phases, at the nominal voltage."""
    tuned_to: float = math.inf
    """An order."""
    quality: float = 30.0
    """The reactor's X/R at the tuned order."""

    def parts(self, base: float) -> tuple[float, float, float]:
        """R, XL and XC at the fundamental. `base` is the nominal phase voltage squared, times the phases."""
        capacitive = base / self.reactive_power / (1 - self.tuned_to**-2)
        return capacitive / self.tuned_to / self.quality, capacitive / self.tuned_to**2, capacitive


@dataclass(frozen=True)
class Change:
    branches: tuple[Branch, ...] = ()
    short_circuit_power: float | None = None
    plants: int = 1


@dataclass(frozen=True)
class Network:
    """Draws are shaped (draw, place). A place is one order in one sequence or phase."""

    orders: IntArray
    grid_source: ComplexArray
    plant_source: ComplexArray
    """The two Norton currents."""
    utility: ComplexArray
    customer: ComplexArray
    """The two impedances."""
    source_error: ComplexArray
    """In volts: how far the plant's source may be one that the voltage induces."""
    usable_orders: BoolArray
    """By place: whether it counts for the grid's inductance, as no zero sequence beside others does."""
    fundamental: float
    power: complex
    """Of one phase."""
    base: float
    part_errors: RealArray
    """Shaped (draw, 3): factors on the grid's resistance at the fundamental, and on the branches' L and C."""
    couplings: tuple[ComplexArray, ComplexArray] | None = None
    """The plant's Y and Y′, each shaped (draw, place, from place)."""

    @cached_property
    def grid(self) -> tuple[RealArray, RealArray]:
        """Draws of X and B at the fundamental, fitted to Im Yu = −1/(h·X) + h·B. One order gives X alone."""
        orders, admittance = self.orders[self.usable_orders], 1 / self.utility[:, self.usable_orders]
        weights = 1 / np.maximum(np.std(admittance.imag, axis=0), 1e-3 * abs(admittance[0]))
        terms, target = np.column_stack([-1 / orders, orders]) * weights[:, None], (admittance.imag * weights).T
        plain = terms[:, 0] @ target / (terms[:, 0] @ terms[:, 0])
        if len(set(orders.tolist())) < 2:
            return 1 / plain, np.zeros_like(plain)
        inverse, susceptance = np.linalg.lstsq(terms, target)[0]
        return 1 / np.where(susceptance > 0, inverse, plain), np.maximum(susceptance, 0)

    @cached_property
    def supply(self) -> ComplexArray:
        """Zu without the grid's capacitance: the part that a grid's strength sets."""
        return np.asarray(1 / (1 / self.utility - 1j * np.outer(self.grid[1], self.orders)))

    @cached_property
    def grid_impedance(self) -> ComplexArray:
        """At the fundamental. Its resistance is the lowest order's."""
        lowest = np.flatnonzero(self.usable_orders)[self.orders[self.usable_orders].argmin()]
        reactance = self.grid[0]
        resistance = np.clip(self.supply[:, lowest].real, 0, None) * self.part_errors[:, 0]
        return np.asarray(resistance + 1j * reactance)

    def strength(self, change: Change) -> RealArray:
        """The new grid's short-circuit power over the measured one's."""
        wanted = change.short_circuit_power
        return abs(self.grid_impedance) * wanted / self.base if wanted else np.ones(len(self.utility))

    def added(self, change: Change, orders: RealArray | IntArray, draws: int | None = None) -> ComplexArray:
        """The branches' admittance, shaped (draw, order)."""
        coil, capacitor = self.part_errors[:draws, 1:2], self.part_errors[:draws, 2:3]
        total = np.zeros((len(coil), len(orders)), complex)
        for branch in change.branches:
            resistance, inductive, capacitive = branch.parts(self.base)
            total += 1 / (resistance + 1j * (inductive * coil * orders - capacitive / capacitor / orders))
        return total

    def load_flow(self, change: Change) -> ComplexArray:
        """The PCC's new fundamental, against the old one's angle. Plants keep their power. NaN if none exists."""
        old, impedance = self.fundamental, self.grid_impedance
        source = old - impedance * np.conj(self.power / old)
        impedance = impedance / self.strength(change)
        divider = 1 + impedance * self.added(change, np.ones(1))[:, 0]
        voltage = last = np.full(len(source), complex(old))
        for _ in range(LOAD_FLOW_STEPS):
            last, voltage = voltage, (source + impedance * change.plants * np.conj(self.power / voltage)) / divider
        return np.where(abs(voltage - last) < 1e-5 * old, voltage, np.nan)

    @cached_property
    def now(self) -> tuple[ComplexArray, ComplexArray]:
        """The PCC's voltage and current without a change."""
        return self._port(Change(), np.ones_like(self.utility), self.plant_source)

    def solved(self, change: Change, fundamental: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """The PCC's voltage, and its current towards the utility, against the new fundamental."""
        turn = np.exp(1j * np.outer(np.angle(fundamental), self.orders))
        # A converter's source follows the harmonics at its terminals, so it is in doubt as far as those change.
        before, after = self.now[0][0], self._port(change, turn, self.plant_source)[0][0]
        moved = np.linalg.norm(after - before) / (np.linalg.norm(before) or 1)
        return self._port(change, turn, self.plant_source + moved * self.source_error / self.customer)

    def _port(self, change: Change, turn: ComplexArray, source: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """In the plant's frame, against which the grid's source lags by `turn`."""
        strength = self.strength(change)[:, None]
        grid_admittance, grid_source = (
            1 / self.utility + (strength - 1) / self.supply,
            strength * self.grid_source / turn,
        )
        total = grid_admittance + change.plants / self.customer + self.added(change, self.orders)
        fed = grid_source + change.plants * source
        if self.couplings is None:
            voltage = fed / total
        else:
            direct, conjugate = (change.plants * terms for terms in self.couplings)
            direct = direct + total[:, :, None] * np.eye(len(self.orders))
            # The equations and their conjugates together are linear in V and conj V.
            matrix = np.block([[direct, conjugate], [conjugate.conj(), direct.conj()]])
            voltage = np.linalg.solve(matrix, np.hstack([fed, fed.conj()])[..., None])[:, : len(self.orders), 0]
        return voltage, voltage * grid_admittance - grid_source
