"""The computer sleeps, and its monotonic clock stands still meanwhile: only the time of day shows it."""

import threading
from datetime import timedelta

import pytest

from campaign.bench.hardware import WallClock
from campaign.store.catalogue import Catalogue
from testbed.plans import journal
from testbed.standins.bench import StandInBench, shortened

pytestmark = pytest.mark.slow

HOUR = 3600


@pytest.fixture
def sleep_when(monkeypatch):
    """No test can suspend the machine, so the time of day leaps at the fourth block that meets a condition."""
    slept, blocks, utc = threading.Event(), [], WallClock.utc
    monkeypatch.setattr(WallClock, "utc", lambda clock: utc(clock) + timedelta(seconds=HOUR * slept.is_set()))

    def arrange(bench, condition):
        def watch(request):
            blocks.extend([request] if request.kind == "samples" and condition() else [])
            if len(blocks) == 4:
                slept.set()

        bench.digitizer.watcher = watch

    return arrange


def passive(**keys):
    table = shortened("lvrt")
    table["tests"][0] |= {"procedure": "passive", "states": [{"name": "held"}], "windows": 8, "settle": 0} | keys
    return table


def test_a_switched_bench_trips(campaign, tmp_path, sleep_when):
    with StandInBench(passive(set={"lvrt": "tap 1"}), tmp_path / "plan.toml", "ni-daqmx", "modbus", True) as bench:
        sleep_when(bench, lambda: not bench.gear.positions["bypass"])
        outcome = campaign("run", bench.plan, "--out", tmp_path / "out", "--yes")
        assert (outcome.status, bench.is_safe) == (1, True)
    assert "the computer slept for 1 h" in outcome.output


def test_an_unswitched_recording_goes_on_after_a_gap_of_that_length(campaign, tmp_path, sleep_when):
    out = tmp_path / "out"
    with StandInBench(passive(), tmp_path / "plan.toml", "ni-daqmx", "modbus", True) as bench:
        sleep_when(bench, lambda: journal(out, "capture") if (out / "journal.jsonl").exists() else False)
        assert campaign("run", bench.plan, "--out", out, "--yes").status == 0
    (capture,) = Catalogue(out).attempts[0].captures
    before, after = capture.stretches
    assert (before.offset, after.offset) == (0, pytest.approx(HOUR + 1, abs=1.5))
    assert "slept" in journal(out, "gap")[0]["cause"]
