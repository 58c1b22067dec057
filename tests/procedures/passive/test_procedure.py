"""Expected values follow from the example's simulated network."""

import json

import numpy as np
import pytest

from procedures.passive import record
from testbed.plans import edited, findings, results, warnings

KNOWN = "voltage-current-ratio"
GRID = 20000**2 / 150e6 * complex(1, 10) / np.hypot(1, 10)
STATED_UTILITY = "utility_impedance = { resistance = 0.27, inductance = 8.4e-3, tolerance = 10 }\n"
STATED_CUSTOMER = "customer_impedance = { resistance = 6, inductance = 65e-3, tolerance = 20 }\n"
UNKNOWN = {STATED_UTILITY: "", STATED_CUSTOMER: ""}
QUICK = {"sample_rate = 12800": "sample_rate = 3200", "windows = 150": "windows = 60", "correlation_time = 2": ""}
CAUSES = {5: "utility", 7: "utility", 11: "customer", 13: "customer"}
MHKIT = "".join(
    f'MODAQ_V{letter}_V = {{ quantity = "voltage", at = "pcc", phase = "L{number}" }}\n'
    f'MODAQ_I{letter}_I = {{ quantity = "current", at = "pcc", phase = "L{number}", towards = "customer" }}\n'
    for number, letter in enumerate("abc", 1)
)
CAR = """"Voltage (V)" = { quantity = "voltage", at = "pcc", phase = "L1" }
"Current (A)" = { quantity = "current", at = "pcc", phase = "L1", towards = "customer" }
"""


@pytest.fixture
def simulated(campaign, tmp_path):
    def run(changes=None, append=""):
        plan = edited("passive", tmp_path, QUICK | (changes or {}), append)
        outcome = campaign("run", plan, "--simulate", "--out", tmp_path / "out")
        assert outcome.status == 0, outcome.output
        return tmp_path / "out"

    return run


def on_first_phase(folder, method, key, test=0):
    return {found["order"]: found.get(key) for found in findings(folder, method, test) if found["phase"] == "L1"}


@pytest.mark.slow
def test_all_methods_agree_with_the_network_and_a_replay_with_the_run(simulated, campaign, tmp_path):
    out = simulated({"orders = [5, 7, 11, 13]": "orders = [5, 7, 11, 13, 23]"})
    for method in ("fluctuation", "regression", KNOWN):
        assert on_first_phase(out, method, "current_source") == CAUSES | {23: "undetermined"}
        assert on_first_phase(out, method, "reason")[23] == "the order is in the noise"
    for method in ("fluctuation", "regression"):
        found = on_first_phase(out, method, "utility_impedance")[11]
        assert found["abs"] == pytest.approx(11 * GRID.imag, rel=0.01)
        assert on_first_phase(out, method, "voltage_ratio")[11]["abs"] is None

    zu, zc = complex(GRID.real, 5 * GRID.imag), 6 + 5j * 100 * np.pi * 65e-3
    trace = on_first_phase(out, KNOWN, "utility_contribution")[5]
    assert trace["abs"] == pytest.approx([abs(0.02 * 20000 / np.sqrt(3) * zc / (zu + zc))] * 60, rel=0.015)
    assert len(on_first_phase(out, KNOWN, "time")[5]) == len(trace["interval"]) == 60

    assert campaign("replay", out, "--out", tmp_path / "again").status == 0
    assert results(out)["tests"] == results(tmp_path / "again")["tests"]


@pytest.mark.slow
def test_without_impedances_the_verdicts_state_their_assumption(simulated):
    out = simulated(UNKNOWN)
    assert not findings(out, KNOWN)
    assert "the verdicts assume |Zc| ≥ 2·|Zu|" in warnings(out)
    assert "The customer causes the harmonic voltage at orders 11 and 13" in results(out)["tests"][0]["answer"][0]


