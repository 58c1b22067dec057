"""One case of the fault matrix: a fault at one step of a run, against the real command and drivers. Linux only."""

import signal
import subprocess
import tempfile
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from multiprocessing.connection import wait
from pathlib import Path

from campaign.store.verify import verify
from testbed.standins.bench import StandInBench, crowded, for_the_scope, shortened
from testbed.standins.observer import safe_positions
from testbed.standins.process import Command
from testbed.trials.saboteur import BREACHES, DEATHS, TIMEOUT, Saboteur, Step

SEQUENCES = {
    "lvrt": "bypass",
    "hvrt": "capacitor",
    "fingerprint": "output",
    "pulse-injection": "injection",
    "scope": "bypass",
}
"""With the contact that takes the element out. "scope" is "lvrt" on the oscilloscope."""
SECONDS_ALLOWED = dict.fromkeys(BREACHES, 1) | {"kill": 3, "freeze": 10}
SWEEP_SECONDS = 1
"""Are allowed on top for the scope, which sees a breach only in its next sweep."""
NOT_REACHED = "the step was never reached"


@dataclass(frozen=True)
class Case:
    sequence: str
    switch: str
    fault: str | None = None
    step: Step | None = None
    second: str | None = None
    delay: float = 0.0
    is_crowded: bool = False

    @property
    def faults(self):
        return [fault for fault in (self.fault, self.second) if fault]

    def __str__(self):
        second = f", {self.second} {self.delay:.2f} s later" if self.second else ""
        return f"{self.sequence}, {self.switch}, {self.fault} at {self.step}{second};"


@dataclass(frozen=True)
class Outcome:
    case: Case
    steps: tuple[Step, ...]
    reached: bool
    status: int | None
    """Of a run that was killed: 3 if its guard raised the alarm, and otherwise 1."""
    safe: bool
    to_command: float | None
    """Seconds from a breach or a death until the element was commanded out, if it was in."""
    to_safe: float | None
    """Until the last driven contact had arrived."""
    violations: list[str]
    record_faults: tuple[str, ...]
    output: str

    @property
    def failures(self):
        allowed = None if self.case.second else SECONDS_ALLOWED.get(self.case.fault)
        allowed = allowed and allowed + SWEEP_SECONDS * (self.case.sequence == "scope")
        checks = {
            NOT_REACHED: not self.reached,
            f"not safe, yet exit {self.status}": not self.safe and self.status != 3,
            "exit 3 without the alarm": self.status == 3
            and "closed terminal" not in self.case.faults
            and "NOT CONFIRMED SAFE" not in self.output,
            f"exit {self.status}": self.status not in (0, 1, 2, 3, 130),
            f"commanded out after {self.to_command} s": allowed and (self.to_command or 0) > allowed,
            "a driven contact is not safe": allowed and self.to_command is not None and self.to_safe is None,
            "a traceback": "Traceback" in self.output,
        }
        return [*self.violations, *self.record_faults, *(what for what, failed in checks.items() if failed)]


def run_case(case, cold=False):
    on_scope = case.sequence == "scope"
    plan = for_the_scope(shortened("lvrt")) if on_scope else shortened(case.sequence)
    plan = crowded(plan) if case.is_crowded else plan
    digitizer = "rigol-ds1000z" if on_scope else "ni-daqmx"
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        (disk := scratch / "disk").mkdir()
        with (
            small_disk(disk) if "full disk" in case.faults else nullcontext(),
            StandInBench(
                plan, scratch / "plan.toml", digitizer, case.switch, True, confirm_within=TIMEOUT, timeout=TIMEOUT
            ) as bench,
        ):
            saboteur, out = Saboteur(case, bench, disk), disk / "out"
            words = ("run", bench.plan, "--out", out, "--yes")
            saboteur.command = command = Command(*words, scratch=scratch, cold=cold, operator=saboteur.operator)
            status = command.wait(before_hanging_up=lambda: saboteur.guard and wait([saboteur.guard], 60))
            saboteur.finished.set()
            if status == -signal.SIGKILL and set(DEATHS) & set(saboteur.struck):
                status = 3 if _guard_raised_alarm(command, out) else 1
            damage = verify(out).faults if out.exists() else ()
            reached = saboteur.struck == case.faults and bool(saboteur.alarm or case.fault not in BREACHES)
            safe = bench.is_safe
            times = _times(bench, SEQUENCES[case.sequence], *saboteur.alarm) if saboteur.alarm else (None, None)
            return Outcome(
                case, tuple(saboteur.steps), reached, status, safe, *times, bench.violations, damage, command.output
            )


def run_until_struck(case, cold=False):
    """On a busy machine a run can time out by itself before its step. If it then ended well, it is made again."""
    for _ in range(2):
        if (outcome := run_case(case, cold)).failures != [NOT_REACHED]:
            break
    return outcome


def _guard_raised_alarm(command, out):
    return "NOT CONFIRMED SAFE" in command.output + (out / "journal.jsonl").read_text(encoding="utf-8")


def _times(bench, contact, since, coils):
    safe = safe_positions(bench.table)
    if (coils[contact] != bench.gear.contactors[contact].inverted) == safe[contact]:
        return None, None
    commanded = bench.commanded_at(contact, safe[contact], since)
    arrived = all(closed == safe[name] for name, closed in bench.gear.positions.items() if name != "lamp")
    last = max((move.time for move in bench.gear.moves if move.contact != "lamp"), default=since)
    return commanded - since if commanded else float("inf"), max(last - since, 0) if arrived else None


@contextmanager
def small_disk(folder):
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", folder], check=True, capture_output=True)
    try:
        yield
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)
