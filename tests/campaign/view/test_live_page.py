"""Runs in processes of their own, watched in a real browser."""

import re
import signal
import sys
import tomllib

import pytest
from playwright.sync_api import expect

from testbed.plans import journal
from testbed.standins.bench import StandInBench, example, write_plan
from testbed.viewing import HOSTILE, address_of, drawn_series, printed, served, started

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")]
STALE = re.compile(r"\bstale\b(?!-)")


def endless_run(folder, position):
    table = example("lvrt")
    table["digitizer"]["sample_rate"] = 3200
    table["assessment"] = {"standards": ["en-50160", "d-a-ch-cz"]}
    table["tests"] = [{"name": HOSTILE, "procedure": "passive", "windows": 3000, "set": {"lvrt": position}}]
    return started("run", write_plan(table, folder / "plan.toml"), "--simulate", "--realtime", "--out", folder / "out")


def test_a_run_is_watched_and_stopped_from_the_page(page, tmp_path, campaign):
    out = tmp_path / "out"
    with endless_run(tmp_path, "tap 2") as run:
        printed(run, "recording")
        with served(out) as address:
            page.goto(address)
            expect(page.locator("#step")).to_have_text(f"{HOSTILE}, normal: recording")
            expect(page.locator("#faults")).to_contain_text("No wiring fault")
            expect(page.locator("#live")).not_to_have_class(STALE)
            assert page.is_visible("#simulated")
            assert re.fullmatch(r"\d+ min \d+ s left", page.inner_text("#time-left"))
            closed = page.locator("[data-closed=true]").evaluate_all("all => all.map((each) => each.dataset.contact)")
            assert closed == ["tap2"]
            phasors = drawn_series(page, "phasors", "Phasors")
            assert [phasors[f"UL{n}"]["angle"] for n in (1, 2, 3)] == pytest.approx([0, -120, 120], abs=1)
            crest = max(drawn_series(page, "waveforms", "Voltage")["UL1"]["high"])
            assert crest == pytest.approx(20e3 * (2 / 3) ** 0.5, rel=0.06)
            expect(page.locator("#spectra")).to_contain_text("limits of EN 50160")
            expect(page.locator("#spectra")).to_contain_text("limits of D-A-CH-CZ")

            page.click("#stop")
            assert run.wait(60) == 130
            expect(page.locator("#news")).to_contain_text("The run was stopped.")
            expect(page.locator("#bench-state")).to_contain_text("The simulated bench was confirmed safe.")
            expect(page.locator("#live")).to_have_class(STALE)
    (closing,) = journal(out, "closed")
    assert (closing["outcome"], "stop button" in closing["reason"]) == ("interrupted", True)
    assert [name for name, closed in journal(out, "safe-state")[-1]["contacts"].items() if closed] == ["bypass"]
    assert campaign("verify", out).status == 0


def test_a_killed_viewer_and_a_closed_page_leave_the_run_alone(browser, page, tmp_path):
    out = tmp_path / "out"
    with endless_run(tmp_path, "bypassed") as run:
        printed(run, "Test 1")
        with started("view", out, "--no-browser") as viewer:
            first = browser.new_page()
            first.goto(address_of(viewer))
            expect(first.locator("#step")).to_contain_text("recording")
            viewer.kill()
            expect(first.locator("#news")).to_contain_text("The viewer does not answer")
            expect(first.locator("#live")).to_have_class(STALE)
            first.close()
        with served(out) as address:
            second = browser.new_page()
            second.goto(address)
            expect(second.locator("#step")).to_contain_text("recording")
            left = second.inner_text("#time-left")
            second.close()
            page.goto(address)
            expect(page.locator("#step")).to_contain_text("recording")
            expect(page.locator("#time-left")).not_to_have_text(left)
        run.send_signal(signal.SIGTERM)
        assert run.wait(60) == 130
    assert [entry["reason"] for entry in journal(out, "closed")] == ["Interrupted by SIGTERM."]
    assert {entry["stretch"] for entry in journal(out, "record")} == {0}


def test_a_wiring_check_shows_a_reversed_clamp_and_switches_nothing(page, tmp_path):
    table = example("lvrt")
    table["digitizer"]["sample_rate"] = 3200
    with StandInBench(table, tmp_path / "plan.toml", "ni-daqmx", "modbus", paced=True) as bench:
        mistaken = tomllib.loads(bench.plan.read_text(encoding="utf-8"))
        mistaken["channels"]["IL2"]["towards"] = "customer"
        with started("check", write_plan(mistaken, bench.plan), "--wiring", "--view", BROWSER="true") as check:
            page.goto(address_of(check))
            expect(page.locator("#faults")).to_contain_text("IL2 is opposite")
            phasors = drawn_series(page, "phasors", "Phasors")
            assert [phasors[f"IL{n}"]["angle"] for n in (1, 2, 3)] == pytest.approx([0, 60, 120], abs=2)
            assert not page.is_visible("#simulated")
            page.click("text=End the check")
            # Its output ends only when the viewer has ended too.
            assert "IL2 is opposite" in check.communicate(timeout=60)[0]
        assert (check.returncode, bench.switch.commands) == (1, [])
