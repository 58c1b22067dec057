"""Kills a live run with SIGKILL, checks what it had acknowledged, and resumes it. POSIX only."""

import hashlib
import json
import signal
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import h5py

from campaign.store.verify import verify
from testbed.standins.bench import StandInBench, shortened
from testbed.standins.drivers import wait_for
from testbed.standins.process import Command

SWITCHES = ("modbus", "scpi-relay", "ni-daqmx")
SEQUENCES = ("lvrt", "hvrt")


@dataclass(frozen=True)
class Kill:
    phase: str
    was_switched: bool
    guard_confirmed: bool
    acknowledged: int
    lost: int
    failures: list[str]


def kill_and_resume(number, wait):
    """`wait(bench)` is called once the folder exists, and returns at the moment to kill. None if the run had ended."""
    with tempfile.TemporaryDirectory() as name:
        scratch, table = Path(name), shortened(SEQUENCES[number % 2])
        with StandInBench(
            table, scratch / "plan.toml", "ni-daqmx", SWITCHES[number % 3], True, confirm_within=0.5
        ) as bench:
            out = scratch / "out"
            words = ("run", bench.plan, "--out", out, "--yes")
            victim = Command(*words, scratch=scratch)
            wait_for(out.exists, 60)
            wait(bench)
            victim.send(signal.SIGKILL)
            was_switched = bench.gear.positions != bench.gear.initial
            if victim.wait() != -signal.SIGKILL:
                return None
            journal = _journal(out)
            records = [entry for entry in _entries(journal) if entry["event"] == "record"]
            resumed = Command(*words, "--resume", scratch=scratch)
            status = resumed.wait()
            lost = sum(not _is_intact(out, record) for record in records)
            done = {entry["run"] for entry in _entries(_journal(out)) if entry["event"] == "test-done"}
            notes = [entry["note"] for entry in _entries(_journal(out)) if entry["event"] == "guard"]
            confirmed = any("The bench is safe" in note and note in resumed.output for note in notes)
            checks = {
                "no guard's note was shown": was_switched and not confirmed,
                f"the resumed run gave exit {status}: {resumed.output[-500:]}": status != 0,
                f"{lost} records were lost": lost,
                "the journal was rewritten": not _journal(out).startswith(journal),
                "a test is missing": done != {test["name"] for test in table["tests"]},
                "there are no results": not (out / "results.json").exists(),
                "the bench is not safe": not bench.is_safe,
            }
            failures = [what for what, failed in checks.items() if failed] + bench.violations
            failures += verify(out).faults
            return Kill(_phase(journal), was_switched, confirmed, len(records), lost, failures)


def _journal(out):
    path = out / "journal.jsonl"
    return path.read_bytes() if path.exists() else b""


def _entries(journal):
    for line in journal.splitlines():
        with suppress(ValueError):
            yield json.loads(line)


def _is_intact(out, record):
    with suppress(OSError), h5py.File(out / record["path"], "r") as file:
        whole = file["samples"][()].shape[1] == record["count"]
        return whole and hashlib.sha256((out / record["path"]).read_bytes()).hexdigest() == record["sha256"]
    return False


def _phase(journal):
    events = [entry["event"] for entry in _entries(journal)]
    if "closed" in events:
        return "evaluating"
    if not events or events[-1] in ("opened", "armed"):
        return "starting"
    return {"command": "switching", "capture": "recording"}.get(events[-1], "settling or between steps")
