"""The share of a grid's permitted distortion that one plant may use. docs/limits.md gives the rules."""

import math
from collections.abc import Mapping
from dataclasses import replace

from campaign.harmonics.limits.tables import Limit, LimitTable
from campaign.plan.model import Plan
from campaign.plan.order_ranges import by_order
from campaign.text.wording import orders_text, with_prefix

COEFFICIENTS = by_order({"3": 6, "5": 15, "7": 10, "11": 5, "13": 4, "17": 2, "19": 1.5, "20-50": 1})
TOTAL_COEFFICIENT = 20


def dachcz_table(plan: Plan) -> LimitTable:
    """I(h) = p(h)/1000 · IA · √(SkV/SA), divided by the resonance factor and the root of the connected share."""
    rated, grid, keys = plan.site.rated_power, plan.site.short_circuit_power, plan.assessment
    assert rated
    assert grid
    amperes = (plan.rated_current or 0) / 1000 * math.sqrt(grid / rated / keys.connected_share) / keys.resonance_factor
    own = by_order(keys.coefficients)
    return LimitTable(
        standard="D-A-CH-CZ allocation",
        edition="the plan's coefficients" if own else "older edition",
        row=f"{with_prefix(rated, 'VA')} on a grid of {with_prefix(grid, 'VA')}",
        quantity="current",
        unit="A",
        interval="10 min",
        percentile=95,
        statistic_mark="U",
        orders={order: Limit(p * amperes, "user" if own else "1") for order, p in (own or COEFFICIENTS).items()},
        total=None if own else Limit(TOTAL_COEFFICIENT * amperes, "1"),
        note="The limits rest on site.short_circuit_power and site.rated_power. Use the operator's values for them.",
    )


def g55_tables(plan: Plan, planning: LimitTable, measured: Mapping[int, float]) -> list[LimitTable]:
    """What the plant's own voltage may reach, and the total. The plan's background goes before the `measured` one."""
    stated = by_order(plan.assessment.background)
    background = {order: level for order, level in {**measured, **stated}.items() if order in planning.orders}
    if not background:
        return []
    share, own, total = headroom_share(plan.site.voltage, plan.site.rated_power or 0), {}, {}
    for order, level in sorted(background.items()):
        alpha = 1 if order < 5 or not plan.assessment.diversity else 1.4 if order <= 10 else 2
        headroom = max(planning.orders[order].value ** alpha - level**alpha, 0) ** (1 / alpha)
        own[order] = Limit(share * headroom, "1")
        total[order] = Limit((level**alpha + own[order].value ** alpha) ** (1 / alpha), "1")
    note = "The headroom is the PCC's own; a remote node may leave less. Orders of unknown background have no limit."
    if from_test := background.keys() - stated.keys():
        note += f" At {orders_text(from_test)} the background is that of one short test, not the operator's week."
    table = replace(planning, row=f"{100 * share:.0f} % of the headroom", total=None, note="")
    return [
        replace(table, standard="ER G5/5 allocation, plant's own", orders=own, note=note, of_plant=True),
        replace(table, standard="ER G5/5 allocation, total", orders=total),
    ]


def headroom_share(voltage: float, power: float) -> float:
    """The multiplier M."""
    if voltage <= 132e3:
        return 0.5
    size = power / (1000e6 if voltage < 275e3 else 1500e6 if voltage < 400e3 else 2000e6)
    return 0.1 if size <= 0.05 else 2 * size if size <= 0.25 else min(16 * size / 75 + 67 / 150, 0.66)
