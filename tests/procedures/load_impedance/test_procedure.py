import numpy as np
import pytest

from testbed.plans import EXAMPLES, edited, findings, results, warnings

CIRCUIT = "circuits/load-impedance"
SINGLE_PHASE = """
site = {{ frequency = {frequency}, voltage = 230 }}
[channels]
"{voltage}" = {{ quantity = "voltage", at = "pcc", phase = "L1" }}
"{current}" = {{ quantity = "current", at = "pcc", phase = "L1", towards = "customer"{more} }}
[[tests]]
procedure = "load-impedance"
states = [{{ name = "normal", file = "{file}"{state} }}]
"""


@pytest.fixture
def imported(campaign, tmp_path):
    def run(plan):
        outcome = campaign("import", plan, "--out", tmp_path / "out")
        assert outcome.status == 0, outcome.output
        return tmp_path / "out"

    return run


@pytest.fixture
def single_phase(imported, tmp_path):
    def run(file, voltage="U", current="I", frequency=50, more="", state=""):
        keys = {"voltage": voltage, "current": current, "frequency": frequency, "more": more, "state": state}
        (tmp_path / "plan.toml").write_text(SINGLE_PHASE.format(file=file.as_posix(), **keys), encoding="utf-8")
        return imported(tmp_path / "plan.toml")

    return run


def recording(path, current, seconds=0.5, rate=3200):
    """230 V with 2 % of the 5th, and a current as a function of the fundamental's angle."""
    time = np.arange(round(seconds * rate)) / rate
    angle = 2 * np.pi * 50.02 * time
    table = np.column_stack([time, 325 * np.cos(angle) + 6.5 * np.cos(5 * angle), current(angle)])
    table[:, 1:] += [0.01, 0.001] * np.random.default_rng(0).normal(size=(len(time), 2))
    np.savetxt(path, table, "%.8f", ",", header="time,U,I", comments="")
    return path


def heater(angle):
    return 32.5 * np.cos(angle) + 0.65 * np.cos(5 * angle)


def rectifier(angle):
    return sum(30 / order * np.cos(order * angle + order) for order in (1, 3, 5, 7, 9))


def verdicts(folder, method="space-vector"):
    return {finding["feeder"]: finding["load"] for finding in findings(folder, method)}


@pytest.mark.slow
def test_the_reference_circuit(imported, shared, check_circuit):
    out = imported(shared / CIRCUIT / "plan.toml")
    check_circuit(shared / CIRCUIT / "truth.json", out / "results.json")
    assert verdicts(out) == verdicts(out, "adjacent-samples") == verdicts(out, "space-vector-regression")
    assert verdicts(out)["pcc"] == "nonlinear"
    assert "symmetrical" not in warnings(out)
    assert "R(t) and L(t)" in (out / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_example_runs_and_replays_alike(campaign, tmp_path):
    assert campaign("run", EXAMPLES / "load-impedance.toml", "--simulate", "--out", tmp_path / "a").status == 0
    assert campaign("replay", tmp_path / "a", "--out", tmp_path / "b").status == 0
    assert verdicts(tmp_path / "a") == {"pcc": "nonlinear", "drive": "nonlinear", "pump": "linear"}
    assert results(tmp_path / "a")["tests"] == results(tmp_path / "b")["tests"]


@pytest.mark.slow
def test_an_unbalanced_load_is_warned_of_and_an_idle_feeder_is_not_judged(campaign, tmp_path):
    text = (EXAMPLES / "load-impedance.toml").read_text(encoding="utf-8")
    loads = '[simulation.feeders.drive]\nkind = "impedance"\nresistance = 1e6\n'
    loads += '[simulation.feeders.pump]\nkind = "impedance"\nresistance = 5\nphases = ["L1", "L2"]\n'
    plan = edited("load-impedance", tmp_path, {text[text.index("[simulation.feeders.drive]") :]: loads})
    assert campaign("run", plan, "--simulate", "--out", tmp_path / "out").status == 0
    assert verdicts(tmp_path / "out") == {"pcc": "linear", "drive": "undetermined", "pump": "linear"}
    assert findings(tmp_path / "out", "space-vector")[1]["resistance"] is None
    assert "Feeder 'pump' is not symmetrical" in warnings(tmp_path / "out")


def test_a_single_phase_gets_method_one_with_the_channels_delay_undone(single_phase, tmp_path):
    late = recording(tmp_path / "r.csv", lambda angle: heater(angle - 2 * np.pi * 50.02 * 2e-4))
    out = single_phase(late, more=", delay = 2e-4")
    (found,) = results(out)["tests"][0]["findings"]
    assert (found["method"], found["load"]) == ("adjacent-samples", "linear")
    assert found["resistance"] == pytest.approx(10, rel=1e-3)
    assert abs(found["inductance"]) < 2e-5
    assert "only Method I" in warnings(out)


@pytest.mark.slow
@pytest.mark.parametrize(("emitting", "verdict"), [(0.0, "linear"), (0.1, "undetermined"), (0.5, "nonlinear")])
def test_a_long_record_is_sampled_throughout(single_phase, tmp_path, emitting, verdict):
    def current(angle):
        return np.where(angle > (1 - 1.3 * emitting) * angle[-1], rectifier(angle), heater(angle))

    out = single_phase(recording(tmp_path / "r.csv", current, seconds=12))
    assert verdicts(out, "adjacent-samples") == {"pcc": verdict}
    assert "9 windows of" in warnings(out)


@pytest.mark.parametrize(
    ("current", "seconds"),
    [
        (lambda angle: np.clip(heater(angle), -25, 25), 0.5),
        (heater, 0.045),
        (lambda a: heater(a) * (1 + (a > 35)), 0.21),
    ],
    ids=["clipped", "two cycles", "switched"],
)
def test_a_record_without_a_usable_window_gives_no_verdict(single_phase, tmp_path, current, seconds):
    path = recording(tmp_path / "r.csv", current, seconds)
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    table[:, 2] = current(2 * np.pi * 50.02 * table[:, 0])  # A converter clips after the noise.
    np.savetxt(path, table, "%.8f", ",", header="time,U,I", comments="")
    (found,) = findings(single_phase(path), "adjacent-samples")
    assert found["load"] == "undetermined"
    assert "no usable window" in found["reason"]


@pytest.mark.parametrize(("number", "verdict"), [(1, "undetermined"), (2, "nonlinear")])
def test_the_real_car_charger(single_phase, shared, number, verdict):
    out = single_phase(shared / f"recordings/ev-cpw-mustang/Waveform_{number}.csv", "Voltage (V)", "Current (A)", 60)
    assert verdicts(out, "adjacent-samples") == {"pcc": verdict}
    assert "The record lasts 0.13 s" in warnings(out)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "clamp", "verdict"),
    [("meas23", "I_ch2_f", "linear"), ("meas23", "I_ch1_f0", "nonlinear"), ("meas21", "I_ch1_f0", "undetermined")],
    ids=["heater", "rectifier", "rectifier off"],
)
def test_the_real_heater_and_rectifier(single_phase, shared, file, clamp, verdict):
    path = shared / f"recordings/systec-heater-rectifier/{file}.csv"
    assert verdicts(single_phase(path, "V_ch1", clamp, state=", sample_rate = 25000"), "adjacent-samples") == {
        "pcc": verdict
    }


def test_a_second_state_is_refused(campaign, tmp_path):
    added, message = 'states = [{ name = "a" }, { name = "b" }]', "takes one state"
    outcome = campaign("check", edited("load-impedance", tmp_path, {"windows = 9": added}))
    assert outcome.status == 2
    assert message in outcome.output
