"""Sites as they are wired and as they behave, against answers in closed form."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import campaign as package
from campaign.errors import InputError
from testbed.plans import edited, findings, results, warnings
from testbed.site_families.writing import write_site

FIT = "two-sided-fit"
QUESTIONS = {"voltage_source": "voltage_ratio", "current_source": "current_ratio"}
RATE, OMEGA, VOLTAGE = 3200, 100 * np.pi, 400 / np.sqrt(3)
TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))


def imported(plan, folder, changes=None):
    return package.import_recordings(edited(plan, folder, changes), folder / "out").path


def verdicts(folder):
    return {finding[key] for finding in findings(folder, FIT) for key in QUESTIONS}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["star", "aron", "low-side", "one-recording"])
def test_each_wiring_gives_the_pccs_answer(shared, tmp_path, name):
    site = shared / f"sites/wiring-{name}"
    truth = {row["order"]: row for row in json.loads((site / "truth.json").read_text(encoding="utf-8"))}
    out = imported(site / "plan.toml", tmp_path)
    assert results(out)["tests"][0]["headline"] == FIT
    for finding in findings(out, FIT):
        for key in (*QUESTIONS.values(), "utility_impedance", "customer_impedance"):
            assert finding[key]["abs"] == pytest.approx(truth[finding["order"]][key], rel=0.02)
    assert "undetermined" not in verdicts(out)


@pytest.mark.slow
def test_one_recording_gives_every_visit(shared, tmp_path):
    out = imported(shared / "sites/wiring-one-recording/plan.toml", tmp_path)
    assert [capture.state for capture in package.load(out).captures] == ["normal", "tap1"] * 3 + ["normal"]


def test_one_recording_with_fewer_states_than_the_plan_is_refused(shared, tmp_path):
    third = 'name = "tap2"\nseries = { inductance = 0.1 }\n[[tests.states]]\nname = "tap1"'
    with pytest.raises(InputError, match=r"has 3 states, but the recording shows 2, with 6 steps, at "):
        imported(shared / "sites/wiring-one-recording/plan.toml", tmp_path, {'name = "tap1"': third})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("site", "changes", "named"),
    [
        ("unreferred", {}, "the element does not fit the measured fundamental at all"),
        ("low-side", {"probe_voltage = 690": "probe_voltage = 1000"}, "Check its scale"),
        ("aron", {'"L32"': '"L23"'}, "L32 is L23 reversed"),
        ("aron", {'"L12"': '"L1"', '"L32"': '"L3"'}, "It looks like a voltage between two lines"),
        (
            "aron",
            {'I3 = { quantity = "current", towards = "utility"': 'I3 = { quantity = "current", towards = "customer"'},
            "60° apart",
        ),
        (
            "star",
            {"voltage = 20000": "voltage = 20000\nwires = 3", 'phase = "L2", t': 'phase = "L2", scale = -1, t'},
            "sum to zero",
        ),
    ],
)
def test_a_wiring_that_contradicts_the_plan_is_named_and_not_judged(shared, tmp_path, site, changes, named):
    out = imported(shared / f"sites/wiring-{site}/plan.toml", tmp_path, changes)
    assert named in warnings(out)
    assert {f[key] for f in results(out)["tests"][0]["findings"] for key in QUESTIONS if key in f} == {"undetermined"}


@pytest.mark.slow
def test_an_import_repeats_what_check_objects_to(shared, campaign, tmp_path):
    rated = {"voltage = 690": "voltage = 690\nrated_power = 2e6\nshort_circuit_power = 40e6"}
    plan = edited(shared / "sites/wiring-unreferred/plan.toml", tmp_path, rated)
    for command in (["check", plan], ["import", plan, "--out", tmp_path / "out"]):
        assert "tap1 cannot carry the rated power" in campaign(*command).output


@pytest.mark.slow
def test_the_motulator_converters_are_mostly_decided(shared):
    environment = os.environ | {"PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])}  # noqa: PTH120
    command = [sys.executable, shared / "check_sites.py", *shared.glob("sites/converter-*")]
    printed = subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout
    wrong, decided, covered = (float(word) for word in printed.split()[2::3])
    assert wrong == 0
    assert decided >= 70
    assert covered >= 90


@pytest.mark.slow
def test_the_zero_sequence_is_the_utilitys_and_each_sequence_has_its_finding(tmp_path):
    site = write_site("three-wire", 1, tmp_path)
    out = imported(tmp_path / "plan.toml", tmp_path)
    third = next(f for f in findings(out, FIT, sequence="zero") if f["order"] == 3)
    assert (third["phase"], third["current_source"], third["voltage_source"]) == (None, "utility", "undetermined")
    assert third["utility_contribution"]["abs"] == pytest.approx(abs(site.background[0, 0]) * 20e3 / 3**0.5, rel=0.05)
    for sequence, column in (("positive", 1), ("negative", 2)):
        fifth = next(f for f in findings(out, FIT, sequence=sequence) if f["order"] == 5)
        true = abs(site.background[1, column] * site.plant_admittances(5)[column] / site.emission[1, column])
        low, high = fifth["voltage_ratio"]["interval"]
        assert low < true < high


@pytest.mark.slow
def test_one_phase_of_three_wires_gives_no_verdict_on_a_multiple_of_three(tmp_path):
    write_site("three-wire", 1, tmp_path)
    out = imported(tmp_path / "plan.toml", tmp_path, {f"\n{kind}L{n} =": "\n# =" for kind in "UI" for n in (2, 3)})
    assert {f["order"] for f in findings(out, FIT) if f.get("withheld")} == {3, 9, 15}


@pytest.mark.slow
def test_a_skew_is_named_and_not_corrected_until_the_plan_states_it(tmp_path):
    site = write_site("skew", 2, tmp_path)
    out = imported(tmp_path / "plan.toml", tmp_path)
    assert f"the current is 160 µs {'later' if site.skew > 0 else 'earlier'}" in warnings(out).replace("156", "160")
    assert verdicts(out) == {"undetermined"}
    edited(
        out / "plan.toml",
        out,
        {'towards = "utility"': f'towards = "utility", delay = {site.skew}', f"{out.as_posix()}/": ""},
    )
    (out / "edited.toml").replace(out / "plan.toml")
    assert "skew" not in warnings(package.replay(out).path)
    assert {"utility", "customer"} <= verdicts(out)


@pytest.mark.slow
def test_a_tap_changers_step_is_reported_and_the_verdicts_stand(tmp_path):
    site = write_site("tap-changer", 0, tmp_path)
    out = imported(tmp_path / "plan.toml", tmp_path)
    assert f"the grid's voltage moved by {100 * abs(site.tap - 1):.1f} %" in warnings(out)
    assert not any(finding.get("withheld") for finding in findings(out, FIT))


def recorded(folder, name, phasors):
    """`phasors` maps each order to its values by channel; a value may change from sample to sample."""
    angle = OMEGA * np.arange(len(np.atleast_2d(phasors[1]).T) if np.ndim(phasors[1]) > 1 else 2 * RATE) / RATE
    waves = sum(np.reshape(values, (len(values), -1)) * np.exp(1j * order * angle) for order, values in phasors.items())
    waves = np.sqrt(2) * waves.real + 1e-3 * np.random.default_rng(0).standard_normal(waves.shape)
    names = [f"{kind}{phase + 1}" for kind in "UI" for phase in range(len(waves) // 2)]
    np.savetxt(folder / f"{name}.csv", waves.T, "%.5f", ",", header=",".join(names), comments="")


def plan_for(folder, phases, inductance):
    channels = [
        f'{letter}{n} = {{ quantity = {kind}, at = "pcc", phase = "L{n}" }}'
        for letter, kind in (("U", '"voltage"'), ("I", '"current", towards = "utility"'))
        for n in range(1, phases + 1)
    ]
    states = [f'name = "{name}"\nfile = "{name}.csv"\nsample_rate = {RATE}' for name in ("normal", "coil")]
    text = [f"site = {{ frequency = 50, voltage = {400 if phases == 3 else 230} }}", "[channels]", *channels]
    text += ['[[tests]]\nprocedure = "series-impedance"\norders = [5]', *(f"[[tests.states]]\n{s}" for s in states)]
    (folder / "plan.toml").write_text("\n".join([*text, f"series = {{ inductance = {inductance} }}"]), encoding="utf-8")
    return folder / "plan.toml"


@pytest.mark.slow
def test_a_load_between_two_lines(tmp_path):
    """It draws between L1 and L2, so it causes nothing on L3."""
    across, background, source, grid, plant = np.array([1, -1, 0]), 4 * TURNS**5, 20j, 0.5j, 2 + 3j

    def loop(utility, customer, series):
        current = (customer - across @ utility) / (plant + 2 * (grid + series))
        return np.concatenate([utility + (grid + series) * current * across, current * across])

    for name, inductance in (("normal", 0), ("coil", 1e-3)):
        fundamental = np.concatenate([VOLTAGE * TURNS + 1j * OMEGA * inductance * -0.5 * across, -0.5 * across])
        recorded(tmp_path, name, {1: fundamental, 5: loop(background, source, 5j * OMEGA * inductance)})
    out = imported(plan_for(tmp_path, 3, 1e-3), tmp_path)
    utility, customer = abs(loop(background, 0, 0)), abs(loop(0 * background, source, 0))
    for row, finding in enumerate(findings(out, FIT)):
        assert finding["utility_contribution"]["abs"] == pytest.approx(utility[row], rel=0.02)
        assert finding["customer_contribution"]["abs"] == pytest.approx(customer[row], rel=0.02, abs=0.01)
    assert findings(out, FIT, sequence="negative")[0]["utility_contribution"]["abs"] > 3


def port(utility, customer, series, grid=0.5j, plant=1 + 2j):
    current = (customer - utility) / (grid + series + plant)
    return np.array([utility + (grid + series) * current, current])


@pytest.mark.slow
def test_the_stated_change_of_a_source_does_overturn_the_verdict(tmp_path):
    for name, series in (("normal", 0), ("coil", 5j * OMEGA * 1e-3)):
        recorded(tmp_path, name, {1: np.array([230, 0j]), 5: port(6, 4j, series)})
    (fifth,) = findings(imported(plan_for(tmp_path, 1, 1e-3), tmp_path), FIT)
    margin = fifth["overturned_by"]["voltage_source"]["customer"] / 100

    def overturns(size):
        """In closed form: what the two states give if the source was larger by this, in any direction."""
        (v1, i1), grown = port(6, 4j, 0), 1 + size * np.exp(2j * np.pi * np.arange(72) / 72)
        v2, i2 = port(6, 4j, 5j * OMEGA * 1e-3)[:, None] / grown
        return np.any(abs(v1 - (v2 - v1) / (i2 - i1) * i1) > 6)

    assert overturns(1.05 * margin)
    assert not overturns(0.75 * margin)


@pytest.mark.slow
def test_windows_of_equal_power_are_compared(tmp_path):
    """The emission is proportional to the power, which in State II is State I's for a part of the time only."""
    for name, inductance in (("normal", 0), ("coil", 1e-3)):
        power = np.interp(np.arange(8 * RATE) / RATE, [4, 4.1], [1, 1 if name == "normal" else 1.6])
        voltage = 230 + 1j * OMEGA * inductance * 2 * power
        fifth = port(6, 4j * power * (voltage / abs(voltage)) ** 5, 5j * OMEGA * inductance)
        recorded(tmp_path, name, {1: np.array([voltage, 2 * power]), 5: fifth})
    out = imported(plan_for(tmp_path, 1, 1e-3), tmp_path)
    assert "windows nearest to State I's power are compared" in warnings(out)
    assert findings(out, FIT)[0]["voltage_ratio"]["abs"] == pytest.approx(1.5, rel=0.01)


