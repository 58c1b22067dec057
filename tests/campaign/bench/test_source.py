"""The AC source as a part of the bench: in the dry run, on the simulator, and through its real driver."""

import time

import pytest

from testbed.plans import edited, findings, journal, results
from testbed.standins.bench import StandInBench, shortened, write_plan
from testbed.standins.device import Fault

SINE = (230, 50, {})


def source_bench(folder, table=None, found=None, **source_keys):
    table = table or shortened("fingerprint")
    table["tests"][0]["settle"] = 0.1
    table["source"] |= source_keys
    return StandInBench(table, folder / "plan.toml", "ni-daqmx", "ni-daqmx", True, found, confirm_within=0.3)


def run(campaign, bench, *words, typed=None):
    return campaign("run", bench.plan, "--out", bench.plan.parent / "out", *words, typed=typed)


def at_a_step(bench, act):
    bench.digitizer.watcher = lambda _: act() if bench.source.setting[2] else None


def set_by_panel(bench):
    for phase in bench.source.phases:
        phase.update(VOLT=230, FREQ=50)
    bench.source.history.append((0, SINE))


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"sizes = [1, 2]": "sizes = [1, 7]"}, "7 % of order 5 at 0°, but its crest factor is 1.510"),
        ({"settle = 0.5": "source = { voltage = 253 }"}, "253.01 V rms, and source.max_voltage is 253 V"),
        ({"settle = 0.5": "source = { voltage = 200 }"}, "trips limits.min_voltage"),
        ({"settle = 0.5": "source = { frequency = 60 }"}, "over 7 % from source.frequency"),
        ({"max_current = 19": "max_thd = 1.5"}, "2 % of order 5 at 0°, but that trips limits.max_thd"),
        ({"phases = 3": "phases = 3\nmax_shapes = 95"}, "beyond 95 shapes"),
        ({"phases = 3": "phases = 1"}, "does not go with a site of 3 phases"),
        ({"voltage = 230 ": "voltage = 400 ", "= 253": "= 440"}, "is line to neutral"),
        ({'safe = "off"': ""}, "source.safe"),
    ],
)
def test_the_dry_run_refuses(campaign, tmp_path, changes, complaint):
    outcome = campaign("run", edited("fingerprint", tmp_path, changes), "--out", tmp_path / "out", "--simulate")
    assert (outcome.status, complaint in outcome.output) == (2, True), outcome.output
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_any_procedure_s_states_and_sweep_can_set_the_source(campaign, tmp_path):
    """A step of the source is a step on the utility's side, and shows the load: 20 Ω and 10 mH."""
    table = shortened("fingerprint")
    table["simulation"]["feeders"] = {"load": {"kind": "impedance", "resistance": 20, "inductance": 0.01}}
    states = [{"name": "low"}, {"name": "high", "source": {"harmonics": {"5": 3, "7": [1, 90]}}}]
    sweep = {"quantity": "U", "points": [{"value": volts, "source": {"voltage": volts}} for volts in (215, 245)]}
    test = {"procedure": "switching", "orders": [5, 7], "windows": 5, "source": {"harmonics": {"5": 1}}}
    table["tests"] = [test | {"states": states, "sweep": sweep}]
    outcome = campaign("run", write_plan(table, tmp_path / "plan.toml"), "--out", tmp_path / "out", "--simulate")
    assert outcome.status == 0, outcome.output
    for stored in results(tmp_path / "out")["tests"]:
        assert stored["findings"][0]["customer_impedance"]["abs"] == pytest.approx(abs(20 + 15.708j), rel=0.005)
    settings = [entry["setting"] for entry in journal(tmp_path / "out", "source-command")]
    shapes = [[5, 1, 0]], [[5, 3, 0], [7, 1, 90]]
    assert [(setting["voltage"], setting["harmonics"]) for setting in settings if setting] == [
        (volts, shape) for volts in (215, 245) for shape in (*shapes, shapes[0])
    ]


