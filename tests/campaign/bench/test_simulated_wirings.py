"""A simulated run with each wiring, opened again and compared with the closed form of each sequence."""

import numpy as np
import pytest

import campaign as package
from campaign.bench.simulation.building import build_site, probes
from campaign.errors import InputError
from campaign.plan.loading import load_plan
from testbed.plans import EXAMPLES
from testbed.sites import OMEGA, polar, sampled, spectrum
from testbed.standins.bench import write_plan

pytestmark = pytest.mark.slow

STAR, LINES, ARON = ("L1 L2 L3", "L1 L2 L3"), ("L12 L23 L31", "L1 L2 L3"), ("L12 L32", "L1 L3")
ORDERS = np.array([1, 3, 5, 7])
GRID = {
    "resistance": 1.0,
    "inductance": 0.02,
    "unbalance": 2,
    "harmonics": {"3": [1.5, 10], "5": [3, 40], "7": [2, -70]},
    "sequences": {"positive": {"3": [0.4, 0], "5": [0.6, 100]}, "negative": {"7": [0.5, 15]}},
}
PERCENT = np.array(
    [[0, polar(1.5, 10), 0, 0], [100, 0.4, polar(0.6, 100), polar(2, -70)], [2, 0, polar(3, 40), polar(0.5, 15)]]
)
"""That grid's source by zero, positive and negative sequence, and by order."""
TO_PHASES = polar(1, -120 * np.outer(range(3), range(3)))
ZU, LOAD = 1 + 1j * ORDERS * OMEGA * 0.02, 150 + 1j * ORDERS * OMEGA * 0.1
LEAKAGE = 0.06 * 20e3**2 / 3e6 * (0.28 + 0.96j * ORDERS)


def plan_table(wiring, group=None, probe_voltage=690, **site):
    """A 20 kV site whose load is `LOAD` when seen from the PCC."""
    voltages, currents = (phases.split() for phases in wiring)
    channels = {f"U{phase}": {"quantity": "voltage", "phase": phase} for phase in voltages}
    channels |= {f"I{phase}": {"quantity": "current", "phase": phase, "towards": "customer"} for phase in currents}
    ohms = (probe_voltage / 20e3) ** 2 if group else 1
    load = {"kind": "impedance", "resistance": 150 * ohms, "inductance": 0.1 * ohms}
    plate = {"probe_voltage": probe_voltage, "rated_power": 3e6, "short_circuit_voltage": 6, "x_over_r": 0.96 / 0.28}
    return {
        "site": {"frequency": 50, "voltage": 20e3, "rated_power": 3e6, **site},
        "channels": {name: keys | {"at": "pcc"} for name, keys in channels.items()},
        "tests": [{"procedure": "emission", "orders": [2], "windows": 2, "settle": 0}],
        "simulation": {"noise": 0, "grid": GRID, "feeders": {"load": load}},
    } | ({"transformer": plate | {"vector_group": group}} if group else {})


@pytest.fixture
def measured(campaign, tmp_path):
    """The PCC's voltages and currents, shaped (phase, order), and each channel's phasors by name."""

    def run(table):
        path = write_plan(table, tmp_path / "plan.toml")
        for words in (["check", path, "--wiring"], ["run", path, "--out", tmp_path / "out"]):
            outcome = campaign(*words, "--simulate")
            assert outcome.status == 0, outcome.output
        values = package.load(tmp_path / "out").captures[0].windows().values[-1][:, ORDERS]
        wiring = load_plan(path).wiring
        voltage, current = (values[list(map(row, wiring.phases))] for row in (wiring.voltage, wiring.current))
        return voltage, current, dict(zip(wiring.names, values, strict=False))

    return run


def assert_equal(found, expected, reference):
    """To 0.001 % of the fundamental. Measured angles count from the reference voltage's fundamental."""
    turned = expected * np.exp(-1j * ORDERS * np.angle(reference))
    assert found == pytest.approx(turned, abs=1e-5 * abs(expected).max())


@pytest.mark.parametrize(
    ("wiring", "site", "zero_voltage", "zero_current"),
    [
        (STAR, {"wires": 3}, 1, 0),
        (LINES, {}, 0, 0),
        (ARON, {}, 0, 0),
        (("L1 L2 L3", "L2 L3"), {"wires": 3}, 1, 0),
        (("L1 L2 L3 N", "L1 L2 N"), {}, 1, 1),
        (("L12 L23", "L1 L2 L3 N"), {"wires": 4}, 0, 1),
    ],
)
def test_three_and_four_wires(measured, wiring, site, zero_voltage, zero_current):
    voltage, current, _ = measured(plan_table(wiring, **site))
    source = PERCENT / 100 * 20e3 / np.sqrt(3)
    drawn = source / (ZU + LOAD) * [[zero_current], [1], [1]]
    expected = TO_PHASES @ ((source - ZU * drawn) * [[zero_voltage], [1], [1]])
    assert_equal(voltage, expected, expected[0, 0])
    assert_equal(current, TO_PHASES @ -drawn, expected[0, 0])