@pytest.mark.slow
def test_a_linear_customer_under_a_fluctuating_background_is_cleared(simulated):
    emission = "harmonics = { 5 = [3.0, 30], 7 = [2.0, 250], 11 = [3.0, 10], 13 = [2.5, 120] }"
    out = simulated(UNKNOWN | {emission: "", "fluctuation = 0.2": "fluctuation = 10"})
    for key in ("current_source", "voltage_source"):
        assert on_first_phase(out, "fluctuation", key)[5] == "utility"
    found = on_first_phase(out, "fluctuation", "customer_impedance")[5]
    assert found["abs"] == pytest.approx(abs(6 + 5j * 100 * np.pi * 65e-3), rel=0.01)
    assert "the utility's source fluctuates" in on_first_phase(out, "regression", "reason")[5]


@pytest.mark.slow
def test_reversed_clamps_give_no_verdict(simulated, campaign, tmp_path):
    out = simulated(UNKNOWN)
    text = (out / "plan.toml").read_text(encoding="utf-8")
    for count in (1, 3):
        (out / "plan.toml").write_text(text.replace('towards = "utility"', 'towards = "customer"', count), "utf-8")
        assert campaign("replay", out, "--out", tmp_path / str(count)).status == 0
        assert {found["current_source"] for found in findings(tmp_path / str(count), "fluctuation")} == {"undetermined"}


