"""From recordings to results."""

import json
from dataclasses import replace

import numpy as np
import pytest

from procedures.pulse_injection import tracking
from testbed.injection import Circuit, Recording, complex_trace, imported, results_of

CIRCUIT = Circuit()
RECORDING = Recording(seconds=1.0)


def by_order(test):
    return {finding["order"]: finding for finding in test["findings"]}


def verdicts(finding):
    return finding["current_source"], finding["voltage_source"]


@pytest.mark.slow
def test_the_reference_circuit(campaign, shared, check_circuit, tmp_path):
    circuit = shared / "circuits" / "pulse-injection"
    assert campaign("import", circuit / "plan.toml", "--out", tmp_path / "out").status == 0
    check_circuit(circuit / "truth.json", tmp_path / "out" / "results.json")
    for finding in results_of(tmp_path / "out")["findings"]:
        assert finding["switchings"]
        assert all(0.828 < moment < 1.128 for moment in finding["switchings"])
        assert (finding["spoiled_lines"], finding["resonances"]) == ([], [])
    # The grid changes on the way, and the plant does not.
    truth = {row["order"]: row["customer_impedance"] for row in json.loads((circuit / "truth.json").read_bytes())}
    (model,) = results_of(tmp_path / "out")["models"]
    found = {row["order"]: (row["customer_impedance"] or {}).get("abs") for row in model["equivalents"]}
    assert found == pytest.approx({order: impedance["abs"] for order, impedance in truth.items()}, rel=0.01)


@pytest.mark.slow
def test_verdicts_follow_the_sources_and_a_quiet_recording_shows_the_interharmonic(campaign, tmp_path):
    """Order 7 has equal voltages; the customer's rises tenfold at order 5; order 23 has none."""
    before = Circuit(utility_sources={5: 4.0, 7: 2j, 11: 0.3, 11.25: 0.1})
    after = replace(before, customer_sources={**before.customer_sources, 5: 60j})
    recording = replace(RECORDING, circuit=before, changes={0.6: after})
    _, test = imported(campaign, tmp_path, recording, {"on": recording.samples(), "off": recording.quiet().samples()})
    found = by_order(test)
    assert verdicts(found[11]) == ("customer", "customer")
    assert verdicts(found[7]) == ("utility", "undetermined")
    assert "too close" in found[7]["reason"]
    assert verdicts(found[5]) == ("undetermined", "undetermined")
    assert "changes sides" in found[5]["reason"]
    assert found[5]["time_shares"]["current_source"] == pytest.approx({"utility": 60, "customer": 40}, abs=8)
    assert (verdicts(found[23]), found[23]["reason"]) == (("undetermined",) * 2, "the order is in the noise")
    steady = ~np.isin(found[23]["time"], found[23]["switchings"])
    assert complex_trace(found[23]["utility_impedance"])[steady] == pytest.approx(CIRCUIT.utility(23), rel=0.02)
    assert np.isnan(complex_trace(found[5]["customer_contribution"])[~steady]).all()
    assert (found[11]["spoiled_lines"], found[5]["spoiled_lines"]) == ([11.25], [])
    assert any("Interharmonics spoil 1 line" in warning for warning in test["warnings"])
    assert max(found[5]["time"]) < 1


