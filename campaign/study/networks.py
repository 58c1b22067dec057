"""A model as draws of a network: on the grid that was measured with it, or on one that the user states."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import ComplexArray
from campaign.analysis.prediction.network import Network
from campaign.analysis.uncertainty import COVERAGE, DRAWS, Quantity, complex_normal, uniform
from campaign.harmonics.modelling import natural_sequence
from campaign.plan.model import Plan
from campaign.results.equivalents import Equivalent, Model, known

Background = Mapping[int, tuple[float, float | None]]
"""By order: percent of the fundamental, and degrees if they are known."""


@dataclass(frozen=True)
class StatedGrid:
    """R and L, with the plan's X/R."""

    short_circuit_power: float
    background: Background


def network_of(
    places: Sequence[Equivalent], model: Model, plan: Plan, tolerance: float, grid: StatedGrid | None
) -> Network:
    """`tolerance` is that of added parts, in percent."""
    rng, orders = np.random.default_rng(2718), np.array([place.order for place in places])

    def drawn(key: str) -> ComplexArray:
        return _drawn([known(getattr(place, key)) for place in places], rng)

    customer = drawn("customer_impedance")
    if grid:
        site = plan.site.model_copy(update={"short_circuit_power": grid.short_circuit_power})
        utility = np.tile([site.utility_impedance(order) or 0j for order in orders], (DRAWS, 1))
        sources = _background(places, grid.background, rng) * model.voltage / 100 / utility, drawn("customer_current")
    else:
        voltage, current, utility = drawn("voltage"), drawn("current"), drawn("utility_impedance")
        sources = voltage / utility - current, current + voltage / customer
    rotating = np.array([place.sequence != "zero" for place in places])
    return Network(
        orders,
        *sources,
        utility,
        customer,
        _drawn([Quantity.around(0, 0 if grid else _unexplained(place)) for place in places], rng),
        rotating if rotating.any() else ~rotating,
        model.voltage,
        complex(model.active_power, model.reactive_power) / plan.phase_count,
        plan.phase_count * plan.phase_voltage**2,
        1 + np.array([0 if grid else 0.5, tolerance / 100, tolerance / 100]) * uniform(rng, 3),
        _couplings(places, rng) if any(place.couplings for place in places) else None,
    )


def _drawn(estimates: Sequence[Quantity], rng: np.random.Generator) -> ComplexArray:
    """The radius is reached in any one direction with 95 %."""
    radii = np.array([estimate.error for estimate in estimates]) * math.sqrt(2) / COVERAGE
    return np.asarray([estimate.value for estimate in estimates] + radii * complex_normal(rng, len(estimates)))


def _unexplained(place: Equivalent) -> float:
    """The part of the source's radius that the errors of V, I and Zc do not give."""
    voltage, current, impedance = known(place.voltage), known(place.current), known(place.customer_impedance)
    explained = math.hypot(voltage.error, abs(impedance.value) * current.error, abs(current.value) * impedance.error)
    return math.sqrt(max(known(place.customer_voltage).error ** 2 - explained**2, 0))


def _background(places: Sequence[Equivalent], stated: Background, rng: np.random.Generator) -> ComplexArray:
    """It is balanced. An angle that is not stated may be any."""
    angles = {h: np.pi * uniform(rng) if deg is None else np.radians(deg) for h, (_, deg) in stated.items()}
    voltages = np.zeros((DRAWS, len(places)), complex)
    for column, place in enumerate(places):
        if place.order in stated and place.sequence in (None, natural_sequence(place.order)):
            voltages[:, column] = stated[place.order][0] * np.exp(1j * angles[place.order])
    return voltages


def _couplings(places: Sequence[Equivalent], rng: np.random.Generator) -> tuple[ComplexArray, ComplexArray]:
    columns = {(place.order, place.place): column for column, place in enumerate(places)}
    terms = np.zeros((2, DRAWS, len(places), len(places)), complex)
    for row, place in enumerate(places):
        for term in place.couplings:
            if (column := columns.get((term.from_order, term.from_place))) is not None:
                terms[int(term.conjugate), :, row, column] = _drawn([term.admittance], rng)[:, 0]
    return terms[0], terms[1]
