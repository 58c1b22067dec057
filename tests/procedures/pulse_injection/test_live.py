"""Whole runs: on the simulated bench, and through pyserial, the emulator and the NI driver."""

import re
from contextlib import contextmanager

import numpy as np
import pytest

from campaign.bench.simulation.building import build_site, probes
from campaign.evaluation.capture import Capture
from campaign.evaluation.extraction import Extractor
from campaign.plan.loading import load_plan
from campaign.store.catalogue import Catalogue
from drivers.protocols import Injection
from drivers.pulse.device import Device
from drivers.pulse.emulator import Emulator, SocketLine
from drivers.pulse.messages import Command
from drivers.simulated.generator import SimulatedGenerator
from drivers.simulated.sampling import Sampler
from procedures.pulse_injection.live import Monitor, Recent
from testbed.generator_line import FaultyLine, await_off
from testbed.injection import EXAMPLE, complex_trace, results_of
from testbed.standins.bench import example, write_plan
from testbed.standins.ni_server import NiServer

OMEGA = 2 * np.pi * 50.03


def customer_impedance(order):
    return 1 / (1 / (1.5 + 1.2e-3j * OMEGA * order) + 1 / (0.3 + 1 / (150e-6j * OMEGA * order)))


def short_plan():
    """The example on one phase, for one second, without its events."""
    table = example("pulse-injection")
    table["site"] |= {"voltage": 230, "short_circuit_power": 4e5}
    table["channels"] = {name: keys for name, keys in table["channels"].items() if name.endswith("1")}
    table["simulation"]["events"], table["limits"] = [], {}
    table["simulation"]["feeders"]["drives"]["power"] = -10e3
    table["tests"][0]["windows"] = 5
    return table


def captures_in(out):
    plan = load_plan(out / "plan.toml")
    return plan, [Capture(stored, plan, Extractor(None)) for stored in Catalogue(out).attempts[0].captures]


def added_percent(out):
    """From the raw samples alone: the voltage's rms above the fundamental, less that of the quiet capture."""

    def square(capture):
        (block,) = capture.waveforms()
        turn = np.exp(1j * OMEGA * np.arange(block.samples.shape[1]) / block.sample_rate)
        waves = np.column_stack([part for h in (1, 5, 7, 11, 13, 17, 19) for part in ((turn**h).real, (turn**h).imag)])
        return np.linalg.lstsq(waves, block.samples[0])[1][0] / len(waves)

    quiet, *injecting = map(square, captures_in(out)[1])
    return [100 * np.sqrt(value - quiet) / 230 for value in injecting]


@pytest.fixture(scope="module")
def simulated(campaign, tmp_path_factory):
    out = tmp_path_factory.mktemp("pulses") / "out"
    assert campaign("run", EXAMPLE, "--simulate", "--out", out).status == 0
    return out


@pytest.mark.slow
def test_the_example_follows_its_grid_on_three_phases(simulated):
    findings = results_of(simulated)["findings"]
    assert [finding.get("sequence") for finding in findings].count(None) == 18
    assert {(f["order"] % 3, f["sequence"]) for f in findings[18:]} == {(1, "positive"), (2, "negative")}
    for finding in findings:
        order, time = finding["order"], np.array(finding["time"])
        steady = ~np.isin(time, finding["switchings"])
        grid = 0.042 + 1j * OMEGA * order * np.where(time < 1.4, 0.4e-3, 0.25e-3)
        assert all(min(abs(moment - 1.4), abs(moment - 2.8)) < 0.1 for moment in finding["switchings"])
        assert complex_trace(finding["utility_impedance"])[steady] == pytest.approx(grid[steady], rel=0.02)
        assert complex_trace(finding["customer_impedance"])[steady] == pytest.approx(
            customer_impedance(order), rel=0.03
        )
        assert finding["current_source"] == ("utility" if order < 11 else "customer")


@pytest.mark.slow
def test_replay_gives_the_same_findings(campaign, simulated, tmp_path):
    assert campaign("replay", simulated, "--out", tmp_path / "again").status == 0
    assert results_of(tmp_path / "again") == results_of(simulated)


@pytest.mark.slow
def test_the_terminal_shows_what_the_replay_finds(simulated):
    plan, (quiet_capture, _, capture) = captures_in(simulated)
    quiet = Recent(plan, 4)
    for block in quiet_capture.waveforms(0.1):
        quiet(block)
    monitor = Monitor(plan, Injection(**capture.header.injection), (5,), 1.0, quiet)
    running = [shown for shown in map(monitor, capture.waveforms(0.1)) if shown][-1]
    text = running.text
    finding = results_of(simulated)["findings"][0]
    keys = ("utility_impedance", "customer_impedance", "utility_contribution", "customer_contribution")
    shown = [float(number) for number in re.findall(r"([\d.]+) [ΩV]", text)]
    assert f"L1 at {finding['time'][-1]:.2f} s" in text
    assert shown == pytest.approx([finding[key]["abs"][-1] for key in keys], rel=0.01)
    assert (running.labels, running.unit) == (["5"], "Ω")
    assert running.series["utility"] == pytest.approx([abs(0.042 + 0.25e-3j * OMEGA * 5)], rel=0.03)
    assert running.series["customer"] == pytest.approx([abs(customer_impedance(5))], rel=0.03)


def run_simulated(campaign, tmp_path, table):
    return campaign("run", write_plan(table, tmp_path / "plan.toml"), "--simulate", "--out", tmp_path / "out")


