"""The wiring check on simulated sites that are miswired through the plan."""

import numpy as np
import pytest

from campaign.bench.acquisition.stream import Stream
from campaign.bench.simulation.building import simulated_instruments
from campaign.bench.wiring.reading import read_wiring
from campaign.plan.loading import load_plan
from testbed.plans import EXAMPLES
from testbed.standins.bench import StandInBench, crowded, example, shortened, write_plan

STAR = "L1 L2 L3"
TRANSFORMER = {"probe_voltage": 400, "vector_group": "Dyn5", "rated_power": 1e6, "short_circuit_voltage": 4}
SITES = {
    "four wires": ({"voltage": 400}, STAR),
    "with the neutral": ({"voltage": 400}, f"{STAR} N"),
    "three wires": ({"voltage": 400, "wires": 3}, STAR),
    "two clamps": ({"voltage": 400, "wires": 3}, "L1 L3"),
    "transformer": ({"voltage": 20e3}, STAR),
}
MISTAKES = {"dead": {"factor": 0}, "reversed": {"factor": -1}, "doubled": {}, "doubled and reversed": {"factor": -1}}


def site_table(name, rng, **miswired):
    """A load on all phases, and a further one that makes it uneven."""
    site, currents = SITES[name]
    channels = {f"U{p}": {"quantity": "voltage", "phase": p} for p in STAR.split()}
    channels |= {f"I{p}": {"quantity": "current", "phase": p, "towards": "customer"} for p in currents.split()}

    def load(phases):
        ohms, angle = rng.uniform(5, 15), rng.uniform(0.1, 0.7)
        values = {"resistance": ohms * np.cos(angle), "inductance": ohms * np.sin(angle) / 314}
        return {"kind": "impedance", "phases": phases, **values}

    uneven = rng.choice(STAR.split(), 2 if "wires" in site else 1, replace=False).tolist()
    return {
        "site": {"frequency": 50, "rated_power": 5e4, **site},
        "channels": {name: keys | {"at": "pcc"} for name, keys in channels.items()},
        "tests": [{"procedure": "emission", "orders": [2], "windows": 2}],
        "simulation": {"feeders": {"all": load(STAR.split()), "uneven": load(uneven)}, "miswired": miswired},
    } | ({"transformer": TRANSFORMER} if name == "transformer" else {})


def judged(table, folder, between=lambda instruments: None, blocks_before=0):
    plan = load_plan(write_plan(table, folder / "plan.toml"))
    instruments = simulated_instruments(plan, realtime=False)
    stream = Stream(plan, instruments.digitizer, print)
    blocks = [stream.read().samples for _ in range(blocks_before)]
    between(instruments)
    blocks += [stream.read().samples for _ in range(5 - blocks_before)]
    return read_wiring(plan, np.hstack(blocks), stream.sample_rate, stream.columns).judgement


@pytest.mark.slow
@pytest.mark.parametrize("site", SITES)
def test_uneven_loads_pass_and_no_faulty_clamp_does(tmp_path, site):
    for seed in range(8):
        assert judged(site_table(site, np.random.default_rng(seed)), tmp_path).verdict == "sound", seed
        phase, other = ("L1", "L3") if seed % 2 else ("L3", "L1")
        for kind, mistake in MISTAKES.items():
            miswired = {f"I{phase}": mistake | ({"phase": other} if "doubled" in kind else {})}
            judgement = judged(site_table(site, np.random.default_rng(seed), **miswired), tmp_path)
            assert (judgement.verdict != "sound", f"I{phase}" in judgement.text) == (True, True), (seed, kind)
            if kind == "doubled" or site in ("with the neutral", "three wires"):
                assert judgement.verdict == "faulty", (seed, kind)


@pytest.mark.parametrize(
    ("miswired", "said"),
    [
        ({"IL2": {"factor": 0}}, "IL2 shows no signal"),
        ({"IL2": {"factor": 0.8}}, "should sum to zero"),
        ({"IL2": {"phase": "L1"}}, "IL1 and IL2 show the same current"),
        ({"IL2": {"phase": "L3"}, "IL3": {"phase": "L2"}}, "swapped"),
        ({"UL2": {"phase": "L12"}}, "UL2 shows"),
    ],
)
def test_a_miswired_example_has_faults(campaign, tmp_path, miswired, said):
    table = example("lvrt")
    table["simulation"]["miswired"] = miswired
    outcome = campaign("check", write_plan(table, tmp_path / "plan.toml"), "--wiring", "--simulate")
    assert (outcome.status, "found faults" in outcome.output, said in outcome.output) == (1, True, True), outcome.output


def test_without_a_current_the_wiring_could_not_be_checked(campaign, tmp_path):
    table = example("lvrt")
    table["simulation"] |= {"feeders": {}, "noise": 0.2}
    outcome = campaign("check", write_plan(table, tmp_path / "plan.toml"), "--wiring", "--simulate")
    assert (outcome.status, "could not be checked" in outcome.output) == (1, True), outcome.output


@pytest.mark.parametrize(
    ("miswired", "said"), [({"IL4": {}}, "no such channel"), ({"IL1": {"phase": "L12"}}, "one conductor")]
)
def test_a_miswiring_must_be_possible(campaign, tmp_path, miswired, said):
    table = example("lvrt")
    table["simulation"]["miswired"] = miswired
    outcome = campaign("check", write_plan(table, tmp_path / "plan.toml"))
    assert (outcome.status, said in outcome.output) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_passes(campaign, path):
    outcome = campaign("check", path, "--wiring", "--simulate")
    assert outcome.status == 0, outcome.output


@pytest.mark.parametrize("blocks_before", [1, 2, 3, 4])
def test_a_switching_is_no_wiring_fault(tmp_path, blocks_before):
    def insert(instruments):
        instruments.switches["plc"].command("tap2", True)
        instruments.switches["plc"].command("bypass", False)

    assert judged(example("lvrt"), tmp_path, insert, blocks_before).faults == []


@pytest.mark.slow
def test_a_manual_switch_is_named_as_not_checked(campaign, tmp_path):
    with StandInBench(crowded(shortened("lvrt")), tmp_path / "plan.toml", "ni-daqmx", "modbus") as bench:
        outcome = campaign("check", bench.plan, "--wiring")
    assert (outcome.status, "switched by hand: lamp" in outcome.output) == (0, True), outcome.output
