"""An emission test's tables by order and by power bin."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import isnan

import numpy as np

from campaign.analysis.arrays import BoolArray, RealArray
from campaign.analysis.spectrum.grouping import BAND_CENTRES
from campaign.harmonics import Measurand
from campaign.sdk import MAX_ORDER, Table, with_prefix
from procedures.emission.findings import Assessment
from procedures.emission.power_bins import Tables

WORTH_A_ROW = 0.1
"""Percent of the reference current or of the fundamental voltage."""
FEWEST_ROWS, MOST_ROWS = 5, 25
ANGLES_SHOWN = 8
LEAST_FUNDAMENTAL = 0.05
"""Of the reference current. Below it, a current's THD is a ratio to almost nothing."""
NO_PREVAILING_ANGLE = 0.8
THIN = " * The bin has few values."


def bin_tables(assessment: Assessment, tables: Tables) -> Iterator[Table]:
    sheet = _Sheet(assessment, tables, assessment.rows.quantities[-1])
    found = [sheet.overview()]
    if assessment.orders:
        found += [sheet.by_order(), *sheet.harmonics(), sheet.angles()]
    empty = {heading for heading, count in zip(sheet.head[1:], tables.bins.counts, strict=True) if not count}
    for table in (*found, *sheet.between_orders()):
        # A short record fills one bin; a few empty ones in a long record are worth seeing.
        yield _without(table, empty) if 2 * len(empty) > len(sheet.head) else table


def _without(table: Table, headings: set[str]) -> Table:
    kept = [column for column, heading in enumerate(table.head) if heading not in headings]
    return replace(table, head=[table.head[c] for c in kept], rows=[[row[c] for c in kept] for row in table.rows])


def _cell(value: float, decimals: int = 2) -> str:
    return "–" if isnan(value) else f"{value:.{decimals}f}"


def _total(value: float) -> str:
    return _cell(value, 2 if value < 10 else 1)


def _largest(sizes: RealArray, among: Sequence[int], most: int) -> list[int]:
    """Those worth a row, within bounds on their number."""
    ranked = sorted((index for index in among if not isnan(sizes[index])), key=lambda index: -sizes[index])
    worthy = sum(sizes[index] >= WORTH_A_ROW for index in ranked)
    return sorted(ranked[: min(max(worthy, FEWEST_ROWS), most)])


