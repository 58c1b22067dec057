"""A disk that hangs or refuses, without special rights. Linux only."""

import fcntl
import resource
import signal
import time
from contextlib import suppress


def hang(path):
    """Whoever opens the file for writing waits in the kernel, until the returned file is closed or for 45 s."""
    held = path.open("rb")
    fcntl.fcntl(held, fcntl.F_SETSIG, signal.SIGURG)  # The holder of a lease is signalled, and this one is ignored.
    while True:
        with suppress(BlockingIOError):
            fcntl.fcntl(held, fcntl.F_SETLEASE, fcntl.F_RDLCK)
            return held
        time.sleep(0.001)


def refuse_writes(*pids):
    for pid in pids:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, 0))
