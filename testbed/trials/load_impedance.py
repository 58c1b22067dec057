"""Tables I and IV of Zhang et al., and how often the verdict on a load is wrong."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.loads.assessment import (
    SPACE_VECTOR,
    Assessment,
    assess,
    load_parameters,
)
from testbed.trials.load_population import (
    LINEAR,
    NONLINEAR,
    OMEGA,
    RATE,
    THREE_PHASE,
    Table,
    random_assessment,
    simulated_excerpt,
)

READINGS = {"Hz": 1.0, "rad/s": 1 / (2 * math.pi)}
"""Hertz per printed unit."""
TABLE_I = {
    (1, "R"): (0.7710, 0.5013, 0.3855),
    (1, "L"): (2e-10, 1.2257, 0.0100),
    (2, "R"): (4.0816, 0.6377, 3.8469),
    (2, "L"): (19.2825, 1.2965, 3.8522),
    (3, "R"): (3.2563, 0.6877, 0.9411),
    (3, "L"): (4.3843, 1.2267, 4.3401),
    (4, "R"): (7.0512, 1.4753, 4.7448),
    (4, "L"): (39.1099, 4.2474, 6.2682),
}
"""Mean relative errors in percent, for Methods I, II and III."""


def table_one_errors(case: int, reading: str) -> dict[str, list[float]]:
    """For "R" and "L", each method's mean relative error in percent."""
    unit = READINGS[reading]
    sine = {"low": 10, "high": 20, "frequency": 200 * unit}
    triangle = sine | {"frequency": 100 * unit, "shape": "triangle"}
    coil = {"low": 0.01, "high": 0.02, "frequency": 200 * unit}
    resistance, inductance = {1: (10, 0.01), 2: (sine, 0.015), 3: (10, coil), 4: (triangle, coil)}[case]
    load = {"kind": "impedance" if case == 1 else "varying", "resistance": resistance, "inductance": inductance}
    excerpt = simulated_excerpt({"noise": 0, "feeders": {"load": load}}, voltage=220)
    errors: dict[str, list[float]] = {"R": [], "L": []}
    for method, found in load_parameters(excerpt, THREE_PHASE).items():
        midway = 0 if method == SPACE_VECTOR else 0.5
        time = (excerpt.filtered.margin + midway + np.arange(found.resistance.shape[-1])) / RATE
        for name, values, true in (("R", found.resistance, resistance), ("L", found.inductance, inductance)):
            errors[name].append(100 * float(np.nanmean(abs(values / _swing(true, time) - 1))))
    return errors


def _swing(value: object, time: RealArray) -> RealArray:
    if not isinstance(value, dict):
        return np.full(len(time), value, float)
    sine = np.sin(2 * np.pi * value["frequency"] * time)
    shape = 2 / np.pi * np.arcsin(sine) if value.get("shape") else sine
    return np.asarray((value["high"] + value["low"] + (value["high"] - value["low"]) * shape) / 2)


def table_four() -> dict[str, Assessment]:
    """The printed loads on one 35 kV bus of 1000 MVA. The furnace's transformer is taken as 35 kV to 600 V."""
    referred, reactance = (35e3 / 600) ** 2, 35e3**2 / 1000e6
    feeders: Table = {
        "linear load": {"kind": "impedance", "resistance": 120, "inductance": 0.1},
        "arc furnace": {
            "kind": "arc-furnace",
            "resistance": 419.9e-6 * referred,
            "inductance": 9.55e-6 * referred,
            "arc_voltage": 85,
        },
        "rectifier": {"kind": "rectifier", "pulses": 12, "resistance": 250, "inductance": 0.5, "turns_ratio": 0.5},
    }
    network = {"grid": {"resistance": reactance / 10, "inductance": reactance / OMEGA}, "feeders": feeders}
    return {name: assess(simulated_excerpt(network, 35e3 / math.sqrt(3), name), THREE_PHASE) for name in feeders}


def verdict_counts(name: str, seeds: Iterable[int]) -> tuple[Counter[str], list[float]]:
    """The verdicts on one kind of load, and its indices by Method II."""
    found = [random_assessment((LINEAR | NONLINEAR)[name], seed) for seed in seeds]
    indices = [each.indices[SPACE_VECTOR] for each in found if SPACE_VECTOR in each.indices]
    return Counter(each.judgement.linearity.verdict for each in found), indices