@pytest.mark.slow
@pytest.mark.parametrize(("overstated", "ceiling"), [(8, 2.0), (1000, 20.0)])
def test_the_distortion_limit_holds_though_the_site_data_promise_a_stiffer_grid(
    campaign, tmp_path, overstated, ceiling
):
    table = short_plan()
    table["site"]["short_circuit_power"] *= overstated
    table["generator"]["max_amplitude"] = ceiling
    table["tests"][0]["max_distortion"] = 0.4
    assert run_simulated(campaign, tmp_path, table).status == 0
    *probes, working = added_percent(tmp_path / "out")
    assert max(probes) < 0.4
    assert working == pytest.approx(0.2, rel=0.1)


def test_with_a_dead_clamp_the_probes_stop_rising_below_the_limit(campaign, tmp_path):
    table = short_plan()
    table["site"]["short_circuit_power"] *= 1000
    table["generator"]["max_amplitude"], table["channels"]["J1"]["range"] = 20.0, 1e6
    outcome = run_simulated(campaign, tmp_path, table)
    assert (outcome.status, "shows no steady stimulus" in " ".join(outcome.output.split())) == (1, True)
    assert 0.3 < max(added_percent(tmp_path / "out")) < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("noise", "ceiling", "expected"), [(0.01, 0.3, 0.3), (1e-6, 20.0, None)], ids=["noisy", "clean"]
)
def test_noise_raises_the_amplitude_as_far_as_the_generators_limit(campaign, tmp_path, noise, ceiling, expected):
    table = short_plan()
    table["simulation"]["noise"], table["generator"]["max_amplitude"] = noise, ceiling
    assert run_simulated(campaign, tmp_path, table).status == 0
    probe, *_, working = (capture.header.injection["amplitude"] for capture in captures_in(tmp_path / "out")[1][1:])
    assert probe < 0.3
    assert working == (expected or probe)


def test_the_run_stops_if_the_network_changes_so_that_the_limit_is_passed(campaign, tmp_path):
    table = short_plan()
    table["simulation"]["events"] = [{"time": 3.0, "parameter": "capacitors.resistance", "value": 500}]
    table["simulation"]["events"] += [{"time": 3.0, "parameter": "grid.inductance", "value": 0.8e-3}]
    outcome = run_simulated(campaign, tmp_path, table)
    assert outcome.status == 1
    assert "above 'max_distortion'" in " ".join(outcome.output.split())


class WiredSite:
    """Feeds the stand-in digitizer, and takes the emulator's output."""

    def wire(self, plan):
        self.outputs, self._site, self._plan = [], build_site(plan), plan
        self._generator = SimulatedGenerator(self._site, 2.0)

    def output(self, injection):
        self.outputs.append(injection)
        self._generator.start(injection) if injection else self._generator.stop()

    def start(self, terminals, rate):
        self._sampler, self._rate = Sampler(self._site, list(probes(self._plan).values()), [10] * 3, rate), rate

    def take(self, count):
        self._site.clock.wait_until(self._sampler.time + count / self._rate)
        return self._sampler.read(count)


@contextmanager
def serial_bench(path):
    table, site, line = short_plan(), WiredSite(), FaultyLine(SocketLine())
    with NiServer(signals=site) as server, Emulator(Device(output=site.output), line) as emulator:
        for number, channel in enumerate(table["channels"].values()):
            channel["input"] = server.terminal(number)
        table["digitizer"] = server.digitizer_keys | {"sample_rate": 12_500}
        table["generator"]["port"] = line.port
        site.wire(load_plan(write_plan(table, path)))
        yield site, emulator


@pytest.mark.slow
def test_a_whole_run_goes_through_pyserial_and_the_emulator(campaign, tmp_path):
    with serial_bench(tmp_path / "plan.toml") as (site, _):
        outcome = campaign("run", tmp_path / "plan.toml", "--yes", "--out", tmp_path / "out")
        assert [injection is not None for injection in site.outputs] == [True, False, True, False]
    assert outcome.status == 0, outcome.output
    for finding in results_of(tmp_path / "out")["findings"]:
        found = complex_trace(finding["customer_impedance"])
        assert found == pytest.approx(customer_impedance(finding["order"]), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        (lambda emulator: emulator.line.spoil(Command.KEEP_ALIVE, "corrupt"), 1, "a corrupt reply"),
        (lambda emulator: emulator.line.spoil(Command.KEEP_ALIVE, "partial"), 1, "only part of a reply"),
        (lambda emulator: emulator.line.spoil(Command.KEEP_ALIVE, "late"), 1, "no reply to KEEP_ALIVE"),
        (lambda emulator: emulator.device.reset(), 1, "has been reset"),
        (lambda emulator: setattr(emulator.device, "locked", False), 1, "lock lost"),
        (lambda emulator: emulator.line.unplug(), 3, "did not confirm that it is off"),
    ],
    ids=["corrupt", "partial", "late", "reset", "lost lock", "unplugged"],
)
def test_a_fault_during_the_injection_ends_the_run_with_the_injection_off(campaign, tmp_path, fault, status, message):
    with serial_bench(tmp_path / "plan.toml") as (site, emulator):
        pending = [fault]
        emulator.line.on_request = lambda frame: (
            frame.code == Command.KEEP_ALIVE and pending and pending.pop()(emulator)
        )
        outcome = campaign("run", tmp_path / "plan.toml", "--yes", "--out", tmp_path / "out")
        if status == 3:
            await_off(emulator.device)
        assert [injection is not None for injection in site.outputs] == [True, False]
    assert outcome.status == status
    assert message in " ".join(outcome.output.split())
