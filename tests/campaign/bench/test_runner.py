import shutil
from datetime import datetime

import h5py
import pytest

from tests.support.plans import EXAMPLES, QUICK, edited, findings, journal, results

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


def test_a_run_returns_to_state_one_and_ends_safe(finished):
    assert [entry["state"] for entry in journal(finished, "capture")] == ["normal", "tap 1", "tap 2", "normal"]
    assert len(journal(finished, "command")) == len(journal(finished, "confirmed")) > 0
    assert journal(finished, "safe-state")[-1]["contacts"] == SAFE
    assert journal(finished, "closed")[-1]["outcome"] == "done"


def test_a_record_describes_itself(finished):
    with h5py.File(sorted(finished.rglob("*.h5"))[1]) as file:
        assert (file.attrs["format_version"], file.attrs["simulated"], file.attrs["state"]) == (1, 1, "tap 1")
        assert list(file.attrs["units"]) == ["V"] * 3 + ["A"] * 3
        assert '"tap1": true' in file.attrs["switch_states"]
        assert datetime.fromisoformat(file.attrs["start_utc"]).utcoffset().total_seconds() == 0
        assert file["samples"][0].std() * file.attrs["scale"][0] == pytest.approx(20000 / 3**0.5, rel=0.02)
    assert results(finished)["simulated"] is True


def test_replay_gives_the_same_results_and_changes_no_record(campaign, finished, copy, tmp_path):
    before = {path: path.read_bytes() for path in (*copy.rglob("*.h5"), copy / "journal.jsonl")}
    shutil.rmtree(copy / "cache", ignore_errors=True)
    assert campaign("replay", copy, "--out", tmp_path / "again").status == 0
    assert (tmp_path / "again/results.json").read_bytes() == (finished / "results.json").read_bytes()
    assert before == {path: path.read_bytes() for path in before}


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
