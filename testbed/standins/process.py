"""The real command line in a process of its own, on a terminal of its own. POSIX only."""

import multiprocessing
import os
import re
import select
import signal
import sys
import tempfile
import threading
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path

PROMPT = re.compile(r"([^\r\n]*) Type yes or no:")
ESCAPE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
PRELOADED = """campaign.cli.campaigns campaign.bench.runner procedures.two_state.procedure
    drivers.ni_grpc drivers.ni_digitizer drivers.ni_switch drivers.modbus_switch drivers.scpi_relay h5py nidaqmx
    nidaqmx._grpc_interpreter nidaqmx.stream_readers pymodbus.client pyvisa pyvisa_py testbed.standins.bench
    matplotlib.figure matplotlib.backends.backend_svg scipy.fft scipy.sparse scipy.special"""
_STATUS_LOCK = threading.Lock()
"""Starting one process polls all others, and two threads that poll the same one make its status 255."""


class Command:
    """Forked from a server that has done the imports, unless `cold`, which is `python -m campaign` from its start.

    `operator` is given each question on the terminal, and says yes, no, or with None nothing.
    """

    def __init__(self, *arguments, scratch, cold=False, operator=None):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload([__name__, *PRELOADED.split()])
        self._terminal, self._far_end = os.openpty()
        self._operator, self._written, self._answered = operator, b"", 0
        self._hung_up = threading.Event()
        words = [str(argument) for argument in arguments]
        self._process = context.Process(target=_main, args=(os.ttyname(self._far_end), words, str(scratch), cold))
        with _STATUS_LOCK:
            self._process.start()
        self.pid = self._process.pid
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def output(self):
        return ESCAPE.sub("", self._written.decode(errors="replace"))

    def press_ctrl_c(self):
        with suppress(OSError):
            os.write(self._terminal, b"\x03")

    def send(self, number):
        if not wait([self._process.sentinel], 0):
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def guard(self):
        """A descriptor that becomes readable when the run's guard process has ended. Linux only."""
        (child,) = Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text(encoding="ascii").split()
        return os.fdopen(os.pidfd_open(int(child)), "rb")

    def close_terminal(self):
        """The system then sends SIGHUP, and every write to the terminal fails."""
        self._hung_up.set()
        self._reader.join()

    def wait(self, seconds=120.0, before_hanging_up=lambda: None):
        """The exit status, or None if it had to be killed."""
        ended = wait([self._process.sentinel], seconds)
        self.send(signal.SIGKILL)
        with _STATUS_LOCK:
            self._process.join()
            status = self._process.exitcode if ended else None
        before_hanging_up()
        self.close_terminal()
        return status

    def _read(self):
        hung_up = False
        while not hung_up:
            hung_up = self._hung_up.is_set()  # Looked at first, so that the last words are still read.
            while select.select([self._terminal], [], [], 0 if hung_up else 0.05)[0]:
                self._written += os.read(self._terminal, 65536)
                self._answer()
        os.close(self._far_end)
        os.close(self._terminal)

    def _answer(self):
        asked = self._operator and self._written.count(b"Type yes or no:") > self._answered
        for question in PROMPT.findall(self.output)[self._answered :] if asked else ():
            self._answered += 1
            if (answer := self._operator(question)) is not None:
                os.write(self._terminal, b"yes\n" if answer else b"no\n")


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
