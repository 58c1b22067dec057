import pytest

from testbed.plans import EXAMPLES, edited, findings, results, warnings
from testbed.trials import voltage_indices

INDICES = "voltage-indices"
LINE_STATE = '[[tests.states]]\nname = "line open"\nset = { line = "off" }\n'
SOURCES = {5: 2.0 / 1.0, 7: 0.9 / 1.8, 11: 0.15 / 3.0, 13: 0.1 / 2.2}
GRID = 20000**2 / 120e6


@pytest.fixture
def simulated(campaign, tmp_path):
    def run(changes, append=""):
        plan = edited(
            "switching",
            tmp_path,
            {"sample_rate = 12500": "sample_rate = 3200", "windows = 15": "windows = 8"} | changes,
            append,
        )
        outcome = campaign("run", plan, "--simulate", "--out", tmp_path / "out")
        assert outcome.status == 0, outcome.output
        return tmp_path / "out"

    return run


def continuous(*events):
    """One state, in which the network changes by itself."""
    text = (EXAMPLES / "switching.toml").read_text(encoding="utf-8")
    states = text[text.index('[[tests.states]]\nname = "bank in"') : text.index("# ---- Used only")]
    bank = '\n[simulation.feeders.extra]\nkind = "impedance"\nresistance = 1e7\ninductance = 0.15\n'
    script = "".join(f'[[simulation.events]]\ntime = {t}\nparameter = "{p}"\nvalue = {v}\n' for t, p, v in events)
    return {
        states: "",
        "windows = 15": "windows = 60",
        "[simulation.grid]": "[simulation.grid]\nresistance = 0.6\ninductance = 0.02",
    }, bank + script


@pytest.mark.slow
def test_reference_circuit(shared, campaign, check_circuit, tmp_path):
    assert campaign("import", shared / "circuits/switching/plan.toml", "--out", tmp_path).status == 0
    check_circuit(shared / "circuits/switching/truth.json", tmp_path / "results.json")


@pytest.mark.parametrize("case", voltage_indices.CASES, ids=lambda case: case.name)
def test_the_papers_cases_name_the_right_side(case):
    for angle in voltage_indices.ANGLES[::3]:
        found = voltage_indices.findings(case, angle)
        assert found[INDICES].voltage_source == found["critical-impedance"].voltage_source == case.side
        assert found["critical-admittance"].current_source in (found[INDICES].current_source, "undetermined")


@pytest.mark.slow
def test_each_switching_gives_an_estimate_and_they_agree(simulated):
    out = simulated({"repeats = 1 ": "repeats = 2 "})
    for finding, dual in zip(findings(out, INDICES), findings(out, "critical-admittance"), strict=True):
        low, high = finding["voltage_ratio"]["interval"]
        assert low < SOURCES[finding["order"]] < high
        assert finding["utility_impedance"]["abs"] == pytest.approx(GRID * finding["order"], rel=0.06)
        assert [estimate["switched"] for estimate in finding["switchings"]] == (["customer"] * 2 + ["utility"] * 2) * 2
        assert finding["utility_spread"] < 10
        assert (
            dual["current_source"] == finding["current_source"] == ("utility" if finding["order"] < 11 else "customer")
        )


@pytest.mark.slow
def test_a_switching_that_changes_too_little_is_rejected(simulated):
    out = simulated({"resistance = 2, inductance = 0.089, capacitance = 8e-6": "capacitance = 1e-10"})
    for finding in findings(out, INDICES):
        assert finding["switchings"][0]["rejected"] == "the change is too small"
        assert finding["voltage_source"] == "undetermined"


@pytest.mark.slow
def test_one_side_alone_gives_a_hint_and_no_verdict(simulated):
    out = simulated({LINE_STATE: ""})
    assert {finding["voltage_source"] for finding in findings(out, INDICES)} == {"undetermined"}
    assert findings(out, INDICES)[-1]["shortcut"] == "customer"
    assert "single source between two inductive impedances" in warnings(out)


@pytest.mark.slow
def test_a_stated_impedance_stands_in_for_the_other_side(simulated):
    out = simulated({LINE_STATE: "", "# customer_impedance": "customer_impedance"})
    assert [f["voltage_source"] for f in findings(out, INDICES) if f["phase"] == "L1"] == ["utility", *["customer"] * 3]
    assert "the plan's customer_impedance" in warnings(out)


@pytest.mark.slow
def test_switchings_are_found_in_one_recording(simulated):
    events = [
        (3.13, "extra.resistance", 250),
        (5.52, "extra.resistance", 1e7),
        (8.07, "grid.inductance", 0.04),
        (10.6, "extra.resistance", 250),
    ]
    out = simulated(*continuous(*events))
    for finding in findings(out, INDICES):
        assert [estimate["switched"] for estimate in finding["switchings"]] == ["customer", "customer", "utility"]
        assert finding["voltage_ratio"]["abs"] == pytest.approx(SOURCES[finding["order"]], rel=0.15, abs=0.02)
        # Two lines of 20 mH in parallel.
        assert finding["utility_impedance"]["abs"] == pytest.approx(3.14 * finding["order"], rel=0.1)
    assert "the other side was set differently" in warnings(out)


def test_a_steady_recording_has_no_switching(simulated):
    out = simulated(*continuous())
    assert results(out)["tests"][0]["answer"] == ["There is no verdict, because no switching was found."]


@pytest.mark.slow
def test_sides_named_the_wrong_way_round_give_no_verdict(shared, campaign, tmp_path):
    swapped = {'switched = "customer"': 'switched="utility"', 'switched = "utility"': 'switched = "customer"'}
    assert (
        campaign(
            "import", edited(shared / "circuits/switching/plan.toml", tmp_path, swapped), "--out", tmp_path / "out"
        ).status
        == 0
    )
    assert "come out negative" in warnings(tmp_path / "out")
    assert {finding["voltage_source"] for finding in findings(tmp_path / "out", INDICES)} == {"undetermined"}