@dataclass(frozen=True)
class _Sheet:
    assessment: Assessment
    tables: Tables
    quantity: Measurand
    """The one that is tabled by bin: the current, if it is measured."""

    @property
    def head(self) -> list[str]:
        bins = self.tables.bins
        marked = zip(bins.centres, bins.thin, strict=True)
        return ["All", *(f"{centre}\N{NO-BREAK SPACE}%{'*' if thin else ''}" for centre, thin in marked)]

    @property
    def unit(self) -> str:
        if self.quantity == "voltage":
            return "% of the fundamental"
        return f"% of {with_prefix(self.assessment.reference.current or 0, 'A')}"

    def percent(self, values: RealArray, quantity: Measurand) -> RealArray:
        return values if quantity == "voltage" else values * (100 / (self.assessment.reference.current or np.nan))

    def worst_phase(self, values: RealArray, quantity: Measurand) -> RealArray:
        """From (bin, row, order) to (bin, order), in percent."""
        return self.percent(values[:, self.assessment.rows.span(quantity)].max(axis=1), quantity)

    def idle(self) -> BoolArray:
        """For all values, then by bin: whether any has too little current for a THD."""
        assessment, basis = self.assessment, self.assessment.observation.basis
        assert basis
        fundamentals = basis.valid_values().rms("subgroups")[:, assessment.rows.span("current"), 1]
        least = self.tables.bins.apply(lambda part: part.min(initial=np.inf), fundamentals)
        return np.asarray(least < LEAST_FUNDAMENTAL * (assessment.reference.current or 0))

    def overview(self) -> Table:
        tables, reference = self.tables, self.assessment.reference
        rows = [["Values", *map(str, (tables.bins.members.shape[1], *tables.bins.counts))]]
        idle = self.idle()
        for key, spread in tables.totals.items():
            quantity, name = key.split("_")
            for statistic, values in (("95 %", spread.p95), ("maximum", spread.maximum)):
                worst = np.where(idle & (key == "current_thd"), np.nan, values.max(axis=1))
                if not np.isnan(worst).all():
                    rows.append([f"{quantity.title()} {name.upper()}, {statistic}", *map(_total, worst)])
        for measurand, spread in tables.sequences.items():
            negative = self.percent(spread.p95[:, 2, 1], measurand)
            rows.append([f"{measurand.title()} unbalance, 95 %", *map(_cell, negative)])
        caption = f"In percent, on the worst phase, to order {tables.highest_order}."
        if idle.any():
            caption += " The current's THD is left out where the fundamental falls below 5 % of the reference current."
        caption += " Unbalance is the fundamental's negative sequence." if tables.sequences else ""
        if reference.power and reference.current:
            caption += (
                f" Bins are 10 % wide and count the power {'delivered' if reference.delivers else 'drawn'}"
                f", against {with_prefix(reference.power, 'W')}"
                f" ({'the largest measured' if reference.power_is_measured else 'rated'})."
                f" TDD and the currents below refer to {with_prefix(reference.current, 'A')}"
                f"{' (the largest measured)' if reference.current_is_measured else ''}."
                f"{f' * Fewer than {tables.bins.min_count} values.' if tables.bins.thin.any() else ''}"
            )
        elif reference.current:
            caption += f" TDD and the currents below refer to {with_prefix(reference.current, 'A')}."
        return Table("Overview by power" if reference.power else "Overview", ["", *self.head], rows, caption)

    def by_order(self) -> Table:
        subgroups, columns, sizes = self.tables.groupings["subgroups"], {}, []
        for quantity in self.assessment.rows.quantities:
            symbol = "U" if quantity == "voltage" else "I"
            sizes.append(self.worst_phase(subgroups.maximum, quantity)[0])
            columns[f"{symbol} 95 %"] = self.worst_phase(subgroups.p95, quantity)[0]
            columns[f"{symbol} max"] = sizes[-1]
            columns[f"{symbol} group"] = self.worst_phase(self.tables.groupings["groups"].p95, quantity)[0]
            if quantity in self.tables.sequences:
                zero, positive, negative = self.percent(self.tables.sequences[quantity].p95[0], quantity)
                columns |= {f"{symbol} positive": positive, f"{symbol} negative": negative, f"{symbol} zero": zero}
        orders = _largest(np.fmax.reduce(sizes), self.assessment.orders, MOST_ROWS)
        rows = [[str(order), *(_cell(values[order]) for values in columns.values())] for order in orders]
        caption = (
            "Subgroups on the worst phase, then the 95th percentile of the group and of any sequence components. The "
            "voltage U is in % of the fundamental"
            f"{f', the current I in {self.unit}' if self.quantity == 'current' else ''}. The annex has every order."
        )
        return Table("The largest harmonics, over all values", ["Order", *columns], rows, caption)

    def harmonics(self) -> Iterator[Table]:
        spread = self.tables.groupings["subgroups"]
        labels = {order: str(order) for order in self.assessment.orders}
        for quantity in reversed(self.assessment.rows.quantities):
            yield self.by_power(f"Harmonic {quantity}", "Order", labels, spread.p95, quantity, "Subgroups")
            if quantity == self.quantity:
                title = f"Harmonic {quantity}"
                yield self.by_power(title, "Order", labels, spread.maximum, quantity, "Subgroups", "maximum")

    def by_power(
        self,
        title: str,
        heading: str,
        labels: Mapping[int, str],
        values: RealArray,
        quantity: Measurand,
        what: str,
        statistic: str = "95th percentile",
    ) -> Table:
        worst = self.worst_phase(values, quantity)
        rows = [[label, *map(_cell, worst[:, index])] for index, label in labels.items() if not isnan(worst[0, index])]
        unit = self.unit if quantity == self.quantity else "% of the fundamental"
        caption = f"{what} on the worst phase, in {unit}.{THIN if self.tables.bins.thin.any() else ''}"
        return Table(f"{title} by power: {statistic}", [heading, *self.head], rows, caption, annex=True)

    def angles(self) -> Table:
        tables, phase = self.tables, self.assessment.rows.phases[self.quantity][0]
        row, rows = self.assessment.rows.row(self.quantity, phase), []
        sizes = self.percent(tables.groupings["subgroups"].p95[0, row], self.quantity)
        sizes = np.where(np.isnan(tables.angle[0, row]), np.nan, sizes)
        for order in _largest(sizes, self.assessment.orders, ANGLES_SHOWN):
            angles = np.where(
                tables.angle_ratio[:, row, order] < NO_PREVAILING_ANGLE, np.nan, tables.angle[:, row, order]
            )
            rows.append([str(order), "angle", *(_cell(angle, 0) for angle in angles)])
            rows.append(["", "ratio", *map(_cell, tables.angle_ratio[:, row, order])])
        caption = (
            "The angle of the sum of all windows' phasors, in degrees against the phase's fundamental "
            f"voltage{', for current towards the utility' if self.quantity == 'current' else ''}. "
            "A ratio of 1 means a steady angle. Below 0.8 no angle prevails, and none is given."
        )
        return Table(
            f"Prevailing angle of the {self.quantity} on {phase}", ["Order", "", *self.head], rows, caption, annex=True
        )

    def between_orders(self) -> Iterator[Table]:
        between = {index: f"{index}\N{EN DASH}{index + 1}" for index in range(1, MAX_ORDER)}
        p95 = self.tables.groupings["interharmonic_subgroups"].p95
        yield self.by_power(
            f"Interharmonic {self.quantity}", "Orders", between, p95, self.quantity, "Centred subgroups"
        )
        bands = {index: f"{centre / 1e3:.1f}" for index, centre in enumerate(BAND_CENTRES)}
        title, p95 = f"{self.quantity.title()} from 2 to 9 kHz", self.tables.groupings["bands"].p95
        yield self.by_power(title, "kHz", bands, p95, self.quantity, "Bands of 200 Hz")