@pytest.mark.slow
def test_the_template_gives_the_simulator_s_results_through_the_driver(campaign, tmp_path):
    table = shortened("fingerprint")
    table["tests"][0] |= {"orders": [5, 7], "windows": 2}
    with source_bench(tmp_path, table) as bench:
        outcome = run(campaign, bench, "--yes")
        assert (outcome.status, bench.is_safe, bench.violations) == (0, True, []), outcome.output
        assert (bench.source.writes, len(bench.source.shapes)) == (6, 1)
    assert campaign("run", bench.plan, "--out", tmp_path / "simulated", "--simulate").status == 0
    driven, simulated = (
        [
            found["customer_impedance"][key]
            for found in findings(tmp_path / name, "fingerprint")
            for key in ("abs", "deg")
        ]
        for name in ("out", "simulated")
    )
    assert driven[::2] == pytest.approx(simulated[::2], rel=0.01)
    assert driven[1::2] == pytest.approx(simulated[1::2], abs=0.6)
    assert len(journal(tmp_path / "out", "source-confirmed")) >= len(journal(tmp_path / "out", "source-command")) >= 9


@pytest.mark.slow
@pytest.mark.parametrize("safe", ["off", "sine"])
def test_a_trip_leaves_the_source_as_the_plan_chose(campaign, tmp_path, safe):
    with source_bench(tmp_path, safe=safe) as bench:
        at_a_step(bench, lambda: bench.signals.scale_voltage(1.2) and None)
        outcome = run(campaign, bench, "--yes")
        assert bench.gear.positions["output"] == (safe == "sine")
        assert safe == "off" or bench.source.setting == SINE
    assert (outcome.status, "limits.max_voltage" in outcome.output) == (1, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("safe", "lost"),
    [
        ("off", ":OUTP?"),
        ("off", ":TRAC:DATA"),
        ("off", ":FUNC CAMPAIGN"),
        ("sine", ":OUTP?"),
        ("sine", ":TRAC:DATA"),
    ],
)
def test_a_trip_does_not_wait_for_a_lost_reply(campaign, tmp_path, safe, lost):
    """The whole run is over before the driver's timeout."""
    with source_bench(tmp_path, safe=safe, timeout=60) as bench:
        lost_at = []

        def lose(_):
            if bench.source.shapes and lost in bench.source.messages[-1] and not lost_at:
                lost_at.append(bench.signals.scale_voltage(1.2))
                return Fault.LOST_REPLY
            return None

        bench.source.watcher = lose
        outcome = run(campaign, bench, "--yes")
        assert time.monotonic() - lost_at[0] < 30
        assert bench.gear.positions["output"] == (safe == "sine")
        assert safe == "off" or bench.source.setting == SINE
    assert (outcome.status, "limits.max_voltage" in outcome.output) == (1, True), outcome.output


@pytest.mark.slow
def test_the_sine_follows_an_unanswered_setting_before_any_reading(campaign, tmp_path):
    with source_bench(tmp_path, safe="sine", timeout=1) as bench:
        messages = bench.source.messages
        bench.source.watcher = lambda _: Fault.LOST_REPLY if ":FUNC CAMPAIGN" in messages[-1] else None
        assert (run(campaign, bench, "--yes").status, bench.source.setting) == (1, SINE)
    after = messages[messages.index("*CLS;:FUNC CAMPAIGN;*OPC?") + 1 :]
    assert (after[0], ":FUNC SIN" in after[1]) == ("*IDN?", True)


@pytest.mark.slow
def test_a_source_that_trips_by_itself_is_not_switched_on_again(campaign, tmp_path):
    with source_bench(tmp_path, safe="sine") as bench:
        at_a_step(bench, lambda: bench.gear.drive("output", False))
        assert run(campaign, bench, "--yes").status == 1
        assert (bench.source.commands.count(("output", True)), bench.is_safe) == (1, True)


