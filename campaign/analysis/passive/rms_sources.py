"""Both sources over a span of time, as draws, from one order's phasors and what is known of the impedances."""

import math
from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.analysis.attribution.thevenin import Port, Sides
from campaign.analysis.passive.natural_impedances import Estimate, Impedances
from campaign.analysis.passive.port_series import PortSeries
from campaign.analysis.uncertainty import complex_normal, normal, uniform

LEAST_CONTRAST = 2.0
"""Where only one impedance is known, |Zc| is taken to be at least this many times |Zu|."""
_BATCHES = 8


@dataclass(frozen=True)
class Circuit:
    """Draws, each shaped (draw, 1), of the true impedances and of the factors that make V and I true."""

    utility_impedance: ComplexArray
    customer_impedance: ComplexArray
    gains: Port

    def first(self, count: int) -> "Circuit":
        return Circuit(self.utility_impedance[:count], self.customer_impedance[:count], self.gains[:count])


def drawn_circuit(known: Impedances, gains: Port, rng: np.random.Generator, *, measured_here: bool) -> Circuit:
    """At least one impedance is known. One that was `measured_here` shares the transducers' errors with V and I.

    The other takes every angle and every size that the least contrast allows, most often the two extremes. Its best
    value is the published one: a customer that is a pure current source.
    """
    scale = gains.voltage / gains.current if measured_here else 1

    def drawn(estimate: Estimate) -> ComplexArray:
        return (estimate.value + estimate.radius / math.sqrt(2) * complex_normal(rng)) * scale

    contrast = np.maximum(np.sin(np.pi / 2 * uniform(rng)) ** 2, 1e-9) * np.exp(1j * np.pi * uniform(rng))
    contrast /= LEAST_CONTRAST
    if known.utility:
        utility = drawn(known.utility)
        customer = drawn(known.customer) if known.customer else utility / contrast
    else:
        assert known.customer
        customer = drawn(known.customer)
        utility = customer * contrast
    return Circuit(utility[:, None], customer[:, None], gains[:, None])


def rms_sides(series: PortSeries, circuit: Circuit, rng: np.random.Generator) -> Sides:
    """Shaped (draw, instant). Each source has its rms size over the instant, and the angle of its mean."""
    gains = circuit.gains
    utility = _source(series, Port(gains.voltage, -circuit.utility_impedance * gains.current), rng)
    customer = _source(series, Port(gains.voltage, circuit.customer_impedance * gains.current), rng)
    return Sides(utility, circuit.utility_impedance, customer, circuit.customer_impedance)


def _source(series: PortSeries, weights: Port, rng: np.random.Generator) -> ComplexArray:
    """Of a·V + b·I. Noise is taken out of its variance, and is known only to within its own size."""
    mean = weights.voltage * series.voltage + weights.current * series.current
    noise = series.noise(weights)
    variance = series.mean_square(weights) - abs(mean) ** 2 - noise * (1 + uniform(rng, 1)[: len(mean)])
    mean = mean + np.sqrt(noise / series.count) * complex_normal(rng, 1)[: len(mean)]
    return np.asarray(np.sqrt(abs(mean) ** 2 + np.maximum(variance, 0)) * np.exp(1j * np.angle(mean)))


def power_draws(series: PortSeries, gains: Port, rng: np.random.Generator) -> RealArray:
    """The record's mean harmonic power towards the utility."""
    whole = series.overall()
    variance = whole.voltage_square * whole.current_noise + whole.current_square * whole.voltage_noise
    error = math.sqrt(variance[0] / whole.count[0] / 2)
    if len(series) >= _BATCHES:
        means = [batch.mean() for batch in np.array_split(series.power.real, _BATCHES)]
        error = max(error, float(np.std(means, ddof=1)) / math.sqrt(_BATCHES))
    return np.asarray((whole.power[0] * gains.voltage * gains.current.conj()).real + error * normal(rng))
