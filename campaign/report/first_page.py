"""The first page's words and cells. Every part has a bound on its length, so that it always fits one page."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate

from campaign.exhibits.kinds import Marked, Table, verdict_of
from campaign.harmonics.answer import headline_by_order, verdict_sentences
from campaign.harmonics.concern_table import concern_lead, concern_table, contribution_bars, model_table, other_orders
from campaign.harmonics.concerns import MOST_ROWS, concerns_of
from campaign.plan.model import Plan
from campaign.report.contents import Section, overall_warnings, sections_of
from campaign.report.evidence import cover_facts
from campaign.results.checks import GRAVEST_FIRST, Outcome, checks_table
from campaign.results.document import CampaignResults, TestResult
from campaign.text.wording import clipped, listing

FEW_TESTS = 4
ANSWER_LINES, LEAST_ANSWER_LINES, WARNING_LINES, USUAL_ROWS = 13, 4, 5, 5
LINE_LENGTH, LEAD_LENGTH, FACT_LENGTH = 90, 70, 40
MOST_SUMMARIES, SUMMARY_LINES, SUMMARY_ROWS = 3, 2, 3


@dataclass(frozen=True)
class Block:
    lead: str
    outcome: Outcome | None = None
    table: Table | None = None
    answer: tuple[str, ...] = ()
    bars: dict[tuple[int, int], tuple[str, float]] = field(default_factory=dict)
    """By row and column: the side whose contribution the cell holds, and its share of the largest one."""
    rest: str = ""


@dataclass(frozen=True)
class FirstPage:
    blocks: tuple[Block, ...]
    warnings: tuple[str, ...]


def first_page(results: CampaignResults, plan: Plan) -> FirstPage:
    """Tests with a summary of their own open the page, unless only a harmonic exceeds its limit."""
    tests, sections = results.tests, sections_of(results)
    own = _summaries(tests, SUMMARY_ROWS if concerns_of(results, plan).shown else MOST_ROWS)
    taken = sum(SUMMARY_LINES + (len(block.table.rows) + 2 if block.table else 0) for block in own)
    concerns = concerns_of(results, plan, rows := max(MOST_ROWS - taken, 1))
    shown = concerns.shown
    # The answer gives way to a long cover and to long tables.
    taken += sum(len(text) > FACT_LENGTH for text in (plan.title, *cover_facts(results, plan).values()))
    lines = max(ANSWER_LINES - taken - max(len(shown) - USUAL_ROWS, 0), 1 if own else LEAST_ANSWER_LINES)
    answer = _answer(sections, {concern.level.order for concern in shown}, lines)
    harmonic = Block("", None, None if own else model_table(tests, rows), answer)
    if shown:
        table, lead = concern_table(shown, tests), concern_lead(shown[0], len(tests) > 1)
        harmonic = Block(lead, None, table, answer, contribution_bars(shown, table), other_orders(concerns))
    blocks = [*own, harmonic] if shown or answer or not own else own
    if shown and shown[0].level.verdict == "fail" and not any(block.outcome == "fail" for block in own):
        blocks = [harmonic, *own]
    texts = [*overall_warnings(results), *_gathered([(section.name, section.warnings) for section in sections])]
    return FirstPage(
        tuple(blocks), _within(texts, WARNING_LINES, "There are more warnings: the contents point to them.")
    )


def _summaries(tests: Sequence[TestResult], rows: int) -> list[Block]:
    """The gravest first. Only that one has room for its table."""
    stated = [(test, test.summary) for test in tests if test.summary]
    stated.sort(key=lambda pair: GRAVEST_FIRST.index(pair[1].outcome or "pass"))
    blocks: list[Block] = []
    for test, summary in stated[:MOST_SUMMARIES]:
        lead = f"{clipped(test.name, 40)}: {summary.lead}" if tests[1:] else summary.lead
        table = None if blocks else summary.table or (checks_table(test.checks) if test.checks else None)
        if table:
            caption = (
                f"The first {rows} of {len(table.rows)} rows."
                if table.rows[rows:]
                else clipped(table.caption, LINE_LENGTH)
            )
            head, *cells = ([_fitted(cell, len(row)) for cell in row] for row in (table.head, *table.rows[:rows]))
            table = Table("", head, cells, caption)
        blocks.append(Block(clipped(lead, SUMMARY_LINES * LEAD_LENGTH), summary.outcome, table))
    if others := Counter(summary.outcome or "no outcome" for _, summary in stated[MOST_SUMMARIES:]):
        rest = listing(f"{outcome} ({count})" for outcome, count in others.items())
        blocks[-1] = replace(blocks[-1], rest=f"The sections have the other tests: {rest}.")
    return blocks


def _fitted(cell: str, columns: int) -> str:
    return Marked(verdict_of(cell), clipped(cell, max(LINE_LENGTH // columns, 4)))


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


def _within(texts: Sequence[str], lines: int, if_cut: str) -> tuple[str, ...]:
    """As many as fit, from the first on."""
    count = sum(used <= lines for used in accumulate(1 + len(text) // LINE_LENGTH for text in texts))
    return (*texts[:count], if_cut) if texts[count:] else tuple(texts)


def _answer(sections: Sequence[Section], shown: set[int], lines: int) -> tuple[str, ...]:
    worded = any(result.has_own_answer for section in sections for result in section.results)

    def sentences(section: Section) -> Sequence[str]:
        if len(sections) > FEW_TESTS:
            return [text for result in section.results for text in result.answer]
        if any(result.has_own_answer for result in section.results) or not shown:
            return section.answer
        by_order = headline_by_order(*section.results)
        # Where room is short, the table alone gives the verdicts.
        return () if worded else verdict_sentences({h: found for h, found in by_order.items() if h in shown})

    texts = _gathered([(section.name, sentences(section)) for section in sections])
    return _within(texts, lines, "The tests' sections have the rest of the answer.")