@pytest.mark.slow
def test_a_resonance_is_found_with_its_time(campaign, tmp_path):
    """A capacitor of 72/h Ω resonates with the grid's 0.25·h Ω at order √288 = 17."""
    capacitor = Circuit(customer=lambda order: 0.3 - 72j / order)
    _, test = imported(campaign, tmp_path, replace(RECORDING, changes={0.44: capacitor}), keys="")
    (resonance,) = [resonance for finding in test["findings"] for resonance in finding["resonances"]]
    assert by_order(test)[17]["resonances"] == [resonance]
    assert (resonance["seen_at"], resonance["kind"]) == ("pcc", "parallel")
    assert resonance["frequency"] == pytest.approx(50.04 * np.sqrt(288), rel=0.005)
    assert 0.44 < resonance["start"] < 0.6
    assert list(by_order(test)) == list(range(2, 51))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("signs", "suspect"), [((1, -1, 1), "the PCC current"), ((1, 1, -1), "the injector's"), ((-1, 1, 1), "the voltage")]
)
def test_a_reversed_channel_is_named_and_gives_no_verdict(campaign, tmp_path, signs, suspect):
    _, test = imported(campaign, tmp_path, RECORDING, {"on": RECORDING.samples() * np.array(signs)[:, None]})
    assert {verdict for finding in test["findings"] for verdict in verdicts(finding)} == {"undetermined"}
    assert any(f"Check the direction of {suspect}" in warning for warning in test["warnings"])


@pytest.mark.slow
def test_the_plans_calibration_is_applied_to_every_line(campaign, tmp_path):
    samples = RECORDING.samples()
    samples[2] = -np.roll(samples[2], 1) / 2

    def calibrated(plan):
        keys = f'towards = "customer", scale = 2, delay = {1 / RECORDING.rate}'
        return plan.replace('"injector", phase = "L1", towards = "utility"', f'"injector", phase = "L1", {keys}')

    _, test = imported(campaign, tmp_path, RECORDING, {"on": samples}, edit=calibrated)
    assert complex_trace(by_order(test)[11]["customer_impedance"]) == pytest.approx(CIRCUIT.customer(11), rel=0.02)


@pytest.mark.slow
def test_a_long_record_is_averaged_to_a_bounded_size(campaign, tmp_path, monkeypatch):
    monkeypatch.setattr(tracking, "MOST_INSTANTS", 30)
    recording = Recording(seconds=9, rate=3200, changes={4.5: Circuit(utility=lambda order: 0.2 + 0.1j * order)})
    _, test = imported(campaign, tmp_path, recording, keys="orders = [5, 40]")
    (finding,) = test["findings"]
    time, impedance = np.array(finding["time"]), complex_trace(finding["utility_impedance"])
    assert 25 <= len(time) <= 30
    assert finding["switchings"] == [pytest.approx(4.5, abs=0.2)]
    assert impedance[time < 4.3] == pytest.approx(0.3 + 1.25j, rel=0.01)
    assert impedance[time > 4.7] == pytest.approx(0.2 + 0.5j, rel=0.01)
    assert "The sample rate is too low for order 40." in test["warnings"]


@pytest.mark.parametrize(
    "samples",
    [RECORDING.quiet().samples(), RECORDING.samples()[:, :1500], RECORDING.samples() * [[0], [1], [1]]],
    ids=["no stimulus", "too short", "no voltage"],
)
def test_a_recording_without_enough_stimulus_is_refused(campaign, tmp_path, samples):
    outcome, _ = imported(campaign, tmp_path, RECORDING, {"on": samples})
    assert outcome.status == 2
    assert "shows no stimulus that repeats every 4 grid cycles" in " ".join(outcome.output.split())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cycles = 4", "length = 1000", "The next one is 1009"),
        ("cycles = 4", "cycles = 1", "sequence.cycles"),
        ("cycles = 4", "unexcited = [4.1]", "multiples of 1/4"),
        ('at = "injector"', 'at = "motor"', '"pcc" and "injector"'),
        ("[channels]", 'generator = { driver = "serial" }\n[channels]', "generator.max_amplitude"),
        ("[channels]", 'generator = { driver = "serial", max_amplitude = 1 }\n[channels]', "short_circuit_power"),
    ],
)
def test_a_plan_that_cannot_work_is_refused(campaign, tmp_path, old, new, message):
    outcome, _ = imported(campaign, tmp_path, RECORDING, {"on": np.zeros((3, 2))}, edit=lambda p: p.replace(old, new))
    assert outcome.status == 2
    assert message in " ".join(outcome.output.split())
