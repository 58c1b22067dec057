"""The first page's words and cells. Every part has a bound on its length, so that it always fits one page."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from campaign.exhibits.kinds import Table
from campaign.harmonics.answer import SIDES, answer_of, headline_by_order, sides_named, verdict_sentences
from campaign.harmonics.concerns import LEAST_VOLTAGE, MOST_ROWS, Concern, Concerns, concerns_of
from campaign.harmonics.limits.tables import Bound
from campaign.harmonics.verdict_tables import by_test, largest_share, verdict_text
from campaign.procedure.evaluating import RunResult
from campaign.report.contents import Contents, Section
from campaign.report.evidence import cover_facts
from campaign.results.equivalents import known, preferred
from campaign.results.levels import Size
from campaign.text.wording import SHARES_EXPLAINED, clipped, figure, listing, orders_text

LIMITED = {"voltage": "That", "current": "Its current", "customer_contribution": "The customer's contribution"}
FEW_TESTS = 4
ANSWER_LINES, LEAST_ANSWER_LINES, WARNING_LINES, USUAL_ROWS = 13, 4, 5, 5
LINE_LENGTH, FACT_LENGTH = 90, 40


@dataclass(frozen=True)
class FirstPage:
    lead: str
    answer: tuple[str, ...]
    table: Table | None
    bars: dict[tuple[int, int], tuple[str, float]]
    """By row and column: the side whose contribution the cell holds, and its share of the largest one."""
    rest: str
    warnings: tuple[str, ...]


def first_page(contents: Contents) -> FirstPage:
    concerns, several = concerns_of(contents.results), len(contents.results.runs) > 1
    warnings = _warnings(contents)
    if not concerns.shown:
        return FirstPage("", _answer(contents, concerns), _model_table(contents.results.runs), {}, "", warnings)
    table = _table(concerns.shown, contents.results.runs)
    lead, answer = _lead(concerns.shown[0], several), _answer(contents, concerns)
    return FirstPage(lead, answer, table, _bars(concerns.shown, table), _rest(concerns), warnings)


def _warnings(contents: Contents) -> tuple[str, ...]:
    texts = [*contents.warnings, *_gathered([(section.name, section.warnings) for section in contents.sections])]
    kept = _within(texts, WARNING_LINES)
    return (*kept, "There are more warnings: the contents point to them.") if len(kept) < len(texts) else tuple(kept)


def _gathered(by_test: Sequence[tuple[str, Sequence[str]]]) -> list[str]:
    """Each text once. Of many tests, what most of them say comes first."""
    tests: dict[str, list[str]] = {}
    for name, texts in by_test:
        for text in dict.fromkeys(texts):
            tests.setdefault(text, []).append(name)
    if len(by_test) <= FEW_TESTS:
        named = sum(bool(texts) for _, texts in by_test) > 1
        return [f"{clipped(listing(names), 40)}: {text}" if named else text for text, names in tests.items()]
    ranked = sorted(tests.items(), key=lambda pair: -len(pair[1]))
    return [f"In {len(names)} of {len(by_test)} tests: {text}" for text, names in ranked]


def _within(texts: Sequence[str], lines: int) -> list[str]:
    """As many as fit, from the first on."""
    kept = []
    for text in texts:
        lines -= 1 + len(text) // LINE_LENGTH
        if lines < 0:
            break
        kept.append(text)
    return kept


def _lead(concern: Concern, several: bool) -> str:
    level, size = concern.level, f"{concern.level.voltage.value:.2f} % of the voltage"
    if not concern.matters:
        return f"No harmonic matters. The largest is order {level.order}, with {size}."
    where = f", in test '{clipped(concern.run.run.name, 70)}'" if several else ""
    side = _verdict(concern, "current_source")
    who = f", which the {side} causes" if side in SIDES else ""
    use = ""
    if uses := concern.uses:
        key = max(uses, key=lambda key: uses[key])
        use = f" {LIMITED[key]} is {100 * uses[key]:.0f} % of the limit."
    return f"The largest concern is order {level.order}{where}: {size}{who}.{use}"


def _answer(contents: Contents, concerns: Concerns) -> tuple[str, ...]:
    groups, shown = by_test(contents.results.runs), {concern.level.order for concern in concerns.shown}
    worded = any(result.evaluation.answer for result in contents.results.runs)

    def sentences(section: Section, group: Sequence[RunResult]) -> Sequence[str]:
        if len(groups) > FEW_TESTS:
            return [text for result in group for text in answer_of(result.evaluation)]
        if any(result.evaluation.answer for result in group) or not shown:
            return section.answer
        by_order = headline_by_order(*(result.evaluation for result in group))
        # Where room is short, the table alone gives the verdicts.
        return () if worded else verdict_sentences({h: found for h, found in by_order.items() if h in shown})

    texts = _gathered([(s.name, sentences(s, group)) for s, group in zip(contents.sections, groups, strict=True)])
    cover = [contents.results.plan.title, *cover_facts(contents.results).values()]
    # The answer gives way to a long cover and to a long table.
    taken = sum(len(text) > FACT_LENGTH for text in cover) + max(len(shown) - USUAL_ROWS, 0)
    kept = _within(texts, max(ANSWER_LINES - taken, LEAST_ANSWER_LINES))
    return (*kept, "The tests' sections have the rest of the answer.") if len(kept) < len(texts) else tuple(kept)


def _table(shown: Sequence[Concern], runs: Sequence[RunResult]) -> Table:
    levels = [concern.level for concern in shown]
    columns: dict[str, list[str]] = {
        "Order": [str(level.order) for level in levels],
        "Voltage (%)": [_percent(level.voltage) for level in levels],
        "Limit (%)": [limit_text(level.voltage_limit) for level in levels],
        "Current (A)": [figure(level.current.value) if level.current else "–" for level in levels],
        "Limit (A)": [limit_text(level.current_limit) for level in levels],
        "Against limits": [level.verdict or "–" for level in levels],
        "Utility (%)": [_percent(level.utility_contribution) for level in levels],
        "Customer (%)": [_percent(level.customer_contribution) for level in levels],
        "Its limit (%)": [limit_text(level.customer_limit) for level in levels],
        "Causes the voltage": [_verdict(concern, "current_source") for concern in shown],
        "Drives the current": [_verdict(concern, "voltage_source") for concern in shown],
        "Dominant side": [_verdict(concern, "dominant") for concern in shown],
        "Largest share of the current": [clipped(largest_share(concern.findings("dominant")), 26) for concern in shown],
    }
    columns = {head: [cell or "–" for cell in cells] for head, cells in columns.items() if set(cells) - {"", "–"}}
    for head in {"Causes the voltage", "Drives the current", "Largest share of the current"} & columns.keys():
        tested = zip(columns[head], shown, strict=True)
        columns[head] = [cell if concern.tests else "not tested" for cell, concern in tested]
    if len({concern.run.run.test.name for concern in shown}) > 1:
        numbers = {group[0].run.test.name: number for number, group in enumerate(by_test(runs), 1)}
        names = [concern.run.run.test.name for concern in shown]
        columns["Worst in test"] = [str(numbers[name]) if len(columns) > 5 else clipped(name, 34) for name in names]
    rows = list(zip(*columns.values(), strict=True))
    return Table("", list(columns), rows, " ".join(_notes(shown, set(columns))))


def _model_table(runs: Sequence[RunResult]) -> Table | None:
    """For a device on an AC source, where no order is a concern."""
    if not (chosen := preferred((run.run.name, model) for run in runs for model in run.evaluation.models)):
        return None
    name, model = chosen
    rows = [
        [str(order), *(figure(x) for x in (abs(known(found.customer_current).value), impedance.real, impedance.imag))]
        for order, found in sorted({equivalent.order: equivalent for equivalent in model.by_strength}.items())
        for impedance in [known(found.customer_impedance).value]
    ]
    more = f" The lowest {MOST_ROWS} of {len(rows)} orders." if rows[MOST_ROWS:] else ""
    head = ["Order", "Emission on a clean sine (A)", "Resistance (Ω)", "Reactance (Ω)"]
    return Table("", head, rows[:MOST_ROWS], f"From test '{clipped(name, 70)}', per phase.{more}")


def _percent(size: Size | None) -> str:
    return f"{size.value:.2f}" if size else "–"


def limit_text(limit: Bound | None) -> str:
    return figure(limit.value) if limit else "–"


def _verdict(concern: Concern, key: str) -> str:
    findings = concern.findings(key)
    if concern.is_disputed(key):
        return "tests disagree"
    text = verdict_text(findings, key) if findings else ""
    return "varies" if len(sides_named(findings, key)) > 1 else text


def _notes(shown: Sequence[Concern], heads: set[str]) -> Iterator[str]:
    statistics = dict.fromkeys(concern.levels.statistic for concern in shown)
    yield f"Sizes are the {' or the '.join(statistics)}, on the worst phase; voltages in percent of the fundamental."
    if heads & {"Utility (%)", "Customer (%)"}:
        yield "Utility and Customer are the voltages that each would cause alone. They add as phasors, and may cancel."
    if {"Causes the voltage", "Drives the current"} <= heads:
        yield "Who causes the voltage and who drives the current are two questions, and their answers often differ."
    if "Largest share of the current" in heads:
        yield SHARES_EXPLAINED
    if sources := dict.fromkeys(limit.source for concern in shown for _, limit in concern.level.limited.values()):
        yield f"Limits are the tightest of {clipped(listing(sources), 140)}."
        if not all(concern.levels.aggregated for concern in shown):
            yield "They hold for a week's values, so a short test can only indicate whether they are kept."


def _bars(shown: Sequence[Concern], table: Table) -> dict[tuple[int, int], tuple[str, float]]:
    sizes = {
        (row, table.head.index(f"{side.title()} (%)")): (side, size.value)
        for row, concern in enumerate(shown)
        for side in ("utility", "customer")
        if (size := getattr(concern.level, f"{side}_contribution"))
    }
    largest = max((value for _, value in sizes.values()), default=0) or 1
    return {cell: (side, value / largest) for cell, (side, value) in sizes.items()}


def _rest(concerns: Concerns) -> str:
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
