import time

import pytest
from pydantic import ValidationError

from drivers.protocols import DriverError, NotConnectedError
from testbed.standins.drivers import build_switch, contact_keys, wait_for
from testbed.standins.ni_server import NiServer
from testbed.standins.switchgear import Contactor, Switchgear

FALLBACK = {"bypass": True, "capacitor": False}


@pytest.fixture
def server():
    contactors = {"bypass": Contactor(inverted=True), "tap": Contactor(True), "capacitor": Contactor(True)}
    with NiServer(Switchgear(contactors)) as server:
        yield server


@pytest.mark.slow
def test_the_watchdog_sets_its_contacts_only_when_keep_alive_ends(server):
    switch = build_switch(server, watchdog=0.5)
    assert switch.arm_watchdog(FALLBACK)
    for _ in range(15):
        time.sleep(0.05)
        switch.keep_alive()
    assert server.gear.moves == []
    wait_for(lambda: server.gear.positions == {"bypass": True, "tap": True, "capacitor": False})
    for call in (switch.keep_alive, lambda: switch.command("tap", False)):
        with pytest.raises(DriverError, match="watchdog has expired"):
            call()
    switch.disconnect()
    assert server.chassis.expired


def test_disconnecting_at_the_fallback_stops_the_watchdog(server):
    switch = build_switch(server)
    switch.arm_watchdog(FALLBACK)
    for contact, closed in FALLBACK.items():
        switch.command(contact, closed)
    switch.disconnect()
    assert server.chassis.tasks == {}


def test_disconnecting_elsewhere_leaves_the_watchdog_to_act(server):
    switch = build_switch(server, watchdog=0.3)
    switch.arm_watchdog(FALLBACK)
    switch.disconnect()
    wait_for(lambda: server.gear.positions["bypass"])


def test_the_watchdog_of_a_killed_run_is_taken_over(server):
    build_switch(server).arm_watchdog(FALLBACK)
    assert build_switch(server).arm_watchdog({"capacitor": False})
    (task,) = server.chassis.tasks.values()
    assert [level for level in task.expiry.values() if level is not None] == [False]


def test_a_chassis_without_watchdog_says_so_and_still_switches(server):
    server.chassis.has_watchdog = False
    switch = build_switch(server)
    assert switch.arm_watchdog(FALLBACK) is False
    switch.keep_alive()
    switch.command("bypass", True)
    wait_for(lambda: switch.read("bypass").closed)
    switch.disconnect()


@pytest.mark.parametrize("line", ["cDAQ1Mod7/port0", "cDAQ1Mod7/port0/line0:3", "line0"])
def test_a_contact_is_one_line(server, line):
    with pytest.raises(ValidationError, match="name one digital line"):
        build_switch(server, contacts={"tap": {"output": line}})


@pytest.mark.slow
def test_a_missing_module_is_named_on_connecting_and_then_fails_alone(server):
    switch = build_switch(server, contacts={"ghost": {"output": "cDAQ9Mod1/port0/line0"}, "tap": server.wiring("tap")})
    with pytest.raises(NotConnectedError, match="cDAQ9Mod1"):
        switch.connect()
    with pytest.raises(DriverError) as raised:
        switch.read("ghost")
    assert not isinstance(raised.value, NotConnectedError)
    assert switch.read("tap").closed is True
    switch.disconnect()


def test_a_port_that_moves_as_one_is_guarded_unless_a_tap_is_on_it(server):
    server.chassis.uniform_ports = True
    assert build_switch(server).arm_watchdog(FALLBACK) is False
    assert server.chassis.tasks == {}
    without_tap = build_switch(server, contacts={name: contact_keys(server, name) for name in FALLBACK})
    assert without_tap.arm_watchdog(FALLBACK)
    (task,) = server.chassis.tasks.values()
    assert set(task.expiry.values()) == {False}


def test_the_watchdog_can_be_turned_off(server):
    assert build_switch(server, watchdog=False).arm_watchdog(FALLBACK) is False
    assert server.chassis.tasks == {}


def test_a_port_with_an_input_is_not_guarded(server):
    contacts = {"bypass": server.wiring("bypass") | {"feedback": "cDAQ1Mod7/port0/line9"}}
    assert build_switch(server, contacts=contacts).arm_watchdog({"bypass": True}) is False


def test_too_long_a_watchdog_names_the_devices_longest(server):
    server.chassis.longest_watchdog = 34
    with pytest.raises(DriverError, match="Maximum Value: 34 Lower 'watchdog'"):
        build_switch(server, watchdog=60).arm_watchdog(FALLBACK)
