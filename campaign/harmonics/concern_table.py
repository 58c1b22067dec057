"""The harmonic tests' part of the first page, in words and cells."""

from collections.abc import Iterator, Sequence

from campaign.analysis.uncertainty import Quantity
from campaign.exhibits.kinds import Marked, Table
from campaign.harmonics.answer import SHARES_EXPLAINED, SIDES, sides_named
from campaign.harmonics.concerns import LEAST_VOLTAGE, Concern, Concerns
from campaign.harmonics.verdict_tables import largest_share, verdict_text
from campaign.results.document import TestResult, best_model, by_test
from campaign.results.equivalents import known
from campaign.results.levels import Bound
from campaign.text.wording import clipped, figure, listing, orders_text

LIMITED = {"voltage": "That", "current": "Its current", "customer_contribution": "The customer's contribution"}
CONTRIBUTIONS = {"utility": "Utility (%)", "customer": "Customer (%)"}
CAUSES, DRIVES, LARGEST_SHARE = "Causes the voltage", "Drives the current", "Largest share of the current"


def concern_lead(concern: Concern, several: bool) -> str:
    level, size = concern.level, f"{concern.level.voltage.value:.2f} % of the voltage"
    if not concern.matters:
        return f"No harmonic matters. The largest is order {level.order}, with {size}."
    where = f", in test '{clipped(concern.run.name, 70)}'" if several else ""
    side = _verdict(concern, "current_source")
    who = f", which the {side} causes" if side in SIDES else ""
    use = ""
    if uses := concern.uses:
        key = max(uses, key=lambda key: uses[key])
        use = f" {LIMITED[key]} is {100 * uses[key]:.0f} % of the limit."
    return f"The largest concern is order {level.order}{where}: {size}{who}.{use}"


def concern_table(shown: Sequence[Concern], runs: Sequence[TestResult]) -> Table:
    levels = [concern.level for concern in shown]
    columns: dict[str, list[str]] = {
        "Order": [str(level.order) for level in levels],
        "Voltage (%)": [_percent(level.voltage) for level in levels],
        "Limit (%)": [limit_text(level.voltage_limit) for level in levels],
        "Current (A)": [figure(level.current.value) if level.current else "–" for level in levels],
        "Limit (A)": [limit_text(level.current_limit) for level in levels],
        "Against limits": [level.verdict or "–" for level in levels],
        CONTRIBUTIONS["utility"]: [_percent(level.utility_contribution) for level in levels],
        CONTRIBUTIONS["customer"]: [_percent(level.customer_contribution) for level in levels],
        "Its limit (%)": [limit_text(level.customer_limit) for level in levels],
        CAUSES: [_verdict(concern, "current_source") for concern in shown],
        DRIVES: [_verdict(concern, "voltage_source") for concern in shown],
        "Dominant side": [_verdict(concern, "dominant") for concern in shown],
        LARGEST_SHARE: [clipped(largest_share(concern.findings("dominant")), 26) for concern in shown],
    }
    columns = {head: [cell or "–" for cell in cells] for head, cells in columns.items() if set(cells) - {"", "–"}}
    for head in {CAUSES, DRIVES, LARGEST_SHARE} & columns.keys():
        tested = zip(columns[head], shown, strict=True)
        columns[head] = [cell if concern.tests else Marked("undetermined", "not tested") for cell, concern in tested]
    if len({concern.run.test for concern in shown}) > 1:
        numbers = {group[0].test: number for number, group in enumerate(by_test(runs), 1)}
        names = [concern.run.test for concern in shown]
        columns["Worst in test"] = [str(numbers[name]) if len(columns) > 5 else clipped(name, 34) for name in names]
    rows = list(zip(*columns.values(), strict=True))
    return Table("", list(columns), rows, " ".join(_notes(shown, set(columns))))


def model_table(runs: Sequence[TestResult], most: int) -> Table | None:
    """For a device on an AC source, where no order is a concern."""
    if not (chosen := best_model(runs)):
        return None
    name, model = chosen
    rows = [
        [str(order), *(figure(x) for x in (abs(known(found.customer_current).value), impedance.real, impedance.imag))]
        for order, found in sorted({equivalent.order: equivalent for equivalent in model.by_strength}.items())
        for impedance in [known(found.customer_impedance).value]
    ]
    more = f" The lowest {most} of {len(rows)} orders." if rows[most:] else ""
    head = ["Order", "Emission on a clean sine (A)", "Resistance (Ω)", "Reactance (Ω)"]
    return Table("", head, rows[:most], f"From test '{clipped(name, 70)}', per phase.{more}")


def _percent(size: Quantity[float] | None) -> str:
    return f"{size.value:.2f}" if size else "–"


def limit_text(limit: Bound | None) -> str:
    return figure(limit.value) if limit else "–"


def _verdict(concern: Concern, key: str) -> str:
    findings = concern.findings(key)
    if concern.is_disputed(key):
        return Marked("fail", "tests disagree")
    text = verdict_text(findings, key) if findings else ""
    return "varies" if len(sides_named(findings, key)) > 1 else text


def _notes(shown: Sequence[Concern], heads: set[str]) -> Iterator[str]:
    statistics = dict.fromkeys(concern.levels.statistic for concern in shown)
    yield f"Sizes are the {' or the '.join(statistics)}, on the worst phase; voltages in percent of the fundamental."
    if heads & set(CONTRIBUTIONS.values()):
        yield "Utility and Customer are the voltages that each would cause alone. They add as phasors, and may cancel."
    if {CAUSES, DRIVES} <= heads:
        yield "Who causes the voltage and who drives the current are two questions, and their answers often differ."
    if LARGEST_SHARE in heads:
        yield SHARES_EXPLAINED
    if sources := dict.fromkeys(limit.source for concern in shown for _, limit in concern.level.limited.values()):
        yield f"Limits are the tightest of {clipped(listing(sources), 140)}."
        if not all(concern.levels.aggregated for concern in shown):
            yield "They hold for a week's values, so a short test can only indicate whether they are kept."


def contribution_bars(shown: Sequence[Concern], table: Table) -> dict[tuple[int, int], tuple[str, float]]:
    sizes = {
        (row, table.head.index(heading)): (side, size.value)
        for row, concern in enumerate(shown)
        for side, heading in CONTRIBUTIONS.items()
        if (size := getattr(concern.level, f"{side}_contribution"))
    }
    largest = max((value for _, value in sizes.values()), default=0) or 1
    return {cell: (side, value / largest) for cell, (side, value) in sizes.items()}


def other_orders(concerns: Concerns) -> str:
    parts = []
    if further := concerns.further:
        failed = [concern.level.order for concern in further if concern.level.verdict == "fail"]
        parts += [f"A limit is also exceeded at {orders_text(failed)}."] if failed else []
        if others := [concern.level for concern in further if concern.level.order not in failed]:
            largest = max(level.voltage.value for level in others)
            parts.append(f"Also present, with up to {largest:.2f} %: {orders_text(level.order for level in others)}.")
    if minor := concerns.minor:
        limited = " and under half of any limit" if any(concern.level.limited for concern in minor) else ""
        highest = max(concern.level.order for concern in (*concerns.shown, *further, *minor))
        parts.append(
            f"All other orders measured, up to {highest}, stay under {LEAST_VOLTAGE:g} % of the voltage{limited}."
        )
    return " ".join(parts)
