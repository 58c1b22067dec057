"""Imported steps of devices whose terms are known."""

import csv
import json
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pytest

from testbed.plans import edited, results
from testbed.trials.fingerprint import against_truth, closed_form, converter, evaluated, value
from testbed.trials.fingerprint_devices import VOLTAGE, Device, steps, write_recording

ORDERS = (5, 7)


def device_of(kind=Device):
    """A negative resistance at order 5, and the mirror coupling of a phase-locked loop."""
    direct, conjugate = np.array([[-0.02 - 0.1j, 0.004j], [0.003, 0.03 - 0.08j]]), np.array([[0, 0.02], [0.015j, 0]])
    return kind(ORDERS, 16.0, np.array([0.3j, 0.2 - 0.1j]), direct + 0j, conjugate + 1e-3, 0.02 + 0.01j)


def recorded(folder, device, applied=None, noise=1e-4, **keys):
    return write_recording(device, applied or steps(ORDERS), folder, np.random.default_rng(1), noise, **keys)


@pytest.fixture(scope="module")
def three_phase(campaign, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fingerprint")
    assert campaign("import", recorded(folder, device_of(), phases=3), "--out", folder / "out").status == 0
    return folder / "out"


@pytest.mark.slow
def test_each_term_of_a_random_device_is_within_one_percent():
    cases = closed_form(False, 0)
    assert len(cases) == 5 * (2 + 4 + 5)
    assert max(error for _, error, _ in cases) < 0.01


@pytest.mark.slow
def test_the_intervals_cover_the_terms_of_noisy_devices():
    assert np.mean([covers for seed in (1, 2) for *_, covers in closed_form(True, seed)]) >= 0.92


@pytest.mark.slow
def test_a_converter_s_currents_are_predicted_better_than_by_its_norton_model():
    ((fingerprint, norton),) = converter(1, backgrounds=1)[0][1.0]
    assert fingerprint < min(0.02, norton / 3)


@pytest.mark.slow
def test_three_phases_give_each_phase_and_the_natural_sequences(three_phase):
    test = results(three_phase)["tests"][0]
    assert max(error for _, error, _ in against_truth(device_of(), test)) < 0.05
    found = {(f["order"], f["phase"] or f["sequence"]): value(f["customer_impedance"]) for f in test["findings"]}
    assert found == {
        (order, place): pytest.approx(1 / device_of().direct[row, row], rel=0.002)
        for row, (order, sequence) in enumerate([(5, "negative"), (7, "positive")])
        for place in ("L1", "L2", "L3", sequence)
    }
    page = (three_phase / "report.html").read_text("utf-8")
    assert "Its resistance is negative at order 5," in page
    assert "leads from order 7 to 5: 25 %" in page  # 0.021 S over |0.03 − 0.08j| S


@pytest.mark.slow
def test_export_lists_the_couplings(campaign, three_phase, tmp_path):
    assert campaign("export", three_phase, "--out", tmp_path / "export").status == 0
    with (tmp_path / "export/plant-couplings.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    (row,) = (row for row in rows if (row["order"], row["from_order"], row["conjugate"].lower()) == ("5", "7", "true"))
    assert float(row["admittance_abs"]) == pytest.approx(0.021, rel=0.01)
    assert "coupl" in (tmp_path / "export/plant.dss").read_text("utf-8")


def test_predict_solves_the_coupled_orders_on_a_stated_grid(campaign, three_phase, tmp_path):
    flags = ("--short-circuit-power", 400e3, "--background", "5=1@40", "--background", "7=3@200")
    outcome = campaign("predict", three_phase, *flags, "--out", tmp_path / "found.json")
    assert outcome.status == 0, outcome.output
    grid = 3 * VOLTAGE**2 / 400e3 * (1 + 10j) / abs(1 + 10j)
    background = {5: 0.01 * np.exp(1j * np.radians(40)), 7: 0.03 * np.exp(1j * np.radians(200))}
    voltage, current = replace(device_of(), supply=grid).port(background, 0)
    rows = json.loads((tmp_path / "found.json").read_text("utf-8"))["outlook"]["orders"]
    assert [row["current"]["value"] for row in rows] == pytest.approx(abs(current), rel=0.01)
    assert [row["voltage"]["value"] for row in rows] == pytest.approx(100 * abs(voltage) / VOLTAGE, rel=0.01)


@pytest.mark.slow
def test_a_sweep_shows_each_power_s_impedance_and_map(campaign, tmp_path):
    plan = edited(
        "fingerprint", tmp_path, {"[5, 7, 11, 13, 17, 19]": "[5]", "[1, 2]": "[1]", "windows = 5": "windows = 2"}
    )
    assert campaign("run", plan, "--simulate", "--out", tmp_path / "out").status == 0
    page = (tmp_path / "out/report.html").read_text("utf-8")
    for title, power in product(("Impedance over frequency", "Coupling between orders"), (5000, 10000)):
        assert f"{title}, at power = {power} W" in page
    assert ("Emission on a clean sine" in page, "No harmonic matters" in page) == (True, False)
    assert [model["bin"] for test in results(tmp_path / "out")["tests"] for model in test["models"]] == [50, 100]


@pytest.mark.slow
def test_steps_along_one_line_do_not_excite_an_order_s_terms(tmp_path):
    applied = steps([5]) + steps([7], angles=(0, 180))
    test = evaluated(recorded(tmp_path, device_of(), applied))
    fifth, seventh = test["findings"]
    assert value(fifth["customer_impedance"]) == pytest.approx(1 / device_of().direct[0, 0], rel=0.002)
    assert [(term["from_order"], term["conjugate"]) for term in fifth["couplings"]] == [(5, True)]
    assert ("customer_impedance" in seventh, seventh["unexcited"]) == (False, [7])
    assert "did not excite the terms of order 7" in " ".join(test["warnings"])


@dataclass
class Saturating(Device):
    def answer(self, voltage, progress):
        return super().answer(voltage / np.maximum(abs(voltage) / (0.025 * VOLTAGE), 1), progress)


@pytest.mark.slow
def test_steps_beyond_the_linear_range_are_named_and_left_out(tmp_path):
    test = evaluated(recorded(tmp_path, device_of(Saturating), steps(ORDERS, (1, 2, 4))))
    fifth = test["findings"][0]
    assert (fifth["linear_up_to"], fifth["nonlinear_at"]) == pytest.approx((2, 4), rel=0.03)
    assert value(fifth["customer_impedance"]) == pytest.approx(1 / device_of().direct[0, 0], rel=0.002)


@dataclass
class Warming(Device):
    def answer(self, voltage, progress):
        return super().answer(voltage, progress) + 0.2 * progress * self.source


@pytest.mark.slow
def test_a_drift_is_named_and_leaves_the_impedance_alone(tmp_path):
    test = evaluated(recorded(tmp_path, device_of(Warming)))
    assert value(test["findings"][0]["customer_impedance"]) == pytest.approx(1 / device_of().direct[0, 0], rel=0.002)
    assert "drifted by over 5 % at orders 5 and 7" in " ".join(test["warnings"])


def test_a_record_without_steps_has_no_fingerprint(campaign, tmp_path):
    outcome = campaign("import", recorded(tmp_path, device_of(), [{}, {}]), "--out", tmp_path / "out")
    assert "There is no fingerprint" in outcome.output
    assert results(tmp_path / "out")["tests"][0]["findings"] == []
