"""How much of a converter's source at one order the other orders may induce. Arrays are shaped (..., mode, order).

Its phase-locked loop mirrors a voltage to the order two away. Harmonic currents shift the current's zero crossings, and
dead time with them, which turns order h by h times the shift. A plant that is an R and an L does neither.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, RealArray

MIRRORED = 0.4
"""Over the order: the share of a voltage that a loop of 20 Hz bandwidth returns."""
LARGEST_TURN = 0.3
"""Radians. Beyond it, a shift of the zero crossings no longer acts in proportion."""
PLAIN, CONTROLLED = 0.05, 0.2
"""How far Zc lies from R + jhX: up to the first nothing is induced, and from the second all of it."""


@dataclass(frozen=True)
class Coupling:
    strength: float
    """From 0 to 1."""
    current: float
    """At the fundamental."""
    source: RealArray
    telling: BoolArray

    @classmethod
    def of(
        cls, tried: ComplexArray, errors: RealArray, source: ComplexArray, current: float, telling: BoolArray
    ) -> Self:
        """`tried` holds Zc in each frame that the plant may follow, and `errors` its relative rms errors."""
        values, orders = tried[:, None, telling], np.nonzero(telling)[1]
        # Each order in turn sets R and L.
        resistance, reactance = (np.maximum(part, 0).swapaxes(1, 2) for part in (values.real, values.imag / orders))
        misfits = np.maximum(abs(1 - (resistance + 1j * reactance * orders) / values) - errors[telling], 0)
        misfit = np.median(misfits, axis=2).min() if len(orders) > 1 else 0
        return cls(float(np.interp(misfit, (PLAIN, CONTROLLED), (0, 1))), current, abs(source), telling)

    def induced(self, voltage: ComplexArray, current: ComplexArray) -> RealArray:
        """The rms volts of Vc that this voltage and current at the PCC may bring about."""
        orders = np.maximum(np.arange(voltage.shape[-1]), 1)
        voltages, currents = (np.where(self.telling, abs(x), 0).max(axis=-2, keepdims=True) for x in (voltage, current))
        beside = np.pad(voltages, [(0, 0)] * (voltages.ndim - 1) + [(2, 2)])
        mirrored = MIRRORED / orders * np.maximum(beside[..., :-4], beside[..., 4:]) * self.telling
        others = np.sqrt(np.maximum(np.sum(currents**2, axis=-1, keepdims=True) - currents**2, 0))
        shifted = np.minimum(orders * np.sqrt(2) * others / self.current, LARGEST_TURN) * self.source
        return np.asarray(np.nan_to_num(self.strength * np.hypot(mirrored, shifted)) * (orders > 1))
