"""What only the SCPI source has: phases that the plan does not use, a serial line, and calls that give way."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from drivers.protocols import DriverError, GaveWayError, Supply
from testbed.standins.ac_source import AcSourceDevice
from testbed.standins.device import Fault
from testbed.standins.drivers import build_source, wait_for
from testbed.standins.scpi import SerialPort
from testbed.standins.switchgear import Contactor, Switchgear

SINE = Supply(230, 50, 16)
DISTORTED = Supply(230, 50, 16, ((5, 3.0, 0.0),))


@pytest.fixture
def connect():
    """Gives a stand-in with so many phases, and as its `source` the driver of a single-phase plan."""
    with ExitStack() as stack:

        def connect(phases=1, baud_rate=None, **keys):
            device = stack.enter_context(AcSourceDevice(Switchgear({"output": Contactor()}, 0, 0), phases))
            if baud_rate:
                pytest.importorskip("termios")
                device.serial = stack.enter_context(SerialPort(device, baud_rate))
                keys |= device.serial.keys
            device.source = build_source(device.source_keys | {"phases": 1} | keys)
            stack.callback(device.source.disconnect)
            device.source.connect()
            return device

        yield connect


def cut_short(source, call, when):
    with ThreadPoolExecutor() as pool:
        running = pool.submit(call)
        wait_for(when)
        source.giving_way.set()
        assert isinstance(running.exception(10), GaveWayError)
    source.giving_way.clear()


@pytest.mark.parametrize(("phases", "live"), [(2, 2), (3, 2), (3, 3)])
def test_a_phase_that_the_plan_does_not_use_is_not_energised_unchecked(connect, phases, live):
    device = connect(phases)
    device.phases[live - 1]["VOLT"] = 290
    with pytest.raises(DriverError, match=f"phase {live}, which is set to 290 V"):
        device.source.apply(SINE)
    assert device.terminal_volts == [0] * phases
    assert not device.source.read().on


@pytest.mark.parametrize(
    ("phases", "coupled", "volts"), [(1, False, [230]), (3, False, [230, 0, 0]), (3, True, [230, 230, 230])]
)
def test_other_phases_may_be_dead_or_coupled(connect, phases, coupled, volts):
    device = connect(phases)
    device.coupled, device.selected = coupled, phases - 1
    for supply in (DISTORTED, SINE):
        device.source.apply(supply)
        device.source.switch(True)
        assert device.source.read().is_set_to(supply)
    assert device.terminal_volts == volts


def test_another_phase_that_comes_alive_is_noticed_and_does_not_hinder_the_off(connect):
    device = connect(3)
    device.source.apply(SINE)
    device.source.switch(True)
    device.phases[2]["VOLT"] = 290
    with pytest.raises(DriverError, match="phase 3"):
        device.source.read()
    device.source.switch(False)
    assert not device.source.read().on


@pytest.mark.parametrize(
    ("identity", "warned"),
    [
        ("Agilent Technologies,6813B,0,A.01.02", False),
        ("HEWLETT-PACKARD,6834B,0,A.00.06", False),
        ("CALIFORNIA INSTRUMENTS,MX30-3Pi,0,Rev 5.53", False),
        ("Chroma ATE,61512,0,1.00", True),
    ],
)
def test_another_maker_is_warned_of(connect, identity, warned):
    device = connect()
    device.identity = identity
    device.source.disconnect()
    assert device.source.connect() == identity
    assert [identity in text for text in device.source.warnings] == [True] * warned


@pytest.mark.slow
def test_a_shape_may_take_longer_on_a_serial_line_than_the_timeout(connect):
    """Its 8.7 kB take 2.3 s."""
    device = connect(baud_rate=38400, timeout=1)
    device.source.apply(DISTORTED)
    assert device.setting[2] == {5: pytest.approx((3, 0), abs=0.01)}


@pytest.mark.slow
def test_an_off_does_not_wait_for_the_rest_of_an_upload(connect):
    device = connect(baud_rate=9600, timeout=30)
    device.source.switch(True)
    cut_short(device.source, lambda: device.source.apply(DISTORTED), lambda: len(device.serial.unended) > 200)
    device.source.switch(False)
    assert (device.source.read().on, device.gear.positions["output"], device.writes) == (False, False, 0)
    assert max(map(len, device.messages)) < 4000


@pytest.mark.slow
def test_a_reply_that_was_given_up_on_a_serial_line_answers_nothing_else(connect):
    device = connect(baud_rate=115200, timeout=30)
    device.source.switch(True)
    device.lateness = 1
    device.inject(Fault.LATE_REPLY, "position")
    cut_short(device.source, device.source.read, lambda: device.messages[-1] == ":OUTP?")
    device.source.switch(False)
    assert not device.source.read().on


@pytest.mark.slow
def test_an_on_that_was_given_up_cannot_arrive_after_the_reading(connect):
    device = connect(timeout=2)
    device.lateness = 1
    device.inject(Fault.LATE_COMMAND, "command")
    cut_short(device.source, lambda: device.source.switch(True), lambda: device.commands)
    device.source.switch(False)
    reported = device.source.read().on
    device.await_late_commands()
    device.gear.come_to_rest()
    assert reported == device.gear.positions["output"]
