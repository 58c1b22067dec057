import html
import re
import shutil
from datetime import datetime

import h5py
import pytest

from testbed.plans import EXAMPLES, QUICK, edited, findings, journal, results

SAFE = {"bypass": True, "short_circuit": False, "tap1": False, "tap2": False}


def event(time, parameter, value):
    return f'[[simulation.events]]\ntime = {time}\nparameter = "{parameter}"\nvalue = {value}\n'


@pytest.fixture(scope="module")
def finished(campaign, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    assert campaign("run", edited("lvrt", folder, QUICK), "--simulate", "--out", folder / "out").status == 0
    return folder / "out"


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


@pytest.mark.slow
def test_a_run_returns_to_state_one_and_ends_safe(finished):
    assert [entry["state"] for entry in journal(finished, "capture")] == ["normal", "tap 1", "tap 2", "normal"]
    assert len(journal(finished, "command")) == len(journal(finished, "confirmed")) > 0
    assert journal(finished, "safe-state")[-1]["contacts"] == SAFE
    assert journal(finished, "closed")[-1]["outcome"] == "done"


@pytest.mark.slow
def test_a_record_describes_itself(finished):
    with h5py.File(sorted(finished.rglob("*.h5"))[1]) as file:
        assert (file.attrs["format_version"], file.attrs["simulated"], file.attrs["state"]) == (1, 1, "tap 1")
        assert list(file.attrs["units"]) == ["V"] * 3 + ["A"] * 3
        assert '"tap1": true' in file.attrs["switch_states"]
        assert datetime.fromisoformat(file.attrs["start_utc"]).utcoffset().total_seconds() == 0
        assert file["samples"][0].std() * file.attrs["scale"][0] == pytest.approx(20000 / 3**0.5, rel=0.02)
    assert results(finished)["simulated"] is True


@pytest.mark.slow
def test_replay_gives_the_same_results_and_changes_no_record(campaign, finished, copy, tmp_path):
    before = {path: path.read_bytes() for path in (*copy.rglob("*.h5"), copy / "journal.jsonl")}
    shutil.rmtree(copy / "cache", ignore_errors=True)
    assert campaign("replay", copy, "--out", tmp_path / "again").status == 0
    assert (tmp_path / "again/results.json").read_bytes() == (finished / "results.json").read_bytes()
    assert before == {path: path.read_bytes() for path in before}


@pytest.mark.slow
def test_replay_corrects_a_transducer_and_keeps_the_earlier_report(campaign, finished, copy):
    plan = copy / "plan.toml"
    plan.write_text(plan.read_text(encoding="utf-8").replace("ratio = 25 ", "ratio = 50 "), encoding="utf-8")
    outcome = campaign("replay", copy)
    assert "plan has been edited" in outcome.output
    before, after = (findings(folder, "two-sided-fit")[0]["customer_impedance"]["abs"] for folder in (finished, copy))
    assert after == pytest.approx(before / 2, rel=1e-3)
    assert [path.read_bytes() for path in copy.glob("earlier/*/report.html")] == [
        (finished / "report.html").read_bytes()
    ]
    assert campaign("verify", copy).status == 0


def test_an_existing_folder_is_never_overwritten(campaign, finished, copy):
    for command in (
        ["run", EXAMPLES / "lvrt.toml", "--simulate"],
        ["import", EXAMPLES / "import/plan.toml"],
        ["demo"],
        ["replay", finished],
    ):
        outcome = campaign(*command, "--out", copy)
        assert (outcome.status, "overwritten" in outcome.output) == (2, True)


def test_verify_names_each_missing_changed_and_damaged_record(campaign, copy):
    assert campaign("verify", copy).status == 0
    missing, changed, damaged, intact = sorted(copy.rglob("*.h5"))
    missing.rename(missing.with_name("stray.h5"))
    content = bytearray(changed.read_bytes())
    content[-1000] ^= 1
    changed.write_bytes(content)
    damaged.write_bytes(damaged.read_bytes()[:500])
    outcome = campaign("verify", copy)
    assert outcome.status == 1
    for text in (
        f"{missing.name}: missing",
        f"{changed.name}: changed",
        f"{damaged.name}: damaged",
        "stray.h5: not in the journal",
    ):
        assert text in outcome.output
    assert intact.name not in outcome.output
    assert campaign("replay", copy).status == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage",
    [lambda lines: lines[:20] + lines[21:], lambda lines: [], lambda lines: [*lines[:5], b"\xff\x00", *lines[6:]]],
)
def test_records_outlast_a_damaged_journal(campaign, finished, copy, damage):
    path = copy / "journal.jsonl"
    path.write_bytes(b"\n".join(damage(path.read_bytes().splitlines())))
    assert campaign("verify", copy).status == 1
    assert "journal is missing or damaged" in campaign("replay", copy).output
    assert results(copy)["tests"][0]["findings"] == results(finished)["tests"][0]["findings"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "limit"),
    [
        (("grid.voltage", 115), "max_voltage"),
        (("grid.voltage", 85), "min_voltage"),
        (("turbine.power", 4e6), "max_current"),
        (("grid.emission", 6), "max_thd"),
    ],
)
@pytest.mark.parametrize("time", [1.65, 2.5], ids=["settling", "recording"])
def test_a_limit_trips_to_the_safe_state(campaign, tmp_path, change, limit, time):
    outcome = campaign(
        "run", edited("lvrt", tmp_path, QUICK, event(time, *change)), "--simulate", "--out", tmp_path / "out"
    )
    assert outcome.status == 1
    assert f"limits.{limit}" in outcome.output
    assert journal(tmp_path / "out", "safe-state")[-1]["contacts"] == SAFE
    assert campaign("verify", tmp_path / "out").status == 0


