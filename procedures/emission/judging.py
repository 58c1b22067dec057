"""Holds the measured levels, and the customer's own contribution, against tables of limits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.emission.aggregation import DAY, TEN_MINUTES, WEEK, weekly_percentile
from campaign.harmonics.limits.tables import Limit, LimitTable, Outcome, worst
from procedures.emission.observation import WINDOW, Observation, Tier
from procedures.emission.readings import MEASURED, OWN, OWN_LEAST, OWN_MOST, TOTALS, Rows

UNRESOLVED = "not resolved by the record"
NO_IMPEDANCES = "no impedances at this order"
LEAST_AVAILABILITY = 0.95
"""The share of an observation period that must have valid values."""


@dataclass(frozen=True)
class Comparison:
    value: float
    margin: float
    """Percent of the limit; negative above it."""
    verdict: Outcome
    reason: str | None = None


@dataclass(frozen=True)
class Check:
    """One limit on one phase. The total has no order."""

    order: int | None
    phase: str
    limit: Limit
    measured: Comparison
    customer: Comparison | None

    @property
    def background_only(self) -> bool:
        """Whether it fails, but would pass without the grid's own distortion."""
        return self.measured.verdict == "fail" and self.customer is not None and self.customer.verdict == "pass"


@dataclass(frozen=True)
class Judgement:
    table: LimitTable
    interval: str
    """Of the values that were judged; shorter than the table's if the record is."""
    checks: tuple[Check, ...]
    reservations: tuple[str, ...]
    """Why the verdict is only indicative."""

    @property
    def verdict(self) -> Outcome:
        return worst(check.measured.verdict for check in self.checks)

    @property
    def customer_verdict(self) -> Outcome | None:
        verdicts = [check.customer.verdict for check in self.checks if check.customer]
        return worst(verdicts) if verdicts else None


@dataclass(frozen=True)
class Judge:
    observation: Observation
    basis: Tier
    levels: RealArray
    end: RealArray
    """The levels of the basis's valid values, and their time stamps."""
    rows: Rows
    gain_errors: Sequence[float]
    """Of each row's transducer, relative."""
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

    def _check(self, table: LimitTable, order: int | None, phase: str, limit: Limit, statistic: RealArray) -> Check:
        row = self.rows.row(table.quantity, phase)
        scale = 100 / (self.demand_current or np.nan) if table.quantity == "current" and table.unit == "%" else 1
        layers = (statistic[:, row, order or TOTALS[table.total_order]] * scale).tolist()
        noise = float(self.noise[row]) * scale * (1 if order else math.sqrt(table.total_order - 1))
        # A voltage is a ratio of two readings, each with the transducer's error.
        error = self.gain_errors[row] * (2 if table.quantity == "voltage" else 1)
        # A total that lacks orders can only be shown to fail.
        resolved = not math.isnan(statistic[MEASURED, row, order or table.total_order] + layers[MEASURED])

        def compare(value: float, least: float, most: float, doubt: str) -> Comparison:
            margin = 100 * (1 - value / limit.value) if limit.value else -math.inf
            if least * (1 - error) > math.hypot(limit.value, noise):
                return Comparison(value, margin, "fail")
            if least * (1 - error) > limit.value:
                return Comparison(value, margin, "undetermined", "the excess may be the instrument's noise")
            if resolved and most * (1 + error) <= limit.value:
                return Comparison(value, margin, "pass")
            return Comparison(value, margin, "undetermined", doubt if resolved else UNRESOLVED)

        measured = compare(layers[MEASURED], layers[MEASURED], layers[MEASURED], "within the transducer's accuracy")
        if len(layers) == 1:
            unknown = Comparison(math.nan, math.nan, "undetermined", NO_IMPEDANCES)
            return Check(order, phase, limit, unknown if table.of_plant else measured, None)
        doubt = NO_IMPEDANCES if np.isnan(layers[OWN]) else "within the attribution's uncertainty"
        own = compare(layers[OWN], layers[OWN_LEAST], layers[OWN_MOST], doubt)
        return Check(order, phase, limit, own if table.of_plant else measured, own)

    def _reservations(self, table: LimitTable, tier: Tier, checks: Sequence[Check]) -> Iterator[str]:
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
        if any(check.limit.mark == "U" for check in checks):
            yield "Some limits are unverified."
        if not all(map(self._is_asked, table.orders)):
            yield "Only the test's orders are judged."
        if len(self.rows.phases[table.quantity]) < self.rows.phase_count:
            yield "Not every phase is measured."
        if table.quantity == "current" and table.unit == "%" and self.demand_is_measured:
            yield "The largest measured current stands in for the demand current."
        yield from table.caveats
