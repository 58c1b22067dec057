"""A converter's LCL filter with the control of its bridge current, in per unit of its rating.

    bridge ── bridge reactor ──┬── grid reactor ── terminals
                       damped capacitor

Voltages and currents are space vectors, so a negative sequence has a negative frequency.
"""

import math
from dataclasses import dataclass

import numpy as np

from drivers.simulated.arrays import Complex, Real
from drivers.simulated.network import ControlledConverter

_REACTOR_RESISTANCE = 0.005


@dataclass(frozen=True)
class CurrentControl:
    converter: ControlledConverter
    nominal_frequency: float

    def norton(self, frequency: Real, fundamental: float) -> tuple[Complex, Complex]:
        """The terminals' admittance, and their short-circuit current for a voltage error of 1 in the bridge."""
        converter = self.converter
        # The controller works in a frame that turns with the fundamental, which makes the sequences differ.
        s = 1j * (frequency - fundamental)
        late = np.exp(-2 * math.pi * s * converter.delay)
        per_hertz = converter.bridge_reactance / 100 / self.nominal_frequency
        feedback = per_hertz * (converter.bandwidth * (s + converter.integral_corner) - 1j * fundamental * s)
        bridge = s / (s * self._reactor(converter.bridge_reactance, frequency) + late * feedback)
        fed_forward = late * converter.feed_forward / 100 / (1 + s / converter.feed_forward_corner)
        across = bridge * (1 - fed_forward) + self._capacitor(frequency)
        divider = 1 / (1 + across * self._reactor(converter.grid_reactance, frequency))
        return across * divider, bridge * divider

    def bridge_current(self, voltage: Complex, current: Complex, fundamental: float) -> Complex:
        """At this voltage and outgoing current of the terminals."""
        frequency = np.array(fundamental)
        inside = voltage + current * self._reactor(self.converter.grid_reactance, frequency)
        return current + inside * self._capacitor(frequency)

    def _reactor(self, percent: float, frequency: Real) -> Complex:
        return np.asarray(_REACTOR_RESISTANCE + 1j * percent / 100 * frequency / self.nominal_frequency)

    def _capacitor(self, frequency: Real) -> Complex:
        admittance = 1j * self.converter.filter_power / 100 * frequency / self.nominal_frequency
        return np.asarray(admittance / (1 + admittance * self.converter.damping_resistance / 100))
