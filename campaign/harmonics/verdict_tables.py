"""The table of verdicts by order, for the report's first page and for the terminal."""

from collections import defaultdict
from collections.abc import Sequence

from campaign.analysis.uncertainty import Quantity
from campaign.exhibits.kinds import Marked, Table
from campaign.harmonics.answer import QUESTIONS, SHARES_EXPLAINED, Question, headline_by_order, is_silent, sides_named
from campaign.results.document import TestResult, by_test
from campaign.results.findings import Finding
from campaign.text.wording import figure, orders_text, sentence

TESTS_PER_TABLE = 4


def verdict_text(findings: Sequence[Finding], key: str) -> str:
    """One cell for all phases, which names them where they do not all agree."""
    verdicts, sides = {getattr(finding, key) for finding in findings}, sides_named(findings, key)
    if len(verdicts) == 1 or not sides:
        return (verdicts.pop() or "") if len(verdicts) == 1 else "undetermined"
    if len({finding.phase for finding in findings}) < len(findings):
        return "changes with the set point" if sides[1:] else Marked(sides[0], f"{sides[0]} (some points)")
    phases = {side: ", ".join(str(f.phase) for f in findings if getattr(f, key) == side) for side in sides}
    text = "; ".join(f"{side} ({names})" for side, names in phases.items())
    return text if sides[1:] else Marked(sides[0], text)


def attributing(runs: Sequence[TestResult]) -> dict[str, dict[int, list[Finding]]]:
    """The tests that say who causes an order, each with its headline's findings."""
    return {group[0].test: found for group in by_test(runs) if (found := headline_by_order(*group))}


def verdict_tables(runs: Sequence[TestResult], *, brief: bool = False) -> list[Table]:
    """One test's verdicts with their ratios, or several tests' verdicts side by side. `brief` suits a terminal."""
    tests = attributing(runs)
    orders = sorted({order for by_order in tests.values() for order in by_order})
    silent = [order for order in orders if all(is_silent(by_order.get(order, [])) for by_order in tests.values())]
    above_noise = [order for order in orders if order not in silent]
    caption = f"In the noise, and so undetermined: {orders_text(silent)}." if silent else ""
    if not above_noise:
        return []
    if len(tests) == 1:
        return [_one_test(next(iter(tests.values())), above_noise, caption, brief)]
    names = list(tests)
    parts = [names[first : first + TESTS_PER_TABLE] for first in range(0, len(names), TESTS_PER_TABLE)]
    return [_side_by_side(tests, part, above_noise, caption) for part in parts]


def disagreements(runs: Sequence[TestResult]) -> list[str]:
    tests = attributing(runs)
    orders = sorted({order for by_order in tests.values() for order in by_order})
    return [
        f"The tests disagree on who {question.claim} at {orders_text(disputed)}."
        for question in QUESTIONS
        if (disputed := [order for order in orders if _disputed(tests, order, question)])
    ]


def _disputed(tests: dict[str, dict[int, list[Finding]]], order: int, question: Question) -> bool:
    named = {tuple(sides_named(by_order.get(order, []), question.verdict)) for by_order in tests.values()}
    return len(named - {()}) > 1


def _one_test(by_order: dict[int, list[Finding]], orders: list[int], caption: str, brief: bool) -> Table:
    every = [finding for order in orders for finding in by_order[order]]
    columns: dict[str, list[str]] = {"Order": [str(order) for order in orders]}
    for question in QUESTIONS:
        if any(getattr(finding, question.verdict) for finding in every):
            columns[question.heading] = [verdict_text(by_order[order], question.verdict) for order in orders]
        if any(isinstance(getattr(finding, question.ratio), Quantity) for finding in every):
            columns[question.ratio_heading] = [ratio_text(by_order[order], question.ratio, brief) for order in orders]
    if any(finding.dominant for finding in every):
        columns["Dominant side"] = [verdict_text(by_order[order], "dominant") for order in orders]
    if has_shares := any(finding.shares for finding in every):
        columns["Largest share"] = [largest_share(by_order[order]) for order in orders]
    if not brief and any(finding.reason for finding in every):
        columns["Remark"] = [next((f.reason for f in by_order[order] if f.reason), "") for order in orders]
    if len({(finding.order, finding.phase) for finding in every}) < len(every):
        caption = f"Each row gathers all points of the sweep. {caption}"
    if not brief and has_shares:
        caption = f"{SHARES_EXPLAINED} {caption}"
    if brief:
        reasons = {f.reason: [g.order for g in every if g.reason == f.reason and g.order] for f in every if f.reason}
        caption = " ".join([*(sentence(f"at {orders_text(at)}, {why}") for why, at in reasons.items()), caption])
    if not brief and columns.keys() & {question.ratio_heading for question in QUESTIONS}:
        caption = (
            "A ratio above 1 means that the utility's source is the larger. It is the median of the phases; "
            f"the brackets span their 95 % intervals. {caption}"
        )
    return Table("Verdicts by order", list(columns), list(zip(*columns.values(), strict=True)), caption.strip())


def _side_by_side(
    tests: dict[str, dict[int, list[Finding]]], names: list[str], orders: list[int], caption: str
) -> Table:
    def cell(findings: list[Finding], question: Question) -> str:
        by_feeder = largest_share(findings) if question.verdict == "voltage_source" else ""
        return verdict_text(findings, question.verdict) or by_feeder if findings else ""

    rows = []
    for order in orders:
        lines = [
            [question.claim, *cells, Marked("fail", "DISAGREE") if _disputed(tests, order, question) else ""]
            for question in QUESTIONS
            if any(cells := [cell(tests[name].get(order, []), question) for name in names])
        ]
        rows += [["" if number else str(order), *line] for number, line in enumerate(lines)]
    if any(finding.shares for name in names for found in tests[name].values() for finding in found):
        caption = f"A percentage is the largest feeder's share. {SHARES_EXPLAINED} {caption}".strip()
    head = ["Order", "Who…", *names, "Tests"]
    if not any(row[-1] for row in rows):
        head, rows = head[:-1], [row[:-1] for row in rows]
    return Table(f"Verdicts by order{'' if names[0] == next(iter(tests)) else ', continued'}", head, rows, caption)


def ratio_text(findings: Sequence[Finding], key: str, brief: bool = False) -> str:
    ratios = [ratio for finding in findings if isinstance(ratio := getattr(finding, key), Quantity)]
    sizes = sorted(abs(ratio.value) for ratio in ratios if ratio.value == ratio.value)
    bounds = [bound for ratio in ratios for bound in ratio.interval or () if bound == bound]
    span = f"[{_short(min(bounds))}, {_short(max(bounds))}]" if bounds and not (brief and sizes) else ""
    return f"{_short(sizes[len(sizes) // 2])} {span}".strip() if sizes else span


def _short(ratio: float) -> str:
    return figure(ratio) if not 0 < ratio < 0.1 else f"{ratio:.3f}" if ratio >= 0.0005 else "<0.001"


def largest_share(findings: Sequence[Finding]) -> str:
    if any(finding.attributable is False for finding in findings):
        return "not attributable"
    shares: dict[str, list[float]] = defaultdict(list)
    for finding in findings:
        for feeder, share in (finding.shares or {}).items():
            shares[feeder] += [share] if share == share else []
    means = {feeder: sum(values) / len(values) for feeder, values in shares.items() if values}
    largest = max(means, key=lambda feeder: means[feeder], default=None)
    return f"{largest} {means[largest]:.0f} %" if largest else ""
