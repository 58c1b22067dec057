"""`campaign pdf`, and the first page that it has to fit."""

import io
import re
import shutil
from dataclasses import replace

import pypdf
import pytest

from campaign.analysis.uncertainty import Quantity
from campaign.plan.loading import load_plan
from campaign.report.first_page import first_page
from campaign.report.page import report_html
from campaign.report.pdf import pdf_of
from campaign.results.checks import Check, summary_of
from campaign.results.file import read_results
from campaign.results.levels import Bound
from testbed.plans import QUICK, edited

pytestmark = pytest.mark.slow

HOSTILE = "<b>{{7*7}}</b> & <img src=x> $a$"
DIP = """
[[simulation.events]]
time = 0.9
duration = 0.1
parameter = "grid.voltage"
value = 80
"""


@pytest.fixture(scope="module")
def folder(campaign, tmp_path_factory):
    place = tmp_path_factory.mktemp("pdf")
    changes = QUICK | {"Wind turbine with LVRT container": HOSTILE, "min_voltage = 18000": "", "max_thd = 8": ""}
    changes |= {"max_current = 110": "", "[cover]": '[assessment]\nstandards = ["iec-61000-3-6"]\n[cover]'}
    assert campaign("run", edited("lvrt", place, changes, DIP), "--simulate", "--out", place / "out").status == 0
    return place / "out"


@pytest.fixture(scope="module")
def results(folder):
    return read_results(folder)


@pytest.fixture(scope="module")
def plan(folder):
    return load_plan(folder / "plan.toml")


def pages(content):
    return [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(io.BytesIO(content)).pages]


def test_the_pdf_has_contents_with_true_page_numbers_and_marks_a_simulation(campaign, folder):
    assert campaign("pdf", folder).status == 0
    found = pages((folder / "report.pdf").read_bytes())
    assert HOSTILE in found[0]
    assert "Measured by" in found[0]
    for number, text in enumerate(found, 1):
        assert "SIMULATED DATA" in text
        assert f"Page {number} of {len(found)}" in text
    reader = pypdf.PdfReader(folder / "report.pdf")
    contents = reader.pages[1].extract_text(extraction_mode="layout")
    for title in ("Test 1: LVRT reactor", "The plant's model", "Comparisons and full tables", "Settings"):
        page = int(re.search(rf"{title}.*?(\d+) *$", contents, re.MULTILINE)[1])
        assert page > 2
        assert title in found[page - 1]


def test_a_replay_that_changes_the_report_shelves_its_pdf(campaign, folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    (copy / "report.pdf").write_bytes(b"signed")
    plan = copy / "plan.toml"
    plan.write_text(plan.read_text("utf-8").replace("Example wind farm", "Other farm"), "utf-8")
    outcome = campaign("pdf", copy)
    assert (outcome.status, "campaign replay" in outcome.output) == (2, True)
    assert campaign("replay", copy).status == 0
    assert not (copy / "report.pdf").exists()
    assert [path.read_bytes() for path in copy.glob("earlier/*/report.pdf")] == [b"signed"]
    (copy / "report.html").write_text("edited by hand")
    outcome = campaign("pdf", copy)
    assert (outcome.status, "changed since it was written" in outcome.output) == (2, True)


def test_a_foreign_report_cannot_make_the_pdf_read_a_file(tmp_path):
    (tmp_path / "private.css").write_text('p::after { content: "PRIVATE" }')
    assert pages(pdf_of(f'<link rel="stylesheet" href="{(tmp_path / "private.css").as_uri()}"><p>text</p>')) == ["text"]


def test_the_first_page_ranks_by_the_share_of_the_limit_and_gathers_the_rest(results, plan):
    """The plan's sources give about 1.6, 0.8, 0.5 and 0.4 %, against planning levels of 5, 4, 3 and 2.5 %."""
    (first,) = first_page(results, plan).blocks
    cells = [dict(zip(first.table.head, row, strict=True)) for row in first.table.rows]
    assert [(c["Order"], c["Limit (%)"], c["Against limits"]) for c in cells][:2] == [
        ("5", "5.00", "pass"),
        ("7", "4.00", "pass"),
    ]
    assert {c["Order"]: c["Causes the voltage"] for c in cells} == {
        "5": "utility",
        "7": "utility",
        "11": "customer",
        "13": "customer",
    }
    assert (
        first.rest
        == "All other orders measured, up to 50, stay under 0.2 % of the voltage and under half of any limit."
    )


def test_the_timeline_shows_a_flagged_window_where_the_dip_was(folder):
    html = (folder / "report.html").read_text("utf-8")
    seconds = float(re.search(r">\+([\d.]+) s<", html)[1])
    places = [float(x) / 700 * seconds for x in re.findall(r'class="flagged" x="([\d.]+)"', html)]
    # The first capture begins once the bench has settled for 0.3 s.
    assert places
    assert all(0.3 <= place <= 0.9 for place in places)


@pytest.mark.parametrize("with_checks", [0, 1, 2, 4])
def test_the_first_page_fits_whatever_the_campaign_holds(results, plan, with_checks):
    words = "Wide Words " * 40
    limit, size = Bound(0.123, words), Quantity(12.34, (12.3, 12.4))

    def crowded(number):
        run = results.tests[0]
        orders = tuple(
            replace(
                level,
                voltage=Quantity(10 + (level.order // 2 + number) % 4, (10, 14)),
                current=size,
                utility_contribution=size,
                customer_contribution=size,
                voltage_limit=limit,
                current_limit=limit,
                customer_limit=limit,
                verdict="fail" if level.order % 2 else "undetermined",
            )
            for level in run.levels.orders
        )
        texts = tuple(f"{n}{number} {words[:85]}" for n in range(30))
        levels = replace(run.levels, orders=orders)
        checks = tuple(Check.at_most(f"{n} {words}", words, size, 1, words) for n in range(30 * (number < with_checks)))
        summary = summary_of(checks, None)
        return replace(
            run,
            name=names[number],
            levels=levels,
            answer=texts,
            warnings=texts,
            models=(),
            checks=checks,
            summary=summary,
        )

    cover = plan.cover.model_copy(update=dict.fromkeys(("unit", "operator", "reference"), words))
    names = [f"{number} {words[:190]}" for number in range(4)]
    runs = tuple(replace(plan.runs[0], name=name) for name in names)
    plan = replace(plan, title=words, cover=cover, runs=runs, site=plan.site.model_copy(update={"name": words}))
    found = pages(pdf_of(report_html(replace(results, title=words, tests=tuple(map(crowded, range(4)))), plan)))
    assert ("Outcome" if with_checks else "Worst") in found[0]
    assert "Checked by" in found[0]
    assert "Contents" in found[1]
