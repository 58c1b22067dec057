"""A second process that takes the bench to its safe state if the run dies or freezes.

The run writes lines to the guard's standard input: first what to guard, then a sign of life several times a second.
The guard answers each, so that the run notices its end or its freeze too. It touches no instrument until the run is
dead, and needs no disk for the safe state.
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
from typing import BinaryIO

from campaign.bench.hardware import Hardware
from campaign.bench.processes import parent_input, start_module, tell_user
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

ALIVE, ALIVE_WITH_JOURNAL, OFF_DUTY, ANSWER = b"alive\n", b"alive, with a journal\n", b"off duty\n", b"heard\n"
FROZEN_SECONDS = 6
ANSWER_SECONDS = 3.0
NOTE_SECONDS = 10.0


def needs_guard(plan: Plan) -> bool:
    driven = [plan.generator, plan.source, *plan.switches.values()]
    return any(entry and entry.driver != "manual" for entry in driven)


class Guard:
    """The run's end of it. Each sign of life puts the guard on duty."""

    def __init__(self, plan: Plan, out: Path) -> None:
        self.has_journal = False
        """Until the run has opened the folder, the guard leaves no note there."""
        self._process = start_module(__name__)
        self._worker = Worker("guard")
        brief = {"pid": os.getpid(), "path": str(plan.path), "text": plan.text, "out": str(out.absolute())}
        self._briefed = self._worker.submit(partial(self._exchange, json.dumps(brief).encode() + b"\n"))

    def await_ready(self, stop: StopRequest) -> None:
        if not stop.result_of(self._briefed):
            raise CampaignError("The guard process did not start, so the run cannot. Its error stands above.")

    def beat(self) -> str | None:
        """Give a sign of life, without waiting. Returns what is wrong with the guard."""
        if not self._worker.unfinished:
            self._worker.submit(partial(self._exchange, ALIVE_WITH_JOURNAL if self.has_journal else ALIVE))
        if self._process.poll() is not None:
            return "the guard process has ended"
        return "the guard process does not answer" if self._worker.behind > ANSWER_SECONDS else None

    def relieve(self) -> None:
        """The run has done what it can for the safe state."""
        if self._briefed.done():
            wait([self._worker.submit(partial(self._exchange, OFF_DUTY))], 1)

    def dismiss(self) -> None:
        # The word comes first, because on Windows the process that was started may be only a launcher.
        self.relieve()
        with self._process:
            self._process.kill()

    def let_go(self) -> None:
        """A guard on duty takes this for the run's death."""
        assert self._process.stdin is not None
        self._process.stdin.close()

    def _exchange(self, line: bytes) -> bool:
        """Whether the guard answered."""
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        with suppress(OSError, ValueError):
            while line:
                line = line[self._process.stdin.write(line) :]
            return ANSWER in self._process.stdout
        return False


class _Unattended:
    status = Status()

    def say(self, text: str) -> None:
        pass

    def ask(self, text: str | None) -> None:
        pass


def main() -> None:
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(parent_input(), lines), daemon=True).start()
    if not (first := lines.get()):
        return
    brief = json.loads(first)
    plan = load_bench(Path(brief["path"]), brief["text"])
    Hardware(plan).load_libraries()
    fate, last_word = _await_fate(lines)
    if last_word != OFF_DUTY:
        if fate == "froze":
            end_process(brief["pid"])
        note, is_safe = _take_over(plan, Path(brief["out"]), fate, has_journal=last_word == ALIVE_WITH_JOURNAL)
        tell_user(note, alarm=not is_safe)


def _listen(pipe: BinaryIO, lines: queue.SimpleQueue[bytes]) -> None:
    """An empty line is the end."""
    with suppress(OSError):
        for line in pipe:
            lines.put(line)
    lines.put(b"")


def _await_fate(lines: queue.SimpleQueue[bytes]) -> tuple[str, bytes]:
    """And the run's last word. Silence is counted in short waits, so that the computer's sleep is no freeze."""
    last_word, silent = OFF_DUTY, 0
    _answer()
    while silent < 10 * FROZEN_SECONDS:
        try:
            line = lines.get(timeout=0.1)
        except queue.Empty:
            silent += last_word != OFF_DUTY
            continue
        if not line:
            return "died", last_word
        last_word, silent = line, 0
        _answer()
    return "froze", last_word


def _answer() -> None:
    with suppress(OSError):
        os.write(sys.stdout.fileno(), ANSWER)


def _take_over(plan: BenchPlan, out: Path, fate: str, *, has_journal: bool) -> tuple[str, bool]:
    """Returns what the user must know, and whether the bench is confirmed safe."""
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
                journal.add("safe-state", **connection.supervisor.safe_state)

            if has_journal:
                connection.supervisor.after_procedure(leave_note, NOTE_SECONDS)
            return note, not problems
    except Exception as error:
        return f"The run {fate}, and its guard could not take over. THE BENCH WAS NOT CONFIRMED SAFE. {error}", False


if __name__ == "__main__":
    main()
