"""The site, its limits and the report's cover."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from campaign.plan.bounds import MOST_VOLTS
from drivers.settings import Positive, Settings


class Site(Settings):
    frequency: Literal[50, 60]
    voltage: Annotated[Positive, Field(ge=1, le=MOST_VOLTS)]
    """Nominal; line to line at a three-phase or split-phase site."""
    phases: Literal[1, 2, 3] | None = None
    """2 is split phase. By default 1 if the voltage of only one phase is measured, and else 3."""
    wires: Literal[2, 3, 4] | None = None
    """Conductors at the probes, a neutral included. By default there is one, unless all voltages are line to line."""
    name: str = ""
    short_circuit_power: Positive | None = None
    x_over_r: Positive = 10.0
    rated_power: Positive | None = None
    customer_reactance: Positive = 0.2
    """Rough reactance behind which the customer's harmonics arise, per unit of its rating."""

    def utility_impedance(self, order: float) -> complex | None:
        """A rough Zu from the short-circuit power, for advice and for sizing a stimulus."""
        if self.short_circuit_power is None:
            return None
        resistance = self._impedance_at(self.short_circuit_power) / math.hypot(1, self.x_over_r)
        return complex(resistance, resistance * self.x_over_r * order)

    def customer_impedance(self, order: float) -> complex | None:
        """A rough Zc from the rated power."""
        if self.rated_power is None:
            return None
        reactance = self.customer_reactance * self._impedance_at(self.rated_power)
        return complex(0.1 * reactance, reactance * order)

    def _impedance_at(self, power: float) -> float:
        """Per phase in star. With split phase, each leg has half the voltage and half the power."""
        return self.voltage**2 / power / (2 if self.phases == 2 else 1)


class Limits(Settings):
    """A live run trips to the safe state beyond these. Voltages are stated like `site.voltage`."""

    min_voltage: Positive | None = None
    max_voltage: Positive | None = None
    max_current: Positive | None = None
    max_thd: Annotated[Positive, Field(le=100)] | None = None
    """Of the voltage, in percent."""

    @model_validator(mode="after")
    def _leave_room(self) -> Self:
        if self.min_voltage and self.max_voltage and self.min_voltage >= self.max_voltage:
            raise ValueError("'min_voltage' must lie below 'max_voltage'")
        return self


class Cover(Settings):
    unit: str = ""
    operator: str = ""
    organisation: str = ""
    reference: str = ""
