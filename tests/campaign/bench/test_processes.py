"""A further process of the run: its input, and how it reaches the user."""

import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

from campaign.bench.processes import DETACHED
from testbed.standins.drivers import wait_for

pytestmark = pytest.mark.slow
ON_WINDOWS = sys.platform == "win32"
PATIENCE = 60
TEXT = '-NOT SAFE: "Süd" \x1b[2J'
SHOWN = '-NOT SAFE: "Süd" \ufffd[2J'

if ON_WINDOWS:
    from testbed.standins.windows import Process, close_message_boxes

LOADS_WHILE_READING = """
import ctypes, os, sys, threading
from campaign.bench.processes import parent_input
pipe = parent_input()
reader = threading.Thread(target=lambda: print(pipe.readline()))
reader.start()
import scipy.linalg
if sys.platform == "win32":
    kernel = ctypes.windll.kernel32
    assert kernel.GetFileType(kernel.GetStdHandle(-10)) == 2, "the standard handle is not a device"
print(os.read(0, 1), flush=True)
"""


def test_a_library_loads_while_a_thread_waits_for_the_run():
    with subprocess.Popen(
        [sys.executable, "-c", LOADS_WHILE_READING], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        assert child.stdout.readline().strip() == b"b''"
        assert child.communicate(b"\x1a\r\n")[0].strip() == rb"b'\x1a\r\n'"


@contextmanager
def having_told(stderr, alarm, **environment):
    """A process that was started as the guard is, and has ended."""
    code = f"from campaign.bench.processes import tell_user; tell_user({TEXT!a}, alarm={alarm})"
    environment = os.environ | {"PYTHONIOENCODING": "utf-8"} | environment
    with subprocess.Popen(
        [sys.executable, "-c", code], stderr=stderr, env=environment, start_new_session=True, creationflags=DETACHED
    ) as child:
        assert child.wait(PATIENCE) == 0
        yield child


@pytest.fixture
def notice_of(tmp_path):
    """The title and text that the desktop is given. On Linux, a script stands in for notify-send."""
    log, script = tmp_path / "log", tmp_path / "notify-send"
    script.write_text(f"#!/bin/sh\nprintf '%s\\n' \"$@\" end >'{log}'\n", encoding="utf-8")
    script.chmod(0o755)

    def notice_of(stderr, alarm, seconds=PATIENCE):
        if ON_WINDOWS:
            with having_told(stderr, alarm) as child, Process(child.pid):
                boxes = []
                wait_for(lambda: boxes.extend(close_message_boxes(child.pid)) or boxes, seconds)
                return boxes[0]
        with having_told(stderr, alarm, PATH=str(tmp_path)):
            wait_for(lambda: log.exists() and log.read_bytes().endswith(b"end\n"), seconds)
        urgency, dashes, title, text, _ = log.read_text(encoding="utf-8").splitlines()
        assert (urgency == "--urgency=critical", dashes) == (alarm, "--")
        return title, text

    return notice_of


@pytest.mark.parametrize(("alarm", "title"), [(True, "campaign: DANGER"), (False, "campaign")])
def test_the_notice_outlives_the_process_and_a_log_file_gets_the_text_too(notice_of, tmp_path, alarm, title):
    with (tmp_path / "errors").open("wb") as errors:
        assert notice_of(errors, alarm) == (title, SHOWN)
    assert SHOWN in (tmp_path / "errors").read_text(encoding="utf-8")


def test_the_notice_comes_when_the_output_has_gone(notice_of):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as errors:
        assert notice_of(errors, True)[1] == SHOWN


@pytest.mark.skipif(ON_WINDOWS, reason="on Windows, the guard is never on the run's terminal")
class TestOnATerminal:
    @pytest.fixture
    def terminal(self):
        near, far = os.openpty()
        with os.fdopen(near, "rb", buffering=0) as screen, os.fdopen(far, "wb") as errors:
            yield screen, errors

    def test_the_text_is_enough(self, notice_of, terminal):
        screen, errors = terminal
        with pytest.raises(AssertionError, match="still not so"):
            notice_of(errors, True, seconds=0.3)
        assert SHOWN.encode() in screen.read(1000)

    def test_a_closed_one_leads_to_the_notice(self, notice_of, terminal):
        screen, errors = terminal
        screen.close()
        assert notice_of(errors, True)[1] == SHOWN

    def test_a_frozen_one_does_not_hold_the_process(self, notice_of, terminal):
        import termios

        termios.tcflow(terminal[1], termios.TCOOFF)
        assert notice_of(terminal[1], True)[1] == SHOWN

    def test_a_computer_without_a_desktop_is_no_error(self, tmp_path):
        with having_told(subprocess.DEVNULL, True, PATH=str(tmp_path)):
            pass
