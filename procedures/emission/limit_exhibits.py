"""The verdicts of an emission test against each table of limits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isnan

from campaign.harmonics.limits.tables import MARKS, weakest
from campaign.sdk import Exhibit, Paragraph, Table, figure, listing, orders_text
from procedures.emission.findings import Assessment
from procedures.emission.judging import Judgement, LimitCheck
from procedures.emission.wording import by_standard

FEWEST_ROWS, MOST_ROWS = 2, 8


@dataclass(frozen=True)
class _Case:
    judgement: Judgement
    check: LimitCheck


def limit_tables(assessment: Assessment) -> Iterator[Exhibit]:
    if not assessment.judgements:
        return
    yield _verdicts(assessment)
    yield _reservations(assessment.judgements)
    yield _closest(assessment)
    for title, note in {j.table.title: j.table.note for j in assessment.judgements if j.table.note}.items():
        yield Paragraph(f"{title}: {note}")


def _statistic(percentile: int, interval: str) -> str:
    return f"{percentile} % of {interval}".replace(" ", "\N{NO-BREAK SPACE}")


def _verdicts(assessment: Assessment) -> Table:
    judgements = assessment.judgements
    rows = [
        [
            "" if number else judgement.table.title,
            "" if number else ", ".join(filter(None, (judgement.table.quantity, judgement.table.row))),
            _statistic(judgement.table.percentile, judgement.table.interval),
            "–" if judgement.table.of_plant else judgement.verdict,
            *([judgement.customer_verdict or ""] if assessment.attribution else []),
            MARKS[weakest("user", *(check.mark for check in judgement.checks))],
            "indicative" if judgement.reservations else "firm",
        ]
        for group in by_standard(judgements)
        for number, judgement in enumerate(group)
    ]
    own = ["Customer's own"] if assessment.attribution else []
    head = ["Limits", "Table", "Statistic", "Measured", *own, "Source of the figures", "The verdict is"]
    caption = ""
    if any(judgement.table.statistic_mark != "user" for judgement in judgements):
        caption = "No figure was taken from a standard's own text: compare them before relying on a verdict."
    return Table("Verdicts against limits", head, rows, caption)


def _reservations(judgements: Sequence[Judgement]) -> Table:
    titles: dict[str, dict[str, None]] = {}
    for judgement in judgements:
        for text in judgement.reservations:
            titles.setdefault(text, {})[judgement.table.title] = None
    every = {judgement.table.title for judgement in judgements}
    rows = [["all" if set(found) == every else listing(found), text] for text, found in titles.items()]
    caption = "An indicative verdict is no statement of conformity."
    return Table("Why verdicts are only indicative", ["Of these limits", "Reason"], rows, caption)


def _closest(assessment: Assessment) -> Table:
    rows, left_out, any_open = [], 0, False
    for group in by_standard(assessment.judgements):
        cases = _worst_by_order(group)
        exceeded = sum(case.check.verdict != "pass" for case in cases if case.check.margin < 5)
        left_out += max(exceeded - MOST_ROWS, 0)
        title = f"{group[0].table.title}, {group[0].table.quantity}"
        shown = cases[: min(max(exceeded, FEWEST_ROWS), MOST_ROWS)]
        any_open |= any("undetermined" in (case.check.verdict, case.check.customer_verdict) for case in shown)
        rows += [["" if number else title, *_cells(case)] for number, case in enumerate(shown)]
    head = ["Limits", "Order", "Statistic", "Limit", "Measured", "Margin", "Verdict"]
    caption = (
        "Each order with its worst phase and statistic. The margin is in percent of the limit. Voltages are in "
        "percent of the fundamental, and currents in percent of the demand current unless they are in amperes. "
        f"results.json holds every order{f', with {left_out} more that do not pass' if left_out else ''}."
    )
    if any_open:
        caption += " Undetermined: closer to the limit than the record's noise or accuracy, or not wholly resolved."
    if assessment.attribution:
        head += ["Customer's own", "Its verdict"]
        caption += (
            " The customer's own is what it would cause on a clean grid, worked out for each value with the impedances "
            f"that test '{assessment.attribution.run}' found at {orders_text(assessment.attribution.orders)}. They "
            "are taken to hold at every power and throughout. Other orders are charged to the customer in full."
        )
    return Table("Closest to the limits", head, rows, caption)


def _worst_by_order(judgements: Sequence[Judgement]) -> list[_Case]:
    cases = [_Case(j, check) for j in judgements for check in j.checks if not isnan(check.margin)]
    worst: dict[int | None, _Case] = {}
    for case in sorted(cases, key=lambda case: case.check.margin):
        worst.setdefault(case.check.order, case)
    return list(worst.values())


def _cells(case: _Case) -> list[str]:
    check, table = case.check, case.judgement.table

    def amount(value: float) -> str:
        return figure(value) if isnan(value) else f"{figure(value)}\N{NO-BREAK SPACE}{table.unit}"

    return [
        f"{check.order or table.total_name}\N{NO-BREAK SPACE}{check.phase}",
        _statistic(table.percentile, case.judgement.interval),
        amount(check.limit),
        amount(check.value),
        f"{check.margin:+.0f}\N{NO-BREAK SPACE}%",
        check.verdict,
        *([amount(check.customer_value or 0), check.customer_verdict] if check.customer_verdict else []),
    ]
