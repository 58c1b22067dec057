"""Seeded loads of known kind on a distorted, unbalanced and noisy 400 V supply, from the simulator."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from campaign.analysis.loads.assessment import Assessment, LoadRows, WindowSamples, assess
from drivers.simulated.clock import SimulatedClock
from drivers.simulated.layout import Layout
from drivers.simulated.loads import Nominal
from drivers.simulated.network import Network
from drivers.simulated.sampling import Probe, Sampler
from drivers.simulated.site import Site

Table = dict[str, Any]
RATE = 12_800.0
OMEGA = 100 * math.pi
BASE = 16.0
"""Ohms: each load is of the order of 10 kVA."""
THREE_PHASE = LoadRows([0, 1, 2], [3, 4, 5], (0, 1, 2))
SINGLE_PHASE = LoadRows([0], [1], (0,))


def simulated_excerpt(network: Table, voltage: float = 230.0, at: str = "pcc", phases: int = 3) -> WindowSamples:
    """Ten cycles from time 0: the voltages, then the currents into the load. Each range is twice the peak."""
    described = Network.model_validate(network)
    frequency = 50 + described.grid.frequency_offset
    probes = [Probe("voltage", "pcc", n) for n in range(phases)] + [Probe("current", at, n, -1) for n in range(phases)]

    def read(model: Network, peaks: list[float]) -> Any:
        site = Site(model, Layout(Nominal(50, voltage, phases)), [], SimulatedClock())
        return Sampler(site, probes, peaks, RATE).read(round(10 * RATE / frequency)).astype(float)

    peaks = abs(read(described.model_copy(update={"noise": 0, "bits": 32}), [1e6] * len(probes))).reshape(2, -1).max(1)
    samples = read(described, list(np.repeat(2 * peaks, phases)))
    return WindowSamples(samples, RATE, frequency, lambda hertz: np.ones((len(probes), len(hertz)), complex))


def _inductive(random: Generator) -> Table:
    angle = random.uniform(0, 1.4)
    return {"kind": "impedance", "resistance": BASE * math.cos(angle), "inductance": BASE * math.sin(angle) / OMEGA}


def _capacitor(random: Generator) -> Table:
    return {"kind": "impedance", "resistance": 0.02 * BASE, "capacitance": random.uniform(0.1, 0.7) / BASE / OMEGA}


def _motor(random: Generator) -> Table:
    return {"kind": "motor", "rated_power": 7500, "power": random.uniform(0, 7500)}


def _bank(random: Generator, order: float) -> Table:
    size, quality = random.uniform(1000, 4000), random.uniform(20, 80)
    return {"kind": "tuned-bank", "reactive_power": size, "tuned_to": 50 * order, "quality": quality}


def _generator(random: Generator, emission: float = 0.0) -> Table:
    levels = {order: [emission * random.uniform(0.5, 1.5), random.uniform(0, 360)] for order in (5, 7, 11, 13)}
    impedance = {"resistance": 0.03 * BASE, "inductance": random.uniform(0.1, 0.25) * BASE / OMEGA}
    return {"kind": "converter", "power": random.uniform(3e3, 1e4), "harmonics": levels, **impedance}


def _rectifier(random: Generator, pulses: int = 6, share: float = 1.0) -> Table:
    resistance = 1.8 * BASE * (pulses / 6) ** 2 / share
    return {
        "kind": "rectifier",
        "pulses": pulses,
        "firing_angle": random.choice([0.0, 15.0, 30.0, 45.0]),
        "resistance": resistance,
        "inductance": 0.003 * resistance,
        "line_inductance": 0.03 * BASE / share / OMEGA,
    }


def _varying(random: Generator) -> Table:
    swing = {"low": BASE, "high": random.uniform(1.3, 2) * BASE, "frequency": random.choice([100 / math.pi, 200.0])}
    return {"kind": "varying", "resistance": swing, "inductance": 0.015}


def _controller(random: Generator) -> Table:
    angle = random.choice([45.0, 70.0, 100.0])
    return {"kind": "thyristor-controller", "firing_angle": angle, "resistance": BASE, "inductance": 0.002}


def _furnace(random: Generator) -> Table:
    arcs = {"arc_voltage": random.choice([60.0, 75.0]), "flicker": random.uniform(0, 10)}
    return {"kind": "arc-furnace", "resistance": 0.1 * BASE, "inductance": 0.7 * BASE / OMEGA, **arcs}


_LAMPS = {"kind": "capacitor-rectifier", "resistance": 100, "capacitance": 5e-4, "line_resistance": 1.0}

Loads = dict[str, Callable[[Generator], list[Table]]]
LINEAR: Loads = {
    "R and L in series": lambda random: [_inductive(random)],
    "R and L, unbalanced": lambda random: [_inductive(random), _inductive(random) | {"phases": ["L1"]}],
    "Motor": lambda random: [_motor(random)],
    "Generator": lambda random: [_generator(random)],
    "Capacitor": lambda random: [_capacitor(random)],
    "R-L load with a capacitor": lambda random: [_inductive(random), _capacitor(random)],
    "Motor with a capacitor": lambda random: [_motor(random), _capacitor(random)],
    "Tuned filter or detuned bank": lambda random: [_bank(random, random.choice([2.7, 3.8, 4.7, 5.0, 6.8, 11.0]))],
    "Motor with a filter": lambda random: [_motor(random), _bank(random, random.uniform(3.5, 12))],
    "Motor with a detuned bank": lambda random: [_motor(random), _bank(random, 3.8) | {"reactive_power": 6500}],
    "Four filters": lambda random: [_bank(random, order * random.uniform(0.92, 1)) for order in (5, 7, 11, 13)],
}
NONLINEAR: Loads = {
    "Six-pulse rectifier": lambda random: [_rectifier(random)],
    "Twelve-pulse rectifier": lambda random: [_rectifier(random, 12)],
    "Rectifier beside a motor four times its size": lambda random: [_motor(random), _rectifier(random, share=0.25)],
    "Rectifier with a filter": lambda random: [_rectifier(random), _bank(random, 4.7)],
    "Thyristor controller": lambda random: [_controller(random)],
    "Diode bridges with capacitors": lambda _: [_LAMPS],
    "Arc furnace": lambda random: [_furnace(random)],
    "Time-varying R": lambda random: [_varying(random)],
    "Converter that emits": lambda random: [_generator(random, emission=4.0)],
}


def random_assessment(feeders: Callable[[Generator], list[Table]], seed: int) -> Assessment:
    """Every fourth seed has a single phase, and every fifth a clean supply."""
    random = np.random.default_rng(seed)
    reactance = BASE / math.exp(random.uniform(math.log(15), math.log(200)))
    levels = {3: 1.5, 5: 4.0, 7: 3.0, 11: 1.5, 13: 1.0, 17: 0.4, 19: 0.3} if seed % 5 else {}
    grid = {
        "resistance": reactance / random.uniform(1, 10),
        "inductance": reactance / OMEGA,
        "unbalance": random.uniform(0, 2),
        "frequency_offset": random.uniform(-0.2, 0.2),
        "harmonics": {order: [random.uniform(0, top), random.uniform(0, 360)] for order, top in levels.items()},
    }
    noise = math.exp(random.uniform(math.log(0.002), math.log(0.2)))
    named = {f"feeder {number}": feeder for number, feeder in enumerate(feeders(random))}
    single = seed % 4 == 3
    window_samples = simulated_excerpt(
        {"seed": seed, "noise": noise, "grid": grid, "feeders": named}, phases=1 if single else 3
    )
    return assess(window_samples, SINGLE_PHASE if single else THREE_PHASE)
