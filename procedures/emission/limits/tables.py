"""A table of limits as it applies to one site, and the way its orders are written."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeVar

from campaign.plan.tests import MAX_ORDER

T = TypeVar("T")
Measurand = Literal["voltage", "current"]
Mark = Literal["U", "1", "2", "user"]
MARKS: Mapping[Mark, str] = {"U": "unverified", "1": "one source", "2": "two sources agree", "user": "from the plan"}
"""How well a figure is sourced, the weakest first."""

_RANGE = re.compile(r"(\d{1,3})(?:-(\d{1,3})(?: (odd|even|triplen))?)?", re.ASCII)
_MODULUS_AND_REMAINDER = {None: (1, 0), "odd": (2, 1), "even": (2, 0), "triplen": (6, 3)}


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

    @property
    def title(self) -> str:
        return f"{self.standard} ({self.edition})" if self.edition else self.standard

    @property
    def total_name(self) -> str:
        return "THD" if self.quantity == "voltage" else "TDD"


def weakest(*marks: Mark) -> Mark:
    return min(marks, key=list(MARKS).index)


def orders_in(key: str) -> list[int]:
    """The orders meant by "5", "2-10", "17-49 odd", "6-24 even" or "27-45 triplen" (odd multiples of 3)."""
    if match := _RANGE.fullmatch(key):
        first, last = int(match[1]), int(match[2] or match[1])
        modulus, remainder = _MODULUS_AND_REMAINDER[match[3]]
        orders = [order for order in range(first, last + 1) if order % modulus == remainder]
        if orders and first >= 2 and last <= MAX_ORDER:
            return orders
    raise ValueError(
        f"'{key}' names no orders from 2 to {MAX_ORDER}. "
        'Allowed: an order (5) or a range ("2-10", "17-49 odd", "6-24 even", "27-45 triplen")'
    )


def by_order(entries: Mapping[str, T]) -> dict[int, T]:
    """Where ranges overlap, the one with fewer orders holds."""
    keys: dict[int, str] = {}
    for key in sorted(entries, key=lambda key: len(orders_in(key))):
        for order in orders_in(key):
            holder = keys.setdefault(order, key)
            if holder != key and len(orders_in(holder)) == len(orders_in(key)):
                raise ValueError(f"both '{holder}' and '{key}' give a limit for order {order}; keep one")
    return {order: entries[keys[order]] for order in sorted(keys)}
