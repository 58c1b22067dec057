"""The tables of limits that a plan names, as they apply to its site."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from campaign.harmonics.limits.allocation import dachcz_table, g55_tables
from campaign.harmonics.limits.standards import Connection, standard_tables
from campaign.harmonics.limits.tables import Limit, LimitTable
from campaign.plan.model import Plan
from campaign.plan.named_limits import DACHCZ, G55, Measurand, NamedLimits, OwnLimits
from campaign.plan.order_ranges import by_order
from campaign.results.levels import Bound


@dataclass(frozen=True)
class Observed:
    """What a measurement adds to the site's data, for choosing and sizing limits."""

    demand_current: float | None = None
    generates: bool = False
    background: Mapping[int, float] = field(default_factory=dict)
    """The voltage without the plant, in percent by order."""


def limit_tables(plan: Plan, observed: Observed, named: Sequence[NamedLimits] | None = None) -> list[LimitTable]:
    """Those of `[assessment]`, and of `named`, which by default are all tests that name limits."""
    named = plan.named_limits if named is None else (plan.assessment, *named)
    standards = dict.fromkeys(name for keys in named for name in keys.standards)
    own = {limits.name + limits.model_dump_json(): limits for keys in named for limits in keys.own_limits}
    return [*(table for name in standards for table in _standard(name, plan, observed)), *map(own_table, own.values())]


def _standard(name: str, plan: Plan, observed: Observed) -> Iterator[LimitTable]:
    if name == DACHCZ:
        yield dachcz_table(plan)
        return
    ratio = None
    if plan.site.short_circuit_power and observed.demand_current:
        short_circuit_current = plan.site.short_circuit_power / (plan.phase_count * plan.phase_voltage)
        ratio = round(short_circuit_current / observed.demand_current, 6)
    tables = standard_tables(name, Connection(plan.site.voltage, ratio, observed.generates))
    yield from tables
    if name == G55:
        yield from g55_tables(plan, tables[0], observed.background)


def own_table(own: OwnLimits) -> LimitTable:
    return LimitTable(
        standard=own.name,
        edition=own.edition,
        row="",
        quantity=own.quantity,
        unit=own.unit,
        interval="10 min",
        percentile=own.percentile,
        statistic_mark="user",
        orders={order: Limit(value, "user") for order, value in by_order(own.orders).items()},
        total=None if own.total is None else Limit(own.total, "user"),
    )


def strictest(
    tables: Iterable[LimitTable], quantity: Measurand, demand_current: float | None, *, of_plant: bool = False
) -> dict[int, Bound]:
    """By order, of the tables that 95 % of the 10 min values have to keep."""
    bounds: dict[int, Bound] = {}
    for table in tables:
        scale = (demand_current or 0) / 100 if (table.quantity, table.unit) == ("current", "%") else 1
        kind = table.quantity, table.interval, table.of_plant
        if scale and table.percentile >= 95 and kind == (quantity, "10 min", of_plant):
            for order, limit in table.orders.items():
                if order not in bounds or scale * limit.value < bounds[order].value:
                    bounds[order] = Bound(scale * limit.value, table.title)
    return bounds


def planned_limits(plan: Plan, quantity: Measurand) -> dict[int, Bound]:
    """Before anything is measured."""
    return strictest(limit_tables(plan, Observed()), quantity, plan.rated_current)