@pytest.mark.parametrize(("procedure", "status"), [("passive", 0), ("load-impedance", 2)])
def test_a_table_of_phasors_serves_with_given_impedances_but_not_for_waveforms(campaign, tmp_path, procedure, status):
    rows = ["order,U rms,U deg,I rms,I deg", "1,230.000,0.00,10.000,180.00", "5,4.000,90.00,1.000,0.00"]
    (tmp_path / "table.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
    stated = "utility_impedance.by_order.5 = [0, 1]\ncustomer_impedance.by_order.5 = [0, 16]"
    text = f"""site = {{ frequency = 50, voltage = 230 }}
channels.U = {{ quantity = "voltage", at = "pcc", phase = "L1" }}
channels.I = {{ quantity = "current", at = "pcc", phase = "L1", towards = "utility" }}
[[tests]]
procedure = "{procedure}"
{stated if procedure == "passive" else ""}
[[tests.states]]
name = "normal"
file = "table.csv"
[tests.states.table]
order_column = "order"
magnitude = "{{channel}} rms"
angle = "{{channel}} deg"
convention = "cosine"
relative_to = "common"
"""
    (tmp_path / "plan.toml").write_text(text, encoding="utf-8")
    outcome = campaign("import", tmp_path / "plan.toml", "--out", tmp_path / "out")
    assert outcome.status == status, outcome.output
    if status:
        assert "needs waveforms" in outcome.output
    else:
        (found,) = findings(tmp_path / "out", KNOWN)
        # Vu = 4j − 1j and Vc = 4j + 16j.
        assert (found["voltage_ratio"]["abs"], found["current_ratio"]["abs"]) == pytest.approx((3 / 20, 3 / 20 * 16))


@pytest.mark.slow
def test_a_long_record_is_averaged_down(simulated, monkeypatch):
    monkeypatch.setattr(record, "MOST_INSTANTS", 30)
    out = simulated()
    assert len(on_first_phase(out, KNOWN, "time")[5]) <= 30
    assert on_first_phase(out, "regression", "current_source") == CAUSES


@pytest.mark.slow
def test_a_weak_grid_withholds_the_verdicts_that_need_a_large_customer_impedance(simulated):
    out = simulated(UNKNOWN | {"short_circuit_power = 150e6": "short_circuit_power = 30e6"})
    assert set(on_first_phase(out, "regression", "current_source").values()) == {"undetermined"}
    assert "|Zc| may not be much above |Zu|" in on_first_phase(out, "regression", "reason")[11]


@pytest.mark.slow
def test_a_stated_impedance_that_the_record_contradicts_gives_no_verdict(simulated):
    out = simulated({STATED_UTILITY: "utility_impedance = { inductance = 8.4e-3, by_order = { 11 = [1, 60] } }\n"})
    assert on_first_phase(out, KNOWN, "current_source") == CAUSES | {11: "undetermined"}
    assert "No verdict at order 11: the record's own fluctuations show another impedance" in warnings(out)


@pytest.mark.slow
def test_a_grid_that_is_switched_during_the_record_gives_no_verdict(simulated):
    out = simulated(append='[[simulation.events]]\ntime = 7\nparameter = "grid.inductance"\nvalue = 0.013\n')
    for method in ("fluctuation", "regression", KNOWN):
        assert on_first_phase(out, method, "reason")[11] == "an impedance changed during the record"


@pytest.mark.slow
def test_sides_that_lead_in_turn_are_pointed_out(simulated):
    out = simulated(append='[[simulation.events]]\ntime = 7\nparameter = "grid.emission"\nvalue = 0.02\n')
    assert "At orders 5 and 7 each side causes the harmonic voltage for part of the time" in warnings(out)


@pytest.mark.slow
def test_an_earlier_test_lends_its_impedances_to_a_steady_record(campaign, shared, tmp_path):
    folder = shared / "circuits/series-idle"
    later = f"""
[[tests]]
name = "later"
procedure = "passive"
impedances_from = "NAME"
states = [{{ name = "normal", file = "{folder.as_posix()}/normal.csv" }}]
"""
    name = (folder / "plan.toml").read_text(encoding="utf-8").split('name = "')[1].split('"')[0]
    plan = edited(folder / "plan.toml", tmp_path, append=later.replace("NAME", name))
    assert campaign("import", plan, "--out", tmp_path / "out").status == 0
    truth = [row for row in json.loads((folder / "truth.json").read_bytes()) if row["method"] == "two-sided-fit"]
    ratios = {row["order"]: row["current_ratio"]["abs"] for row in truth if "current_ratio" in row}
    found = on_first_phase(tmp_path / "out", KNOWN, "current_ratio", test=1)
    assert {order: found[order]["abs"] for order in ratios} == pytest.approx(ratios, rel=0.06)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "voltage", "channels"),
    [("mhkit-modaq/2020224_181521_PowRaw.csv", 13800, MHKIT), ("ev-cpw-mustang/Waveform_2.csv", 208, CAR)],
    ids=["mhkit", "car"],
)
def test_a_short_real_record_says_what_it_cannot_show(campaign, shared, tmp_path, file, voltage, channels):
    states = f'states = [{{ name = "normal", file = "{shared.as_posix()}/recordings/{file}" }}]\n'
    tests = "".join(f'[[tests]]\nprocedure = "{name}"\n{states}' for name in ("passive", "load-impedance"))
    plan = tmp_path / "plan.toml"
    plan.write_text(
        f"site = {{ frequency = 60, voltage = {voltage} }}\n[channels]\n{channels}{tests}", encoding="utf-8"
    )
    out = tmp_path / "out"
    assert campaign("import", plan, "--out", out).status == 0
    assert {found["current_source"] for m in ("fluctuation", "regression") for found in findings(out, m)} == {
        "undetermined"
    }
    assert "fewer than 20 usable windows" in on_first_phase(out, "fluctuation", "reason")[5]
    assert "undetermined: the record holds fewer than 20" in results(out)["tests"][0]["answer"][0]
    assert "not who causes them" in warnings(out)
    assert "at that moment only" in warnings(out, 1)
    assert ("generates power" in warnings(out, 1)) == ("mhkit" in file)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('impedances_from = "normal operation"', "no earlier test is named 'normal operation'"),
        ("utility_impedance = { tolerance = 5 }", "give resistance (Ω)"),
        ("utility_impedance = { by_order = { 5 = [0, 0] } }", "must not be zero"),
        ('states = [{ name = "a" }, { name = "b" }]', "takes one state"),
    ],
)
def test_a_plan_that_cannot_work_is_refused(campaign, tmp_path, line, message):
    outcome = campaign("check", edited("passive", tmp_path, {STATED_UTILITY: line + "\n"}))
    assert outcome.status == 2
    assert message in outcome.output
