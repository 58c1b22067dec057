"""The user's own limits, written in the plan."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers.settings import Name, Positive, Settings
from procedures.emission.limits.tables import Limit, LimitTable, Measurand, by_order


class OwnLimits(Settings):
    name: Name
    edition: str = ""
    quantity: Measurand
    unit: Literal["%", "A"]
    orders: dict[str, Positive] = Field(default_factory=dict)
    total: Positive | None = None
    percentile: Annotated[int, Field(strict=True, ge=50, le=100)] = 95
    """Of a week's 10 min values."""

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.quantity == "voltage" and self.unit != "%":
            raise ValueError("a voltage's 'unit' must be \"%\", of the fundamental")
        if not by_order(self.orders) and self.total is None:
            raise ValueError("give 'orders', 'total' or both")
        return self

    def table(self) -> LimitTable:
        return LimitTable(
            standard=self.name,
            edition=self.edition,
            row="",
            quantity=self.quantity,
            unit=self.unit,
            interval="10 min",
            percentile=self.percentile,
            statistic_mark="user",
            orders={order: Limit(value, "user") for order, value in by_order(self.orders).items()},
            total=None if self.total is None else Limit(self.total, "user"),
        )
