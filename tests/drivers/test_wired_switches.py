"""Faults of the link and of the wiring, on every switch that is reached over a link."""

import time

import pytest
from pydantic import ValidationError

from drivers.protocols import DriverError, NotConnectedError, Reading
from testbed.standins.device import Fault
from testbed.standins.drivers import SWITCH_DEVICES, build_switch, contact_keys, wait_for
from testbed.standins.switchgear import Contactor, Switchgear

TIMEOUT = 0.3
NO_SUCH_OUTPUT = {"modbus": 77, "scpi-relay": 177, "ni-daqmx": "cDAQ1Mod7/port0/line77"}


@pytest.fixture(params=["modbus", "scpi-relay", "ni-daqmx"])
def device(request):
    gear = Switchgear({"bypass": Contactor(closed=True, inverted=True), "tap": Contactor()})
    with SWITCH_DEVICES[request.param](gear) as device:
        device.lateness = 1.5 * TIMEOUT
        yield device


@pytest.fixture
def switch(device):
    switch = build_switch(device, timeout=TIMEOUT)
    switch.connect()
    yield switch
    switch.disconnect()


@pytest.mark.slow
@pytest.mark.parametrize("fault", [Fault.LOST_REPLY, Fault.LATE_REPLY])
def test_an_unanswered_command_is_sent_once(device, switch, fault):
    device.inject(fault, "command")
    with pytest.raises(DriverError):
        switch.command("tap", True)
    assert switch.read("tap").closed is True
    assert device.commands == [("tap", True)]


@pytest.mark.slow
def test_a_late_reply_does_not_answer_the_next_question(device, switch):
    device.inject(Fault.LATE_REPLY, "position")
    with pytest.raises(DriverError):
        switch.read("bypass")
    time.sleep(device.lateness - TIMEOUT)
    assert [switch.read(name).closed for name in ("tap", "bypass", "tap")] == [False, True, False]


@pytest.mark.slow
def test_a_late_command_cannot_undo_the_next_one(device, switch):
    device.inject(Fault.LATE_COMMAND, "command")
    with pytest.raises(DriverError):
        switch.command("bypass", False)
    switch.command("bypass", True)
    device.await_late_commands()
    device.gear.come_to_rest()
    assert device.gear.positions["bypass"] is True


@pytest.mark.slow
def test_a_position_that_a_late_command_will_change_is_not_reported(device, switch):
    device.inject(Fault.LATE_COMMAND, "command")
    with pytest.raises(DriverError):
        switch.command("bypass", False)
    reported = switch.read("bypass").closed
    device.await_late_commands()
    device.gear.come_to_rest()
    assert reported == device.gear.positions["bypass"]


@pytest.mark.slow
def test_the_next_call_mends_a_dropped_link(device, switch):
    device.inject(Fault.DROPPED_LINK, "command")
    with pytest.raises(DriverError):
        switch.command("tap", True)
    time.sleep(3 * device.outage)
    switch.command("tap", True)
    wait_for(lambda: switch.read("tap").closed)


def test_a_missing_device_is_not_connected(device):
    switch = build_switch(device, timeout=0.05)
    device.close()
    with pytest.raises(NotConnectedError, match=str(device.port)):
        switch.connect()
    switch.disconnect()


def test_a_miswired_contact_fails_alone(device):
    contacts = {"ghost": {"output": NO_SUCH_OUTPUT[device.switch_keys["driver"]]}, "tap": contact_keys(device, "tap")}
    switch = build_switch(device, contacts=contacts)
    switch.connect()
    with pytest.raises(DriverError, match="77"):
        switch.command("ghost", True)
    switch.command("tap", True)
    wait_for(lambda: switch.read("tap").closed)
    switch.disconnect()


def test_without_feedback_a_reading_owns_up_to_being_the_output(device):
    device.gear.contactors["bypass"].welded = True
    switch = build_switch(device, feedback=False)
    assert switch.read("bypass") == Reading(True, "output")
    switch.command("bypass", False)
    assert switch.read("bypass") == Reading(False, "output")
    assert device.gear.positions["bypass"] is True
    switch.disconnect()


@pytest.mark.parametrize("key", ["output", "feedback"])
def test_two_contacts_cannot_share_a_wire(device, key):
    contacts = {"bypass": device.wiring("bypass"), "tap": device.wiring("tap") | {key: device.wiring("bypass")[key]}}
    with pytest.raises(ValidationError, match=f"'bypass' and 'tap' have the same '{key}'"):
        build_switch(device, contacts=contacts)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"inverted": "false"}, "valid boolean"),
        ({"feedback_inverted": True}, "needs a 'feedback'"),
        ({"invert": True}, "Did you mean 'inverted'"),
    ],
)
def test_doubtful_wiring_is_refused(device, keys, complaint):
    with pytest.raises(ValidationError, match=complaint):
        build_switch(device, contacts={"tap": {"output": device.wiring("tap")["output"], **keys}})
