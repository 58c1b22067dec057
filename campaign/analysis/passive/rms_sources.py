"""Both sources over a span of time, as draws, from one order's phasors and what is known of the impedances."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.analysis.attribution.thevenin import Port, Shares, Sides
from campaign.analysis.passive.natural_impedances import Impedances
from campaign.analysis.passive.port_series import PortSeries
from campaign.analysis.uncertainty import Quantity, complex_normal, normal, uniform

LEAST_CONTRAST = 2.0
"""Where only one impedance is known, |Zc| is taken to be at least this many times |Zu|."""
_BATCHES = 8


@dataclass(frozen=True)
class Errors:
    """Draws of what is wrong with V and I throughout the record."""

    gains: Port
    """The factors that make them true."""
    offsets: Port
    """The false harmonics of a converter's steps."""
    leakage: ComplexArray
    """Ohms by which a transformer's impedance is wrong."""

    def __getitem__(self, index: Any) -> "Errors":
        return Errors(self.gains[index], self.offsets[index], self.leakage[index])


@dataclass(frozen=True)
class Circuit:
    """Draws, each shaped (draw, 1), of the impedances and the errors."""

    utility_impedance: ComplexArray
    customer_impedance: ComplexArray
    errors: Errors

    def first(self, count: int) -> "Circuit":
        return Circuit(self.utility_impedance[:count], self.customer_impedance[:count], self.errors[:count])


def drawn_circuit(known: Impedances, errors: Errors, rng: np.random.Generator, *, measured_here: bool) -> Circuit:
    """At least one impedance is known. One that was `measured_here` shares the transducers' errors with V and I.

    The other takes every angle and every size that the least contrast allows, most often the two extremes. Its best
    value is the published one: a customer that is a pure current source.
    """
    scale = errors.gains.voltage / errors.gains.current if measured_here else 1

    def drawn(estimate: Quantity) -> ComplexArray:
        return (estimate.value + estimate.error / math.sqrt(2) * complex_normal(rng)) * scale

    contrast = np.maximum(np.sin(np.pi / 2 * uniform(rng)) ** 2, 1e-9) * np.exp(1j * np.pi * uniform(rng))
    contrast /= LEAST_CONTRAST
    if known.utility:
        utility = drawn(known.utility)
        customer = drawn(known.customer) if known.customer else utility / contrast
    else:
        assert known.customer
        customer = drawn(known.customer)
        utility = customer * contrast
    return Circuit(utility[:, None], customer[:, None], errors[:, None])


def rms_shares(
    series: PortSeries, circuit: Circuit, rng: np.random.Generator, zero: PortSeries | None = None
) -> Shares:
    """Shaped (draw, instant). Each source has its rms size over the instant, and the angle of its mean.

    `zero` holds a zero-sequence voltage that drives no current. It is no part of `series`, and is the utility's.
    """
    errors, utility_impedance, customer_impedance = (
        circuit.errors,
        circuit.utility_impedance,
        circuit.customer_impedance,
    )
    utility, customer = (
        _source(series, Port(errors.gains.voltage, impedance * errors.gains.current), errors.offsets, rng)
        for impedance in (-utility_impedance, customer_impedance)
    )
    # A wrong leakage moves impedance from one side to the other, and leaves both sources as they are.
    sides = Sides(
        _rms(*utility), utility_impedance + errors.leakage, _rms(*customer), customer_impedance - errors.leakage
    )
    if zero is None:
        return Shares.of(sides)
    divider = sides.customer_impedance / sides.loop_impedance
    own = abs(divider) * np.sqrt(utility[1])
    other = np.sqrt(np.maximum(zero.voltage_square - abs(zero.voltage) ** 2 - zero.voltage_noise, 0))
    variance = own**2 + other**2 + 2 * own * other * uniform(rng, 1)[: len(own)]
    return replace(Shares.of(sides), utility_contribution=_rms(divider * utility[0] + zero.voltage, variance))


def _source(
    series: PortSeries, weights: Port, offsets: Port, rng: np.random.Generator
) -> tuple[ComplexArray, RealArray]:
    """Mean and variance of a·V + b·I. Noise is taken out of the variance, and is known only to within its own size."""
    mean = weights.voltage * series.voltage + weights.current * series.current
    noise = series.noise(weights)
    variance = series.mean_square(weights) - abs(mean) ** 2 - noise * (1 + uniform(rng, 1)[: len(mean)])
    mean = mean + np.sqrt(noise / series.count) * complex_normal(rng, 1)[: len(mean)]
    return mean + weights.voltage * offsets.voltage + weights.current * offsets.current, np.maximum(variance, 0)


def _rms(mean: ComplexArray, variance: RealArray) -> ComplexArray:
    return np.asarray(np.sqrt(abs(mean) ** 2 + variance) * np.exp(1j * np.angle(mean)))


def power_draws(series: PortSeries, gains: Port, rng: np.random.Generator) -> RealArray:
    """The record's mean harmonic power towards the utility."""
    whole = series.overall()
    variance = whole.voltage_square * whole.current_noise + whole.current_square * whole.voltage_noise
    error = math.sqrt(variance[0] / whole.count[0] / 2)
    if len(series) >= _BATCHES:
        means = [batch.mean() for batch in np.array_split(series.power.real, _BATCHES)]
        error = max(error, float(np.std(means, ddof=1)) / math.sqrt(_BATCHES))
    return np.asarray((whole.power[0] * gains.voltage * gains.current.conj()).real + error * normal(rng))
