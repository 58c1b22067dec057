"""Reads the standards' data files, and picks the rows that hold for a site."""

import math
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from campaign.harmonics.limits.tables import Limit, LimitTable, weakest
from campaign.plan.order_ranges import by_order, orders_in
from campaign.plan.tests import MAX_ORDER

Entry = dict[str, Any]
"""A table of a data file."""


@dataclass(frozen=True)
class Connection:
    """What a standard needs to know to pick a row."""

    voltage: float
    short_circuit_ratio: float | None = None
    """Isc/IL."""
    generates: bool = False


@cache
def _files() -> dict[str, Entry]:
    """Each data file, under the name of every edition in it."""
    files = [tomllib.loads(path.read_text(encoding="utf-8")) for path in sorted(Path(__file__).parent.glob("*.toml"))]
    return {name: file for file in files for name in file["editions"]}


def standard_tables(name: str, connection: Connection) -> tuple[LimitTable, ...]:
    """One table for each statistic that the standard limits."""
    file = _files()[name]
    return tuple(_table(file, file["editions"][name], criterion, connection) for criterion in file["criteria"])


def _table(file: Entry, edition: Entry, criterion: Entry, connection: Connection) -> LimitTable:
    quantity = criterion["quantity"]
    rows, caveats = _at_voltage([row for row in file["tables"] if row["quantity"] == quantity], connection.voltage)
    row, label = rows[0], _level(*rows[0]["voltage"])
    if quantity == "current":
        row, choice = _at_ratio(rows, connection)
        label += f", {choice}"
        if connection.generates and "generator_caveat" in edition:
            caveats.append(edition["generator_caveat"])
        elif not connection.generates and connection.short_circuit_ratio is None:
            caveats.append("Isc/IL is unknown, so the strictest row is used. Set site.short_circuit_power.")

    limits = {order: _limit(entry, order, row["mark"]) for order, entry in by_order(row["orders"]).items()}
    for rule in edition.get(f"{quantity}_factors", ()):
        limits |= {order: _times(limits[order], rule["factor"], rule) for order in orders_in(rule["orders"])}
    total: Limit | None = Limit(row["total"], row["mark"])
    if factor := criterion.get("factor"):
        slope = (criterion.get("factor_at_50", factor) - factor) / 45
        limits = {order: _times(limit, factor + slope * (order - 5), criterion) for order, limit in limits.items()}
        # A factor that depends on the order says nothing of the total.
        total = None if slope else _times(Limit(row["total"], row["mark"]), factor, criterion)
    return LimitTable(
        standard=file["standard"],
        edition=edition["edition"],
        row=label,
        quantity=quantity,
        unit="%",
        interval=criterion["interval"],
        percentile=criterion["percentile"],
        statistic_mark=criterion["mark"],
        orders=limits,
        total=total,
        total_order=row.get("total_order", MAX_ORDER),
        caveats=tuple(caveats),
        note=edition.get("note", ""),
    )


def _limit(entry: float | Entry, order: int, mark: Any) -> Limit:
    if not isinstance(entry, dict):
        return Limit(entry, mark)
    return Limit(entry["limit"] + entry.get("over_order", 0) / order, entry.get("mark", mark))


def _times(limit: Limit, factor: float, source: Entry) -> Limit:
    return Limit(limit.value * factor, weakest(limit.mark, source["mark"]))


def _at_voltage(rows: list[Entry], voltage: float) -> tuple[list[Entry], list[str]]:
    """The rows of the site's voltage level, or of the nearest one with a caveat."""
    levels = sorted(row["voltage"] for row in rows)
    low, high = level = next((level for level in levels if voltage <= level[1]), levels[-1])
    caveat = f"The table holds {_level(low, high)} and the site has {voltage / 1e3:g} kV, so it does not apply here."
    return [row for row in rows if row["voltage"] == level], [] if low < voltage <= high else [caveat]


def _at_ratio(rows: list[Entry], connection: Connection) -> tuple[Entry, str]:
    ratio = connection.short_circuit_ratio
    if connection.generates:
        return rows[0], "first row, as for all generating equipment"
    if ratio is None:
        return rows[0], "first row"
    return [row for row in rows if row["ratio"] <= ratio][-1], f"Isc/IL = {ratio:.1f}"


def _level(low: float, high: float) -> str:
    parts = [f"above {low / 1e3:g} kV"] * (low > 0) + [f"up to {high / 1e3:g} kV"] * math.isfinite(high)
    return " ".join(parts)
