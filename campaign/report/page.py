"""Puts the report together as one HTML file that needs nothing else."""

from itertools import count

from jinja2 import Environment, PackageLoader, StrictUndefined

from campaign.evaluation.answer import headline_by_order
from campaign.exhibits import Chart, Paragraph, Table
from campaign.report.charts import chart_svg
from campaign.report.contents import Contents
from campaign.report.evidence import cover_facts, edits_table, hashes_table, instruments_table
from campaign.report.summary import summary_tables

CELL_STYLES = {
    "utility": "utility",
    "customer": "customer",
    "undetermined": "undetermined",
    "pass": "good",
    "linear": "good",
    "fail": "bad",
    "nonlinear": "customer",
    "disagree": "bad",
}


def report_html(contents: Contents) -> str:
    results, numbers = contents.results, count(1)
    environment = Environment(
        loader=PackageLoader("campaign.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["svg"] = lambda chart: chart_svg(chart, next(numbers))
    environment.filters["cell_style"] = lambda text: CELL_STYLES.get(str(text).partition(" (")[0].lower(), "")
    environment.tests.update(
        paragraph=lambda exhibit: isinstance(exhibit, Paragraph),
        table=lambda exhibit: isinstance(exhibit, Table),
        chart=lambda exhibit: isinstance(exhibit, Chart),
    )
    headlines = [headline_by_order(result.evaluation) for result in results.runs]
    return environment.get_template("report.html.jinja").render(
        title=results.plan.title,
        simulated=results.catalogue.simulated,
        facts=cover_facts(results),
        instruments=instruments_table(results),
        sections=contents.sections,
        summary=summary_tables(results.runs),
        explain=any(f.voltage_source or f.current_source for by in headlines for fs in by.values() for f in fs),
        warnings=contents.warnings,
        edits=edits_table(results),
        hashes=hashes_table(results),
        plan="\n".join(line for line in results.plan.text.splitlines() if line.strip()[:1] not in ("", "#")),
    )
