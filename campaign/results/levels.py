"""How large each harmonic is in a test's normal operation. The field names are the keys of results.json."""

from dataclasses import dataclass

from campaign.analysis.uncertainty import Quantity
from campaign.results.checks import Outcome


@dataclass(frozen=True)
class Bound:
    """The strictest limit of one order: in percent of the fundamental for a voltage, in amperes for a current."""

    value: float
    source: str


@dataclass(frozen=True)
class Level:
    """Voltages are in percent of the fundamental, on the phase where this order's is the largest."""

    order: int
    phase: str
    voltage: Quantity[float]
    current: Quantity[float] | None = None
    """In amperes, on its own worst phase."""
    utility_contribution: Quantity[float] | None = None
    customer_contribution: Quantity[float] | None = None
    emission_level: float | None = None
    """|Zu·I|, after IEC TR 61000-3-6."""
    emission_counts: bool | None = None
    """Whether the plant raises the voltage, without which that definition charges it nothing."""
    amplification: float | None = None
    """|Vu·Zu/(Zu + Zc)|: the phasor by which the emission level differs from the customer's contribution."""
    voltage_limit: Bound | None = None
    current_limit: Bound | None = None
    customer_limit: Bound | None = None
    """Of the customer's contribution."""
    verdict: Outcome | None = None
    """Against all limits of this order."""

    @property
    def limited(self) -> dict[str, tuple[Quantity[float] | None, Bound]]:
        """Each limit with the size that it holds for, by that size's key."""
        limits = {
            "voltage": self.voltage_limit,
            "current": self.current_limit,
            "customer_contribution": self.customer_limit,
        }
        return {key: (getattr(self, key), limit) for key, limit in limits.items() if limit}


@dataclass(frozen=True)
class Levels:
    statistic: str
    """What the sizes are, in words."""
    reference_current: float | None
    """The rated current, or else the fundamental."""
    orders: tuple[Level, ...]
    aggregated: bool = False
    """Whether they are a statistic over time, as limits ask for, and not one moment's."""
    active_power: float | None = None
    """Of one moment, towards the utility."""
    imposed: bool = False
    """Whether an AC source made the voltage, whose size then says nothing."""
