"""What `process.py` needs elsewhere than on Windows: a pseudo-terminal, and on Linux other processes."""

import ctypes
import multiprocessing
import os
import select
import signal
import sys
import tempfile
import threading
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path

KILL, FREEZE, THAW = signal.SIGKILL, signal.SIGSTOP, signal.SIGCONT
KILLED = -KILL
PRELOADED = """campaign.cli.campaigns campaign.bench.runner procedures.two_state.procedure
    drivers.ni_grpc drivers.ni_digitizer drivers.ni_switch drivers.modbus_switch drivers.scpi_relay h5py nidaqmx
    nidaqmx._grpc_interpreter nidaqmx.stream_readers pymodbus.client pyvisa pyvisa_py testbed.standins.bench
    matplotlib.figure matplotlib.backends.backend_svg scipy.fft scipy.sparse scipy.special"""
_PIDFD_SEND_SIGNAL, _PIDFD_OPEN = 424, 434
"""Called by number, since some builds of Python, such as conda's, lack their functions."""
_STATUS_LOCK = threading.Lock()
"""Starting one process polls all others, and two threads that poll the same one make its status 255."""

_libc = ctypes.CDLL(None, use_errno=True)


class Process:
    """`multiprocessing.connection.wait` returns it once it has ended."""

    def __init__(self, pid):
        if (descriptor := _libc.syscall(_PIDFD_OPEN, pid, 0)) < 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        self.pid, self._file = pid, os.fdopen(descriptor, "rb")

    def fileno(self):
        return self._file.fileno()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._file.close()

    def send(self, number):
        _libc.syscall(_PIDFD_SEND_SIGNAL, self.fileno(), number, None, 0)


class OnTerminal:
    """Forked from a server that has done the imports, unless `cold`."""

    def __init__(self, words, scratch, cold, show):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload([__name__, *PRELOADED.split()])
        self._terminal, self._far_end = os.openpty()
        self._hung_up = threading.Event()
        self._process = context.Process(target=_main, args=(os.ttyname(self._far_end), words, scratch, cold))
        with _STATUS_LOCK:
            self._process.start()
        self.pid = self._process.pid
        self._reader = threading.Thread(target=self._read, args=(show,), daemon=True)
        self._reader.start()

    def fileno(self):
        return self._process.sentinel

    def type(self, keys):
        with suppress(OSError):
            os.write(self._terminal, keys)

    def press_ctrl_c(self):
        self.type(b"\x03")

    def send(self, number):
        if not wait([self], 0):
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def hang_up(self):
        self._hung_up.set()
        self._reader.join()

    def status(self):
        with _STATUS_LOCK:
            self._process.join()
            return self._process.exitcode

    def _read(self, show):
        hung_up = False
        while not hung_up:
            hung_up = self._hung_up.is_set()  # Looked at first, so that the last words are still read.
            while select.select([self._terminal], [], [], 0 if hung_up else 0.05)[0]:
                show(os.read(self._terminal, 65536))
        os.close(self._far_end)
        os.close(self._terminal)


def guards_of(pid):
    return [child for child in children(pid) if b"guard" in Path(f"/proc/{child}/cmdline").read_bytes()]


def children(pid):
    """Whichever of its threads started them."""
    found = []
    for thread in Path(f"/proc/{pid}/task").iterdir():
        with suppress(OSError):
            found += map(int, (thread / "children").read_text(encoding="ascii").split())
    return found


def _main(terminal, words, scratch, cold):
    os.setsid()
    descriptor = os.open(terminal, os.O_RDWR)
    for number, name, mode in ((0, "stdin", "r"), (1, "stdout", "w"), (2, "stderr", "w")):
        os.dup2(descriptor, number)
        setattr(sys, name, open(number, mode, buffering=1, encoding="utf-8", closefd=False))  # noqa: SIM115
    # Whatever started us, such as nohup or a shell's background job, may have had these ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    os.environ.update(TERM="xterm", COLUMNS="200", TMPDIR=scratch)
    tempfile.tempdir = scratch
    if cold:
        os.execv(sys.executable, [sys.executable, "-m", "campaign", *words])
    from campaign.cli import main

    sys.argv = ["campaign", *words]
    main()
