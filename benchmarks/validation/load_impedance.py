"""Tables I and IV of Zhang et al., and how often the verdict on a load is wrong."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from benchmarks.validation.load_population import (
    LINEAR,
    NONLINEAR,
    OMEGA,
    RATE,
    THREE_PHASE,
    Table,
    random_assessment,
    simulated_excerpt,
)
from campaign.analysis.arrays import RealArray
from campaign.analysis.loads.assessment import (
    ADJACENT_SAMPLES,
    SPACE_VECTOR,
    SPACE_VECTOR_REGRESSION,
    Assessment,
    assess,
    load_parameters,
)
from campaign.analysis.loads.linearity import INDEX_THRESHOLD, LINEAR_LIMIT, SOURCE_LIMIT

METHODS = (ADJACENT_SAMPLES, SPACE_VECTOR, SPACE_VECTOR_REGRESSION)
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
TABLE_IV = {
    "linear load": (0.2105, 0.0055, 0.0056, 0.97),
    "arc furnace": (1.5407, 0.3478, 0.3165, 9.30),
    "rectifier": (0.9220, 0.3575, 0.3892, 11.02),
}
"""The index by each method, and the current's THD in percent."""
SEEDS = range(10_000, 10_100)
"""Others than those that the thresholds were chosen on."""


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


def _row(*cells: object) -> str:
    return "| " + " | ".join(f"{cell:.2g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |"


def _table_one() -> str:
    ours = {(case, reading): table_one_errors(case, reading) for case in (1, 2, 3, 4) for reading in READINGS}

    def cell(case: int, name: str, method: int) -> str:
        values = TABLE_I[case, name][method], *(ours[case, reading][name][method] for reading in READINGS)
        return " / ".join("<0.001" if value < 0.001 else f"{value:.3g}" for value in values)

    return "\n".join(_row(case, name, *(cell(case, name, method) for method in range(3))) for case, name in TABLE_I)


def _table_four() -> str:
    found = table_four()
    rows = [
        _row(
            name.capitalize(),
            *(f"{TABLE_IV[name][n]} / {each.indices[method]:.2g}" for n, method in enumerate(METHODS)),
            f"{TABLE_IV[name][3]} / {100 * each.thd:.3g}",
            each.judgement.linearity.verdict,
        )
        for name, each in found.items()
    ]
    paper = [min(row[n] for row in list(TABLE_IV.values())[1:]) / TABLE_IV["linear load"][n] for n in range(3)]
    linear, *others = (each.indices for each in found.values())
    ratios = (f"{paper[n]:.0f} / {min(o[m] for o in others) / linear[m]:.0f}" for n, m in enumerate(METHODS))
    return "\n".join([*rows, _row("Smaller nonlinear over linear", *ratios, "", "")])


def _population() -> str:
    rows = []
    for truth, loads in (("linear", LINEAR), ("nonlinear", NONLINEAR)):
        for name in loads:
            counts, indices = verdict_counts(name, SEEDS)
            wrong = counts.total() - counts[truth] - counts["undetermined"]
            span = f"{min(indices):.2g} to {max(indices):.2g}"
            rows.append(_row(name, truth, span, counts[truth], counts["undetermined"], wrong))
    return "\n".join(rows)


def section() -> str:
    return f"""## Load impedance

Zhang, Liu, Lin, Shao and Xu, "Equivalent Impedance Parameter Calculation of Three-phase Symmetrical Loads for Harmonic
Source Location".

### Table I: time-varying R and L

The paper's four loads on a stiff 220 V supply, simulated at 12.8 kS/s without noise, with the signals limited to
2550 Hz. Each cell is the mean relative error in percent: the paper's / ours with its "200 Hz" and "100 Hz" read as
hertz / ours with them read as rad/s.

| Case | | Method I | Method II | Method III |
|---|---|---|---|---|
{_table_one()}

- **The two readings.** Methods I and III are simple enough to be the same in any implementation. In cases 2 and 3 they
  come near the printed figures only in rad/s, so that is probably what the paper simulated. Case 4 lies between the
  readings; the paper does not describe its triangle further.
- **Method II** is far better than printed. The paper builds the derivative from an FFT of a record that is not
  periodic, which rings at the band's edge. Ours is a band-limited derivative with a short impulse response, and keeps
  the sign of each frequency. What is left in case 4 is the triangle's corners, which the band limit rounds.
- **Case 1.** The paper's errors in R, 0.771 % and 0.386 %, equal ω²·L·Δt/R and half of it: the lag of a derivative
  taken from neighbouring samples. Ours has no lag. What is left in Method I is the rounding of the samples.
- **Method I** has outliers, so its mean error depends on how near a sample falls to each zero of the denominator.

### Table IV: the non-linearity index

The paper defines neither its index nor its bus. Ours is the rms swing of R + jωL about its median. The loads are the
printed ones on a 35 kV bus of 1000 MVA, with noise of 0.002 % of each range. The furnace's transformer (600 V) and arc
voltage (85 % of the phase voltage) are our assumptions. Each cell is the paper's / ours.

| Load | Method I | Method II | Method III | Current THD (%) | Our verdict |
|---|---|---|---|---|---|
{_table_four()}

The sizes cannot be compared, since the definitions differ; the contrast can. For a series R-L load, Method II leaves
only the noise, so its contrast falls as the noise rises. Method III takes every order for the fundamental, so a linear
load's index there follows the supply's distortion. The verdict does not use it.

### Verdicts on random loads

{len(SEEDS)} seeded cases per row, one window each: short-circuit ratio 15 to 200, up to 4 % of the 5th in the
background and less at six more orders, up to 2 % unbalance, and noise of 0.002 to 0.2 % of the range. Every fourth case
is single-phase, and every fifth has a clean supply. The thresholds (index {INDEX_THRESHOLD:g}; unexplained current
{100 * LINEAR_LIMIT:g} and {100 * SOURCE_LIMIT:g} %) were chosen on other seeds.

| Load | Truth | Index by Method II | Right | Undetermined | Wrong |
|---|---|---|---|---|---|
{_population()}

The index alone cannot decide: on a distorted supply, linear loads reach the same values as nonlinear ones. Loads stay
undetermined where they emit only a few percent at one or two orders, which a resonance could also explain, and where
several filters share one feeder. The simulator's nonlinear loads are Norton equivalents of their circuits.
"""
