"""What the bench relies on, held against every digitizer driver. All look at the same simulated site."""

from dataclasses import dataclass
from importlib.metadata import entry_points

import numpy as np
import pytest

from drivers.protocols import Digitizer, DriverError, Input, NotConnectedError, SamplesLostError
from drivers.simulated.clock import SimulatedClock
from drivers.simulated.instruments import SimulatedDigitizer
from drivers.simulated.layout import Layout
from drivers.simulated.loads import Nominal
from drivers.simulated.network import Network
from drivers.simulated.sampling import Probe, Sampler
from drivers.simulated.site import Site
from testbed.standins.device import Device, Fault
from testbed.standins.drivers import DIGITIZER_DEVICES, build_digitizer

PROBES = {"L1": Probe("voltage", "pcc", 0, gain=0.01), "L2": Probe("voltage", "pcc", 1, gain=0.02)}
RATE = 10_000
real_drivers = pytest.mark.parametrize("rig", DIGITIZER_DEVICES, indirect=True)


class Mains:
    def __init__(self):
        network = Network.model_validate({"grid": {"frequency_offset": 0.0, "frequency_drift": 0.0}})
        self.site = Site(network, Layout(Nominal(50, 230, 3)), [], SimulatedClock())

    def start(self, terminals, rate):
        probes = [PROBES["L1" if terminal.endswith(("ai0", "CH1")) else "L2"] for terminal in terminals]
        self.take = Sampler(self.site, probes, [10.0] * len(probes), rate).read


@dataclass
class Rig:
    digitizer: Digitizer
    inputs: list[Input]
    device: Device | None = None


@pytest.fixture(params=[*DIGITIZER_DEVICES, "simulated"])
def rig(request):
    mains = Mains()
    if request.param == "simulated":
        yield Rig(SimulatedDigitizer(mains.site, PROBES), [Input(name, name, "V", 8.0) for name in PROBES])
        return
    with DIGITIZER_DEVICES[request.param](signals=mains) as device:
        inputs = [Input(name, device.terminal(n), "V", 8.0) for n, name in enumerate(PROBES)]
        rig = Rig(build_digitizer(device, timeout=0.4), inputs, device)
        yield rig
        rig.digitizer.disconnect()


def fundamentals(samples, rate):
    """Peak phasors over a whole number of 50 Hz cycles."""
    return 2 * np.mean(samples * np.exp(-2j * np.pi * 50 * np.arange(samples.shape[1]) / rate), axis=1)


def test_every_shipped_driver_is_held_to_the_contract():
    shipped = entry_points(group="harmonic_campaign.digitizers")
    assert {entry.name for entry in shipped if entry.module.startswith("drivers.")} == set(DIGITIZER_DEVICES)


@pytest.mark.parametrize("order", [1, -1])
def test_rows_follow_the_inputs_in_their_units(rig, order):
    assert rig.digitizer.connect()
    acquisition = rig.digitizer.start(rig.inputs[::order], RATE)
    assert acquisition.sample_rate >= RATE
    assert min(acquisition.peaks) >= 8.0
    assert len(acquisition.peaks) == len(acquisition.delays) == 2
    samples = rig.digitizer.read().samples
    assert samples.dtype == np.float32
    l1, l2 = fundamentals(samples, acquisition.sample_rate)[::order]
    assert abs(l1) == pytest.approx(2.3 * np.sqrt(2), rel=0.005)
    assert l2 / l1 == pytest.approx(2 * np.exp(-2j * np.pi / 3), rel=0.005)


def test_blocks_join_without_a_seam_or_hold_a_window_each(rig):
    rate = rig.digitizer.start(rig.inputs, RATE).sample_rate
    first = rig.digitizer.read()
    kept = first.samples.copy()
    second = rig.digitizer.read()
    np.testing.assert_array_equal(first.samples, kept)
    if second.continues:
        joined = np.hstack([first.samples, second.samples])[0]
        assert np.abs(np.diff(joined, 2)).max() < 0.03  # A sample lost at a zero crossing makes 0.1.
    else:
        assert second.samples.shape[1] / rate >= 0.3


def test_it_can_be_stopped_in_any_state_and_started_again(rig):
    rig.digitizer.disconnect()
    rig.digitizer.connect()
    rig.digitizer.stop()
    for count in (2, 1):
        with pytest.raises(DriverError):
            rig.digitizer.read()
        rig.digitizer.start(rig.inputs[:count], RATE)
        assert len(rig.digitizer.read().samples) == count
        rig.digitizer.stop()


@pytest.mark.slow
@real_drivers
@pytest.mark.parametrize("fault", ["overflow", Fault.LOST_REPLY, Fault.DROPPED_LINK])
def test_nothing_is_delivered_across_a_fault(rig, fault):
    rig.digitizer.start(rig.inputs, RATE)
    rig.digitizer.read()
    if fault == "overflow":
        rig.device.overflow()
    else:
        rig.device.inject(fault, "samples")
    with pytest.raises(SamplesLostError if fault == "overflow" else DriverError):
        rig.digitizer.read()
    with pytest.raises(DriverError, match="start it again"):
        rig.digitizer.read()
    rig.digitizer.start(rig.inputs, RATE)
    assert rig.digitizer.read().samples.any()


@real_drivers
def test_a_missing_device_is_not_connected(rig):
    rig.device.close()
    with pytest.raises(NotConnectedError, match=str(rig.device.port)):
        rig.digitizer.connect()
