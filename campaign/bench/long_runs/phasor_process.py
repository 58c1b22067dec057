"""Runs `compute_phasors` in a process of low priority, which shares no lock and no interpreter with the bench."""

import os
import pickle
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import IO, Any, Self

from campaign.bench.long_runs.live_phasors import CaughtUp, News, Tallied, compute_phasors
from campaign.bench.long_runs.thinning import is_thinned
from campaign.bench.processes import parent_input, start_module
from campaign.bench.signals import StopRequest
from campaign.bench.status import Terminal
from campaign.plan.model import Plan
from campaign.store.folder import JOURNAL, Folder

MOST_STARTS = 3
WAKE_SECONDS = 0.02
LEAVING_SECONDS = 5.0


class PhasorProcess:
    """The run's end of it. Whatever becomes of the process, the recording goes on."""

    def __init__(self, plan: Plan, terminal: Terminal) -> None:
        self._plan, self._terminal = plan, terminal
        self._tallied: Tallied | None = None
        self._folder: Folder | None = None
        self._pacing: StopRequest | None = None
        self._thread: threading.Thread | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._caught_up = self._awaited = 0
        self._leaving = False
        self.showing = ""
        """The test whose tally goes to the terminal."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """The bench is safe by now. Only a thinning is waited for, since the evaluation can do the rest."""
        if self._thread is None:
            return
        try:
            if kind is None and is_thinned(self._plan):
                self._terminal.status.step = "storing the last windows"
                while self._thread.is_alive():
                    self._thread.join(WAKE_SECONDS)  # Windows delivers Ctrl-C only between such waits.
        finally:
            self._leaving = True
            if self._process:
                self._process.kill()
            self._thread.join(LEAVING_SECONDS)

    def start(self, folder: Folder, measured: list[str], pacing: StopRequest | None) -> None:
        """Only a flat-out simulation has time to wait for it, and gives its request to stop as `pacing`."""
        self._folder, self._pacing = folder, pacing
        self._thread = threading.Thread(
            target=self._attend, args=(folder, measured), name="phasor_process", daemon=True
        )
        self._thread.start()

    @property
    def has_enough(self) -> bool:
        return self._tallied is not None and self._tallied.run == self.showing and self._tallied.is_enough

    def end_capture(self) -> None:
        if self._folder:
            self._folder.journal.add("capture-done")
            self.keep_pace()

    def keep_pace(self) -> None:
        """In a flat-out simulation, wait until all is done that was stored at the previous call."""
        if self._thread and self._folder and self._pacing:
            while self._caught_up < self._awaited and self._thread.is_alive():
                self._pacing.raise_if_made()
                time.sleep(WAKE_SECONDS)
            self._awaited = (self._folder.path / JOURNAL).stat().st_size

    def _attend(self, folder: Folder, measured: list[str]) -> None:
        for starts_left in reversed(range(MOST_STARTS)):
            try:
                fault = self._relay(folder, measured)
            except Exception as error:
                fault = str(error)
            if fault is None or self._leaving:
                return
            then = "It starts again." if starts_left else "From here on, all waveforms are kept and no counts shown."
            self._terminal.say(f"WARNING: computing phasors beside the recording failed ({fault}). {then}")

    def _relay(self, folder: Folder, measured: list[str]) -> str | None:
        """Returns what went wrong."""
        with start_module(__name__, in_background=True) as process:
            self._process = process
            assert process.stdin
            assert process.stdout
            try:
                _send(process.stdin, (self._plan, folder.path.absolute(), measured))
                for news in _received(process.stdout):
                    if news is None or isinstance(news, str) or self._leaving:
                        return news if isinstance(news, str) else None
                    self._take(news, folder)
            finally:
                process.kill()
        return "its process ended"

    def _take(self, news: News, folder: Folder) -> None:
        if isinstance(news, CaughtUp):
            self._caught_up = news.journal_bytes
        elif isinstance(news, Tallied):
            self._tallied = news
            if news.run == self.showing:
                self._terminal.status.running = news.running
        else:
            folder.enter(news)


def _send(pipe: IO[bytes], message: object) -> None:
    rest = pickle.dumps(message)
    while rest:
        rest = rest[pipe.write(rest) :]


def _received(pipe: IO[bytes]) -> Iterator[Any]:
    with suppress(EOFError, pickle.UnpicklingError), os.fdopen(os.dup(pipe.fileno()), "rb") as buffered:
        while True:
            yield pickle.load(buffered)


def main() -> None:
    """Its last word is None, or the text of an error."""
    tell = partial(_send, os.fdopen(os.dup(1), "wb", buffering=0))
    os.dup2(2, 1)  # What a procedure prints must not get into the pipe.
    messages = _received(parent_input())
    plan, root, measured = next(messages)

    def leave_with_the_run() -> None:
        next(messages, None)
        os._exit(0)

    threading.Thread(target=leave_with_the_run, daemon=True).start()
    try:
        compute_phasors(plan, root, measured, tell)
    except Exception as error:
        tell(str(error) or type(error).__name__)
    else:
        tell(None)


if __name__ == "__main__":
    main()
