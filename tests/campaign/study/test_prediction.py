import json
import math
import shutil

import pytest

from testbed.plans import results

GRID = 20e3**2 / 55e6 * 9 / math.hypot(1, 9)
PLANT = math.tau * 50 * 0.075
"""The plan's reactances at the fundamental."""


@pytest.fixture
def predicted(campaign, before, tmp_path):
    def run(*flags):
        out = tmp_path / f"{len(list(tmp_path.iterdir()))}.json"
        outcome = campaign("predict", before, *flags, "--out", out)
        assert outcome.status == 0, outcome.output
        assert "SIMULATED" in outcome.output
        return json.loads(out.read_text("utf-8"))

    return run


def by_order(prediction):
    return {row["order"]: row for row in prediction["outlook"]["orders"]}


def test_it_foretells_what_is_measured_with_the_filter_in(predicted, after):
    rows = by_order(predicted("--filter", "500e3@4.8", "--tolerance", 0))
    measured = {level["order"]: level for level in results(after)["tests"][0]["levels"]["orders"]}
    assert list(rows) == [5, 7, 11, 13, 17, 19]
    for order, row in rows.items():
        for key in ("voltage", "current"):
            assert row[key]["value"] == pytest.approx(measured[order][key]["value"], 0.02)
            assert row[key]["interval"][0] <= measured[order][key]["value"] <= row[key]["interval"][1]


def test_a_capacitor_bank_warns_of_its_resonance_and_of_the_orders_near_it(predicted):
    found = predicted("--capacitor", 900e3)
    (resonance,) = found["resonances"]
    assert resonance["order"] == pytest.approx(math.sqrt(20e3**2 / 900e3 * (1 / GRID + 1 / PLANT)), 0.02)
    assert "would amplify orders 6 and 8 to 10" in " ".join(found["warnings"])
    assert found["short_circuit_power_now"] == pytest.approx(55e6, 0.02)


@pytest.mark.slow
def test_the_proposed_filter_keeps_the_limits_and_a_smaller_one_does_not(predicted):
    found = predicted("--propose-filter")
    branch = found["proposed_filter"]
    assert 4.4 < branch["tuned_to"] < 5
    assert {row["verdict"] for row in by_order(found).values()} == {"pass"}
    smaller = f"{0.8 * branch['reactive_power']}@{branch['tuned_to']}/{branch['quality']}"
    assert by_order(predicted("--filter", smaller))[5]["verdict"] != "pass"


@pytest.mark.parametrize("suffix", [".html", ".pdf"])
def test_it_writes_a_report_and_overwrites_none(campaign, before, tmp_path, suffix):
    out = tmp_path / f"weak{suffix}"
    assert campaign("predict", before, "--short-circuit-power", 30e6, "--plants", 2, "--out", out).status == 0
    content = out.read_bytes()
    assert content.startswith(b"%PDF") if suffix == ".pdf" else b"SIMULATED DATA" in content
    assert (campaign("predict", before, "--plants", 3, "--out", out).status, out.read_bytes()) == (2, content)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "Name a change"),
        (("--filter", "500e3"), "500e3@4.8"),
        (("--filter", "500e3@4,8"), "cannot read"),
        (("--filter", "500e3@240"), "tuned order"),
        (("--capacitor", "nan"), "--capacitor"),
        (("--short-circuit-power", "55"), "too weak"),
        (("--plants", "2", "--test", "LVRT"), "Allowed: LVRT reactor"),
        (("--plants", "2", "--bin", "20"), "Models are at: 70"),
        (("--plants", "2", "--out", "a.txt"), "must end in"),
    ],
)
def test_bad_input_is_named(campaign, before, flags, message):
    outcome = campaign("predict", before, *flags)
    assert (outcome.status, message in outcome.output) == (2, True), outcome.output


def test_results_without_models_or_with_damaged_ones_ask_for_a_replay(campaign, before, tmp_path):
    shutil.copy(before / "plan.toml", tmp_path)
    document = results(before)
    test = document["tests"][0]
    for changed in ({k: v for k, v in test.items() if k not in ("levels", "models")}, test | {"models": [{"bin": 1}]}):
        (tmp_path / "results.json").write_text(json.dumps(document | {"tests": [changed]}))
        outcome = campaign("predict", tmp_path, "--plants", 2)
        assert (outcome.status, "campaign replay" in outcome.output) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("circuit", "message"),
    [
        ("series-rectifier", "No model at orders 5, 7, 11 and 13: the plant's impedance is too uncertain"),
        ("feeders-clean-grid", "needs a test that finds the plant's impedance"),
    ],
)
def test_a_campaign_without_a_sound_model_says_why(campaign, shared, tmp_path, circuit, message):
    assert campaign("import", shared / "circuits" / circuit / "plan.toml", "--out", tmp_path / "out").status == 0
    outcome = campaign("predict", tmp_path / "out", "--plants", 2)
    assert (outcome.status, message in outcome.output) == (2, True), outcome.output


def test_it_warns_of_a_test_that_exceeded_a_limit_with_larger_values(campaign, before, tmp_path):
    """Order 11 has 0.5 % and a limit of 1.5 %; order 5 exceeds its limit as much in both tests."""
    shutil.copy(before / "plan.toml", tmp_path)
    document, week = results(before), results(before)["tests"][0] | {"name": "week", "models": []}
    next(level for level in week["levels"]["orders"] if level["order"] == 11)["voltage"]["value"] = 2.0
    (tmp_path / "results.json").write_text(json.dumps(document | {"tests": [*document["tests"], week]}))
    output = campaign("predict", tmp_path, "--filter", "500e3@4.8").output
    assert ("Test 'week' exceeded a limit at order 11," in output, output.count("exceeded a limit")) == (True, 1)


@pytest.mark.slow
def test_a_measured_background_is_never_dropped_unasked(campaign, shared, tmp_path):
    """The test finds no sound Zu. Order 5 is at 11 %, and order 7 at 3 %."""
    out, change = tmp_path / "out", ("--filter", "3e5@4.7")
    assert campaign("import", shared / "sites/feeder-no-grid-model/plan.toml", "--out", out).status == 0
    for flags in ((), ("--short-circuit-power", "22e6")):
        refused = campaign("predict", out, *change, *flags)
        assert (refused.status, "--background" in refused.output) == (2, True)
    assert campaign("predict", out, *change, "--background", "5=9", "--out", tmp_path / "p.json").status == 0
    found = json.loads((tmp_path / "p.json").read_text("utf-8"))
    assert list(by_order(found)) == [5]
    assert "lacks the measured background: orders 3, 7" in " ".join(found["warnings"])
