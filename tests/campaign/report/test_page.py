import os

import pytest

from testbed.plans import QUICK, edited
from testbed.viewing import OFFLINE, installed_browser

pytestmark = pytest.mark.slow

HOSTILE = "<script>document.title='x'</script> $1 & $2"
SECOND_TEST = """
[[tests]]
name = "second"
procedure = "series-impedance"
orders = [5, 7]
windows = 6
settle = 0.3
states = [{ name = "normal" }, { name = "tap 2", set = { lvrt = "tap 2" } }]

[[simulation.events]]
time = 6.4
parameter = "grid.emission"
value = 0.1
"""


@pytest.fixture(scope="module")
def page():
    from playwright.sync_api import sync_playwright

    found = installed_browser()
    if found is None and not os.environ.get("CI"):
        pytest.skip("no Chromium-based browser is on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found, args=OFFLINE)
        yield browser.new_context(offline=True, viewport={"width": 1100, "height": 900}).new_page()
        browser.close()


@pytest.fixture(scope="module")
def report(campaign, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    changes = QUICK | {"Wind turbine with LVRT container": HOSTILE, 'name = "tap 1"': f'name = "{HOSTILE}"'}
    outcome = campaign("run", edited("lvrt", folder, changes, SECOND_TEST), "--simulate", "--out", folder / "out")
    assert outcome.status == 0, outcome.output
    return folder / "out/report.html"


def test_the_report_opens_offline_with_its_answer_and_labelled_charts(page, report):
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(report.as_uri())
    assert (requests, errors) == ([report.as_uri()], [])

    answer = page.locator("#answer .answer")
    assert "The largest concern is order 5" in answer.inner_text()
    assert "The customer causes the harmonic voltage at orders 11 and 13" in answer.inner_text()
    assert "at orders 11, 13 and 19" in page.locator("#test-1 .answer").inner_text()
    assert answer.bounding_box()["y"] < 450
    assert page.locator(".simulated").is_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 1100
    charts = page.locator("#test-1 .chart")
    assert charts.locator("h3").all_inner_texts() == [
        "Waveform and spectrum of each state",
        "Contributions to the harmonic voltage",
        "Impedances over frequency",
    ]
    assert "ΔR/Z (p.u.)" in page.locator("#details .chart svg").first.text_content()
    for chart, label in zip(charts.all(), ("Time (ms)", "Contribution (V)", "Frequency (Hz)"), strict=True):
        assert label in chart.locator("svg").text_content()
        assert chart.locator("svg").bounding_box()["height"] > 200
    for fact in ("3 MW full-converter turbine", "harmonic-campaign 0."):
        assert fact in page.locator("#cover").inner_text()
    for fact in ("2026-03-02", "0.3 Ω + 57.28 mH", "positive towards the utility", "Zc = −ΔV / ΔI"):
        assert fact in page.locator("#set-up").text_content()
    # Three changes of state in the first test, and two in the second.
    assert page.locator("#set-up .switching").count() == 5
    assert page.locator(".hashes tbody tr").count() == 1 + len(list(report.parent.rglob("*.h5")))


def test_users_text_stays_text(page, report):
    page.goto(report.as_uri())
    assert page.locator("script").count() == 0
    assert page.locator("h1").inner_text() == HOSTILE
    assert HOSTILE in page.locator("#details svg").first.text_content()


def test_tests_stand_side_by_side_and_disagreement_is_pointed_out(page, report):
    page.goto(report.as_uri())
    rows = [row.locator("td").all_inner_texts() for row in page.locator("#verdicts tbody tr").all()]
    assert rows[1] == ["", "drives the harmonic current", "utility", "customer", "DISAGREE"]
    assert page.locator(".concerns tbody tr").first.locator("td").all_inner_texts()[6] == "tests disagree"
    assert (
        "The tests disagree on who drives the harmonic current at orders 5 and 7"
        in page.locator("#answer").inner_text()
    )


def test_it_prints_on_a4_and_every_page_is_marked_simulated(page, report):
    import pypdf

    page.goto(report.as_uri())
    page.pdf(path=report.with_suffix(".pdf"), prefer_css_page_size=True)
    pages = pypdf.PdfReader(report.with_suffix(".pdf")).pages
    assert len(pages) > 3
    for sheet in pages:
        assert (float(sheet.mediabox.width), float(sheet.mediabox.height)) == pytest.approx((595, 842), abs=1.5)
        assert "SIMULATED" in sheet.extract_text()
