import re
import subprocess
import sys

import pytest

from drivers.pulse.device import Device
from drivers.pulse.emulator import Emulator, SocketLine

pytestmark = pytest.mark.slow


def test_the_emulator_that_a_user_starts_passes_the_check(campaign):
    command = [sys.executable, "-m", "campaign", "generator", "emulate", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, encoding="utf-8") as emulator:
        try:
            port = re.search(r'"(socket://127\.0\.0\.1:\d+)"', emulator.stdout.readline())[1]
            outcome = campaign("generator", "check", port)
        finally:
            emulator.kill()
        assert "on: 1009 chips in 4 cycles at 0 A" in emulator.stdout.read()
    assert (outcome.status, outcome.output.count("pass  ")) == (0, 14)


def test_a_device_off_the_grid_fails_the_check(campaign):
    with Emulator(Device(), SocketLine()) as emulator:
        emulator.device.locked = False
        outcome = campaign("generator", "check", emulator.line.port)
    assert outcome.status == 1
    assert "FAIL  Its PLL is locked" in outcome.output


def test_a_missing_port_and_a_taken_one_are_clear_errors(campaign, tmp_path):
    assert "cannot be reached" in campaign("generator", "check", tmp_path / "absent").output
    with Emulator(Device(), SocketLine()) as emulator:
        outcome = campaign("generator", "emulate", "--port", emulator.line.port.rpartition(":")[2])
    assert (outcome.status, "cannot listen" in outcome.output) == (1, True)
