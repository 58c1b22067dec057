"""A further process of the run: its start, its pipe from the run, and its way to the user."""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from typing import BinaryIO

from campaign.text.wording import clipped, printable

NICENESS = 10
TERMINAL_SECONDS = 1.0
LONGEST_NOTICE = 2000

if sys.platform == "win32":
    from campaign.bench.win32 import DETACHED, message_box_command, set_standard_input

    LOW_PRIORITY = subprocess.BELOW_NORMAL_PRIORITY_CLASS
else:
    DETACHED = LOW_PRIORITY = 0


def start_module(name: str, *, in_background: bool = False) -> "subprocess.Popen[bytes]":
    """In the background, it yields the processor to the run and writes nothing to its terminal."""
    process = subprocess.Popen(
        # -P keeps a folder named "campaign" in the working directory from standing in for the package.
        [sys.executable, "-P", "-m", name],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL if in_background else None,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        # Ctrl-C and a closed terminal must not reach it.
        start_new_session=True,
        creationflags=DETACHED | (LOW_PRIORITY if in_background else 0),
    )
    if sys.platform != "win32" and in_background:
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, NICENESS)
    return process


def parent_input() -> BinaryIO:
    """Takes the pipe from the run out of standard input, which is empty from then on. Call it once.

    On Windows, a library that looks at standard input while it loads would wait behind a thread that reads there.
    """
    pipe = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    if sys.platform == "win32":
        set_standard_input(0)
    return pipe


def tell_user(text: str, *, alarm: bool) -> None:
    """Writes to standard error, and shows a notice on the desktop unless that reached the run's terminal.

    It never raises, and waits a second at most. The notice is a process of its own, which inherits nothing.
    """
    text = printable(text)
    on_terminal = threading.Event()

    def write() -> None:
        with suppress(OSError):
            # Not through sys.stderr, whose lock a stuck thread would hold at exit.
            os.write(2, f"\n{text}\n".encode(getattr(sys.stderr, "encoding", "utf-8"), "replace"))
            # On Windows, this process has a console of its own that nobody sees.
            if sys.platform != "win32" and os.isatty(2):
                on_terminal.set()

    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    writer.join(TERMINAL_SECONDS)
    if not on_terminal.is_set():
        with suppress(OSError, ValueError):
            subprocess.Popen(
                _notice_command(clipped(text, LONGEST_NOTICE), alarm),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
                creationflags=DETACHED,
            )


def _notice_command(text: str, alarm: bool) -> list[str]:
    title = "campaign: DANGER" if alarm else "campaign"
    if sys.platform == "win32":
        return message_box_command(title, text, alarm)
    return ["notify-send", f"--urgency={'critical' if alarm else 'normal'}", "--", title, text]
