import numpy as np
import pytest

from campaign import load
from testbed.plans import QUICK, edited, findings, results, warnings
from testbed.trials import networks

FIT = "two-sided-fit"
IL2 = 'phase = "L2", towards = "customer"'


@pytest.fixture
def idle(shared, campaign, tmp_path):
    """Imports the idle reactor circuit with a changed plan."""

    def run(changes):
        plan = edited(shared / "circuits/series-idle/plan.toml", tmp_path, changes)
        outcome = campaign("import", plan, "--out", tmp_path / "out")
        assert outcome.status == 0, outcome.output
        return tmp_path / "out"

    return run


@pytest.fixture
def simulated(campaign, tmp_path):
    def run(example, changes):
        outcome = campaign("run", edited(example, tmp_path, QUICK | changes), "--simulate", "--out", tmp_path / "out")
        assert outcome.status == 0, outcome.output
        return tmp_path / "out"

    return run


def verdicts(folder):
    return {finding[key] for finding in findings(folder, FIT) for key in ("voltage_source", "current_source")}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["series-idle", "series-loaded", "series-rectifier", "parallel"])
def test_reference_circuits(name, shared, campaign, check_circuit, tmp_path):
    circuit = shared / "circuits" / name
    assert campaign("import", circuit / "plan.toml", "--out", tmp_path).status == 0
    check_circuit(circuit / "truth.json", tmp_path / "results.json")
    assert "On L1" not in warnings(tmp_path)
    assert ("h·δ exceeds" in warnings(tmp_path)) == (name in ("series-loaded", "series-rectifier"))
    assert ("not behave as one linear source" in warnings(tmp_path)) == (name == "series-rectifier")
    assert ("outside the range" in warnings(tmp_path)) == ("resonance" in warnings(tmp_path)) == (name == "parallel")
    published = findings(tmp_path, "voltage-current-ratio-difference")
    assert all(f["voltage_source"] == "undetermined" and f["reason"] for f in published if f["unreliable"])


@pytest.mark.slow
def test_random_networks_meet_the_targets():
    wrong, given, covered = networks.percentages(networks.score(range(2000, 2025))[FIT])
    assert wrong <= 0.5
    assert given >= 90
    assert covered >= 92


@pytest.mark.slow
@pytest.mark.parametrize("example", ["lvrt", "hvrt"])
def test_a_live_run_finds_the_simulated_sources(example, simulated):
    out = simulated(example, {"fluctuation = 1.5": "fluctuation = 0"})
    sources = {5: 2.2 / 0.7, 7: 1.3 / 0.8, 11: 0.35 / 2.1, 13: 0.12 / 1.5, 17: 0.2 / 0.4, 19: 0.03 / 0.45}
    for finding in findings(out, FIT):
        if finding["order"] in sources:
            assert finding["voltage_ratio"]["abs"] == pytest.approx(sources[finding["order"]], rel=0.02)
            assert finding["customer_impedance"]["abs"] == pytest.approx(abs(9 + 23.55j * finding["order"]), rel=0.01)
        else:
            assert (finding["voltage_source"], finding["reason"]) == ("undetermined", "the order is in the noise")


@pytest.mark.slow
def test_the_template_alternates_its_states(simulated):
    out = simulated("lvrt", {"repeats = 3": "repeats = 3"})
    assert [capture.state for capture in load(out).captures] == ["normal", "tap 1", "tap 2"] * 3 + ["normal"]
    assert {"utility", "customer"} <= verdicts(out)


@pytest.mark.slow
def test_equal_sources_are_undetermined(simulated):
    out = simulated("lvrt", {"5 = [0.7, 130]": "5 = [2.2, 130]"})
    for finding in findings(out, FIT)[:3]:
        assert (finding["voltage_source"], finding["current_source"]) == ("undetermined", "utility")
        assert finding["reason"] == "the interval of Vu/Vc contains 1"


@pytest.mark.slow
def test_a_grid_that_changes_during_the_test_is_exposed(simulated):
    event = '[[simulation.events]]\ntime = 3.3\nparameter = "grid.emission"\nvalue = 1.6\n[simulation.grid]'
    out = simulated("lvrt", {"[simulation.grid]": event})
    assert "State I drifted" in warnings(out)
    low, high = next(f for f in findings(out, FIT) if f["order"] == 7)["voltage_ratio"]["interval"]
    assert low < 1.3 / 0.8 < 1.6 * 1.3 / 0.8 < (high or np.inf)


