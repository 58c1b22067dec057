"""Puts the report together: first page, set-up, each test, the plant's model, and the annexes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from string import ascii_uppercase

from campaign.exhibits.kinds import Chart, Exhibit, Method, Paragraph, Table
from campaign.harmonics.plant_exhibits import model_exhibits, models_by_power
from campaign.harmonics.states_chart import states_chart
from campaign.harmonics.verdict_tables import by_test, summary_tables
from campaign.procedure.evaluating import Results, RunResult
from campaign.report.contents import Contents, Section
from campaign.report.diagram import single_line_svg
from campaign.report.document import Chapter, Drawing, Listing, render
from campaign.report.evidence import captures_table, cover_facts, edits_table, hashes_table, instruments_table
from campaign.report.first_page import first_page
from campaign.report.timeline import timeline_svg


def report_html(contents: Contents) -> str:
    results = contents.results
    tests = list(zip(contents.sections, by_test(results.runs), strict=True))
    side_by_side = summary_tables(results.runs) if len(tests) > 1 else []
    body = [
        Chapter("set-up", "Set-up and method", list(_set_up(contents)), warnings=contents.warnings),
        Chapter("verdicts", "The tests side by side", [table for table in side_by_side if "Who…" in table.head]),
        *(_test(number, *test, results) for number, test in enumerate(tests, 1)),
        Chapter("model", "The plant's model", list(model_exhibits(results.runs))),
    ]
    annexes = [
        Chapter(
            "details",
            "Comparisons and full tables",
            [*_details(contents.sections), *models_by_power(results.runs)],
            new_page=True,
        ),
        Chapter("records", "Records", [*_captures(tests), hashes_table(results)]),
        Chapter("settings", "Settings", list(_settings(results))),
    ]
    lettered = zip(ascii_uppercase, filter(_has_content, annexes), strict=False)
    chapters = [
        *filter(_has_content, body),
        *(replace(c, title=f"Annex {letter}: {c.title}") for letter, c in lettered),
    ]
    return render(
        "report.html.jinja",
        kind="Harmonic measurement report",
        title=results.plan.title,
        simulated=results.catalogue.simulated,
        facts=cover_facts(results),
        first=first_page(contents),
        chapters=chapters,
    )


def _has_content(chapter: Chapter) -> bool:
    return bool(chapter.parts or chapter.answer or chapter.warnings)


def _set_up(contents: Contents) -> Iterator[Exhibit | Drawing]:
    results = contents.results
    caption = "Values are per phase, in star."
    caption += " Contacts are named in brackets, and drawn in the safe state." if results.plan.equipment else ""
    yield Drawing("Single-line diagram", [single_line_svg(results.plan)], caption)
    yield from filter(None, [instruments_table(results)])
    yield from {section.method.title: section.method for section in contents.sections}.values()
    lines = [timeline_svg(group) for group in by_test(results.runs) if any(result.captures for result in group)]
    caption = "Bars are the records, by state. ▼ marks a change of state, and red below a bar its flagged windows."
    yield Drawing("Timeline", lines, caption)


def _test(number: int, section: Section, group: Sequence[RunResult], results: Results) -> Chapter:
    parts: list[Exhibit] = [
        part for part in section.exhibits if not isinstance(part, Method) and not _is_for_annex(part)
    ]
    chart = states_chart(group, results.plan)
    parts = [chart, *parts] if chart else parts
    title = f"Test {number}: {section.name}"
    # One test's last chart above the next test's heading would be taken for the latter's.
    return Chapter(f"test-{number}", title, parts, section.answer, section.warnings, new_page=number > 1)


def _is_for_annex(part: Exhibit) -> bool:
    return isinstance(part, Table | Chart) and part.annex


def _details(sections: Sequence[Section]) -> Iterator[Exhibit]:
    for section in sections:
        yield from (
            _named(part, section, sections)
            for part in section.exhibits
            if isinstance(part, Table | Chart) and part.annex
        )


def _captures(tests: Sequence[tuple[Section, Sequence[RunResult]]]) -> Iterator[Exhibit]:
    for section, group in tests:
        if any(result.captures for result in group):
            yield _named(captures_table(group), section, [section for section, _ in tests])


def _named(part: Table | Chart, section: Section, sections: Sequence[Section]) -> Exhibit:
    return replace(part, title=f"{section.name}: {part.title}") if len(sections) > 1 else part


def _settings(results: Results) -> Iterator[Exhibit | Listing]:
    yield from filter(None, [edits_table(results)])
    yield Paragraph("The plan that these results were evaluated with, less its comment lines.")
    yield Listing("\n".join(line for line in results.plan.text.splitlines() if line.strip()[:1] not in ("", "#")))