GRID, PLANT, COIL = 0.5j, 2 + 3j, 5j * OMEGA * 1e-3


def one_phase(folder, name, utility, customer, coil=0):
    current = (customer - utility) / (GRID + coil + PLANT)
    recorded(folder, name, {1: [VOLTAGE - 0.5 * coil / 5, -0.5], 5: [utility + (GRID + coil) * current, current]})
    return utility + (GRID + coil) * current, current


@pytest.mark.slow
def test_a_verdict_states_the_least_unseen_change_that_overturns_it(tmp_path):
    (v1, i1), (v2, i2) = one_phase(tmp_path, "normal", 4, 12j), one_phase(tmp_path, "coil", 4, 12j, COIL)
    (finding,) = findings(imported(plan_for(tmp_path, 1, 1e-3), tmp_path), FIT)
    assert finding["current_source"] == "utility"
    # Other networks that give the same two measurements, if a source grew by this factor between them.
    changes = np.outer(np.arange(1, 990) / 1000, np.exp(1j * np.radians(np.arange(360))))
    slopes = [(v - (1 + changes) * v1) / (i2 - (1 + changes) * i1) for v in (v2 - COIL * i2, v2)]
    for side, grid, plant in (("utility", slopes[0], PLANT), ("customer", GRID, -slopes[1])):
        overturned = abs((v1 - grid * i1) / grid) < abs((v1 + plant * i1) / plant)
        least = 100 * abs(changes[overturned]).min()
        assert finding["overturned_by"]["current_source"][side] == pytest.approx(least, rel=0.25)


@pytest.mark.slow
def test_a_second_recording_of_state_i_exposes_a_change(tmp_path):
    for name, utility, coil in (("normal", 4, 0), ("coil", 6, COIL), ("later", 6, 0)):
        one_phase(tmp_path, name, utility, 12j, coil)
    out = imported(plan_for(tmp_path, 1, 1e-3), tmp_path, {'normal.csv"': 'normal.csv"\nagain = "later.csv"'})
    assert [capture.state for capture in package.load(out).captures] == ["normal", "coil", "normal"]
    assert "State I drifted" in warnings(out)
    assert verdicts(out) == {"undetermined"}
