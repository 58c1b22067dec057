"""A table of limits as it applies to one site."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from campaign.plan.named_limits import Measurand
from campaign.plan.tests import MAX_ORDER

Mark = Literal["U", "1", "2", "user"]
MARKS: Mapping[Mark, str] = {"U": "unverified", "1": "one source", "2": "two sources agree", "user": "from the plan"}
"""How well a figure is sourced, the weakest first."""


@dataclass(frozen=True)
class Limit:
    value: float
    mark: Mark


@dataclass(frozen=True)
class LimitTable:
    """Limits, and the statistic that is held against them: of a week's 10 min values, or of a day's 3 s values."""

    standard: str
    edition: str
    row: str
    """The voltage level and Isc/IL that chose these limits."""
    quantity: Measurand
    unit: Literal["%", "A"]
    """Percent of the fundamental for a voltage, and of the demand current for a current."""
    interval: Literal["10 min", "3 s"]
    percentile: int
    statistic_mark: Mark
    orders: Mapping[int, Limit]
    total: Limit | None
    """Of THD or TDD."""
    total_order: int = MAX_ORDER
    caveats: tuple[str, ...] = ()
    """Why the table may not apply."""
    note: str = ""
    of_plant: bool = False
    """Whether it limits the plant's own contribution, and not what is measured."""

    @property
    def title(self) -> str:
        return f"{self.standard} ({self.edition})" if self.edition else self.standard

    @property
    def total_name(self) -> str:
        return "THD" if self.quantity == "voltage" else "TDD"


def weakest(*marks: Mark) -> Mark:
    return min(marks, key=list(MARKS).index)