@pytest.mark.slow
def test_resume_measures_the_unfinished_test_again_and_keeps_the_earlier_records(campaign, tmp_path):
    out = tmp_path / "out"
    assert (
        campaign(
            "run", edited("lvrt", tmp_path, QUICK, event(2.5, "grid.voltage", 115)), "--simulate", "--out", out
        ).status
        == 1
    )
    earlier = set(out.rglob("*.h5"))
    assert "not finished" in campaign("replay", out).output
    with (out / "journal.jsonl").open("ab") as file:
        file.write(b'{"utc": "cut off by a cra')

    assert campaign("run", edited("lvrt", tmp_path, QUICK), "--out", out, "--resume", "--yes").status == 2
    assert campaign("run", edited("hvrt", out.parent), "--simulate", "--out", out, "--resume").status == 2
    outcome = campaign("run", edited("lvrt", tmp_path, QUICK), "--simulate", "--out", out, "--resume")
    assert (outcome.status, "The bench now: lvrt: bypassed" in outcome.output) == (0, True)
    assert len(earlier) == 2
    assert earlier < set(out.rglob("*.h5"))
    assert [entry["state"] for entry in journal(out, "capture") if entry["attempt"] == 2] == [
        "normal",
        "tap 1",
        "tap 2",
        "normal",
    ]
    assert results(out)["tests"][0]["complete"]
    assert campaign("verify", out).status == 0


@pytest.mark.slow
def test_a_capacitor_is_given_its_discharge_time(campaign, tmp_path):
    assert campaign("run", edited("hvrt", tmp_path, QUICK), "--simulate", "--out", tmp_path / "out").status == 0
    normal, capacitor, _ = (datetime.fromisoformat(entry["started"]) for entry in journal(tmp_path / "out", "capture"))
    assert (capacitor - normal).total_seconds() >= 299.9


def test_a_state_that_nothing_switches_is_refused(campaign, tmp_path):
    outcome = campaign("run", EXAMPLES / "import/plan.toml", "--simulate", "--out", tmp_path / "out")
    assert (outcome.status, "campaign import" in outcome.output) == (2, True)


def test_an_input_that_clips_below_its_limit_trips(campaign, tmp_path):
    outcome = campaign(
        "run", edited("lvrt", tmp_path, {"range = 10": "range = 2"}), "--simulate", "--out", tmp_path / "out"
    )
    assert (outcome.status, "IL1 clips below its limit" in outcome.output) == (1, True)


