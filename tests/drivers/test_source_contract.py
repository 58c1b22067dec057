"""What the bench relies on, held against every AC source."""

import math
import re
from importlib.metadata import entry_points
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.protocols import DriverError, Input, NotConnectedError, Supply
from drivers.simulated.clock import SimulatedClock
from drivers.simulated.instruments import SimulatedDigitizer
from drivers.simulated.layout import Layout
from drivers.simulated.loads import Nominal
from drivers.simulated.network import Grid, Network
from drivers.simulated.sampling import Probe
from drivers.simulated.site import Site
from drivers.simulated.source import SimulatedSource
from testbed.standins.ac_source import AcSourceDevice
from testbed.standins.device import Fault
from testbed.standins.drivers import build_source
from testbed.standins.switchgear import Contactor, Switchgear

SINE = Supply(230, 50, 16)
DISTORTED = Supply(220, 50, 16, ((5, 20.0, 30.0), (7, 10.0, -120.0)))


class Panel:
    """An operator who sets a source as told."""

    def __init__(self):
        self.on, self.setting = False, None

    def confirm(self, instruction):
        if switched := re.search(r"output (ON|OFF)", instruction):
            self.on = switched[1] == "ON"
        else:
            harmonics = re.findall(r"([\d.]+) % of order (\d+) at (-?[\d.]+)°", instruction)
            voltage = float(re.search(r"to ([\d.]+) V", instruction)[1])
            self.setting = voltage, {int(order): (float(size), float(deg)) for size, order, deg in harmonics}
        return True


def sampled(site):
    digitizer = SimulatedDigitizer(site, {"U": Probe("voltage", "pcc", (1, 0, 0), 1, 0, None)})
    digitizer.start([Input("U", "U", "V", 1000)], 6400)
    wave = np.concatenate([digitizer.read().samples[0] for _ in range(3)])[-128:]
    lines = np.fft.rfft(wave) * math.sqrt(2) / 128
    turned = 100 * lines / abs(lines[1]) * np.exp(-1j * np.arange(65) * np.angle(lines[1]))
    harmonics = {h: (abs(x), np.angle(x, deg=True)) for h, x in enumerate(turned) if h > 1 and abs(x) > 0.1}
    return (abs(lines[1]), harmonics) if abs(lines[1]) > 1 else None


@pytest.fixture
def device():
    with AcSourceDevice(Switchgear({"output": Contactor()}, 0, 0), phases=3) as device:
        device.source = build_source(device.source_keys | {"timeout": 0.3})
        yield device
        device.source.disconnect()


@pytest.fixture(params=["scpi", "manual", "simulated"])
def rig(request):
    """`output()` is the fundamental and the harmonics at the terminals, or None."""
    if request.param == "scpi":
        device = request.getfixturevalue("device")
        return SimpleNamespace(
            source=device.source, output=lambda: device.setting[::2] if device.gear.positions["output"] else None
        )
    if request.param == "manual":
        panel = Panel()
        source = build_source({"driver": "manual"}, panel)
        return SimpleNamespace(source=source, output=lambda: panel.setting if panel.on else None)
    network = Network(grid=Grid(resistance=1e-3, inductance=1e-6))
    site = Site(network, Layout(Nominal(50, 230, 1)), [], SimulatedClock())
    return SimpleNamespace(source=SimulatedSource(site), output=lambda: sampled(site))


def test_every_shipped_driver_is_held_to_the_contract():
    shipped = entry_points(group="harmonic_campaign.sources")
    assert {entry.name for entry in shipped if entry.module.startswith("drivers.")} == {"scpi", "manual"}


def test_nothing_but_its_command_switches_the_output(rig):
    rig.source.disconnect()
    assert rig.source.connect()
    rig.source.apply(SINE)
    assert rig.source.read().is_set_to(SINE)
    assert rig.output() is None
    rig.source.switch(True)
    assert rig.source.read().on
    rig.source.disconnect()
    assert rig.output()[0] == pytest.approx(230, rel=1e-3)
    rig.source.switch(False)
    assert (rig.source.read().on, rig.output()) == (False, None)


def test_the_fundamental_is_as_asked_whatever_the_shape_adds(rig):
    rig.source.connect()
    rig.source.switch(True)
    rig.source.apply(DISTORTED)
    voltage, harmonics = rig.output()
    assert voltage == pytest.approx(220, rel=1e-3)
    assert harmonics == {5: pytest.approx((20, 30), abs=0.1), 7: pytest.approx((10, -120), abs=0.1)}
    reading = rig.source.read()
    assert reading.rms == pytest.approx(220 * math.sqrt(1.05), abs=0.01)
    assert (reading.is_set_to(DISTORTED), reading.is_set_to(SINE)) == (True, False)
    rig.source.apply(SINE)
    assert rig.output() == (pytest.approx(230, rel=1e-3), {})


def test_one_shape_is_kept_and_written_only_when_it_changes(device):
    for supply in (
        DISTORTED,
        SINE,
        DISTORTED,
        Supply(230, 50, 16, DISTORTED.harmonics),
        Supply(9, 50, 1, ((3, 1, 0),)),
    ):
        device.source.apply(supply)
    assert (list(device.shapes), device.writes) == (["CAMPAIGN"], 2)
    assert device.phases == [{"VOLT": 9, "FREQ": 50, "CURR": 1, "FUNC": "CAMPAIGN"}] * 3


def test_a_refused_value_raises_the_source_s_own_words(device):
    with pytest.raises(DriverError, match="Data out of range"):
        device.source.apply(Supply(400, 50, 16))


def test_phases_that_differ_are_not_read_as_one(device):
    device.source.apply(SINE)
    device.source.switch(True)
    device.phases[2]["VOLT"] = 250
    with pytest.raises(DriverError, match="set differently"):
        device.source.read()


@pytest.mark.slow
def test_a_late_command_cannot_arrive_after_the_reading(device):
    device.lateness = 0.5
    device.inject(Fault.LATE_COMMAND, "command")
    with pytest.raises(DriverError):
        device.source.switch(True)
    assert device.source.read().on


def test_a_source_that_is_not_there(device):
    device.close()
    with pytest.raises(NotConnectedError):
        device.source.connect()


def test_an_operator_who_declines_leaves_the_output_unknown():
    source = build_source({"driver": "manual"}, SimpleNamespace(confirm=lambda _: False))
    with pytest.raises(DriverError, match="did not confirm"):
        source.switch(False)
    assert source.read() is None
