"""What `process.py` needs on Windows: a pseudo-console, other processes, and their windows."""

import _winapi
import ctypes
import msvcrt
import os
import subprocess
import sys
import threading
from contextlib import suppress
from ctypes import wintypes
from functools import cache
from multiprocessing.connection import wait

KILL, FREEZE, THAW = "kill", "freeze", "thaw"
CTRL_C, CTRL_BREAK, CLOSING = 0, 1, 2
KILLED = 15
"""The status that `os.kill` leaves."""
COLUMNS, ROWS = 500, 100
WM_GETTEXT, WM_CLOSE, WM_QUERYENDSESSION = 0xD, 0x10, 0x11
_PSEUDOCONSOLE, _EXTENDED_STARTUPINFO, _UNICODE_ENVIRONMENT, _SNAP_PROCESSES = 0x20016, 0x80000, 0x400, 2
_BOX_TEXT = 0xFFFF
_EXTENDED_LIMITS, _KILL_ON_JOB_CLOSE = 9, 0x2000
# Wine gives a process on a pseudo-console no standard handles, so it opens them itself.
_MAIN = """
import os, runpy, sys
for number, name, device in ((0, "stdin", "CONIN$"), (1, "stdout", "CONOUT$"), (2, "stderr", "CONOUT$")):
    os.dup2(os.open(device, os.O_RDWR), number)
    stream = open(number, "w" if number else "r", buffering=1, encoding="utf-8", closefd=False)
    setattr(sys, name, stream)
    setattr(sys, f"__{name}__", stream)
runpy.run_module("campaign", run_name="__main__", alter_sys=True)
"""

_kernel, _user, _nt = (ctypes.WinDLL(name, use_last_error=True) for name in ("kernel32", "user32", "ntdll"))


class _Startup(ctypes.Structure):
    _fields_ = (
        ("size", wintypes.DWORD),
        ("names", ctypes.c_void_p * 3),
        ("looks", wintypes.DWORD * 7),
        ("flags", wintypes.DWORD),
        ("reserved", ctypes.c_void_p * 2),
        ("standard_handles", wintypes.HANDLE * 3),
        ("attributes", ctypes.c_void_p),
    )


class _Started(ctypes.Structure):
    _fields_ = (("process", wintypes.HANDLE), ("thread", wintypes.HANDLE), ("ids", wintypes.DWORD * 2))


class _Listed(ctypes.Structure):
    _fields_ = (
        ("size_and_usage", wintypes.DWORD * 2),
        ("pid", wintypes.DWORD),
        ("heap", ctypes.c_void_p),
        ("module_and_threads", wintypes.DWORD * 2),
        ("parent", wintypes.DWORD),
        ("priority_and_flags", wintypes.DWORD * 2),
        ("program", wintypes.WCHAR * 260),
    )


class Process:
    """`multiprocessing.connection.wait` returns it once it has ended."""

    def __init__(self, pid):
        self.pid, self._handle = pid, _winapi.OpenProcess(_winapi.PROCESS_ALL_ACCESS, False, pid)

    def __index__(self):
        return self._handle

    def __enter__(self):
        return self

    def __exit__(self, *_):
        _winapi.CloseHandle(self._handle)

    def send(self, what):
        handle = wintypes.HANDLE(self._handle)
        if what == KILL:
            _kernel.TerminateProcess(handle, KILLED)
        elif what in (FREEZE, THAW):
            (_nt.NtSuspendProcess if what == FREEZE else _nt.NtResumeProcess)(handle)
        else:
            # As Windows delivers a console's events: in a new thread. The routine has one address in all processes.
            routine = ctypes.WinDLL("kernelbase").CtrlRoutine
            thread = _kernel.CreateRemoteThread(handle, None, None, routine, ctypes.c_void_p(what), 0, None)
            _kernel.CloseHandle(thread)


class OnTerminal(Process):
    """Always a cold start. It bypasses a virtual environment's launcher, so that `pid` is the run's own."""

    def __init__(self, words, scratch, cold, show):
        (keys, self._keys), (screen, drawn) = os.pipe(), os.pipe()
        self._console = wintypes.HANDLE()
        ends = [wintypes.HANDLE(msvcrt.get_osfhandle(end)) for end in (keys, drawn)]
        assert _kernel.CreatePseudoConsole(ROWS << 16 | COLUMNS, *ends, 0, ctypes.byref(self._console)) == 0
        os.close(keys)
        os.close(drawn)
        own = {"TMPDIR": scratch, "TEMP": scratch, "TMP": scratch, "__PYVENV_LAUNCHER__": sys.executable}
        started = _start([sys._base_executable, "-c", _MAIN, *words], os.environ | own, self._console)
        super().__init__(started.ids[0])
        _kernel.AssignProcessToJobObject(_job(), wintypes.HANDLE(started.process))
        _winapi.CloseHandle(started.process)
        _winapi.CloseHandle(started.thread)
        self._reader = threading.Thread(target=_read, args=(screen, show), daemon=True)
        self._reader.start()

    def type(self, keys):
        with suppress(OSError):
            os.write(self._keys, keys.replace(b"\n", b"\r"))

    def press_ctrl_c(self):
        """Wine would take the key itself for the end of the console."""
        self.send(CTRL_C)

    def hang_up(self):
        if console := self._console:
            self._console = None
            _kernel.ClosePseudoConsole(console)
            keys, self._keys = self._keys, -1
            os.close(keys)
            self._reader.join(5)

    def status(self):
        wait([self])
        return _winapi.GetExitCodeProcess(self._handle)


