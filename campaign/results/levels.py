"""How large each harmonic is in a test's normal operation. The field names are the keys of results.json."""

from dataclasses import dataclass

from campaign.harmonics.limits.tables import Bound, Outcome


@dataclass(frozen=True)
class Size:
    value: float
    interval: tuple[float, float] | None = None


@dataclass(frozen=True)
class Level:
    """Voltages are in percent of the fundamental, on the phase where this order's is the largest."""

    order: int
    phase: str
    voltage: Size
    current: Size | None = None
    """In amperes, on its own worst phase."""
    utility_contribution: Size | None = None
    customer_contribution: Size | None = None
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
    def limited(self) -> dict[str, tuple[Size | None, Bound]]:
        """Each limit with the size that it holds for, by that size's key."""
        limits = {
            "voltage": self.voltage_limit,
            "current": self.current_limit,
            "customer_contribution": self.customer_limit,
        }
        return {key: (getattr(self, key), limit) for key, limit in limits.items() if limit}


def against(size: Size | None, limit: Bound) -> Outcome:
    if size is None or size.interval is None:
        return "undetermined"
    return "fail" if size.interval[0] > limit.value else "pass" if size.interval[1] <= limit.value else "undetermined"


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
