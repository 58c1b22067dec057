"""The page's last words, held against the stand-ins' real contacts and the exit status.

With SCREENSHOTS set to a folder, each ending leaves its picture there.
"""

import os
import re
import signal
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect

from campaign.bench.feed import feeds_of
from testbed.standins.bench import StandInBench, shortened
from testbed.standins.drivers import wait_for
from testbed.standins.process import Command
from testbed.viewing import address_of, served, started

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs a terminal and /proc")]
TIMED = re.compile(r"^(\d{4}-\d\d-\d\d )?\d\d:\d\d:\d\d, \d+ (s|min) ago: ")
AT_TAP_2 = {"bypass": False, "short_circuit": False, "tap1": False, "tap2": True}


class Scene:
    """An LVRT container of stand-ins, and a page that watches it."""

    def __init__(self, stack, page, folder, name):
        self.stack, self.page, self.folder, self.name, self.out = stack, page, folder, name, folder / "out"

    def build(self, windows=3000, found=None, **tables):
        table = shortened("lvrt") | tables
        table["digitizer"]["sample_rate"] = 3200
        test = {"procedure": "emission", "orders": [2], "windows": windows, "settle": 0.4, "set": {"lvrt": "tap 2"}}
        table["tests"] = [test]
        plan = self.folder / "plan.toml"
        self.bench = self.stack.enter_context(
            StandInBench(table, plan, "ni-daqmx", "modbus", paced=True, found=found, confirm_within=0.5)
        )
        return self.bench

    def start(self, *flags, operator=None):
        run = Command("run", self.bench.plan, "--out", self.out, *flags, scratch=self.folder, operator=operator)
        self.stack.callback(run.wait, 0)
        return run

    def watch(self):
        wait_for(lambda: feeds_of(self.out), 60)
        self.page.goto(self.stack.enter_context(served(self.out)) + "#live")

    def run_in_tap_2(self, **keys):
        self.build(**keys)
        run = self.start("--yes")
        self.watch()
        expect(self.page.locator("#step")).to_contain_text("recording")
        assert self.bench.gear.positions == AT_TAP_2
        return run

    def await_question(self):
        expect(self.page.locator("#news")).to_contain_text("may the bench switch")

    def move_by_hand(self, contacts):
        for name, closed in contacts.items():
            self.bench.gear.drive(name, closed)
        self.bench.gear.come_to_rest()

    @contextmanager
    def checking(self):
        with started("check", self.bench.plan, "--wiring", "--view", BROWSER="true", TMPDIR=str(self.folder)) as check:
            self.page.goto(address_of(check))
            yield check

    def require(self, news, tone, bench_tone, unknown=()):
        """Green only on a bench that is safe, and every position that the page states is the real one."""
        page, gear = self.page, self.bench.gear
        expect(page.locator("#news")).to_contain_text(news)
        expect(page.locator("#bench-state")).to_have_attribute("data-tone", bench_tone)
        if folder := os.environ.get("SCREENSHOTS"):
            page.screenshot(path=Path(folder) / f"{self.name}.png")
        assert page.get_attribute("#news", "data-tone") == tone
        assert all(TIMED.match(page.inner_text(banner)) for banner in ("#news", "#bench-state"))
        assert bench_tone == "danger" or self.bench.is_safe
        real = {name: None if name in unknown else closed for name, closed in gear.positions.items()}
        rows = page.locator("#parts tr:has(td)").evaluate_all("all => all.map((row) => row.innerText.split('\\t'))")
        words = {"closed": True, "open": False, "unknown": None}
        assert {name: words[found] for name, _, found, _ in rows} == real
        drawn = page.locator("[data-contact]").evaluate_all("all => all.map((each) => ({ ...each.dataset }))")
        assert {each["contact"]: each["closed"] for each in drawn} == {n: str(c).lower() for n, c in real.items()}
        assert page.locator("#diagram svg").bounding_box()["height"] > 400


@pytest.fixture
def scene(page, tmp_path, monkeypatch, request):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with ExitStack() as stack:
        yield Scene(stack, page, tmp_path, re.sub(r"\W+", "-", request.node.name.removeprefix("test_")).strip("-"))


def test_done(scene):
    scene.build(windows=5)
    run = scene.start("--yes")
    scene.watch()
    assert run.wait() == 0
    scene.require("has measured all its tests", "good", "good")


@pytest.mark.parametrize("by", ["the stop button", "Ctrl-C"])
def test_stopped(scene, by):
    run = scene.run_in_tap_2()
    run.press_ctrl_c() if by == "Ctrl-C" else scene.page.click("#stop")
    assert run.wait() == 130
    scene.require("was stopped", "plain", "good")
    expect(scene.page.locator("#details")).to_contain_text(by)


def test_tripped(scene):
    run = scene.run_in_tap_2()
    scene.bench.signals.scale_voltage(1.2)
    assert run.wait() == 1
    scene.require("The run tripped", "failure", "good")
    shown = re.search(r"UL\d shows ([\d.]+) V, which stands for ([\d.]+) V between lines", run.output)
    assert float(shown[2]) == pytest.approx(3**0.5 * float(shown[1]), rel=1e-3)


def test_welded_contact(scene):
    run = scene.run_in_tap_2()
    scene.bench.gear.contactors["tap2"].welded = True
    scene.page.click("#stop")
    assert run.wait() == 3
    scene.require("ended with an alarm", "failure", "danger")
    expect(scene.page.locator("tr.away")).to_contain_text("tap2")


