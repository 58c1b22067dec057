"""Predictions from one simulated campaign, against a second simulation in which the change is really made."""

import json
import math
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import campaign
from campaign.analysis.prediction.network import Branch, Change
from campaign.bench.preparation import Options
from campaign.bench.runner import measure_campaign
from campaign.bench.status import Status
from campaign.evaluation.extraction import Extractor
from campaign.plan.loading import load_plan
from campaign.procedure.evaluating import evaluate_campaign
from campaign.results.file import results_json
from campaign.store.catalogue import Catalogue
from campaign.study.prediction import predict

ORDERS = (5, 7, 11, 13)
VOLTAGE, TURNING = 20e3, 2 * math.pi * 50
CHANGES = ("A tuned filter", "A capacitor bank", "Another grid", "Several plants")
PLAN = """
site = {{ frequency = 50, voltage = 20e3, rated_power = {rating} }}
digitizer = {{ driver = "ni-daqmx", sample_rate = 3200 }}
transducers.probe = {{ accuracy = {{ gain = 0.2, phase = 0.1 }} }}
switches.hand = {{ driver = "manual", contacts = {{ bypass = {{}}, a = {{}}, b = {{}} }} }}
equipment.reactor = {{ kind = "reactor", bypass = "bypass", taps = [{taps}] }}
tests = [{{ settle = 0.2, windows = 10, {test} }}]
[channels]
{channels}
[simulation]
seed = {seed}
grid = {grid}
[simulation.feeders]
{feeders}
"""
ATTRIBUTION = (
    f'procedure = "series-impedance", orders = {list(ORDERS)}, states = [{{ name = "normal" }}, '
    '{ name = "a", set = { reactor = "tap 1" } }, { name = "b", set = { reactor = "tap 2" } }]'
)


@dataclass
class _Quiet:
    status: Status = field(default_factory=Status)

    def say(self, text: str) -> None: ...

    def ask(self, text: str | None) -> None: ...


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)


def _site(rng: np.random.Generator) -> tuple[float, dict, dict]:
    """The plant's rating, the grid and the plant."""

    def harmonics(least: float, most: float) -> dict:
        return {h: [least * (most / least) ** rng.uniform() * 5 / h, rng.uniform(-180, 180)] for h in ORDERS}

    rating = rng.uniform(2e6, 8e6)
    base = VOLTAGE**2 / rating
    reactance = base / rng.uniform(12, 60)
    wander = {"fluctuation": rng.uniform(0.3, 3), "correlation_time": 0.3}
    grid = {"inductance": reactance / TURNING, "resistance": reactance / rng.uniform(3, 12), **wander}
    grid["harmonics"] = harmonics(0.2, 3)
    if rng.uniform() < 0.3:
        grid["capacitance"] = 1 / (TURNING * reactance * rng.uniform(16, 35) ** 2)
    plant = {"power": rating * rng.uniform(0.3, 1), **wander}
    if rng.uniform() < 0.5:
        plant |= {"kind": "controlled-converter", "rated_power": rating, "dead_time_voltage": rng.uniform(1, 3)}
        plant["bandwidth"] = rng.uniform(150, 350)
    else:
        plant |= {"kind": "converter", "resistance": base * rng.uniform(0.02, 0.15), "harmonics": harmonics(0.5, 4)}
        plant["inductance"] = base * rng.uniform(0.12, 0.35) / TURNING
    return rating, grid, plant


def _simulate(folder: Path, seed: int, rating: float, grid: dict, feeders: dict, test: str) -> Path:
    reactance = VOLTAGE**2 / rating
    taps = [
        {"contact": name, "inductance": size * reactance / TURNING, "resistance": size * reactance / 40, "tolerance": 1}
        for name, size in (("a", 0.12), ("b", 0.24))
    ]
    kinds = {
        "U": {"quantity": "voltage", "range": 4e4},
        "I": {"quantity": "current", "towards": "utility", "range": 3e3},
    }
    common = {"at": "pcc", "transducer": "probe"}
    channels = [
        f"{symbol}{n} = {_inline(kind | common | {'phase': f'L{n}', 'input': f'Dev/{symbol}{n}'})}"
        for symbol, kind in kinds.items()
        for n in (1, 2, 3)
    ]
    plan = folder.with_suffix(".toml")
    plan.write_text(
        PLAN.format(
            rating=rating,
            taps=", ".join(map(_inline, taps)),
            test=test,
            channels="\n".join(channels),
            seed=seed,
            grid=_inline(grid),
            feeders="\n".join(f"{name} = {_inline(feeder)}" for name, feeder in feeders.items()),
        )
    )
    measure_campaign(load_plan(plan), folder, Options(simulate=True), _Quiet())
    return folder


def _changed(name: str, rng: np.random.Generator, rating: float, grid: dict, plant: dict) -> tuple[Change, dict, dict]:
    """The change as `predict` is told it, and the simulator's grid and feeders with it made."""
    feeders = {"plant": plant}
    if name == "Another grid":
        factor = 2 ** rng.uniform(-1, 1)
        strength = VOLTAGE**2 / abs(complex(grid["resistance"], TURNING * grid["inductance"]))
        scaled = {key: grid[key] / factor for key in ("resistance", "inductance")}
        return Change(short_circuit_power=strength * factor), grid | scaled, feeders
    if name == "Several plants":
        count = int(rng.integers(2, 4))
        return Change(plants=count), grid, {f"plant{number}": plant for number in range(count)}
    power = rating * rng.uniform(0.05, 0.3)
    if name == "A capacitor bank":
        bank = {"kind": "impedance", "capacitance": power / (TURNING * VOLTAGE**2)}
        return Change((Branch(power),)), grid, feeders | {"bank": bank}
    order, quality = float(rng.choice(ORDERS[:3]) * rng.uniform(0.85, 0.98)), rng.uniform(15, 50)
    bank = {"kind": "tuned-bank", "reactive_power": power, "tuned_to": 50 * order, "quality": quality}
    return Change((Branch(power, order, quality),)), grid, feeders | {"bank": bank}


def trial(changes: tuple[str, ...], seed: int) -> list[tuple[str, str, float, float, float, float]]:
    """For each change, quantity and predicted order: the prediction, its interval, and what is then measured."""
    rng = np.random.default_rng(seed)
    rating, grid, plant = _site(rng)
    cases = []
    with tempfile.TemporaryDirectory() as scratch:
        before = _simulate(Path(scratch) / "before", seed, rating, grid, {"plant": plant}, ATTRIBUTION)
        results = evaluate_campaign(load_plan(before / "plan.toml"), Catalogue(before), Extractor(None, workers=1))
        (before / "results.json").write_text(results_json(results), encoding="utf-8")
        if not any(e.utility_impedance for model in results.tests[0].models for e in model.sound):
            return []
        for number, name in enumerate(changes):
            change, new_grid, feeders = _changed(name, rng, rating, grid, plant)
            # The simulated parts are exact, so the intervals get no help from a tolerance.
            outlook = predict(before, change, tolerance=0).outlook
            after = _simulate(
                Path(scratch) / f"after{number}", seed + 1, rating, new_grid, feeders, 'procedure = "passive"'
            )
            rms = np.sqrt(np.mean(abs(campaign.load(after).captures[0].windows().values) ** 2, axis=0))
            measured = {"voltage": (100 * rms[:3] / rms[:3, 1:2]).max(axis=0), "current": rms[3:].max(axis=0)}
            for row in outlook.orders:
                for quantity, sizes in measured.items():
                    size = getattr(row, quantity)
                    cases.append((name, quantity, size.value, *size.interval, float(sizes[row.order])))
    return cases
