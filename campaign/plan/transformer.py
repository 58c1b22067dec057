"""The customer's transformer, where it lies between the probes and the PCC."""

import math
import re
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from campaign.analysis.arrays import RealArray
from drivers.settings import NonNegative, Positive, Settings

_GROUP = re.compile(r"(D|YN?|ZN?|I)(d|yn?|zn?|i)(1[01]|\d)")


class Transformer(Settings):
    """As its rating plate describes it. The PCC's side has `site.voltage`."""

    probe_voltage: Positive
    vector_group: str
    rated_power: Positive
    short_circuit_voltage: Annotated[NonNegative, Field(le=30)]
    """Percent."""
    x_over_r: Positive = 10.0
    tolerance: Annotated[NonNegative, Field(le=50)] = 3.0
    """Limit of the error in its leakage impedance, in percent."""

    @field_validator("vector_group")
    @classmethod
    def _exists(cls, group: str) -> str:
        match = _GROUP.fullmatch(group)
        if not match:
            raise ValueError('write it as the rating plate does, such as "Dyn5" or "YNyn0"; "Ii0" for a single phase')
        if int(match[3]) % 2 != ((match[1][0] == "Y") != (match[2][0] == "y")):
            raise ValueError(f"no transformer has the group {group}: its windings cannot give that clock number")
        return group

    @property
    def clock(self) -> int:
        """The lower voltage lags the higher by this many times 30°."""
        return int(self.vector_group.lstrip("DYZNIdyzni"))

    @property
    def passes_zero_sequence(self) -> bool:
        return self.vector_group.startswith(("YNyn", "Ii"))

    def windings(self, pcc_voltage: float) -> RealArray:
        """Shaped (PCC's phase, probes' phase): how the windings combine three phases, apart from the ratio."""
        angle = math.radians(30 * self.clock) * (1 if pcc_voltage >= self.probe_voltage else -1)
        apart = math.tau / 3 * (np.arange(3) - np.arange(3)[:, None])
        zero_sequence = math.cos(3 * angle) / 3 * self.passes_zero_sequence
        return np.asarray(2 / 3 * np.cos(angle + apart) + zero_sequence)

    def leakage(self, phase_voltage: float, phases: int) -> complex:
        """Per phase at the nominal frequency, on the side that has this voltage."""
        size = self.short_circuit_voltage / 100 * phases * phase_voltage**2 / self.rated_power
        return size * complex(1, self.x_over_r) / math.hypot(1, self.x_over_r)