@pytest.mark.slow
def test_a_dead_probe_stops_the_run_before_the_first_step(campaign, tmp_path):
    with source_bench(tmp_path) as bench:
        bench.signals.scale_voltage(0)
        outcome = run(campaign, bench, "--yes")
        assert (outcome.status, bench.is_safe, bench.source.writes) == (1, True, 0)
    assert "limits.min_voltage" in outcome.output


@pytest.mark.slow
def test_a_setting_that_is_not_taken_keeps_the_output_off(campaign, tmp_path):
    with source_bench(tmp_path) as bench:
        bench.source.watcher = lambda _: [phase.update(CURR=40) for phase in bench.source.phases] and None
        outcome = run(campaign, bench, "--yes")
        assert ("output", True) not in bench.source.commands
    assert (outcome.status, "did not take the setting" in outcome.output) == (1, True)


@pytest.mark.slow
def test_a_single_phase_plan_does_not_energise_the_other_phases(campaign, tmp_path):
    table = shortened("fingerprint")
    table["site"], table["limits"] = {"frequency": 50, "voltage": 230, "phases": 1}, {}
    table["simulation"]["feeders"] = {"load": {"kind": "impedance", "resistance": 20}}
    table["source"]["phases"] = 1
    table["channels"] = {name: keys for name, keys in table["channels"].items() if keys["phase"] == "L1"}
    with source_bench(tmp_path, table) as bench:
        bench.source.phases += [bench.source.phases[0] | {"VOLT": 290} for _ in range(2)]
        outcome = run(campaign, bench, "--yes")
        assert ("output", True) not in bench.source.commands
    assert (outcome.status, "phase 2, which is set to 290 V" in outcome.output) == (1, True), outcome.output


@pytest.mark.slow
def test_a_source_found_on_raises_the_alarm_until_it_is_made_safe(campaign, tmp_path):
    with source_bench(tmp_path, found={"output": True}) as bench:
        set_by_panel(bench)
        declined = run(campaign, bench, typed="no\n")
        assert (declined.status, "AC source: 230 V, 50 Hz, sine" in declined.output) == (3, True)
        assert campaign("check", bench.plan, "--wiring").status == 0
        assert bench.source.commands == []
        assert (campaign("safe", bench.plan).status, bench.is_safe) == (0, True)
        unlit = campaign("check", bench.plan, "--wiring")
    assert (unlit.status, "The AC source is off" in unlit.output) == (1, True)


@pytest.mark.slow
def test_a_resumed_run_keeps_the_source_s_bounds(campaign, tmp_path):
    table = shortened("fingerprint")
    words = ("run", write_plan(table, tmp_path / "plan.toml"), "--out", tmp_path / "out", "--simulate")
    assert campaign(*words).status == 0
    table["source"] |= {"max_current": 40, "start_up": 2}
    write_plan(table, tmp_path / "plan.toml")
    outcome = campaign(*words, "--resume")
    assert (outcome.status, "source.max_current" in outcome.output, "start_up" in outcome.output) == (2, True, False)


@pytest.mark.slow
def test_a_state_that_sets_the_source_gives_a_balanced_device_s_model(campaign, tmp_path):
    """Only Zc is found, and only by phase. It is 1 Ω and 5 mH."""
    table, out = shortened("fingerprint"), tmp_path / "out"
    states = [{"name": "clean"}, {"name": "distorted", "source": {"harmonics": {"5": 3}}}]
    table["tests"] = [{"procedure": "switching", "orders": [5], "windows": 3, "settle": 0.1, "states": states}]
    device = {"kind": "converter", "power": 7500, "resistance": 1, "inductance": 0.005, "harmonics": {"5": 1.0}}
    table["simulation"]["feeders"] = {"device": device}
    assert campaign("run", write_plan(table, tmp_path / "plan.toml"), "--simulate", "--out", out).status == 0
    (fifth,) = results(out)["tests"][0]["models"][0]["equivalents"]
    assert (fifth["sequence"], fifth["customer_impedance"]["abs"]) == ("negative", pytest.approx(7.917, rel=0.01))
    assert "too weak" in campaign("predict", out, "--short-circuit-power", 300).output
