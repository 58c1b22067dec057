"""What only Windows does to a run: its console's events, a shutdown, and the guard's message box."""

import sys
from contextlib import ExitStack, contextmanager

import pytest

if sys.platform != "win32":
    pytest.skip("needs Windows or Wine", allow_module_level=True)

from campaign.bench import win32
from campaign.bench.signals import stop_requests
from testbed.plans import journal
from testbed.standins.bench import StandInBench, shortened
from testbed.standins.drivers import wait_for
from testbed.standins.process import KILL, Command
from testbed.standins.windows import CLOSING, CTRL_BREAK, announce_shutdown, close_message_boxes

pytestmark = pytest.mark.slow
PATIENCE = 90


@contextmanager
def switched_run(folder):
    table = shortened("lvrt")
    held = {"procedure": "passive", "set": {"lvrt": "tap 1"}, "states": [{"name": "in"}], "windows": 500}
    table["tests"][0] |= held
    with ExitStack() as stack:
        bench = stack.enter_context(
            StandInBench(table, folder / "plan.toml", "ni-daqmx", "modbus", True, confirm_within=1.0)
        )
        run = Command("run", bench.plan, "--out", folder / "out", "--yes", scratch=folder)
        stack.callback(run.wait, 0)
        wait_for(lambda: not bench.gear.positions["bypass"], PATIENCE)
        yield bench, run


@pytest.mark.parametrize(("event", "cause"), [(CTRL_BREAK, "Ctrl-Break"), (CLOSING, "the closed window")])
def test_an_event_of_the_console_ends_safe(tmp_path, event, cause):
    with switched_run(tmp_path) as (bench, run):
        run.send(event)
        assert run.wait() is not None
        assert (bench.is_safe, bench.violations) == (True, [])
    assert journal(tmp_path / "out", "closed")[0]["reason"] == f"Interrupted by {cause}."


def test_a_shutdown_is_held_back_until_the_bench_is_safe(tmp_path):
    with switched_run(tmp_path) as (bench, run):
        announce_shutdown(run.pid)
        assert bench.gear.positions == bench.gear.initial
        assert (run.wait(), bench.violations) == (130, [])
    assert "Interrupted by the shutdown of Windows." in run.output


@pytest.mark.parametrize(
    ("library", "call", "warning"),
    [
        (win32._user, "CreateWindowExW", win32.DEAF_TO_SHUTDOWN),
        (win32._user, "ShutdownBlockReasonCreate", win32.HURRIED_AT_SHUTDOWN),
        (win32._kernel, "SetProcessShutdownParameters", win32.HURRIED_AT_SHUTDOWN),
        (win32._kernel, "SetConsoleCtrlHandler", win32.DEAF_TO_CLOSING),
        (win32._kernel, "SetThreadExecutionState", win32.MAY_SLEEP),
        (win32._kernel, "PowerSetRequest", win32.MAY_SLEEP),
    ],
    ids=lambda value: value if isinstance(value, str) and " " not in value else "",
)
def test_a_call_that_windows_refuses_gives_a_warning(monkeypatch, library, call, warning):
    # Wine refuses these two in any case.
    monkeypatch.setattr(win32._user, "ShutdownBlockReasonCreate", lambda *_: 1)
    monkeypatch.setattr(win32._kernel, "PowerSetRequest", lambda *_: 1)
    with stop_requests() as stop:
        assert stop.warnings() == []
    monkeypatch.setattr(library, call, lambda *_: 0)
    with stop_requests() as stop:
        assert stop.warnings() == [warning]


def test_a_run_says_before_it_is_armed_that_it_cannot_hear_a_shutdown(campaign, tmp_path, monkeypatch):
    monkeypatch.setattr(win32._user, "CreateWindowExW", lambda *_: 0)
    with StandInBench(shortened("lvrt"), tmp_path / "plan.toml", "ni-daqmx", "modbus") as bench:
        output = campaign("run", bench.plan, "--out", tmp_path / "out", typed="no\n").output
    assert output.index(win32.DEAF_TO_SHUTDOWN) < output.index("may the bench switch")


def test_the_guards_alarm_is_shown_when_the_runs_console_has_gone(tmp_path):
    with switched_run(tmp_path) as (bench, run), run.guard() as guard:
        bench.gear.contactors["bypass"].stuck_open = True
        run.send(KILL)
        run.close_terminal()
        boxes = []
        wait_for(lambda: boxes.extend(close_message_boxes(guard.pid)) or boxes, PATIENCE)
    ((title, text),) = boxes
    assert (title, "NOT CONFIRMED SAFE" in text) == ("campaign: DANGER", True)
