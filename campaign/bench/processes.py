"""Starts a further process of the run, with pipes to it."""

import os
import subprocess
import sys
from contextlib import suppress

NICENESS = 10

if sys.platform == "win32":
    from campaign.bench.win32 import DETACHED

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
