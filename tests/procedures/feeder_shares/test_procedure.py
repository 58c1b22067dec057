"""Feeder shares from recordings whose phasors are known, from the reference circuits, and from the simulated bench."""

import json
from pathlib import Path

import numpy as np
import pytest

from testbed.trials.projection import BACKGROUND, PLAN, simulate

EXAMPLE = Path(__file__).parents[3] / "examples" / "feeders.toml"
RATE = 6400
VOLTAGE = {1: 230, 5: 2.0}
FEEDERS = {"drive": {1: 20, 5: 6, 7: 3j}, "heater": {1: 10, 5: -0.5, 7: 1j}, "trap": {1: 4j, 5: -3.5, 7: -1j}}
FILTER = 'filter = { at = "trap", order = 5 }'


def write_recording(path, feeders, reversed_clamps=()):
    time, random = np.arange(RATE) / RATE, np.random.default_rng(0)

    def wave(phasors):
        return sum(np.sqrt(2) * np.real(value * np.exp(100j * np.pi * h * time)) for h, value in phasors.items())

    columns = {name: wave(phasors) + 0 * time for name, phasors in feeders.items()}
    columns = {"U": wave(VOLTAGE), "pcc": sum(columns.values()), **columns}
    signed = [column * (-1 if name in reversed_clamps else 1) for name, column in columns.items()]
    table = np.column_stack(signed) + random.normal(0, 0.01, (RATE, len(columns)))
    np.savetxt(path, table, "%.4f", ",", header=",".join(columns), comments="")


def plan_text(metered, keys, files=("normal",)):
    currents = (
        f'{name} = {{ quantity = "current", at = "{name}", phase = "L1", towards = "customer" }}' for name in metered
    )
    states = (f'[[tests.states]]\nname = "{name}"\nfile = "{name}.csv"\nsample_rate = {RATE}' for name in files)
    head = '[site]\nfrequency = 50\nvoltage = 230\n[channels]\nU = { quantity = "voltage", at = "pcc", phase = "L1" }'
    return "\n".join([head, *currents, '[[tests]]\nprocedure = "feeder-shares"\norders = [5, 7, 9]', keys, *states])


class Result:
    def __init__(self, out):
        (self.test,) = json.loads((out / "results.json").read_text(encoding="utf-8"))["tests"]
        self.warnings = " ".join(self.test["warnings"])
        self.utility = next((f for f in self.test["findings"] if f["method"] == "filter-projection"), None)
        self.orders = {f["order"]: f for f in self.test["findings"] if f["method"] == "current-projection"}


@pytest.fixture
def imported(campaign, tmp_path):
    def run(feeders=FEEDERS, metered=("pcc", *FEEDERS), keys=FILTER, reversed_clamps=(), files=("normal",)):
        write_recording(tmp_path / "normal.csv", feeders, reversed_clamps)
        (tmp_path / "plan.toml").write_text(plan_text(metered, keys, files), encoding="utf-8")
        outcome = campaign("import", tmp_path / "plan.toml", "--out", tmp_path / "out")
        assert outcome.status == 0, outcome.output
        return Result(tmp_path / "out")

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", ["circuits/feeders-clean-grid", "circuits/feeders-distorted-grid", "recordings/systec-heater-rectifier"]
)
def test_reference_cases(case, shared, campaign, check_circuit, tmp_path):
    assert campaign("import", shared / case / "plan.toml", "--out", tmp_path / "out").status == 0
    check_circuit(shared / case / "truth.json", tmp_path / "out" / "results.json")


@pytest.mark.slow
def test_without_a_supply_channel_the_phases_expose_a_reversed_clamp(shared, campaign, tmp_path):
    case = shared / "circuits" / "feeders-clean-grid"
    lines = (case / "plan.toml").read_text(encoding="utf-8").replace("normal.csv", (case / "normal.csv").as_posix())
    kept = [line for line in lines.splitlines() if "_pcc" not in line]
    wrong = [line.replace("customer", "utility") if line.startswith("IL2_rectifier") else line for line in kept]
    (tmp_path / "plan.toml").write_text("\n".join(wrong), encoding="utf-8")
    assert campaign("import", tmp_path / "plan.toml", "--out", tmp_path / "out").status == 0
    result = Result(tmp_path / "out")
    assert (result.utility["dominant"], result.orders[7]["attributable"]) == ("undetermined", False)
    assert "The power on IL2_rectifier is opposite" in result.warnings


