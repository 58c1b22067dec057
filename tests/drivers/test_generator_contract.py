"""What the bench relies on in every pulse generator."""

from types import SimpleNamespace

import pytest

from campaign.bench.simulation.building import build_site
from campaign.plan.loading import load_plan
from drivers.protocols import DriverError, Injection
from drivers.pulse.device import Device
from drivers.pulse.emulator import Emulator, SocketLine
from drivers.pulse.sequences import quadratic_residue
from drivers.pulse.serial_generator import SerialGenerator
from drivers.simulated.generator import SimulatedGenerator
from testbed.injection import EXAMPLE

CHIPS = quadratic_residue(251)


@pytest.fixture(params=["simulated", "serial"])
def bench(request):
    """A generator with a limit of 1 A, and a look at its output that does not go through it."""
    if request.param == "simulated":
        site = build_site(load_plan(EXAMPLE))
        generator = SimulatedGenerator(site, 1.0)

        def is_on():
            return 5.25 in site.epoch(site.clock.now()).circuit.lines

        yield SimpleNamespace(generator=generator, is_on=is_on)
        return
    outputs = [None]
    with Emulator(Device(output=outputs.append), SocketLine()) as emulator:
        generator = SerialGenerator(SerialGenerator.Settings(port=emulator.line.port, max_amplitude=1.0))
        yield SimpleNamespace(generator=generator, is_on=lambda: outputs[-1] is not None)
        generator.disconnect()


def test_it_injects_from_start_to_stop_and_can_do_so_again(bench):
    assert "generator" in bench.generator.connect()
    for amplitude in (1.0, 0.0):
        bench.generator.keep_alive()
        assert not bench.is_on()
        bench.generator.start(Injection(CHIPS, 4, amplitude))
        bench.generator.keep_alive()
        assert bench.is_on()
        bench.generator.stop()
        assert not bench.is_on()


def test_stop_and_disconnect_work_in_any_state(bench):
    bench.generator.disconnect()
    bench.generator.stop()
    bench.generator.start(Injection(CHIPS, 4, 0.5))
    bench.generator.disconnect()
    bench.generator.stop()
    bench.generator.stop()
    assert not bench.is_on()


def test_a_bad_injection_is_refused_and_leaves_it_off(bench):
    for injection, message in (
        (Injection(CHIPS, 4, 1.001), "limit of 1 A"),
        (Injection(CHIPS, 4, -0.1), "limit of 1 A"),
        (Injection(CHIPS, 4, float("nan")), "limit of 1 A"),
        (Injection((2, -2), 4, 0.1), "chips -1, 0 and 1"),
        (Injection((1, 1, -1), 4, 0.1), "sum is zero"),
        (Injection((), 4, 0.1), "chips -1, 0 and 1"),
        (Injection(CHIPS, 1, 0.1), "2 to 50 grid cycles"),
    ):
        bench.generator.start(Injection(CHIPS, 4, 0.5))
        with pytest.raises(DriverError, match=message):
            bench.generator.start(injection)
        assert not bench.is_on()
