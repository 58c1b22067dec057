"""The fingerprint on devices whose terms are known, and on a converter that is simulated sample by sample."""

import cmath
import json
import math
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from campaign.api.calls import store_import
from campaign.evaluation.extraction import Extractor
from campaign.plan.loading import load_plan
from campaign.procedure.evaluating import evaluate_campaign
from campaign.results.file import results_json
from campaign.store.catalogue import Catalogue
from testbed.site_families.converter import Converter
from testbed.site_families.per_unit import RATE, A
from testbed.site_families.time_domain import simulate
from testbed.trials.fingerprint_devices import VOLTAGE, Device, steps, write_import, write_recording

CONVERTER_ORDERS = (5, 7, 11, 13, 17, 19)
RATED_CURRENT = 16.0
BACKGROUNDS = (0.5, 1.0, 2.0)
"""Percent: the largest that an order of the unseen background may be."""


def evaluated(plan_path: Path) -> dict:
    plan, out = load_plan(plan_path), plan_path.parent / "out"
    store_import(plan, out, lambda _: None)
    (test,) = json.loads(results_json(evaluate_campaign(plan, Catalogue(out), Extractor(None, workers=1))))["tests"]
    return test


def value(found: dict) -> complex:
    return cmath.rect(found["abs"], math.radians(found["deg"]))


def against_truth(device: Device, test: dict) -> list[tuple[str, float, bool]]:
    """For each term of L1: its kind, its relative error as a phasor, and whether its interval covers its size."""
    cases = []
    for finding in (finding for finding in test["findings"] if finding["phase"] == "L1"):
        row = device.orders.index(finding["order"])
        pairs = [
            ("Zc", finding["customer_impedance"], 1 / device.direct[row, row]),
            ("Vc", finding["customer_voltage"], device.source[row] / device.direct[row, row]),
        ]
        for term in finding["couplings"]:
            true = (device.conjugate if term["conjugate"] else device.direct)[
                row, device.orders.index(term["from_order"])
            ]
            pairs.append(("Y′" if term["conjugate"] else "Y", term["admittance"], true))
        cases += [
            (kind, abs(value(found) / true - 1), found["interval"][0] <= abs(true) <= found["interval"][1])
            for kind, found, true in pairs
        ]
    return cases


def closed_form(noisy: bool, seed: int) -> list[tuple[str, float, bool]]:
    rng = np.random.default_rng(seed)
    device, noise = Device.drawn(rng), 10 ** rng.uniform(-3.5, -2.3) * noisy
    with tempfile.TemporaryDirectory() as scratch:
        return against_truth(device, evaluated(write_recording(device, steps(), Path(scratch), rng, noise)))


def _waves(site: SimpleNamespace, applied: dict[int, complex], seconds: float) -> np.ndarray:
    """Voltage and current as space vectors, per unit."""
    site.background = np.array([[applied.get(order, 0j)] for order in CONVERTER_ORDERS])
    return simulate(site, SimpleNamespace(series=0, number=1), seconds)[0]


def _phasors(waves: np.ndarray) -> np.ndarray:
    """Of L1, by a plain transform of whole cycles, against its fundamental voltage."""
    orders = np.array((1, *CONVERTER_ORDERS))
    lines = (
        waves.real @ np.exp(-2j * np.pi * 50 * np.outer(np.arange(waves.shape[1]) / RATE, orders)) * 2 / waves.shape[1]
    )
    return (lines * np.exp(-1j * orders * np.angle(lines[0, 0])))[:, 1:] * [[VOLTAGE], [RATED_CURRENT]]


def converter(seed: int, backgrounds: int = 4) -> tuple[dict[float, list[tuple[float, float]]], float | None]:
    """By size of background, the errors of the fingerprint and of its Norton part alone; and the linear range."""
    rng = np.random.default_rng(seed)
    site = SimpleNamespace(
        converter=Converter(rng),
        orders=np.array(CONVERTER_ORDERS),
        frequency=50,
        line=0.002 + 0.002j,
        element_error=[1],
        power=rng.uniform(0.4, 1),
        reactive=0,
        droop=0,
        sources=lambda _, nodes: (None, np.ones((len(nodes), len(CONVERTER_ORDERS)))),
    )
    try:
        waves = np.hstack([_waves(site, step, 0.8) for step in steps(CONVERTER_ORDERS, (0.5, 1))])
    except ValueError:
        return {}, None
    columns = {
        f"{symbol}{phase + 1}": math.sqrt(2) * size * (wave * A**-phase).real
        for symbol, size, wave in (("U", VOLTAGE, waves[0]), ("I", RATED_CURRENT, waves[1]))
        for phase in range(3)
    }
    with tempfile.TemporaryDirectory() as scratch:
        test = evaluated(write_import(columns, RATE, VOLTAGE, Path(scratch), f"orders = {list(CONVERTER_ORDERS)}"))
    findings = [finding for finding in test["findings"] if finding["phase"] == "L1"]
    errors: dict[float, list[tuple[float, float]]] = {}
    for size in BACKGROUNDS * backgrounds:
        applied = {h: size / 100 * rng.uniform(0.2, 1) * np.exp(2j * np.pi * rng.uniform()) for h in CONVERTER_ORDERS}
        voltage, current = _phasors(_waves(site, applied, 0.2))
        by_order = dict(zip(CONVERTER_ORDERS, voltage, strict=True))
        norton = np.array(
            [(value(f["customer_voltage"]) - by_order[f["order"]]) / value(f["customer_impedance"]) for f in findings]
        )
        coupled = [
            sum(
                value(t["admittance"]) * (np.conj if t["conjugate"] else complex)(by_order[t["from_order"]])
                for t in f["couplings"]
            )
            for f in findings
        ]
        scale = np.linalg.norm(current)
        errors.setdefault(size, []).append(
            tuple(np.linalg.norm(x - current) / scale for x in (norton - coupled, norton))
        )
    return errors, findings[0]["linear_up_to"]
