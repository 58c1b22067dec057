"""A thinned run as a process of its own, with its phasor process beside it."""

import sys
from multiprocessing.connection import wait

import pytest

from testbed.long_runs import live_plan
from testbed.plans import findings, journal
from testbed.standins.drivers import wait_for
from testbed.standins.process import KILL, KILLED, Command, Process, children

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "darwin", reason="needs Linux or Windows")]
PATIENCE = 120


def test_a_killed_thinned_run_takes_its_phasor_process_along_and_resumes(campaign, tmp_path):
    plan, out = live_plan(tmp_path, "duration = 900\nkeep_waveforms = 5"), tmp_path / "out"
    words = ("run", plan, "--simulate", "--out", out)
    run = Command(*words, scratch=tmp_path)
    try:
        wait_for(lambda: out.exists() and journal(out, "dropped"), PATIENCE)
        (child,) = children(run.pid)
        with Process(child) as phasor_process:
            run.send(KILL)
            assert wait([phasor_process], PATIENCE)
    finally:
        status = run.wait(0.1)
    assert (status, journal(out, "test-done")) == (KILLED, [])
    before = (out / "journal.jsonl").read_bytes()

    resumed = Command(*words, "--resume", scratch=tmp_path)
    assert resumed.wait(2 * PATIENCE) == 0, resumed.output[-2000:]
    assert ("'long' goes on" in resumed.output, "beside the recording failed" in resumed.output) == (True, False)
    assert (out / "journal.jsonl").read_bytes().startswith(before)
    assert findings(out, "emission-summary")[0]["counts"]["200 ms"]["valid"] == pytest.approx(4500, abs=5)
    assert len([path for path in out.rglob("*.h5") if "windows" not in path.name]) < 20
    assert campaign("verify", out).status == 0
