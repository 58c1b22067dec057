import json

import pytest

from testbed.plans import results


def compared(campaign, first, second, out):
    outcome = campaign("compare", first, second, "--out", out)
    assert outcome.status == 0, outcome.output
    return json.loads(out.read_text("utf-8"))


@pytest.mark.slow
def test_a_filter_changes_the_plant_and_leaves_the_grid(campaign, before, after, tmp_path):
    (pair,) = compared(campaign, before, after, tmp_path / "c.json")["tests"]
    shifts = {(found["quantity"], found["order"]): found["shift"] for found in pair["differences"]}
    assert [shifts[quantity, 5] for quantity in ("voltage", "current", "customer_impedance")] == [
        "lower",
        "higher",
        "lower",
    ]
    of_the_grid = {shift for (quantity, _), shift in shifts.items() if quantity in ("background", "utility_impedance")}
    assert of_the_grid == {"within the intervals"}
    assert pair["warnings"] == []


def test_a_campaign_does_not_differ_from_itself(campaign, before, tmp_path):
    outcome = campaign("compare", before, before, "--out", tmp_path / "c.html")
    assert "No change exceeds its intervals in the harmonic voltage, the harmonic current" in outcome.output
    html = (tmp_path / "c.html").read_text("utf-8")
    assert ("SIMULATED DATA" in html, ">lower<" in html, ">higher<" in html) == (True, False, False)


@pytest.mark.slow
def test_tests_are_paired_by_name_and_the_others_are_named(campaign, before, tmp_path):
    document = results(before)
    for name, tests in {"a": "xy", "b": "yz", "c": "uv"}.items():
        (tmp_path / name).mkdir()
        renamed = [document["tests"][0] | {"name": test} for test in tests]
        (tmp_path / name / "results.json").write_text(json.dumps(document | {"tests": renamed}))
    found = compared(campaign, tmp_path / "a", tmp_path / "b", tmp_path / "c.json")
    assert [(pair["before"], pair["after"]) for pair in found["tests"]] == [("y", "y")]
    assert [text[:13] for text in found["warnings"]] == ["Test 'x' of a", "Test 'z' of b"]
    outcome = campaign("compare", tmp_path / "a", tmp_path / "c", "--out", tmp_path / "d.json")
    assert (outcome.status, "no test in common" in outcome.output) == (2, True)


def test_unlike_procedures_and_voltages_are_warned_of(campaign, before, tmp_path):
    document = results(before)
    (test,) = document["tests"]
    test["procedure"], test["models"][0]["voltage"] = "switching", 230
    (tmp_path / "results.json").write_text(json.dumps(document))
    (pair,) = compared(campaign, before, tmp_path, tmp_path / "c.json")["tests"]
    assert pair["warnings"][:2] == [
        "The procedures differ: first series-impedance, then switching.",
        "The PCC had 11.6 kV to neutral, then 230 V. Currents and impedances do not compare.",
    ]