@pytest.mark.parametrize(
    ("wiring", "group", "probe_voltage", "lag", "zero"),
    [
        (ARON, "Dyn5", 690, 150, 0),
        (STAR, "Dyn11", 400, 330, 0),
        (STAR, "YNd1", 690, 30, 0),
        (LINES, "Yzn7", 400, 210, 0),
        (ARON, "Dd4", 690, 120, 0),
        (STAR, "YNyn0", 400, 0, 1),
        (STAR, "YNyn6", 400, 180, 1),
        (ARON, "YNd5", 110e3, -150, 0),
    ],
)
def test_behind_a_transformer(measured, wiring, group, probe_voltage, lag, zero):
    voltage, current, channels = measured(plan_table(wiring, group, probe_voltage))
    drawn = PERCENT / 100 * 20e3 / np.sqrt(3) / (ZU + LEAKAGE + LOAD) * [[zero], [1], [1]]
    expected = TO_PHASES @ (drawn * (LEAKAGE + LOAD))
    assert_equal(voltage, expected, expected[0, 0])
    assert_equal(current, TO_PHASES @ -drawn, expected[0, 0])
    # The probes themselves, or a shift that both simulator and referral had wrong would cancel.
    at_probes = polar(20e3 / probe_voltage, np.array([3 * lag, -lag, lag])) @ -drawn
    assert_equal(channels["IL1"], at_probes, expected[0, 0])


@pytest.mark.parametrize(
    ("wiring", "site", "group"),
    [
        (("L1 L2", "L1 L2 N"), {"phases": 2}, None),
        (("L1 L2", "L1 N"), {"phases": 2}, "Ii0"),
        (("L12", "L1"), {"phases": 2}, None),
        (("L1", "N"), {}, None),
        (("L1", "L1 N"), {"wires": 2}, "Ii6"),
    ],
)
def test_split_phase_and_single_phase(measured, wiring, site, group):
    table = plan_table(wiring, group, 240, **site)
    table["simulation"]["grid"] = GRID | {"unbalance": 0, "sequences": {}, "harmonics": {"3": 1.5, "5": [3, 40]}}
    voltage, current, _ = measured(table)
    legs = np.array([[1], [-1]])[: site.get("phases", 1)]
    customer = LOAD + (LEAKAGE / len(legs) if group else 0)
    drawn = legs * 20e3 / len(legs) * np.array([1, 0.015, polar(0.03, 40), 0]) / (ZU + customer)
    assert_equal(voltage, drawn * customer, drawn[0, 0] * customer[0])
    assert_equal(current, -drawn, drawn[0, 0] * customer[0])


def test_utility_equipment_stands_at_the_pcc_and_the_customers_behind_the_transformer(tmp_path):
    table = plan_table(ARON, "Dyn5")
    bank = {"kind": "filter", "discharge_time": 0, "safe": "on"}
    table["switches"] = {"hand": {"driver": "manual", "contacts": {"A": {}, "B": {}}}}
    table["equipment"] = {
        "theirs": bank | {"contact": "A", "capacitance": 1e-6, "side": "utility"},
        "ours": bank | {"contact": "B", "capacitance": 1e-3},
    }
    truth = build_site(load_plan(write_plan(table, tmp_path / "plan.toml"))).truth([5])
    assert truth.utility_impedance == pytest.approx(1 / (1 / ZU[2] + 5j * OMEGA * 1e-6))
    assert truth.customer_impedance == pytest.approx(LEAKAGE[2] + 1 / (1 / LOAD[2] + 5j * OMEGA * 1e-3 * 0.0345**2))


def test_the_default_plant_is_sized_for_the_probes_voltage(tmp_path):
    table = plan_table(ARON, "Dyn5")
    del table["simulation"]
    truth = build_site(load_plan(write_plan(table, tmp_path / "plan.toml"))).truth([5])
    assert truth.customer_impedance == pytest.approx(LEAKAGE[2] + 0.2 * 20e3**2 / 3e6 * (0.1 + 5j), rel=1e-3)


@pytest.mark.parametrize(
    ("table", "feeder", "advice"),
    [
        (plan_table(ARON), {"phases": ["L1"]}, "no neutral, so name at least two of L1, L2, L3"),
        (plan_table(STAR, "YNd1"), {"phases": ["L1"]}, "no neutral"),
        (plan_table(("L1 L2", "L1 L2"), phases=2), {"phases": ["L3"]}, "L1 and L2 only"),
        (plan_table(("L1", "L1")), {"kind": "controlled-converter", "rated_power": 1e6}, "needs three phases"),
        (plan_table(STAR, "Dyn5"), {"side": "utility"}, "all probes lie behind"),
    ],
)
def test_a_feeder_that_cannot_be_connected_so_is_refused(tmp_path, table, feeder, advice):
    feeder = feeder if "kind" in feeder else feeder | {"kind": "impedance", "resistance": 1}
    clamps = {f"F{name}": keys | {"at": "extra"} for name, keys in table["channels"].items() if name[0] == "I"}
    table = table | {"simulation": {"feeders": {"extra": feeder}}, "channels": table["channels"] | clamps}
    with pytest.raises(InputError, match=advice):
        build_site(load_plan(write_plan(table, tmp_path / "plan.toml")))


def test_split_phase_has_no_sequences_and_its_unbalance_moves_the_neutral(tmp_path):
    table = plan_table(("L1 L2", "L1 L2"), phases=2)
    with pytest.raises(InputError, match="a split-phase site has none"):
        build_site(load_plan(write_plan(table, tmp_path / "plan.toml")))
    table["simulation"] = {"grid": {"unbalance": 2}, "feeders": {}}
    plan = load_plan(write_plan(table, tmp_path / "plan.toml"))
    voltages = spectrum(sampled(build_site(plan), list(probes(plan).values())))[:2, 1]
    assert voltages == pytest.approx([10.2e3, -9.8e3], rel=1e-4)


def test_the_wind_turbine_example_is_wired_as_it_says_and_resonates_near_order_15(campaign):
    outcome = campaign("check", EXAMPLES / "wind-turbine.toml", "--wiring", "--simulate")
    assert outcome.status == 0, outcome.output
    orders = np.arange(2, 51)
    impedances = build_site(load_plan(EXAMPLES / "wind-turbine.toml")).truth(orders).utility_impedance
    assert orders[abs(impedances).argmax()] == 15
