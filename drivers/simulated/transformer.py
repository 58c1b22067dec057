"""The customer's transformer between the PCC and the probes: ideal windings, and a leakage impedance behind them."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from drivers.simulated.arrays import STAR_POINT, Real, Response
from drivers.simulated.loads import Nominal, in_series

_ONE_PHASE_ON = np.roll(np.eye(3), 1, axis=0)
"""Connects L1 to what was L3, L2 to what was L1, and L3 to what was L2."""


@dataclass(frozen=True, eq=False)
class Transformer:
    """Without arguments it changes nothing, and stands for a site that has none."""

    ratio: float = 1.0
    """The probes' nominal voltage over the PCC's."""
    windings: Real = field(default_factory=lambda: np.eye(3))
    """The probes' phase voltages from the PCC's, apart from the ratio."""
    leakage: Response = field(default_factory=lambda: in_series(0.0, 0.0))
    """On the probes' side."""

    @property
    def coupling(self) -> Real:
        """Takes voltages to the probes. Since no power is lost, its transpose takes currents to the PCC."""
        return self.ratio * self.windings

    def at_pcc(self, at_probes: Nominal) -> Nominal:
        return replace(at_probes, voltage=at_probes.voltage / self.ratio)


def wound(clock: int, passes_zero_sequence: bool) -> Real:
    """The lower side's phase voltages from the higher side's."""
    # A star winding on the limb of a delta or zigzag gets a voltage between two lines, which is at 11 o'clock.
    limbs = (np.eye(3) - _ONE_PHASE_ON.T) / math.sqrt(3) if clock % 2 else np.eye(3)
    # Reversing the windings and taking them one phase on adds two hours.
    terminals = np.linalg.matrix_power(-_ONE_PHASE_ON, (clock + 1) // 2)
    return np.asarray(terminals @ (limbs if passes_zero_sequence else limbs - STAR_POINT @ limbs))
