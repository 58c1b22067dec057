"""A stored campaign in a real browser. Its timeline begins one second into the file."""

import numpy as np
import pytest
from playwright.sync_api import expect

from testbed.viewing import (
    HOSTILE,
    RATE,
    await_drawing,
    drawn_series,
    mains_with_events,
    served,
    zoom_to,
)

INK_ABOVE = """(canvas, [share, height]) => {
    const left = 66 + share * (canvas.width - 76) - 3;
    const { data } = canvas.getContext("2d").getImageData(left, 0, 7, height * canvas.height);
    return data.some((red, index) => index % 4 === 0 && red - data[index + 2] > 80 && data[index + 3] > 99);
}"""


@pytest.fixture(scope="module")
def address(imported):
    with served(imported) as address:
        yield address


@pytest.fixture
def shown(page, address):
    page.goto(address)
    await_drawing(page)
    return page


@pytest.mark.slow
def test_a_flagged_dip_is_found_and_zoomed_to(shown):
    shown.locator("#events button", has_text="dip").click()
    await_drawing(shown)
    start, end = (float(shown.input_value(name)) for name in ("#from", "#to"))
    assert 1.4 < start < 2.05 < 2.15 < end < 2.8
    rms = drawn_series(shown, "timeline-charts", "Voltage, rms")["U"]
    lowest = np.array(rms["x"])[np.isclose(rms["low"], 0.6 * np.hypot(230, 9.2), rtol=1e-3)]
    assert (lowest.min(), lowest.max()) == pytest.approx((2.06, 2.14), abs=1e-3)

    zoom_to(shown, 2.048, 2.052)
    samples = drawn_series(shown, "timeline-charts", "Voltage")["U"]
    numbers = np.round((np.array(samples["x"]) + 1) * RATE).astype(int)
    assert set(np.diff(numbers)) == {1}
    assert samples["low"] == samples["high"] == pytest.approx(mains_with_events()[0, numbers], abs=1e-3)


@pytest.mark.slow
def test_one_sample_shows_in_the_whole(shown):
    """The current's spike, at 3.5 of 4 s, is all that reaches the chart's upper third."""
    canvas = shown.locator("#timeline-charts canvas").last
    assert [canvas.evaluate(INK_ABOVE, [share, 1 / 3]) for share in (3.4 / 4, 3.5 / 4)] == [False, True]


@pytest.mark.slow
def test_a_dragged_stretch_gives_start_and_end_in_the_file(shown):
    box = shown.locator("#timeline-charts canvas").first.bounding_box()
    for share, act in ((0.1, shown.mouse.down), (0.4, shown.mouse.up)):
        shown.mouse.move(box["x"] + 66 + share * (box["width"] - 76), box["y"] + 20)
        act()
    await_drawing(shown)
    keys = dict(line.split(" = ") for line in shown.inner_text("#cut").splitlines())
    assert {key: float(value) for key, value in keys.items()} == pytest.approx({"start": 1.4, "end": 2.6}, abs=0.01)
    shown.click("#back")
    expect(shown.locator("#cut")).to_have_text("start = 1.000\nend = 5.000")


@pytest.mark.slow
def test_an_order_is_shown_over_time_and_against_power(shown):
    shown.click("nav >> text=harmonics")
    expect(shown.locator("#harmonics-charts figure")).to_have_count(4)
    zoom_to(shown, 0, 1.7)
    assert drawn_series(shown, "harmonics-charts", "Magnitude")["U"]["high"][:8] == pytest.approx([9.2] * 8, 1e-3)
    angles = drawn_series(shown, "harmonics-charts", "Angle against power")["U"]
    assert angles["high"][:8] == pytest.approx([np.degrees(0.5)] * 8, abs=0.1)
    assert angles["x"][:8] == pytest.approx([-2300] * 8, 1e-3)


@pytest.mark.slow
def test_every_tab_works_offline_and_users_text_stays_text(page, address):
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(address)
    await_drawing(page)
    assert page.title() == page.inner_text("h1") == HOSTILE
    expect(page.locator("#timeline-charts figcaption").last).to_contain_text(HOSTILE)
    page.click("nav >> text=journal")
    expect(page.locator("#entries tr", has_text="test-done")).to_contain_text(HOSTILE)
    page.fill("#search", "CLOSED")
    expect(page.locator("#entries td:nth-child(2)")).to_have_text(["closed"])
    page.click("nav >> text=findings")
    expect(page.frame_locator("#report").locator("h1")).to_have_text(HOSTILE)
    assert (page.locator("img").count(), complaints) == (0, [])
    assert all(url.startswith(address) for url in requests)
    assert not page.is_visible("#simulated")
