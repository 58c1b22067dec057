"""Puts the report together: first page, set-up, each test, the plant's model, and the annexes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from string import ascii_uppercase

from campaign.exhibits.kinds import Chart, Drawing, Exhibit, Method, Paragraph, Table
from campaign.harmonics.plant_exhibits import model_exhibits, models_by_power
from campaign.harmonics.verdict_tables import attributing, verdict_tables
from campaign.plan.model import Plan
from campaign.report.contents import Section, overall_warnings, sections_of
from campaign.report.diagram import single_line_svg
from campaign.report.document import Chapter, Listing, render
from campaign.report.evidence import captures_table, cover_facts, hashes_table, instruments_table
from campaign.report.first_page import first_page
from campaign.report.timeline import timeline_svg
from campaign.results.document import CampaignResults, Evidence


def report_html(results: CampaignResults, plan: Plan) -> str:
    sections, evidence = sections_of(results), results.evidence
    side_by_side = verdict_tables(results.tests) if len(attributing(results.tests)) > 1 else []
    tests, details, records = [], [], []
    for number, section in enumerate(sections, 1):
        prefix, captures = f"{section.name}: " * (len(sections) > 1), evidence.captures_of(section.results)
        parts: list[Exhibit] = list(filter(None, [evidence.states.get(section.name)]))
        for part in section.exhibits():
            if isinstance(part, Table | Chart | Drawing) and part.annex:
                details.append(replace(part, title=prefix + part.title))
            elif not isinstance(part, Method):
                parts.append(part)
        title, answer = f"Test {number}: {section.name}", (*section.leads, *section.answer)
        # One test's last chart above the next test's heading would be taken for the latter's.
        tests.append(Chapter(f"test-{number}", title, parts, answer, section.warnings, new_page=number > 1))
        records += [captures_table(f"{prefix}Captures", section.results, captures)] if captures else []
    body = [
        Chapter(
            "set-up", "Set-up and method", list(_set_up(sections, evidence, plan)), warnings=overall_warnings(results)
        ),
        Chapter("verdicts", "The tests side by side", side_by_side),
        *tests,
        Chapter("model", "The plant's model", list(model_exhibits(results.tests))),
    ]
    annexes = [
        Chapter("details", "Comparisons and full tables", [*details, *models_by_power(results.tests)], new_page=True),
        Chapter("records", "Records", [*records, hashes_table(results)]),
        Chapter("settings", "Settings", list(_settings(evidence, plan))),
    ]
    lettered = zip(ascii_uppercase, filter(_has_content, annexes), strict=False)
    return render(
        "report.html.jinja",
        kind="Harmonic measurement report",
        title=results.title,
        simulated=results.simulated,
        facts=cover_facts(results, plan),
        first=first_page(results, plan),
        chapters=[
            *filter(_has_content, body),
            *(replace(c, title=f"Annex {letter}: {c.title}") for letter, c in lettered),
        ],
    )


def _has_content(chapter: Chapter) -> bool:
    return bool(chapter.parts or chapter.answer or chapter.warnings)


def _set_up(sections: Sequence[Section], evidence: Evidence, plan: Plan) -> Iterator[Exhibit]:
    caption = "Values are per phase, in star."
    caption += " Contacts are named in brackets, and drawn in the safe state." if plan.equipment else ""
    yield Drawing("Single-line diagram", [single_line_svg(plan)], caption)
    yield from filter(None, [instruments_table(evidence, plan)])
    yield from {section.method.title: section.method for section in sections}.values()
    lines = [timeline_svg(s.name, captures) for s in sections if (captures := evidence.captures_of(s.results))]
    caption = "Bars are the records, by state. ▼ marks a change of state, and red below a bar its flagged windows."
    yield Drawing("Timeline", lines, caption)


def _settings(evidence: Evidence, plan: Plan) -> Iterator[Exhibit | Listing]:
    if evidence.edits:
        yield Table("Changed since the measurement", ["Key", "As measured", "As evaluated"], evidence.edits)
    yield Paragraph("The plan that these results were evaluated with, less its comment lines.")
    yield Listing("\n".join(line for line in plan.text.splitlines() if line.strip()[:1] not in ("", "#")))
