"""The safe state when the disk, the guard or the last run has failed too: the real command, on stand-ins."""

import os
import sys
import time
from multiprocessing.connection import wait

import pytest

from testbed.plans import journal
from testbed.standins.bench import shortened
from testbed.standins.drivers import wait_for
from testbed.standins.process import FREEZE, KILL, KILLED, Command
from testbed.standins.rig import PATIENCE, Rig, hang, held_at_tap_1

pytestmark = pytest.mark.slow
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on a process, or its named pipes")

AT_TAP_2 = {"bypass": False, "tap2": True}


def leave_switched(rig):
    """As after a power cut: the run and its guard are gone at once."""
    run = rig.start_until_reactor_is_in()
    with run.guard() as guard:
        run.send(FREEZE)
        guard.send(KILL)
        assert wait([guard], PATIENCE)
    assert (run.wait(0), rig.bench.is_safe) == (None, False)


def resume(rig, *flags):
    return rig.start("run", rig.bench.plan, "--out", rig.out, "--resume", *flags)


@on_linux
def test_the_guard_needs_no_disk(tmp_path):
    from testbed.standins.disk import refuse_writes

    with Rig(tmp_path, held_at_tap_1()) as rig:
        run = rig.start_until_reactor_is_in()
        with run.guard() as guard:
            refuse_writes(guard.pid)
            run.send(KILL)
            assert run.wait(before_hanging_up=lambda: wait([guard], PATIENCE)) == KILLED
        assert (rig.bench.is_safe, rig.bench.violations) == (True, [])
    assert "its guard took over. The bench is safe." in run.output


@on_linux
@pytest.mark.parametrize(
    ("words", "status"), [(["safe"], 0), (["run", "--resume", "--yes"], 1)], ids=["safe", "resume"]
)
def test_safe_and_resume_need_no_disk(tmp_path, words, status):
    from testbed.standins.disk import refuse_writes

    with Rig(tmp_path, held_at_tap_1()) as rig:
        leave_switched(rig)
        out = ["--out", rig.out] if "run" in words else []
        command = Command(*words, rig.bench.plan, *out, scratch=tmp_path, cold=True)
        refuse_writes(command.pid)  # While it still imports.
        assert (command.wait(), rig.bench.is_safe, rig.bench.violations) == (status, True, []), command.output


def test_a_resumed_run_goes_safe_though_the_disk_hangs_and_hears_ctrl_c(tmp_path):
    with Rig(tmp_path, held_at_tap_1()) as rig:
        leave_switched(rig)
        with hang(rig.out / "journal.jsonl"):
            run = resume(rig, "--yes")
            wait_for(lambda: "The bench is safe" in run.output, PATIENCE)
            assert (rig.bench.is_safe, rig.bench.violations) == (True, [])
            time.sleep(3)  # By now it waits for the journal.
            run.press_ctrl_c()
            assert run.wait(30) == 130


@on_linux
def test_a_new_run_goes_safe_though_its_folder_cannot_be_written(tmp_path):
    with Rig(tmp_path, shortened("lvrt"), found=AT_TAP_2) as rig:
        rig.out.mkdir()
        run = rig.start()
        os.mkfifo(rig.out / f"plan.toml.{run.pid}.partial")  # Nobody reads it, so opening it never returns.
        wait_for(lambda: "The run trips beyond" in run.output, PATIENCE)
        assert (rig.bench.is_safe, rig.bench.violations) == (True, [])
        time.sleep(2)
        run.press_ctrl_c()
        assert run.wait(30) == 130


def test_a_bench_that_was_found_switched_is_noted_in_the_journal(tmp_path):
    with Rig(tmp_path, shortened("lvrt"), found=AT_TAP_2) as rig:
        assert (rig.start().wait(), rig.bench.is_safe, rig.bench.violations) == (0, True, [])
    assert journal(rig.out, "armed")[0]["found"] == {"lvrt": "tap 2"}


@pytest.mark.parametrize(("fate", "words"), [(KILL, "has ended"), (FREEZE, "does not answer")], ids=["dead", "frozen"])
def test_nothing_is_switched_without_a_guard(tmp_path, fate, words):
    table = shortened("lvrt")
    table["tests"][0]["settle"] = 6
    with Rig(tmp_path, table) as rig:
        run = rig.start()
        wait_for(lambda: "normal" in run.output.partition("Test 1 of 1")[2], PATIENCE)
        with run.guard() as guard:
            guard.send(fate)
            assert (run.wait(), rig.bench.gear.moves) == (1, [])
    assert f"Refused to switch: the guard process {words}" in run.output


def test_a_switched_bench_trips_when_its_guard_freezes(tmp_path):
    with Rig(tmp_path, held_at_tap_1()) as rig:
        run = rig.start_until_reactor_is_in()
        with run.guard() as guard:
            guard.send(FREEZE)
            assert (run.wait(), rig.bench.is_safe) == (1, True)
    assert "Tripped: the guard process does not answer" in run.output


def test_a_second_run_is_refused_with_another_temporary_folder_and_host_name(tmp_path):
    with Rig(tmp_path, held_at_tap_1()) as rig:
        first = rig.start_until_reactor_is_in()
        (elsewhere := tmp_path / "elsewhere").mkdir()
        plan = elsewhere / "plan.toml"
        plan.write_text(rig.bench.plan.read_text("utf-8").replace("127.0.0.1", "localhost"), "utf-8")
        second = Command("run", plan, "--out", elsewhere / "out", "--yes", scratch=elsewhere)
        assert (second.wait(), rig.bench.gear.positions["bypass"]) == (1, False)
        first.press_ctrl_c()
        assert first.wait() == 130
    assert f"the run into {rig.out} (process {first.pid})" in second.output


@pytest.mark.parametrize("is_shown_first", [True, False])
def test_a_contact_that_moves_while_the_arming_question_waits_raises_the_alarm(tmp_path, is_shown_first):
    with Rig(tmp_path, shortened("lvrt")) as rig:
        rig.ignored, plc = "may the bench switch", rig.bench.switch
        run = rig.start("run", rig.bench.plan, "--out", rig.out)
        rig.await_question(rig.ignored)
        rig.bench.gear.drive("tap2", True)
        rig.bench.gear.come_to_rest()
        readings = len(plc.requests)
        wait_for(lambda: not is_shown_first or len(plc.requests) > readings + 8, PATIENCE)
        run.press_ctrl_c()
        assert (run.wait(), plc.commands) == (3, [])
    assert "tap2 closed" in run.output.partition("NOT CONFIRMED SAFE")[2]
