"""How much of a converter's source at one order the other orders may induce. Arrays are shaped (..., mode, order).

Its phase-locked loop mirrors a voltage to the order two away. Harmonic currents shift the current's zero crossings, and
dead time with them, which turns order h by h times the shift. A plant that is an R and an L does neither.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, RealArray
from campaign.analysis.attribution.thevenin import Port

MIRRORED = 0.4
"""Over the order: the share of a voltage that a loop of 20 Hz bandwidth returns."""
LARGEST_TURN = 0.2
"""Radians. Beyond it, a shift of the zero crossings no longer acts in proportion."""
NOT_LINEAR = 0.03
"""The misfit of three states from which a shift is taken to act in full: it can then cancel an order's whole source."""
DEAD_TIME = 0.05
"""Of the fundamental voltage, over the order: the largest source that dead time makes. The rest has other causes."""
PLAIN, CONTROLLED = 0.05, 0.2
"""How far Zc lies from R + jhX: up to the first nothing is induced, and from the second all of it."""


@dataclass(frozen=True)
class Coupling:
    strength: RealArray
    """From 0 to 1."""
    current: float
    """At the fundamental."""
    source: RealArray
    """The part of Vc that may be dead time's."""
    usable_orders: BoolArray
    largest_turn: RealArray

    @classmethod
    def of(
        cls,
        tried: ComplexArray,
        errors: RealArray,
        source: ComplexArray,
        residual: RealArray,
        fundamental: Port,
        usable_orders: BoolArray,
    ) -> Self:
        """`tried` holds Zc in each frame that the plant may follow, and `errors` its relative rms errors.

        `residual` is the misfit of three or more states.
        """
        values, orders = tried[:, None, usable_orders], np.nonzero(usable_orders)[1]
        # Each order in turn sets R and L.
        resistance, reactance = (np.maximum(part, 0).swapaxes(1, 2) for part in (values.real, values.imag / orders))
        misfits = np.maximum(abs(1 - (resistance + 1j * reactance * orders) / values) - errors[usable_orders], 0)
        misfit = np.median(misfits, axis=2).min() if len(orders) > 1 else 0
        strength = float(np.interp(misfit, (PLAIN, CONTROLLED), (0, 1)))
        bent = np.clip(np.nan_to_num(residual) / NOT_LINEAR, 0, 1)
        harmonics = np.maximum(np.arange(source.shape[-1]), 1)
        # Dead time's source falls as 1/h, so the other orders tell its size where it has been cancelled.
        usual = np.median(abs(source[usable_orders]) * orders) / harmonics if len(orders) else 0
        size = np.minimum(np.maximum(abs(source), bent * usual), DEAD_TIME * abs(fundamental.voltage) / harmonics)
        largest_turn = LARGEST_TURN + (1 - LARGEST_TURN) * bent
        return cls(np.maximum(strength, bent), float(abs(fundamental.current)), size, usable_orders, largest_turn)

    def induced(self, voltage: ComplexArray, current: ComplexArray) -> RealArray:
        """The rms volts of Vc that this voltage and current at the PCC may bring about."""
        orders = np.maximum(np.arange(voltage.shape[-1]), 1)
        voltages, currents = (
            np.where(self.usable_orders, abs(x), 0).max(axis=-2, keepdims=True) for x in (voltage, current)
        )
        beside = np.pad(voltages, [(0, 0)] * (voltages.ndim - 1) + [(2, 2)])
        # A negative-sequence order, such as 5, pairs with the positive one two above it.
        mirror = np.choose(orders % 3, [0, beside[..., :-4], beside[..., 4:]])
        mirrored = MIRRORED / orders * mirror * self.usable_orders
        others = np.sqrt(np.maximum(np.sum(currents**2, axis=-1, keepdims=True) - currents**2, 0))
        shifted = np.minimum(orders * np.sqrt(2) * others / self.current, self.largest_turn) * self.source
        return np.asarray(np.nan_to_num(self.strength * np.hypot(mirrored, shifted)) * (orders > 1))