@pytest.mark.slow
def test_a_moved_operating_point_and_a_dip_are_reported(simulated):
    events = (
        '[[simulation.events]]\ntime = 1.7\nparameter = "turbine.power"\nvalue = 1e6\n'
        '[[simulation.events]]\ntime = 0.75\nparameter = "grid.voltage"\nvalue = 80\nduration = 0.04\n[simulation.grid]'
    )
    out = simulated("lvrt", {"[simulation.grid]": events, "max_thd = 8": ""})
    assert "operating point moved in state 'tap 1': P by -1.00 MW" in warnings(out)
    assert "of 12 windows left out" in warnings(out)


@pytest.mark.slow
def test_stated_accuracy_widens_the_intervals(idle):
    coarse = {
        "[[tests]]": "[transducers.t]\naccuracy = { gain = 5, phase = 3 }\n[[tests]]",
        'phase = "L': 'transducer = "t", phase = "L',
    }
    out = idle(coarse)
    low, high = findings(out, FIT)[0]["voltage_ratio"]["interval"]
    assert low < 0.95 * 1.6 < 1.05 * 1.6 < high
    assert "accuracy" not in warnings(out)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({IL2: 'phase = "L2", towards = "utility"'}, "IL2 is opposite"),
        ({'towards = "customer"': 'towards = "utility"'}, "On L1, L2 and L3, the clamp looks reversed"),
        ({IL2: 'phase="L3", towards="customer"', 'phase = "L3", towards': 'phase = "L2", towards'}, "swapped"),
    ],
    ids=["one clamp", "all clamps", "swapped"],
)
def test_wrong_wiring_gives_a_warning_and_no_verdict(idle, changes, warning):
    out = idle(changes)
    assert warning in warnings(out)
    assert verdicts(out) == {"undetermined"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"inductance = 0.05728": "inductance = 0.11459"},
        {"inductance = 0.05728": "inductance = 57.28"},
        {'towards = "customer"': 'towards = "customer", scale = 10'},
        {"normal.csv": "other", "tap1.csv": "normal.csv", "other": "tap1.csv"},
    ],
    ids=["wrong tap", "millihenry", "wrong ratio", "swapped files"],
)
def test_an_element_that_does_not_fit_the_fundamental_gives_no_verdict(idle, changes):
    out = idle(changes)
    assert verdicts(out) == {"undetermined"}
    assert "Check the element's value and unit" in warnings(out)
    assert findings(out, FIT)[0]["withheld"] is True


@pytest.mark.slow
def test_the_plan_can_allow_for_a_grid_that_moved(idle):
    out = idle({"inductance = 0.05728": "inductance = 0.11459", "orders =": "grid_change = 2\norders ="})
    assert "withheld" not in findings(out, FIT)[0]


@pytest.mark.slow
def test_a_grid_far_from_the_sites_data_is_pointed_out(idle):
    assert "short_circuit_power gives 3.98 Ω" in warnings(
        idle({"voltage = 20000": "voltage = 20000\nshort_circuit_power = 500e6"})
    )


@pytest.mark.slow
def test_states_that_do_not_differ_give_no_verdict(idle):
    out = idle({"tap1.csv": "normal.csv"})
    assert verdicts(out) == {"undetermined"}
    assert findings(out, FIT)[0]["reason"] == "the states barely differ"


def test_a_state_without_usable_windows_gives_no_verdict(simulated):
    out = simulated("lvrt", {"range = 10": "range = 2", "max_current = 110": ""})
    assert verdicts(out) == {"undetermined"}
    assert "no usable window" in results(out)["tests"][0]["answer"][0]
    assert "clipping" in warnings(out)


@pytest.mark.slow
def test_noise_alone_gives_no_verdict_at_any_order(idle):
    out = idle({"orders = [5, 7, 11, 13, 17, 23]": ""})
    decided = {f["order"] for f in results(out)["tests"][0]["findings"] if "reason" not in f}
    assert decided == {5, 7, 11, 13, 17}
    assert np.unique([finding["order"] for finding in findings(out, FIT)]).tolist() == list(range(2, 51))


@pytest.mark.slow
@pytest.mark.parametrize("voltage", [97, 100, 102])
def test_an_eight_bit_oscilloscope_gives_no_wrong_verdict(campaign, tmp_path, voltage):
    coarse = {
        "[simulation.grid]": f"[simulation]\nbits = 8\nnoise = 0\n[simulation.grid]\nvoltage = {voltage}",
        "windows = 25": "windows = 8",
    }
    assert campaign("run", edited("led-lamp", tmp_path, coarse), "--simulate", "--out", tmp_path / "out").status == 0
    # The supply has nothing above order 11.
    above = [finding for finding in findings(tmp_path / "out", FIT) if finding["order"] > 11]
    assert {finding[key] for finding in above for key in ("voltage_source", "current_source")} <= {
        "customer",
        "undetermined",
    }
    assert findings(tmp_path / "out", FIT)[0]["voltage_source"] == "customer"
