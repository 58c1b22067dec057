"""The bench on real drivers, where it meets what the simulated one cannot show."""

import math

import pytest

from campaign.bench.safety.connection import bench_held
from campaign.bench.safety.locks import Claim
from campaign.cli.terminal import LiveTerminal
from campaign.plan.loading import load_plan
from testbed.plans import edited
from testbed.standins.bench import StandInBench, crowded, shortened, write_plan
from testbed.standins.drivers import contact_keys, wait_for
from testbed.standins.plc import Plc
from testbed.standins.switchgear import Contactor, Switchgear

AT_TAP_2 = {"bypass": False, "tap2": True}


def lvrt_bench(folder, switch="modbus", table=None, **keys):
    return StandInBench(
        table or shortened("lvrt"), folder / "plan.toml", "ni-daqmx", switch, confirm_within=0.3, **keys
    )


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def test_safe_bypasses_the_reactor_before_it_opens_the_tap(campaign, tmp_path):
    with lvrt_bench(tmp_path, found=AT_TAP_2) as bench:
        assert campaign("safe", bench.plan).status == 0
        assert [(move.contact, move.closed) for move in bench.gear.moves] == [("bypass", True), ("tap2", False)]


def test_a_bench_found_switched_is_not_called_safe_when_the_run_is_not_armed(campaign, tmp_path):
    with lvrt_bench(tmp_path, found=AT_TAP_2) as bench:
        outcome = campaign("run", bench.plan, "--out", tmp_path / "out", typed="no\n")
        assert bench.switch.commands == []
    assert outcome.status == 3
    assert "lvrt: tap 2" in outcome.output


@pytest.mark.slow
def test_a_missing_module_shows_before_anything_is_switched(campaign, tmp_path):
    with lvrt_bench(tmp_path) as bench:
        edit(bench.plan, "cDAQ1Mod2/", "cDAQ9Mod2/")
        outcome = campaign("run", bench.plan, "--out", tmp_path / "out", "--yes")
        assert bench.switch.commands == []
    assert outcome.status == 1
    assert "cDAQ9Mod2" in outcome.output
    assert "--simulate" in outcome.output
    assert not (tmp_path / "out").exists()


def test_yes_does_not_confirm_a_manual_switch(campaign, tmp_path):
    with lvrt_bench(tmp_path, "manual") as bench:
        outcome = campaign("run", bench.plan, "--out", tmp_path / "out", "--yes")
    assert outcome.status == 3
    assert "did not confirm" in outcome.output


@pytest.mark.slow
def test_a_second_run_on_the_same_bench_is_refused(campaign, tmp_path):
    with lvrt_bench(tmp_path) as bench, bench_held(load_plan(bench.plan), LiveTerminal(), Claim("a test")):
        outcome = campaign("run", bench.plan, "--out", tmp_path / "out", "--yes")
        assert bench.switch.requests == []
    assert outcome.status == 1
    assert "Another run" in outcome.output


@pytest.mark.slow
def test_a_limit_trips_to_safe_while_the_reactor_is_in(campaign, tmp_path):
    """The reactor lowers the PCC voltage from 20.1 kV to 19.7 kV at tap 2."""
    table = shortened("lvrt")
    table["limits"]["min_voltage"] = 19_850
    with lvrt_bench(tmp_path, table=table) as bench:
        outcome = campaign("run", bench.plan, "--out", tmp_path / "out", "--yes")
        assert ("tap2", True) in bench.switch.commands
        assert (bench.is_safe, bench.violations) == (True, [])
    assert outcome.status == 1
    assert "limits.min_voltage" in outcome.output


@pytest.mark.slow
def test_a_contact_that_drops_out_by_itself_ends_the_run(campaign, tmp_path):
    with lvrt_bench(tmp_path) as bench:

        def close_bypass(request):
            if request.kind == "samples" and not bench.gear.positions["bypass"]:
                bench.gear.drive("bypass", not bench.gear.contactors["bypass"].inverted)

        bench.digitizer.watcher = close_bypass
        outcome = campaign("run", bench.plan, "--out", tmp_path / "out", "--yes")
        assert bench.is_safe
    assert outcome.status == 1
    assert "has had no command since" in outcome.output


@pytest.mark.parametrize("name", ["lvrt", "hvrt"])
def test_the_watchdog_bypasses_and_disconnects_but_moves_no_tap(tmp_path, name):
    found = AT_TAP_2 if name == "lvrt" else {"capacitor": True}
    with lvrt_bench(tmp_path, "ni-daqmx", shortened(name), found=found, watchdog=0.1) as bench:
        with bench_held(load_plan(bench.plan), LiveTerminal(), Claim("a test")) as connection:
            connection.connect_switching()
            assert connection.supervisor.arm_watchdogs() == {"bench": True}
            wait_for(lambda: bench.switch.chassis.expired)
        assert bench.violations == []
        assert [contact for contact, closed in bench.gear.positions.items() if closed] == (
            ["bypass", "tap2"] if name == "lvrt" else ["bypass"]
        )