def test_an_overvoltage_from_the_start_trips_before_the_first_switching(campaign, tmp_path):
    changes = {'"series-impedance"': '"passive"\nset = { lvrt = "tap 1" }', "repeats = 3": ""}
    changes |= {f'[[tests.states]]\nname = "tap {n}"\nset = {{ lvrt = "tap {n}" }}': "" for n in (1, 2)}
    plan = edited("lvrt", tmp_path, changes, event(0, "grid.voltage", 130))
    assert campaign("run", plan, "--simulate", "--out", tmp_path / "out").status == 1
    assert all(entry.get("safe") for entry in journal(tmp_path / "out", "command"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tap2 = { output = 3", "tap2 = { output = 7", "switches.plc.contacts.tap2.output was 3 and is now 7"),
        ("feedback = 0 }", "feedback = 0, inverted = true }", "bypass.inverted was not set and is now true"),
        ("port = 502", "port = 502\nunit = 2", "switches.plc.unit"),
        ("max_voltage = 22000", "", "limits.max_voltage was 22000 and is now not set"),
    ],
)
@pytest.mark.parametrize("in_place", [False, True], ids=["own plan", "the folder's plan"])
def test_resume_refuses_other_coils_and_deleted_limits(campaign, copy, tmp_path, old, new, message, in_place):
    plan, before = edited(copy / "plan.toml", tmp_path, {old: new}), (copy / "journal.jsonl").read_bytes()
    outcome = campaign(
        "run", plan.replace(copy / "plan.toml") if in_place else plan, "--simulate", "--out", copy, "--resume"
    )
    assert (outcome.status, message in outcome.output) == (2, True)
    assert (copy / "journal.jsonl").read_bytes() == before


@pytest.mark.parametrize(
    ("old", "new"), [("cDAQ1Mod1/ai0", "cDAQ1Mod1/ai3"), ("ratio = 25 ", "ratio = 50 "), ("windows = 6", "windows = 7")]
)
def test_resume_does_not_compare_the_folders_edited_plan_with_itself(campaign, copy, tmp_path, old, new):
    edited(copy / "plan.toml", tmp_path, {old: new}).replace(copy / "plan.toml")
    outcome = campaign("run", copy / "plan.toml", "--simulate", "--out", copy, "--resume")
    assert (outcome.status, "other channels or tests" in outcome.output) == (2, True)


@pytest.mark.slow
def test_a_limit_changed_on_resuming_is_reported_in_the_order_of_events(campaign, tmp_path):
    out, words = tmp_path / "out", ("--simulate", "--out", tmp_path / "out")
    dip = event(2.5, "grid.voltage", 88)
    assert campaign("run", edited("lvrt", tmp_path, QUICK, dip), *words).status == 1
    lowered = edited("lvrt", tmp_path, QUICK | {"min_voltage = 18000": "min_voltage = 17000"}, dip)
    assert campaign("run", lowered, *words, "--resume").status == 0
    assert [text for text in results(out)["warnings"] if "min_voltage" in text] == [
        "The measurement was resumed with a changed plan: limits.min_voltage was 18000 and is now 17000."
    ]


@pytest.mark.parametrize(
    ("name", "old", "new", "limit"),
    [
        ("lvrt", "inductance = 0.11459", "inductance = 0.16", "below limits.min_voltage"),
        ("hvrt", "max_voltage = 22000", "max_voltage = 20100", "above limits.max_voltage"),
    ],
)
def test_check_objects_to_an_element_that_would_trip_the_run(campaign, tmp_path, name, old, new, limit):
    assert "The plan is valid" in campaign("check", EXAMPLES / f"{name}.toml").output
    output = campaign("check", edited(name, tmp_path, {old: new})).output
    assert re.search(f"Objection: .*{limit}", output)
    assert "The plan is valid" not in output


@pytest.mark.slow
def test_resume_shows_a_mended_address_and_limit(campaign, copy, tmp_path):
    plan = edited(copy / "plan.toml", tmp_path, {"port = 502": "port = 503", "max_thd = 8": "max_thd = 9"})
    outcome = campaign("run", plan, "--simulate", "--out", copy, "--resume")
    assert (outcome.status, "Changed: limits.max_thd was 8 and is now 9." in outcome.output) == (0, True)


def test_resume_refuses_an_older_copy_of_the_journal(campaign, copy):
    path = copy / "journal.jsonl"
    path.write_bytes(older := b"".join(path.read_bytes().splitlines(keepends=True)[:20]))
    outcome = campaign("run", copy / "plan.toml", "--simulate", "--out", copy, "--resume")
    assert (outcome.status, "older than the records" in outcome.output, path.read_bytes()) == (2, True, older)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["report.html", "results.json"])
def test_verify_covers_the_outputs_and_replay_keeps_one_that_differs(campaign, copy, name):
    assert campaign("replay", copy).status == 0
    assert not (copy / "earlier").exists()
    (copy / name).write_bytes(signed := (copy / name).read_bytes() + b" ")
    outcome = campaign("verify", copy)
    assert (outcome.status, f"{name}: changed" in outcome.output) == (1, True)
    assert campaign("replay", copy).status == 0
    assert [path.read_bytes() for path in copy.glob(f"earlier/*/{name}")] == [signed]
    assert campaign("verify", copy).status == 0


@pytest.mark.slow
def test_the_report_lists_each_changed_key_though_the_journal_is_lost(campaign, copy, tmp_path):
    changes = {"ratio = 25 ": "ratio = 50 ", "inductance = 0.11459": "inductance = 0.12", "max_thd = 8": ""}
    edited(copy / "plan.toml", tmp_path, changes | {'operator = ""': 'operator = "Kim"'}).replace(copy / "plan.toml")
    (copy / "journal.jsonl").unlink()
    assert campaign("replay", copy).status == 0
    table = (copy / "report.html").read_text(encoding="utf-8").partition("Changed since")[2].partition("</table>")[0]
    assert html.unescape(" ".join(re.findall("<td>(.*?)</td>", table))) == (
        'cover.operator "" "Kim" transducers.clamp.ratio 25 50 '
        "equipment.lvrt.taps[2].inductance 0.11459 0.12 limits.max_thd 8 not set"
    )


@pytest.mark.slow
def test_strays_are_named_and_block_nothing(campaign, finished, copy):
    record = min(copy.rglob("*.h5"))
    strays = f"._{record.name}", f"{record.stem} (1).h5"
    record.with_name(strays[0]).write_bytes(b"\x00\x05\x16\x07")
    shutil.copy(record, record.with_name(strays[1]))
    outcome = campaign("verify", copy)
    assert (outcome.status, [name in outcome.output for name in strays]) == (0, [True, True])
    assert campaign("run", copy / "plan.toml", "--simulate", "--out", copy, "--resume").status == 0
    (copy / "journal.jsonl").unlink()
    assert campaign("replay", copy).status == 0
    assert findings(copy, "two-sided-fit") == findings(finished, "two-sided-fit")


def test_a_failed_export_leaves_no_folder(campaign, copy):
    max(copy.rglob("*.h5")).unlink()
    assert (campaign("export", copy).status, (copy / "export").exists()) == (1, False)
