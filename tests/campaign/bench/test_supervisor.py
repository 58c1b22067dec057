"""Whatever else is stuck, the reactor is bypassed: the real command, in real time, on a crowded bench of stand-ins."""

import json
import sys
import time
from multiprocessing.connection import wait

import h5py
import pytest

if sys.platform == "darwin":
    pytest.skip("needs Linux or Windows to reach the guard and to hold a file", allow_module_level=True)

from testbed.plans import journal
from testbed.standins.bench import shortened
from testbed.standins.drivers import wait_for
from testbed.standins.process import FREEZE, KILL, KILLED
from testbed.standins.rig import PATIENCE, Rig, hang, held_at_tap_1

pytestmark = pytest.mark.slow


def test_a_trip_withdraws_an_open_question_and_bypasses_before_the_operator_acts(tmp_path):
    with Rig(tmp_path) as rig:
        run = rig.start()
        rig.await_question("Close 'lamp'")
        assert not rig.bench.gear.positions["bypass"]
        rig.ignored, rig.questions = "lamp", []
        assert rig.seconds_from_breach_to_bypass() <= 1
        rig.await_question("Open 'lamp'")
        wait_for(lambda: rig.bench.is_safe, PATIENCE)
        run.press_ctrl_c()
        assert run.wait() == 3
        assert rig.bench.violations == []
    for text in ("WITHDRAWN: Close 'lamp'", "limits.max_voltage", "lamp must be open, and is unknown"):
        assert text in run.output
    assert "bypass must" not in run.output


def test_ctrl_c_at_a_question_goes_safe_and_the_changed_instruction_is_asked_twice(tmp_path):
    with Rig(tmp_path) as rig:
        run = rig.start()
        rig.await_question("Close 'lamp'")
        run.press_ctrl_c()
        assert (run.wait(), rig.bench.is_safe) == (130, True)
    assert "has CHANGED. Open 'lamp'" in rig.questions[-1]
    assert "a guard process" in run.output


def test_a_silent_generator_and_a_lost_second_switch_do_not_hold_up_the_bypass(tmp_path):
    with Rig(tmp_path) as rig:
        rig.start()
        rig.await_question("Close 'lamp'")
        rig.bench.generator.line.silent = True
        rig.bench.second.watcher = lambda _: time.sleep(3)
        assert rig.seconds_from_breach_to_bypass() <= 1


def test_limits_are_watched_while_the_disk_hangs(tmp_path):
    with Rig(tmp_path, shortened("lvrt")) as rig:
        run = rig.start_until_reactor_is_in()
        with hang(rig.out / "journal.jsonl"):
            time.sleep(1)  # The procedure now waits for the disk.
            assert not rig.bench.gear.positions["bypass"]
            assert rig.seconds_from_breach_to_bypass() <= 1
            wait_for(lambda: rig.bench.is_safe, PATIENCE)
        assert run.wait() == 1
    assert "limits.max_voltage" in run.output
    assert journal(rig.out, "safe-state")[-1]["confirmed"]


def stall_samples(request):
    """For longer than the driver waits, which is 4.1 s."""
    time.sleep(4.5 if request.kind == "samples" else 0)


def test_a_switched_bench_trips_without_fresh_samples(tmp_path):
    with Rig(tmp_path, held_at_tap_1()) as rig:
        run = rig.start_until_reactor_is_in()
        rig.bench.digitizer.watcher = stall_samples
        assert (run.wait(), rig.bench.is_safe) == (1, True)
    assert "no fresh samples" in run.output


def test_the_watchdog_is_not_fed_without_fresh_samples(tmp_path):
    table = held_at_tap_1()
    del table["tests"][0]["set"]
    with Rig(tmp_path, table, "ni-daqmx", watchdog=6) as rig:
        run = rig.start()
        server = rig.bench.switch
        wait_for(lambda: any(rig.out.glob("journal.jsonl")) and journal(rig.out, "capture"), PATIENCE)
        assert not server.chassis.expired, run.output
        server.watcher = stall_samples
        wait_for(lambda: server.chassis.expired, 15)


@pytest.mark.parametrize(("fate", "number", "seconds"), [("died", KILL, 3), ("froze", FREEZE, 10)])
def test_the_guard_takes_over_and_leaves_a_note_for_resume(tmp_path, fate, number, seconds):
    with Rig(tmp_path, held_at_tap_1()) as rig:
        run = rig.start_until_reactor_is_in()
        with run.guard() as guard:
            struck = time.monotonic()
            run.send(number)
            assert rig.await_bypass(struck) - struck < seconds
            assert run.wait(1) == KILLED
            assert wait([guard], PATIENCE)
        assert (rig.bench.is_safe, rig.bench.violations) == (True, [])
        rig.ignored = "may the bench switch"
        resumed = rig.start("run", rig.bench.plan, "--out", rig.out, "--resume")
        rig.await_question(rig.ignored)
    assert f"The run {fate}, and its guard took over. The bench is safe." in resumed.output


def test_safe_leaves_a_live_run_alone_and_takes_over_from_a_frozen_one(tmp_path):
    with Rig(tmp_path, held_at_tap_1()) as rig:
        run = rig.start_until_reactor_is_in()
        refused = rig.start("safe", rig.bench.plan)
        assert (refused.wait(), rig.bench.gear.positions["bypass"]) == (1, False)
        with run.guard() as guard:
            guard.send(FREEZE)
            run.send(FREEZE)
            safe = rig.start("safe", rig.bench.plan)
            status = safe.wait()
            guard.send(KILL)
        assert (status, run.wait(1), rig.bench.is_safe) == (0, KILLED, True)
    assert f"the run into {rig.out} (process {run.pid})" in refused.output
    assert f"Taking over from the run into {rig.out} (process {run.pid}), which is frozen" in safe.output


def test_a_run_does_not_stay_switched_without_its_guard(tmp_path):
    with Rig(tmp_path, held_at_tap_1()) as rig:
        run = rig.start_until_reactor_is_in()
        with run.guard() as guard:
            guard.send(KILL)
        assert (run.wait(), rig.bench.is_safe) == (1, True)
    assert "the guard process has ended" in run.output


def test_no_record_holds_samples_from_before_its_switching(tmp_path):
    """The digitizer's buffer holds half a second of State I when the reactor goes in, and nothing is left to settle."""
    table = shortened("lvrt")
    table["tests"][0] |= {"settle": 0, "states": table["tests"][0]["states"][::2]}
    with Rig(tmp_path, table) as rig:

        def hold_samples_back(request):
            if request.kind == "samples" and rig.bench.gear.positions["tap2"] and not rig.questions:
                rig.questions.append("once")
                time.sleep(0.5)

        rig.bench.digitizer.watcher = hold_samples_back
        rig.bench.switch.watcher = lambda r: time.sleep(0.3) if (r.contact, r.closed) == ("bypass", False) else None
        assert rig.start().wait() == 0
    with h5py.File(next(rig.out.rglob("002-*.h5"))) as file:
        assert json.loads(file.attrs["bench_snapshot"])["terminals"]["UL1"] == "differential"
        first_cycles = file["samples"][0, :1000].std() * file.attrs["scale"][0] * 3**0.5
    assert first_cycles < 19_850  # Bypassed it is 20.1 kV, and at tap 2 it is 19.7 kV.