def test_both_projections_and_an_order_in_the_noise(imported):
    result = imported()
    assert (result.utility["dominant"], result.utility["utility_share"]) == (
        "customer",
        pytest.approx(-200 / 3.5, abs=0.1),
    )
    assert result.orders[5]["shares"] == pytest.approx({"drive": 300, "heater": -25, "trap": -175}, abs=0.1)
    assert [result.orders[order]["attributable"] for order in (5, 7)] == [True, None]
    assert (result.orders[9].get("shares"), result.orders[9]["reason"]) == (None, "the order is in the noise")
    assert [warning for warning in result.test["warnings"] if "transducer accuracy" not in warning] == []


def test_a_dominant_utility_leaves_the_shares_given_but_not_attributable(imported):
    result = imported(FEEDERS | {"trap": {1: 4j, 5: 14.5}})
    assert (result.utility["dominant"], result.orders[5]["attributable"]) == ("utility", False)
    assert result.orders[5]["shares"]["drive"] == pytest.approx(30, abs=0.1)


def test_a_filter_is_never_named_as_the_source(imported):
    result = imported(FEEDERS | {"trap": {1: 4j, 5: -8}})
    assert (result.utility["dominant"], result.orders[5]["attributable"]) == ("customer", False)
    assert "emits nothing" in result.orders[5]["reason"]


@pytest.mark.slow
def test_a_share_near_fifty_percent_is_undetermined(imported):
    result = imported(FEEDERS | {"trap": {1: 4j, 5: -11}})
    assert result.utility["dominant"] == "undetermined"
    assert "contains 50 %" in result.utility["reason"]


@pytest.mark.slow
def test_without_filter_and_supply_channel_both_limits_are_named(imported):
    result = imported(metered=FEEDERS, keys="", reversed_clamps=["heater"])
    assert "plain heater" in result.warnings
    assert "sum of the feeders" in result.warnings
    assert "'heater' is reversed" in result.warnings


def test_an_unmetered_feeder_is_a_shortfall(imported):
    result = imported(metered=("pcc", "heater", "trap"))
    assert result.orders[7]["total_share"] == pytest.approx(0, abs=0.1)
    assert "do not add up to 100 % at orders 5 and 7" in result.warnings


@pytest.mark.parametrize("clamp", ["pcc", "drive", "trap"])
def test_a_reversed_clamp_is_named_and_stops_the_verdict(imported, clamp):
    result = imported(reversed_clamps=[clamp])
    assert f"channel '{clamp}' is turned round" in result.warnings
    assert (result.utility["dominant"], result.orders[7]["attributable"]) == ("undetermined", False)


@pytest.mark.parametrize("left", [0.0, 0.1])
def test_shares_of_a_vanishing_supply_current_diverge(imported, left):
    result = imported(FEEDERS | {"trap": {1: 4j, 5: left - 5.5}})
    assert "diverge" in result.orders[5]["reason"]
    assert (result.orders[5].get("shares") is None) == (left == 0)
    assert "diverge" in result.warnings


@pytest.mark.slow
def test_a_filter_that_is_off_or_not_tuned_is_noticed(imported, tmp_path):
    assert imported(FEEDERS | {"trap": {}}).utility["reason"] == "the filter carries no current"
    (tmp_path / "out").rename(tmp_path / "earlier")
    assert "does not behave like a filter" in imported(FEEDERS | {"trap": {1: 4j, 5: 0.2j}}).warnings