@cache
def _job():
    """What is in it ends with us, so that no guard's message box is left on the screen."""
    job, limits = _kernel.CreateJobObjectW(None, None), (wintypes.DWORD * 36)()
    limits[4] = _KILL_ON_JOB_CLOSE  # The flags of JOBOBJECT_EXTENDED_LIMIT_INFORMATION, for 64 bits.
    assert _kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, ctypes.sizeof(limits))
    return job


def _start(words, environment, console):
    size = ctypes.c_size_t()
    _kernel.InitializeProcThreadAttributeList(None, 1, 0, ctypes.byref(size))
    attributes = ctypes.create_string_buffer(size.value)
    _kernel.InitializeProcThreadAttributeList(attributes, 1, 0, ctypes.byref(size))
    key, length = ctypes.c_size_t(_PSEUDOCONSOLE), ctypes.c_size_t(ctypes.sizeof(console))
    _kernel.UpdateProcThreadAttribute(attributes, 0, key, console, length, None, None)
    # Without the flag and its empty handles, the child would write wherever our own output is redirected to.
    startup = _Startup(
        ctypes.sizeof(_Startup), flags=subprocess.STARTF_USESTDHANDLES, attributes=ctypes.addressof(attributes)
    )
    line = ctypes.create_unicode_buffer(subprocess.list2cmdline(words))
    block = ctypes.create_unicode_buffer("".join(f"{name}={value}\0" for name, value in environment.items()))
    flags, started = _EXTENDED_STARTUPINFO | _UNICODE_ENVIRONMENT, _Started()
    # Whatever started us may have had Ctrl-C ignored, and children inherit that.
    _kernel.SetConsoleCtrlHandler(None, False)
    if not _kernel.CreateProcessW(
        None, line, None, None, False, flags, block, None, ctypes.byref(startup), ctypes.byref(started)
    ):
        raise ctypes.WinError(ctypes.get_last_error())
    return started


def _read(screen, show):
    with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as pipe:
        while written := pipe.read(65536):
            show(written)


def guards_of(pid):
    """The guard is the first process that a run starts."""
    return sorted(children(pid), key=_created)[:1]


def children(pid):
    """Those that are Python. In a virtual environment each is a launcher, and its own child is given."""
    snapshot, entry = _kernel.CreateToolhelp32Snapshot(_SNAP_PROCESSES, 0), _Listed((ctypes.sizeof(_Listed),))
    parents, step = {}, _kernel.Process32FirstW
    while step(snapshot, ctypes.byref(entry)):
        step = _kernel.Process32NextW
        if entry.program.lower().startswith("python"):
            parents[entry.pid] = entry.parent
    _winapi.CloseHandle(snapshot)
    # An orphan keeps its parent's number, which is soon given out again.
    own = [child for child, parent in parents.items() if parent == pid and _created(child) >= _created(pid)]
    if sys.executable == sys._base_executable:
        return own
    return [child for child, parent in parents.items() if parent in own]


def _created(pid):
    times = [ctypes.c_uint64() for _ in range(4)]
    with suppress(OSError), Process(pid) as process:
        _kernel.GetProcessTimes(process.__index__(), *map(ctypes.byref, times))
    return times[0].value


def windows_of(pid):
    found = []

    def see(window, _):
        owner = wintypes.DWORD()
        _user.GetWindowThreadProcessId(window, ctypes.byref(owner))
        if owner.value == pid:
            found.append(window)
        return True

    _user.EnumWindows(ctypes.WINFUNCTYPE(wintypes.BOOL, ctypes.c_int, wintypes.LPARAM)(see), 0)
    return found


def announce_shutdown(pid):
    """Sends that one process what Windows sends to all, and returns once it has agreed."""
    (window,) = (window for window in windows_of(pid) if _text(window) == "campaign")
    _user.SendMessageW(window, WM_QUERYENDSESSION, 0, 0)


def close_message_boxes(pid):
    """The titles and texts of those that the children of this process show."""
    boxes = [window for child in children(pid) for window in windows_of(child) if _user.IsWindowVisible(window)]
    shown = [(_text(box), _text(_user.GetDlgItem(box, _BOX_TEXT))) for box in boxes]
    for box in boxes:
        _user.PostMessageW(box, WM_CLOSE, 0, 0)
    return shown


def _text(window):
    text = ctypes.create_unicode_buffer(4096)
    _user.SendMessageW(window, WM_GETTEXT, len(text), text)
    return text.value


def hang(path):
    """As a virus scanner holds a file: nobody else can open it until the returned one is closed."""
    while True:
        with suppress(PermissionError):
            handle = _winapi.CreateFile(str(path), _winapi.GENERIC_READ, 0, 0, _winapi.OPEN_EXISTING, 0, 0)
            return os.fdopen(msvcrt.open_osfhandle(handle, os.O_RDONLY), "rb")
