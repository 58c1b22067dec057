"""Every call that only Windows has. They have run under Wine, and NOT on Windows."""

import ctypes
import msvcrt
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from ctypes import wintypes

assert sys.platform == "win32"

DETACHED = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
"""A process with a console of its own, which outlives our window."""

WINDOW_SECONDS = 10.0
DEAF_TO_CLOSING = "WARNING: this program cannot notice that its window is closed. Stop it with Ctrl-C."
DEAF_TO_SHUTDOWN = (
    "WARNING: this program cannot notice a shutdown or log-off of Windows, which would leave the bench as it is."
)
HURRIED_AT_SHUTDOWN = "WARNING: at a shutdown, Windows may end this program before the bench is safe."
MAY_SLEEP = "WARNING: Windows did not agree to stay awake. Turn sleep off in its power settings."

_CTRL_CLOSE_EVENT = 2
_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED, _ES_DISPLAY_REQUIRED = 0x80000000, 1, 2
_POWER_REQUEST_EXECUTION_REQUIRED, _POWER_REQUEST_SIMPLE_STRING = 3, 1
_WM_QUIT, _WM_QUERYENDSESSION, _GWLP_WNDPROC = 0x12, 0x11, -4
_EARLIEST_SHUTDOWN_LEVEL = 0x3FF
_STD_INPUT_HANDLE = -10
_MB_ICONERROR, _MB_ICONINFORMATION, _MB_SYSTEMMODAL, _MB_SETFOREGROUND = 0x10, 0x40, 0x1000, 0x10000
_MESSAGE_BOX = "import ctypes, sys; ctypes.windll.user32.MessageBoxW(None, sys.argv[1], sys.argv[2], int(sys.argv[3]))"
_REASON = "A measurement is switching high-voltage equipment."
_MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)

_kernel, _user = ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32")
_kernel.PowerCreateRequest.restype = wintypes.HANDLE
_user.CreateWindowExW.restype = wintypes.HWND
_user.DefWindowProcW.argtypes, _user.DefWindowProcW.restype = _MESSAGE, wintypes.LPARAM


class _Reason(ctypes.Structure):
    _fields_ = (
        ("version", wintypes.ULONG),
        ("flags", wintypes.DWORD),
        ("text", wintypes.LPWSTR),
        ("rest_of_the_union", ctypes.c_void_p * 3),
    )


@contextmanager
def session_events(interrupt: Callable[[str], None]) -> Iterator[Callable[[], list[str]]]:
    """Keeps the laptop awake, and holds a closing window or a shutdown back until the block has ended.

    It gives a function that names what Windows refused. Only that waits for the window, so the safe state does not.
    """
    finished = threading.Event()

    def on_console_event(event: int) -> bool:
        if event < _CTRL_CLOSE_EVENT:
            return False
        interrupt("the closed window")
        finished.wait()
        return True

    handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(on_console_event)
    hears_closing = _kernel.SetConsoleCtrlHandler(handler, True)
    window_fault: Future[str | None] = Future()
    window = threading.Thread(target=_await_shutdown, args=(interrupt, finished, window_fault), daemon=True)
    window.start()

    def warnings() -> list[str]:
        shutdown = window_fault.result() if wait([window_fault], WINDOW_SECONDS).done else DEAF_TO_SHUTDOWN
        faults = (shutdown, None if hears_closing else DEAF_TO_CLOSING, None if stays_awake else MAY_SLEEP)
        return [fault for fault in faults if fault]

    try:
        with _awake() as stays_awake:
            yield warnings
    finally:
        finished.set()
        _user.PostThreadMessageW(window.native_id, _WM_QUIT, 0, 0)
        _kernel.SetConsoleCtrlHandler(handler, False)


def on_battery() -> bool:
    status = (ctypes.c_ubyte * 12)()  # SYSTEM_POWER_STATUS, whose first byte is 0 without mains.
    return bool(_kernel.GetSystemPowerStatus(status)) and status[0] == 0


def discard_keys() -> None:
    while msvcrt.kbhit():
        msvcrt.getwch()


def set_standard_input(descriptor: int) -> None:
    """A library with its own C runtime asks Windows for the handle, and knows nothing of our descriptors."""
    _kernel.SetStdHandle(_STD_INPUT_HANDLE, wintypes.HANDLE(msvcrt.get_osfhandle(descriptor)))


def message_box_command(title: str, text: str, alarm: bool) -> list[str]:
    """The box stays above all other windows until it is answered."""
    style = (_MB_ICONERROR if alarm else _MB_ICONINFORMATION) | _MB_SYSTEMMODAL | _MB_SETFOREGROUND
    return [sys.executable, "-I", "-c", _MESSAGE_BOX, text, title, str(style)]


@contextmanager
def _awake() -> Iterator[bool]:
    """Modern Standby begins when the display goes off, and then pauses programs that have not asked to run."""
    state = ctypes.c_uint(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED | _ES_DISPLAY_REQUIRED)
    is_awake = _kernel.SetThreadExecutionState(state)
    request = wintypes.HANDLE(
        _kernel.PowerCreateRequest(ctypes.byref(_Reason(0, _POWER_REQUEST_SIMPLE_STRING, _REASON)))
    )
    keeps_running = _kernel.PowerSetRequest(request, _POWER_REQUEST_EXECUTION_REQUIRED)
    try:
        yield bool(is_awake and keeps_running)
    finally:
        _kernel.CloseHandle(request)
        _kernel.SetThreadExecutionState(ctypes.c_uint(_ES_CONTINUOUS))


def _await_shutdown(interrupt: Callable[[str], None], finished: threading.Event, fault: Future[str | None]) -> None:
    """Shutdown and log-off are announced only to windows, so this thread has a hidden one."""

    def on_message(window: int, message: int, first: int, second: int) -> int:
        if message != _WM_QUERYENDSESSION:
            return int(_user.DefWindowProcW(window, message, first, second))
        interrupt("the shutdown of Windows")
        finished.wait()
        return 1

    procedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)(on_message)
    window = wintypes.HWND(_user.CreateWindowExW(0, "STATIC", "campaign", 0, 0, 0, 0, 0, None, None, None, None))
    set_procedure = getattr(_user, "SetWindowLongPtrW", None) or _user.SetWindowLongW
    set_procedure.restype = ctypes.c_void_p
    if not (window and set_procedure(window, _GWLP_WNDPROC, procedure)):
        fault.set_result(DEAF_TO_SHUTDOWN)
        return
    has_reason = _user.ShutdownBlockReasonCreate(window, _REASON)
    is_first = _kernel.SetProcessShutdownParameters(_EARLIEST_SHUTDOWN_LEVEL, 0)
    fault.set_result(None if has_reason and is_first else HURRIED_AT_SHUTDOWN)
    message = wintypes.MSG()
    while not finished.is_set() and _user.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
        _user.DispatchMessageW(ctypes.byref(message))
    _user.ShutdownBlockReasonDestroy(window)
    _user.DestroyWindow(window)
