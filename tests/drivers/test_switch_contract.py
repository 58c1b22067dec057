"""What the bench relies on, held against every switch driver."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import entry_points

import pytest

from drivers.protocols import DriverError, Switch
from drivers.simulated.clock import SimulatedClock
from drivers.simulated.instruments import SimulatedSwitch
from drivers.simulated.layout import Layout
from drivers.simulated.loads import Nominal
from drivers.simulated.network import Network
from drivers.simulated.site import Site
from testbed.standins.drivers import SWITCH_DEVICES, build_switch, wait_for
from testbed.standins.switchgear import Contactor, Switchgear

WIRING = {"plain": (False, False), "inverted": (True, False), "break feedback": (False, True), "both": (True, True)}
AT_START = {"plain": True, "inverted": True, "break feedback": False, "both": False}


@dataclass
class Rig:
    switch: Switch
    positions: Callable[[], dict]
    """Where the contacts really are, once they have come to rest."""
    gear: Switchgear | None = None


@pytest.fixture(params=[*SWITCH_DEVICES, "simulated"])
def rig(request):
    if request.param == "simulated":
        closed = [name for name in AT_START if AT_START[name]]
        site = Site(Network(), Layout(Nominal(50, 230, 1)), closed, SimulatedClock())
        yield Rig(SimulatedSwitch(site, AT_START), lambda: {name: site.is_closed(name) for name in AT_START})
        return
    gear = Switchgear({name: Contactor(AT_START[name], *WIRING[name]) for name in WIRING})
    with SWITCH_DEVICES[request.param](gear) as device:
        rig = Rig(build_switch(device), lambda: gear.come_to_rest() or gear.positions, gear)
        yield rig
        rig.switch.disconnect()


def test_every_shipped_driver_is_held_to_the_contract():
    shipped = entry_points(group="harmonic_campaign.switches")
    assert {entry.name for entry in shipped if entry.module.startswith("drivers.")} == set(SWITCH_DEVICES)


def test_nothing_but_a_command_moves_a_contact(rig):
    rig.switch.disconnect()
    assert rig.switch.connect()
    for name, closed in AT_START.items():
        reading = rig.switch.read(name)
        assert reading.closed == closed or (reading.closed, reading.source) == (None, "operator")
    assert rig.switch.arm_watchdog({"plain": True}) in (True, False)
    rig.switch.keep_alive()
    rig.switch.disconnect()
    rig.switch.disconnect()
    assert rig.positions() == AT_START
    assert not (rig.gear and rig.gear.moves)


def test_a_command_moves_its_own_contact_however_it_is_wired(rig):
    rig.switch.connect()
    for name, closed in AT_START.items():
        for wanted in (not closed, not closed, closed):
            rig.switch.command(name, wanted)
            assert rig.positions() == AT_START | {name: wanted}
            assert rig.switch.read(name).closed is wanted


def test_positions_outlast_the_link(rig):
    rig.switch.connect()
    rig.switch.command("both", True)
    rig.switch.disconnect()
    rig.switch.connect()
    assert rig.positions() == AT_START | {"both": True}


def test_an_unknown_contact_is_a_driver_error(rig):
    rig.switch.connect()
    for call in (lambda: rig.switch.read("ghost"), lambda: rig.switch.command("ghost", True)):
        with pytest.raises(DriverError, match="ghost"):
            call()


@pytest.mark.parametrize("rig", SWITCH_DEVICES, indirect=True)
def test_a_welded_contact_is_never_reported_open_and_spares_the_others(rig):
    rig.gear.contactors["inverted"].welded = True
    with suppress(DriverError):
        rig.switch.command("inverted", False)
    rig.switch.command("plain", False)
    wait_for(lambda: rig.switch.read("plain").closed is False)
    assert rig.switch.read("inverted").closed is not False
