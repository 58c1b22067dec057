"""Injections into a circuit with known impedances, written from Kirchhoff's laws without the simulator."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from campaign.analysis.injection.lines import Lines
from campaign.analysis.injection.periods import PeriodCutter
from drivers.pulse.sequences import quadratic_residue

EXAMPLE = Path(__file__).parents[1] / "examples" / "pulse-injection.toml"


@dataclass(frozen=True)
class Circuit:
    """Impedances by order; sources as {order: rms volts}."""

    utility: Callable = lambda order: 0.3 + 0.25j * order
    customer: Callable = lambda order: 10 + 0.6j * order
    utility_sources: dict = field(default_factory=lambda: {5: 4.0, 7: 2j, 11: 0.3})
    customer_sources: dict = field(default_factory=lambda: {5: 3j, 7: -2.0, 11: 20.0})

    def contributions(self, order):
        zu, zc = self.utility(order), self.customer(order)
        vu, vc = self.utility_sources.get(order, 0), self.customer_sources.get(order, 0)
        return abs(vu * zc / (zu + zc)), abs(vc * zu / (zu + zc))


@dataclass(frozen=True)
class Recording:
    """`changes` maps a time to the circuit from then on."""

    circuit: Circuit = field(default_factory=Circuit)
    changes: dict = field(default_factory=dict)
    seconds: float = 1.6
    rate: float = 6400.0
    nominal: int = 50
    frequency: float = 50.04
    chips: tuple = quadratic_residue(1009)
    cycles: int = 4
    amplitude: float = 1.5
    noise: float = 1.0
    """Times 10 mV and 1 mA."""
    seed: int = 0

    def quiet(self):
        return replace(self, amplitude=0.0, changes={}, seed=self.seed + 1)

    def samples(self, phase=0):
        """V, I and J. Each further phase is the same a third of the period later."""
        time = np.arange(round(self.seconds * self.rate)) / self.rate
        samples = np.zeros((3, len(time)))
        for start, circuit in {0: self.circuit, **self.changes}.items():
            cycles = self.frequency * time[time >= start] + 0.37 - phase * self.cycles / 3
            samples[:, time >= start] = self._steady(circuit, cycles)
        noise = np.random.default_rng([self.seed, phase]).normal(size=samples.shape)
        return samples + self.noise * noise * [[0.01], [0.001], [0.001]]

    def _steady(self, circuit, cycles):
        lines = np.arange(self.cycles + 1, int(min(53, 0.48 * self.rate / self.frequency) * self.cycles))
        spectrum = np.fft.fft(self.chips)[lines % len(self.chips)] * np.sinc(lines / len(self.chips))
        stimulus = dict(zip(lines / self.cycles, self.amplitude * np.sqrt(2) * spectrum / len(self.chips), strict=True))
        sources = ({1: 230.0, **circuit.utility_sources}, circuit.customer_sources, stimulus)
        orders = np.array(sorted({order for source in sources for order in source}))
        vu, vc, injected = (np.array([source.get(order, 0) for order in orders]) for source in sources)
        zu, zc = circuit.utility(orders), circuit.customer(orders)
        voltage = (vu / zu + vc / zc + injected) / (1 / zu + 1 / zc)
        phasors = np.sqrt(2) * np.array([voltage, (voltage - vu) / zu, injected])
        # Sample n = 64·a + b has the angle of a plus that of b, which spares most exponentials.
        coarse, fine = (np.exp(2j * np.pi * np.outer(orders, c)) for c in (cycles[::64], cycles[:64] - cycles[0]))
        return ((phasors[:, None] * coarse.T) @ fine).real.reshape(3, -1)[:, : len(cycles)]

    def lines(self, samples=None):
        """`samples` has all voltages, then all I, then all J."""
        samples = self.samples() if samples is None else samples
        periods = PeriodCutter(self.rate, self.nominal, self.cycles, np.full(len(samples), np.inf)).feed(samples)
        return Lines.of(periods, self.cycles)


def imported(campaign, folder, recording, states=None, keys="orders = [5, 7, 11, 23]", edit=lambda plan: plan):
    """Runs `campaign import` on single-phase samples by state. Returns the outcome and the test's results."""
    plan = f"""
        site = {{ frequency = {recording.nominal}, voltage = 230 }}
        [channels]
        U = {{ quantity = "voltage", at = "pcc", phase = "L1" }}
        I = {{ quantity = "current", at = "pcc", phase = "L1", towards = "utility" }}
        J = {{ quantity = "current", at = "injector", phase = "L1", towards = "utility" }}
        [[tests]]
        procedure = "pulse-injection"
        sequence = {{ cycles = {recording.cycles} }}
        {keys}
    """
    for name, samples in (states or {"injecting": recording.samples()}).items():
        np.savetxt(folder / f"{name}.csv", samples.T, "%.7g", ",", header="U,I,J", comments="")
        plan += f'[[tests.states]]\nname = "{name}"\nfile = "{name}.csv"\nsample_rate = {recording.rate}\n'
    (folder / "plan.toml").write_text(edit(plan), encoding="utf-8")
    outcome = campaign("import", folder / "plan.toml", "--out", folder / "out")
    return outcome, None if outcome.status else results_of(folder / "out")


def results_of(out):
    return json.loads((out / "results.json").read_text(encoding="utf-8"))["tests"][0]


def complex_trace(quantity):
    return np.array(quantity["abs"], float) * np.exp(1j * np.radians(np.array(quantity["deg"], float)))
