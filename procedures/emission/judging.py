"""Holds the measured levels, and the customer's own contribution, against tables of limits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.emission.aggregation import DAY, TEN_MINUTES, WEEK, weekly_percentile
from campaign.harmonics.limits.tables import Limit, LimitTable, Mark
from campaign.sdk import Outcome, Quantity, Reason, Sparse, judge, worst
from procedures.emission.observation import WINDOW, Observation, Tier
from procedures.emission.readings import MEASURED, OWN, OWN_LEAST, OWN_MOST, TOTALS, Rows

UNRESOLVED = Reason("unresolved", "not resolved by the record")
NO_IMPEDANCES = Reason("no-impedance", "no impedances at this order")
MAYBE_NOISE = Reason("too-close", "the excess may be the instrument's noise")
WITHIN_ACCURACY = Reason("too-close", "within the transducer's accuracy")
WITHIN_ATTRIBUTION = Reason("too-close", "within the attribution's uncertainty")
LEAST_AVAILABILITY = 0.95
"""The share of an observation period that must have valid values."""


@dataclass(frozen=True)
class LimitCheck(Sparse):
    """One limit on one phase. The total has no order. The fields are keys of results.json."""

    BESIDE: ClassVar = {"customer_reason": "customer_verdict"}

    order: int | None
    phase: str
    limit: float
    mark: Mark
    value: float
    margin: float
    """Percent of the limit; negative above it."""
    verdict: Outcome
    reason: str | None
    customer_value: float | None = None
    customer_margin: float | None = None
    customer_verdict: Outcome | None = None
    customer_reason: str | None = None
    background_only: bool | None = None
    """Whether it fails, but would pass without the grid's own distortion."""


@dataclass(frozen=True)
class Judgement:
    table: LimitTable
    interval: str
    """Of the values that were judged; shorter than the table's if the record is."""
    checks: tuple[LimitCheck, ...]
    reservations: tuple[str, ...]
    """Why the verdict is only indicative."""

    @property
    def verdict(self) -> Outcome:
        return worst(check.verdict for check in self.checks)

    @property
    def customer_verdict(self) -> Outcome | None:
        verdicts = [check.customer_verdict for check in self.checks if check.customer_verdict]
        return worst(verdicts) if verdicts else None


@dataclass(frozen=True)
class Judge:
    observation: Observation
    basis: Tier
    levels: RealArray
    end: RealArray
    """The levels of the basis's valid values, and their time stamps."""
    rows: Rows
    margins: Sequence[float]
    """Of each row, as `Wiring.level_margin` gives it."""
    noise: RealArray
    """What it can add to a subgroup of each row."""
    orders: Sequence[int] | None
    demand_current: float | None
    demand_is_measured: bool

    def judge(self, table: LimitTable) -> Judgement:
        if table.interval == "3 s" and self.observation.daily is not None and self.basis.windows > 1:
            tier, statistic = self.observation.short, self.observation.daily
        else:
            tier, statistic = self.basis, weekly_percentile(self.levels, self.end, table.percentile)
        limits: dict[int | None, Limit] = {h: limit for h, limit in table.orders.items() if self._is_asked(h)}
        if table.total:
            limits[None] = table.total
        checks = tuple(
            self._check(table, order, phase, limit, statistic)
            for phase in self.rows.phases[table.quantity]
            for order, limit in limits.items()
        )
        return Judgement(table, tier.name, checks, tuple(self._reservations(table, tier, checks)))

    def _is_asked(self, order: int) -> bool:
        return self.orders is None or order in self.orders

    def _check(
        self, table: LimitTable, order: int | None, phase: str, limit: Limit, statistic: RealArray
    ) -> LimitCheck:
        row = self.rows.row(table.quantity, phase)
        scale = 100 / (self.demand_current or np.nan) if table.quantity == "current" and table.unit == "%" else 1
        layers = (statistic[:, row, order or TOTALS[table.total_order]] * scale).tolist()
        noise = float(self.noise[row]) * scale * (1 if order else math.sqrt(table.total_order - 1))
        # A total that lacks orders can only be shown to fail.
        resolved = not math.isnan(statistic[MEASURED, row, order or table.total_order] + layers[MEASURED])

        def compare(value: float, least: float, most: float, doubt: str) -> tuple[float, float, Outcome, str | None]:
            bounds = least, most if resolved else math.inf
            outcome = judge(self.uncertain(row, Quantity(value, bounds), noise), limit.value)
            by_noise = judge(self.uncertain(row, Quantity(value, bounds), 0), limit.value) == "fail"
            reason = MAYBE_NOISE if by_noise else doubt if resolved else UNRESOLVED
            margin = 100 * (1 - value / limit.value) if limit.value else -math.inf
            return value, margin, outcome, reason if outcome == "undetermined" else None

        place = order, phase, limit.value, limit.mark
        measured = compare(layers[MEASURED], layers[MEASURED], layers[MEASURED], WITHIN_ACCURACY)
        if len(layers) == 1 and table.of_plant:
            return LimitCheck(*place, math.nan, math.nan, "undetermined", NO_IMPEDANCES)
        if len(layers) == 1:
            return LimitCheck(*place, *measured)
        doubt = NO_IMPEDANCES if np.isnan(layers[OWN]) else WITHIN_ATTRIBUTION
        own = compare(layers[OWN], layers[OWN_LEAST], layers[OWN_MOST], doubt)
        check = LimitCheck(*place, *(own if table.of_plant else measured), *own)
        return replace(check, background_only=(check.verdict, check.customer_verdict) == ("fail", "pass"))

    def uncertain(self, row: int, level: Quantity[float], noise: float) -> Quantity[float]:
        """Its interval widened by the transducer's error, and downward by what noise may have added."""
        (least, most), margin = level.bounds, self.margins[row]
        return Quantity(level.value, (math.sqrt(max((least * (1 - margin)) ** 2 - noise**2, 0)), most * (1 + margin)))

    def _reservations(self, table: LimitTable, tier: Tier, checks: Sequence[LimitCheck]) -> Iterator[str]:
        observation = self.observation
        name, period, length = ("day", DAY, 15 * WINDOW) if table.interval == "3 s" else ("week", WEEK, TEN_MINUTES)
        if observation.end - observation.start < period - 2 * TEN_MINUTES:
            yield f"The record is shorter than the observation period of one {name}."
        elif tier.name == table.interval and tier.valid < LEAST_AVAILABILITY * period / length:
            yield f"The valid {tier.name} values cover less than {100 * LEAST_AVAILABILITY:g} % of one {name}."
        if tier.name != table.interval:
            yield f"{tier.name} values stand in for {table.interval} values."
        if observation.excerpt:
            yield f"Only {observation.excerpt:g} s of every 10 min were recorded."
        if table.statistic_mark == "U":
            yield "The statistic is unverified."
        if any(check.mark == "U" for check in checks):
            yield "Some limits are unverified."
        if not all(map(self._is_asked, table.orders)):
            yield "Only the test's orders are judged."
        if len(self.rows.phases[table.quantity]) < self.rows.phase_count:
            yield "Not every phase is measured."
        if table.quantity == "current" and table.unit == "%" and self.demand_is_measured:
            yield "The largest measured current stands in for the demand current."
        yield from table.caveats