def test_a_table_of_harmonics_gives_shares_at_the_orders_that_it_holds(campaign, tmp_path):
    channels = {"U": {1: 230, 5: 2, 9: 1}, **{name: phasors | {9: 1} for name, phasors in FEEDERS.items()}}
    rows = [
        f"{name},{order},{abs(phasors[order]):.4f},{np.angle(phasors[order], deg=True):.2f}"
        for name, phasors in channels.items()
        for order in (1, 5, 9)
    ]
    (tmp_path / "normal.csv").write_text("\n".join(["channel,order,rms,angle", *rows]), encoding="utf-8")
    layout = {"magnitude": "rms", "angle": "angle", "order_column": "order", "channel_column": "channel"}
    layout |= {"convention": "cosine", "relative_to": "common"}
    keys = "\n".join(f'table.{key} = "{value}"' for key, value in layout.items())
    plan = plan_text(FEEDERS, FILTER).replace(f"sample_rate = {RATE}", keys)
    (tmp_path / "plan.toml").write_text(plan, encoding="utf-8")
    outcome = campaign("import", tmp_path / "plan.toml", "--out", tmp_path / "out")
    assert outcome.status == 0, outcome.output
    result = Result(tmp_path / "out")
    assert result.orders[5]["shares"] == pytest.approx({"drive": 300, "heater": -25, "trap": -175})
    assert result.orders[7]["reason"] == "the record does not hold this order"
    assert result.utility["dominant"] == "customer"


@pytest.mark.slow
def test_two_recordings_give_one_step_each(imported, tmp_path):
    write_recording(tmp_path / "filtered.csv", FEEDERS)
    result = imported(FEEDERS | {"trap": {}}, files=("filtered", "normal"))
    assert result.utility["utility_share"] == pytest.approx(-200 / 3.5, abs=0.1)
    assert result.orders[5]["shares"]["drive"] == pytest.approx(600 / 5.5, abs=0.1)


@pytest.mark.parametrize(
    ("metered", "keys", "files", "advice"),
    [
        (("pcc",), "", ("a",), "currents of two feeders"),
        (FEEDERS, FILTER.replace("trap", "tarp"), ("a",), "Did you mean 'trap'"),
        (FEEDERS, "", ("a", "b"), "takes one state"),
    ],
)
def test_a_plan_that_cannot_give_shares_is_refused(campaign, tmp_path, metered, keys, files, advice):
    (tmp_path / "plan.toml").write_text(plan_text(metered, keys, files), encoding="utf-8")
    outcome = campaign("check", tmp_path / "plan.toml")
    assert outcome.status == 2
    assert advice in " ".join(outcome.output.split())


@pytest.mark.slow
def test_a_live_run_has_the_filter_in_for_its_first_step_only(campaign, tmp_path):
    assert campaign("run", EXAMPLE, "--simulate", "--out", tmp_path / "out").status == 0
    result = Result(tmp_path / "out")
    assert result.utility["dominant"] == "customer"
    assert result.orders[5]["shares"]["filter"] == pytest.approx(0, abs=0.05)
    assert result.orders[5]["shares"]["rectifier"] > 100


@pytest.mark.slow
def test_the_laboratory_shows_what_the_article_found():
    laboratory = simulate(PLAN.read_text(encoding="utf-8"))
    for experiment, linear in [("1.", "motor"), ("3.", "motor"), ("2.3", "bank"), ("4.2", "bank"), ("4.4", "bank")]:
        shares = laboratory.shares(experiment, linear)
        assert -10 < min(shares) <= max(shares) < 0
    assert min(laboratory.shares("1.1", "rectifier") + laboratory.shares("3.", "rectifier")) > 100

    # On a clean supply, the filter and the supply divide the rectifier's current by their impedances.
    supply_over_filter = complex(0.24, 5 * 100 * np.pi * 0.58e-3) / 0.5
    assert laboratory.shares("2.1", "filter") == pytest.approx([-100 * supply_over_filter.real] * 3, abs=1)
    assert laboratory.shares("2.1", "utility") == pytest.approx([-100 * (1 / supply_over_filter).real] * 3, abs=1)
    assert min(laboratory.shares("4.1", "utility")) > max(laboratory.shares("2.1", "utility"))

    rising = laboratory.shares(BACKGROUND, "utility")
    assert rising == sorted(rising)
    assert laboratory.findings(BACKGROUND, "filter-projection")[-1]["dominant"] == "utility"
