"""The real command line in a process of its own, on a terminal of its own."""

import re
import sys
import threading
from multiprocessing.connection import wait

if sys.platform == "win32":
    from testbed.standins.windows import FREEZE, KILL, KILLED, THAW, OnTerminal, Process, children, guards_of
else:
    from testbed.standins.posix import FREEZE, KILL, KILLED, THAW, OnTerminal, Process, children, guards_of

__all__ = ["FREEZE", "KILL", "KILLED", "THAW", "Command", "Process", "children"]

PROMPT = re.compile(r"([^\r\n]*) Type yes or no:")
ESCAPE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


class Command:
    """With `cold`, it is `python -m campaign` from its start.

    `operator` is given each question on the terminal, and says yes, no, or with None nothing.
    """

    def __init__(self, *arguments, scratch, cold=False, operator=None):
        self._operator, self._written, self._answered = operator, b"", 0
        self._started = threading.Event()
        self._process = OnTerminal([str(argument) for argument in arguments], str(scratch), cold, self._see)
        self.pid = self._process.pid
        self._started.set()

    @property
    def output(self):
        return ESCAPE.sub("", self._written.decode(errors="replace"))

    def press_ctrl_c(self):
        self._process.press_ctrl_c()

    def send(self, what):
        """KILL, FREEZE or THAW. Also a signal, or on Windows a console's event."""
        self._process.send(what)

    def guard(self):
        (child,) = guards_of(self.pid)
        return Process(child)

    def close_terminal(self):
        """The system then tells the command, and every write to the terminal fails."""
        self._process.hang_up()

    def wait(self, seconds=120.0, before_hanging_up=lambda: None):
        """The exit status, or None if it had to be killed."""
        ended = wait([self._process], seconds)
        self.send(KILL)
        status = self._process.status()
        before_hanging_up()
        self.close_terminal()
        return status if ended else None

    def _see(self, written):
        self._started.wait()
        self._written += written
        asked = self._operator and self._written.count(b"Type yes or no:") > self._answered
        for question in PROMPT.findall(self.output)[self._answered :] if asked else ():
            self._answered += 1
            if (answer := self._operator(question)) is not None:
                self._process.type(b"yes\n" if answer else b"no\n")
