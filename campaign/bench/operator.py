"""The person at the keyboard."""

import os
import queue
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from campaign.bench.signals import StopRequest
from campaign.bench.status import Terminal
from campaign.store.journal import Journal

ABSENT_AFTER_SECONDS = 1800.0
YES, NO = ("yes", "y"), ("no", "n")


class KeyboardOperator:
    """Any thread may ask. A question is withdrawn when the run must stop."""

    def __init__(self, terminal: Terminal, stop: StopRequest, present: bool = True) -> None:
        self.journal = Journal(None)
        self.present = self._expected = present
        self._terminal, self._stop = terminal, stop
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._reading = self._changed_its_mind = False
        self._turn = threading.Lock()
        self._insistent: set[int] = set()

    @property
    def asking(self) -> bool:
        return self._turn.locked()

    @contextmanager
    def insisting(self) -> Iterator[None]:
        """On the way to the safe state: only a further Ctrl-C withdraws this thread's question."""
        self._insistent.add(threading.get_ident())
        try:
            yield
        finally:
            self._insistent.remove(threading.get_ident())

    def confirm(self, instruction: str) -> bool:
        if not self._expected:
            return False
        with self._turn:
            answer = self._ask(instruction)
            if answer in YES and self._changed_its_mind:
                # Whoever comes back from the switch may be answering the question that was withdrawn.
                answer = self._ask(f"Read again, since the instruction has CHANGED. {instruction}")
            self._changed_its_mind = answer is None
        confirmed = answer in YES
        self.present = answer is not None
        self.journal.post("operator", instruction=instruction, confirmed=confirmed)
        return confirmed

    def _ask(self, instruction: str) -> str | None:
        if not self._lines.empty() and _at_a_keyboard():
            self._lines.get()
            self._reading = False
        _discard_typed_ahead()
        asked_at = time.monotonic()
        while True:
            self._terminal.ask(f"{instruction} Type yes or no:")
            answer = self._next_line(asked_at)
            if answer is None or answer in YES + NO:
                break
        self._terminal.ask(None)
        if answer is None and self._is_withdrawn(asked_at):
            self._terminal.say(f"\nWITHDRAWN: {instruction}")
        return answer

    def _is_withdrawn(self, asked_at: float) -> bool:
        if threading.get_ident() in self._insistent:
            return self._stop.signalled_at > asked_at
        return self._stop.cause is not None

    def _next_line(self, asked_at: float) -> str | None:
        deadline = time.monotonic() + ABSENT_AFTER_SECONDS
        while time.monotonic() < deadline and not self._is_withdrawn(asked_at):
            if not self._reading:
                self._reading = True
                threading.Thread(target=lambda: self._lines.put(_read_line()), daemon=True).start()
            with suppress(queue.Empty):
                line = self._lines.get(timeout=0.1)
                self._reading = False
                if line or not self._was_cut_by_ctrl_c():
                    return line.strip().lower() if line else None
        return None

    def _was_cut_by_ctrl_c(self) -> bool:
        """On Windows it ends a read with nothing, as if nobody were there, and its signal may come a moment later."""
        if not _at_a_keyboard():
            return False
        time.sleep(0.2)
        return time.monotonic() - self._stop.signalled_at < 1


def _at_a_keyboard() -> bool:
    try:
        return sys.stdin.isatty()
    except (AttributeError, ValueError):
        return False


def _discard_typed_ahead() -> None:
    """A "yes" typed before the instruction was shown confirms nothing."""
    if not _at_a_keyboard():
        return
    if sys.platform == "win32":
        from campaign.bench.win32 import discard_keys

        discard_keys()
    else:
        import termios

        with suppress(termios.error):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)


def _read_line() -> str | None:
    """Unbuffered where possible: a thread that waits inside sys.stdin makes the interpreter abort at exit."""
    try:
        descriptor = sys.stdin.fileno()
    except (AttributeError, OSError, ValueError):
        return sys.stdin.readline() if sys.stdin else None
    line = b""
    with suppress(OSError):
        while not line.endswith(b"\n") and (byte := os.read(descriptor, 1)):
            line += byte
    return line.decode(errors="replace")