def test_lost_link(scene):
    run = scene.run_in_tap_2()
    scene.bench.switch.close()
    assert run.wait() == 3
    scene.require("ended with an alarm", "failure", "danger", unknown=AT_TAP_2)
    expect(scene.page.locator("#parts tr", has_text="tap2")).to_contain_text("closed at")


def test_killed_with_a_guard(scene):
    run, page = scene.run_in_tap_2(), scene.page
    run.send(signal.SIGKILL)
    scene.require("its guard took over", "failure", "good")
    assert run.wait() == -signal.SIGKILL

    page.evaluate("(now) => { Date.now = () => now; }", 1000 * (time.time() + 600))
    expect(page.locator("#bench-state")).to_contain_text("10 min ago")
    expect(page.locator("#bench-state")).to_have_attribute("data-tone", "plain")


def test_killed_with_no_guard_left(scene):
    run = scene.run_in_tap_2()
    with run.guard() as guard:
        run.send(signal.SIGSTOP)
        signal.pidfd_send_signal(guard.fileno(), signal.SIGKILL)
    assert run.wait(0) is None
    expect(scene.page.locator("#news")).to_contain_text("does not answer")
    scene.page.click("#stop")
    expect(scene.page.locator("#aside")).to_contain_text("campaign safe")
    scene.require("does not answer", "failure", "danger")


def test_not_armed_on_a_safe_bench(scene):
    scene.build()
    asked = []
    run = scene.start(operator=lambda _: wait_for(lambda: asked, 60) or False)
    scene.watch()
    scene.await_question()
    asked.append(True)
    assert run.wait() == 130
    scene.require("was stopped", "plain", "good")
    expect(scene.page.locator("#details")).to_contain_text("not armed")


@pytest.mark.parametrize("how", ["declined", "stopped", "moved while asked"])
def test_not_armed_on_a_switched_bench_after_a_safe_ending(scene, how):
    first = scene.run_in_tap_2()
    first.press_ctrl_c()
    assert first.wait() == 130
    expect(scene.page.locator("#bench-state")).to_have_attribute("data-tone", "good")
    scene.move_by_hand({} if how == "moved while asked" else AT_TAP_2)
    asked = []
    run = scene.start(
        "--resume", operator=(lambda _: wait_for(lambda: asked, 60) or False) if how == "declined" else None
    )
    scene.await_question()
    expect(scene.page.locator("#bench-state")).not_to_contain_text("confirmed safe")
    scene.move_by_hand(AT_TAP_2)
    asked.append(True) if how == "declined" else scene.page.click("#stop")
    assert run.wait() == 3
    scene.require("ended with an alarm", "failure", "danger")


def end_check(scene, check, finding):
    """Gives the exit status. The terminal must say what the page did."""
    expect(scene.page.locator("#faults")).to_contain_text(finding)
    is_green = scene.page.locator("#faults .good").count() > 0
    scene.page.click("text=End the check")
    output = " ".join(check.communicate(timeout=60)[0].replace("│", " ").split())
    assert (is_green, is_green or finding in output) == (check.returncode == 0, True)
    assert scene.bench.switch.commands == []
    return check.returncode


def test_a_sound_check(scene):
    scene.build()
    with scene.checking() as check:
        assert end_check(scene, check, "No wiring fault found") == 0
    scene.require("found no fault", "good", "good")


def test_a_check_with_a_dead_clamp_ended_by_ctrl_c(scene):
    scene.build(simulation=shortened("lvrt")["simulation"] | {"miswired": {"IL2": {"factor": 0}}})
    with scene.checking() as check:
        expect(scene.page.locator("#faults .failure")).to_contain_text("IL2 shows no signal")
        check.send_signal(signal.SIGINT)
        assert ("IL2 shows no signal" in check.communicate(timeout=60)[0], check.returncode) == (True, 1)
    scene.require("found faults", "failure", "good")


def test_a_check_that_loses_its_digitizer(scene):
    scene.build()
    with scene.checking() as check:
        expect(scene.page.locator("#faults")).to_contain_text("No wiring fault")
        scene.bench.digitizer.close()
        assert check.wait(60) == 1
    scene.require("could not be checked", "doubt", "good")


def test_a_check_beyond_a_limit(scene):
    scene.build(limits={"max_current": 20})
    with scene.checking() as check:
        assert end_check(scene, check, "limits.max_current") == 1
    scene.require("found faults", "failure", "good")


def test_a_check_on_a_switched_bench(scene):
    scene.build(found=AT_TAP_2)
    with scene.checking() as check:
        expect(scene.page.locator("#bench-state")).to_contain_text("NOT IN THE SAFE POSITION")
        assert end_check(scene, check, "Not in the safe position") == 3
    scene.require("found faults", "failure", "danger")


@pytest.mark.parametrize(("found", "status"), [(None, 1), (AT_TAP_2, 3)], ids=["safe", "switched"])
def test_a_check_that_loses_its_link(scene, found, status):
    scene.build(found=found)
    with scene.checking() as check:
        expect(scene.page.locator("#faults")).to_contain_text("Not in the safe" if found else "No wiring fault")
        scene.bench.switch.close()
        assert end_check(scene, check, "No reading of") == status
    words = ("found faults", "failure", "danger") if found else ("could not be checked", "doubt", "doubt")
    scene.require(*words, unknown=AT_TAP_2)


def test_a_killed_check_takes_its_viewer_along(scene):
    scene.build()
    with scene.checking() as check:
        expect(scene.page.locator("#faults")).to_contain_text("No wiring fault")
        check.kill()
        check.communicate(timeout=60)  # The viewer holds this output open.
    scene.require("without a result", "doubt", "plain")
