"""The real driver, through pyserial, against the emulator."""

import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from types import SimpleNamespace

import pytest
import serial

from drivers.protocols import DriverError, Injection, NotConnectedError
from drivers.pulse.device import EMULATED, Device
from drivers.pulse.emulator import Emulator, PtyLine, SocketLine
from drivers.pulse.messages import Command, Fault, State
from drivers.pulse.sequences import quadratic_residue
from drivers.pulse.serial_generator import SerialGenerator
from testbed.generator_line import FaultyLine, await_off

INJECTION = Injection(quadratic_residue(1009), 4, 0.5)
POSIX = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
QUICKEST_LINE = SocketLine if sys.platform == "win32" else PtyLine


@pytest.fixture
def rig():
    with ExitStack() as stack:

        def build(line=QUICKEST_LINE, device=Device, identity=EMULATED, **keys):
            outputs, line = [], FaultyLine(line())
            emulator = stack.enter_context(Emulator(device(identity, outputs.append), line))
            keys = {"port": line.port, "max_amplitude": 1.0, "timeout": 0.3, "watchdog": 10.0, **keys}
            generator = SerialGenerator(SerialGenerator.Settings(**keys))
            stack.callback(generator.disconnect)
            return SimpleNamespace(generator=generator, line=line, device=emulator.device, outputs=outputs)

        yield build


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", [Command.WRITE, Command.ARM, Command.START, Command.KEEP_ALIVE], ids=lambda c: c.name
)
@pytest.mark.parametrize(
    ("how", "reply", "message"),
    [
        ("corrupt", True, "corrupt reply"),
        ("partial", True, "only part of a reply"),
        ("late", True, "no reply"),
        ("corrupt", False, "no reply"),
        ("partial", False, "no reply"),
    ],
)
def test_a_spoiled_frame_ends_in_an_error_with_the_injection_off(rig, command, how, reply, message):
    bench = rig()
    bench.line.spoil(command, how, reply=reply)
    with pytest.raises(DriverError, match=f"{message}.* to {command.name} .*The injection is off"):  # noqa: PT012
        bench.generator.start(INJECTION)
        bench.generator.keep_alive()
    assert bench.outputs in ([], [INJECTION, None])
    assert bench.device.state == State.IDLE


def test_a_repeated_start_frame_starts_once(rig):
    bench = rig()
    bench.line.spoil(Command.START, "repeated", reply=False)
    bench.generator.start(INJECTION)
    bench.generator.keep_alive()
    assert bench.outputs == [INJECTION]


@pytest.mark.parametrize("command", [Command.HELLO, Command.STOP])
def test_hello_and_stop_outlast_a_lost_frame(rig, command):
    bench = rig()
    bench.generator.start(INJECTION)
    bench.line.spoil(command, "lost", reply=False)
    assert "emulator" in bench.generator.connect()
    bench.generator.stop()
    assert bench.outputs == [INJECTION, None]


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (lambda device: device.reset(), "has been reset"),
        (lambda device: setattr(device, "locked", False), "lock lost"),
        (lambda device: setattr(device, "conditions", Fault.OVERTEMPERATURE), "overtemperature"),
    ],
)
def test_what_happens_to_the_device_is_named_and_stays_an_error(rig, event, message):
    bench = rig()
    bench.generator.start(INJECTION)
    event(bench.device)
    with pytest.raises(DriverError, match=f"{message}.*The injection is off"):
        bench.generator.keep_alive()
    with pytest.raises(DriverError, match="stopped after a fault"):
        bench.generator.keep_alive()
    assert bench.outputs == [INJECTION, None]


@pytest.mark.slow
def test_it_does_not_start_without_lock(rig):
    bench = rig()
    bench.device.locked = False
    with pytest.raises(DriverError, match="PLL is not locked"):
        bench.generator.start(INJECTION)
    assert bench.outputs == []


@pytest.mark.slow
@pytest.mark.parametrize("line", [SocketLine, pytest.param(PtyLine, marks=POSIX)])
def test_after_unplugging_the_stop_is_unconfirmed_and_the_watchdog_ends_the_injection(rig, line):
    bench = rig(line, watchdog=0.6)
    bench.generator.start(INJECTION)
    bench.line.unplug()
    time.sleep(0.1)
    with pytest.raises(NotConnectedError, match=r"lost its link.*did not confirm STOP"):
        bench.generator.keep_alive()
    with pytest.raises(NotConnectedError):
        bench.generator.stop()
    await_off(bench.device)
    assert bench.outputs == [INJECTION, None]


@pytest.mark.slow
def test_a_host_that_vanishes_leaves_the_device_off(rig):
    bench = rig(watchdog=0.6)
    bench.generator.start(INJECTION)
    bench.generator.disconnect()
    await_off(bench.device)
    assert bench.device.status.faults == Fault.KEEP_ALIVE_ENDED


def test_another_version_is_refused_but_can_be_stopped(rig):
    bench = rig(identity=replace(EMULATED, version=2))
    with pytest.raises(DriverError, match="protocol version 1"):
        bench.generator.connect()
    bench.generator.stop()


def test_the_devices_rating_and_memory_hold(rig):
    bench = rig(identity=replace(EMULATED, rating=800_000, capacity=1000))
    with pytest.raises(DriverError, match=r"rated for 0\.8 A"):
        bench.generator.connect()
    with pytest.raises(DriverError, match="holds 1000 chips"):
        bench.generator.start(INJECTION)
    assert bench.outputs == []


def test_a_bad_memory_cell_shows_in_the_read_back(rig):
    class BadMemory(Device):
        def _read(self, data):
            self._chips[700] = 0
            return super()._read(data)

    bench = rig(device=BadMemory)
    with pytest.raises(DriverError, match=r"read back other chips .* chip 640"):
        bench.generator.start(INJECTION)
    assert bench.outputs == []


def test_a_device_that_stays_on_is_not_called_off(rig):
    class Welded(Device):
        def _stop(self, data):
            return self.status.pack()

    bench = rig(device=Welded)
    bench.generator.start(INJECTION)
    with pytest.raises(DriverError, match="still on after STOP"):
        bench.generator.stop()


@pytest.mark.parametrize(("port", "message"), [("nonsense://", "cannot be reached"), ("loop://", "no reply")])
def test_a_port_without_a_generator_is_a_clear_error(port, message):
    generator = SerialGenerator(SerialGenerator.Settings(port=port, max_amplitude=1.0, timeout=0.02))
    with pytest.raises(DriverError, match=message):
        generator.connect()


def test_a_board_that_needs_dtr_answers(monkeypatch):
    monkeypatch.setattr(serial, "protocol_handler_packages", ["testbed.standins"])
    with Emulator(Device(), SocketLine()) as emulator:
        port = emulator.line.port.replace("socket://", "pico://")
        generator = SerialGenerator(SerialGenerator.Settings(port=port, max_amplitude=1.0))
        assert EMULATED.name in generator.connect()
        generator.disconnect()
