"""A second process that takes the bench to its safe state if the run dies or freezes.

The run writes lines to the guard's standard input: first what to guard, then a sign of life several times a second.
The guard touches no instrument until the run is dead and it holds the run's locks.
"""

import json
import os
import queue
import sys
import threading
from concurrent.futures import wait
from contextlib import suppress
from functools import partial
from pathlib import Path

from campaign.bench.hardware import Hardware
from campaign.bench.processes import start_module
from campaign.bench.safety.connection import bench_held
from campaign.bench.safety.locks import Claim, end_process
from campaign.bench.signals import StopRequest
from campaign.bench.status import Status
from campaign.errors import CampaignError
from campaign.plan.loading import load_bench
from campaign.plan.model import BenchPlan, Plan
from campaign.store.folder import JOURNAL
from campaign.store.journal import Journal
from campaign.store.worker import Worker
from campaign.text.wording import printable

READY, ALIVE, DISMISSED = b"ready\n", b"alive\n", b"dismissed\n"
FROZEN_SECONDS = 6
NOTE_SECONDS = 10.0


def needs_guard(plan: Plan) -> bool:
    driven = [plan.generator, plan.source, *plan.switches.values()]
    return any(entry and entry.driver != "manual" for entry in driven)


class Guard:
    """The run's end of it. The guard is on duty from the first sign of life."""

    def __init__(self, plan: Plan, out: Path) -> None:
        self._process = start_module(__name__)
        self._worker = Worker("guard")
        brief = {"pid": os.getpid(), "path": str(plan.path), "text": plan.text, "out": str(out.absolute())}
        self._briefed = self._worker.submit(partial(self._brief, json.dumps(brief).encode() + b"\n"))

    def await_ready(self, stop: StopRequest) -> None:
        if not stop.result_of(self._briefed):
            raise CampaignError("The guard process did not start, so nothing was switched. Its error stands above.")

    def beat(self) -> str | None:
        """Give a sign of life, without waiting. Returns what is wrong with the guard."""
        if not self._worker.unfinished:
            self._worker.submit(partial(self._tell, ALIVE))
        return None if self._process.poll() is None else "the guard process has ended"

    def dismiss(self) -> None:
        """The run has done what it can for the safe state."""
        # The word comes first, because on Windows the process that was started may be only a launcher.
        wait([self._worker.submit(partial(self._tell, DISMISSED))], 1)
        with self._process:
            self._process.kill()

    def let_go(self) -> None:
        """Unless it was dismissed or never on duty, the guard takes this for the run's death."""
        assert self._process.stdin is not None
        self._process.stdin.close()

    def _brief(self, brief: bytes) -> bool:
        assert self._process.stdout is not None
        self._tell(brief)
        return READY in self._process.stdout

    def _tell(self, line: bytes) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):
            while line:
                line = line[self._process.stdin.write(line) :]


class _Unattended:
    status = Status()

    def say(self, text: str) -> None:
        pass

    def ask(self, text: str | None) -> None:
        pass


def main() -> None:
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(lines,), daemon=True).start()
    if not (first := lines.get()):
        return
    brief = json.loads(first)
    plan = load_bench(Path(brief["path"]), brief["text"])
    Hardware(plan).load_libraries()
    with suppress(OSError):
        os.write(sys.stdout.fileno(), READY)
    if lines.get() == ALIVE and (fate := _await_fate(lines)):
        if fate == "froze":
            end_process(brief["pid"])
        with suppress(OSError):
            print(printable(f"\n{_take_over(plan, Path(brief['out']), fate)}"), file=sys.stderr)


def _listen(lines: queue.SimpleQueue[bytes]) -> None:
    """An empty line is the end. A thread that waits inside sys.stdin would make the interpreter abort at exit."""
    with suppress(OSError), os.fdopen(os.dup(0), "rb") as pipe:
        for line in pipe:
            lines.put(line)
    lines.put(b"")


def _await_fate(lines: queue.SimpleQueue[bytes]) -> str | None:
    """Silence is counted in short waits, so that the whole computer's sleep does not count as the run's freeze."""
    silent = 0
    while silent < 10 * FROZEN_SECONDS:
        try:
            line = lines.get(timeout=0.1)
        except queue.Empty:
            silent += 1
            continue
        if line != ALIVE:
            return None if line == DISMISSED else "died"
        silent = 0
    return "froze"


def _take_over(plan: BenchPlan, out: Path, fate: str) -> str:
    """Returns the note that it leaves in the journal."""
    claim = Claim(f"the guard of the run into {out}", to_make_safe=True, by_guard=True)
    try:
        with bench_held(plan, _Unattended(), claim) as connection:
            connection.begin_connecting()
            problems = connection.supervisor.make_safe()
            note = f"The run {fate}, and its guard took over. " + (
                f"THE BENCH WAS NOT CONFIRMED SAFE: {'; '.join(problems)}" if problems else connection.safe_text()
            )

            def leave_note() -> None:
                journal = Journal(out / JOURNAL)
                journal.add("guard", fate=fate, note=note)
                contacts = connection.supervisor.board.known
                journal.add("safe-state", confirmed=not problems, problems=problems, contacts=contacts)

            connection.supervisor.after_procedure(leave_note, NOTE_SECONDS)
            return note
    except CampaignError as error:
        return f"The run {fate}, and its guard left the bench alone. {error}"


if __name__ == "__main__":
    main()
