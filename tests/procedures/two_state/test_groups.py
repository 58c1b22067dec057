import numpy as np
import pytest

from testbed.long_runs import FREQUENCY, live_plan
from testbed.plans import findings, warnings

TAPS = range(1, 9)
CONTACTS = ", ".join(f"tap{n} = {{ output = {n} }}" for n in TAPS)
COILS = ", ".join(f'{{ contact = "tap{n}", resistance = 0.01, inductance = {5 + n}e-4 }}' for n in TAPS)
BENCH = f"""
[switches.plc]
driver = "modbus"
host = "127.0.0.1"
contacts = {{ bypass = {{ output = 0 }}, {CONTACTS} }}

[equipment.coil]
kind = "reactor"
bypass = "bypass"
taps = [{COILS}]
"""
STATES = ", ".join(f'{{ name = "tap {n}", set = {{ coil = "tap {n}" }} }}' for n in TAPS)


@pytest.mark.slow
def test_states_fitted_in_groups_find_the_plant_and_each_element_is_checked(campaign, tmp_path):
    keys = f'windows = 4\nsettle = 0.2\nstates = [{{ name = "normal" }}, {STATES}]'
    plan, out = live_plan(tmp_path, keys, procedure="series-impedance", append=BENCH), tmp_path / "out"
    assert campaign("run", plan, "--simulate", "--out", out).status == 0
    assert "The 9 states were fitted in 2 groups" in warnings(out)
    by_order = {finding["order"]: finding for finding in findings(out, "two-sided-fit")}
    assert [by_order[order]["voltage_source"] for order in (5, 7)] == ["utility", "customer"]
    impedance, truth = by_order[5]["customer_impedance"], abs(1 + 2j * np.pi * 5 * FREQUENCY * 0.005)
    assert impedance["interval"][0] < truth < impedance["interval"][1]
    assert impedance["abs"] == pytest.approx(truth, rel=0.02)

    # This wrong value is the fourth largest, and so falls into the group that is fitted first.
    text = plan.read_text(encoding="utf-8").replace("0.01, inductance = 6e-4", "0.33, inductance = 0")
    (out / "plan.toml").write_text(text, encoding="utf-8")
    assert campaign("replay", out).status == 0
    assert {finding["voltage_source"] for finding in findings(out, "two-sided-fit")} == {"undetermined"}
    assert "Check the element's value" in warnings(out)