@pytest.mark.slow
def test_an_absent_switch_does_not_keep_another_from_safe(campaign, tmp_path):
    table = shortened("lvrt")
    with Plc(Switchgear({"lamp": Contactor(True)})) as present:
        with Plc(Switchgear({})) as absent:
            table["switches"]["plc"] |= absent.switch_keys
        table["switches"]["second"] = present.switch_keys | {"contacts": {"lamp": contact_keys(present, "lamp")}}
        table["equipment"]["lamp"] = {"kind": "load", "contact": "lamp"}
        outcome = campaign("safe", write_plan(table, tmp_path / "plan.toml"))
        assert present.gear.positions == {"lamp": False}
    assert outcome.status == 3
    assert "bypass must be closed, and is unknown" in outcome.output
    assert "lamp must" not in outcome.output


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "bypassed"), [(["--yes"], True), ([], False)], ids=["armed", "not armed"])
def test_a_reactor_found_inserted_raises_the_alarm_though_a_second_switch_is_absent(
    campaign, tmp_path, flags, bypassed
):
    with lvrt_bench(tmp_path, table=crowded(shortened("lvrt")), found=AT_TAP_2) as bench:
        bench.second.close()
        outcome = campaign("run", bench.plan, "--out", tmp_path / "out", *flags)
        assert (bench.gear.positions["bypass"], bench.violations) == (bypassed, [])
    assert (outcome.status, "NOT CONFIRMED SAFE" in outcome.output) == (3, True)


def test_a_wiring_check_that_finds_the_reactor_inserted_raises_the_alarm(campaign, tmp_path):
    with lvrt_bench(tmp_path, found=AT_TAP_2) as bench:
        outcome = campaign("check", bench.plan, "--wiring")
        assert bench.switch.commands == []
    assert (outcome.status, "Range used" in outcome.output) == (3, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("factor", "limited", "message"),
    [(26 / 20, True, "limits.max_voltage"), (0, False, "dead input"), (math.nan, False, "not numbers")],
)
def test_nothing_is_switched_on_a_bad_voltage(campaign, tmp_path, factor, limited, message):
    table = shortened("lvrt")
    with lvrt_bench(tmp_path, table=table if limited else table | {"limits": {}}) as bench:
        bench.signals.scale_voltage(factor)
        outcome = campaign("run", bench.plan, "--out", tmp_path / "out", "--yes")
        assert bench.switch.commands == []
    assert (outcome.status, message in outcome.output) == (1, True)


@pytest.mark.slow
def test_without_limits_arming_warns_and_an_input_that_dies_still_trips(campaign, tmp_path):
    with lvrt_bench(tmp_path, table=shortened("lvrt") | {"limits": {}}) as bench:
        bench.switch.watcher = lambda r: r.contact == "bypass" and r.closed is False and bench.signals.scale_voltage(0)
        outcome = campaign("run", bench.plan, "--out", tmp_path / "out", typed="yes\n")
        assert (bench.is_safe, ("tap2", True) in bench.switch.commands) == (True, False)
    assert (outcome.status, "dead input" in outcome.output) == (1, True)
    assert "WARNING: the plan has no [limits]" in outcome.output.partition("may the bench switch?")[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "status"),
    [
        ("windows = 25", "windws = 25", 0),
        ('name = "tap 1"', 'name = "tap 1', 0),
        ("[[tests]]", "[[test]]", 0),
        ("[limits]", '[[interlock]]\nclosed = ["tap1"]\n[limits]', 2),
        ('bypass = "bypass"', 'bypass = "bypass', 2),
    ],
)
def test_safe_needs_only_the_benchs_part_of_the_plan(campaign, tmp_path, old, new, status):
    with lvrt_bench(tmp_path, found=AT_TAP_2) as bench:
        changes = {f"feedback = {n} }}": f"feedback = {100 + n} }}" for n in range(4)}
        changes |= {"port = 502": f"port = {bench.switch.port}", "within = 2.0": "within = 0.3", old: new}
        assert campaign("safe", edited("lvrt", tmp_path, changes)).status == status
        assert bench.is_safe == (status == 0)


def test_safe_does_not_call_a_bench_safe_on_a_file_that_is_no_plan(campaign, tmp_path):
    outcome = campaign("safe", write_plan({"project": {"name": "other"}}, tmp_path / "other.toml"))
    assert (outcome.status, "bench is safe" in outcome.output) == (2, False)
