"""Long tests through the command: resumed, followed while they record, and ended by their tally."""

import re

import numpy as np
import pytest

import campaign as package
from campaign.bench import live, runner
from campaign.bench.acquisition.acquirer import Acquirer
from campaign.bench.long_runs import phasor_process
from campaign.errors import InterruptedRunError
from campaign.evaluation import tasks
from campaign.view.campaign_source import campaign_source
from testbed.long_runs import FREQUENCY, live_plan
from testbed.plans import findings, journal, results, warnings


@pytest.fixture
def run(campaign, tmp_path, monkeypatch):
    """Runs a plan, or resumes it, and presses Ctrl-C after so many blocks of 0.1 s."""
    next_block = Acquirer.next_block

    def run(plan, blocks=10**9):
        left = iter(range(blocks))

        def until_interrupted(acquirer, tap):
            if next(left, None) is None:
                raise InterruptedRunError("Interrupted by Ctrl-C.")
            return next_block(acquirer, tap)

        monkeypatch.setattr(Acquirer, "next_block", until_interrupted)
        out = tmp_path / "out"
        return campaign("run", plan, "--simulate", "--out", out, *["--resume"] * out.exists())

    return run


def windows_in(*seconds):
    return sum(int(part * FREQUENCY / 10) for part in seconds)


@pytest.mark.slow
def test_a_resumed_emission_test_records_the_rest_pools_its_parts_and_names_the_gaps(campaign, run, tmp_path):
    plan, out = live_plan(tmp_path, "duration = 20"), tmp_path / "out"
    # The second run is stopped before it has a whole window.
    assert [run(plan, blocks).status for blocks in (71, 1, 51)] == [130] * 3
    outcome = run(plan)
    assert (outcome.status, "'long' goes on: 12 s of it are stored." in outcome.output) == (0, True)
    assert [entry["count"] for entry in journal(out, "record")] == [7100, 100, 5100, 8120]
    (summary,) = findings(out, "emission-summary")
    assert summary["counts"]["200 ms"] == {"valid": windows_in(7.1, 5.1, 8.12), "flagged": 0, "incomplete": 0}
    assert summary["highest_order"] == 9
    assert len(re.findall(r"nothing was recorded for [\d.]+ s, from [\d :-]+ to [\d :-]+ UTC", warnings(out))) == 2
    assert (results(out)["tests"][0]["complete"], results(out)["warnings"]) == (True, [])
    assert {entry["format"] for entry in journal(out, "opened")} == {1}
    assert campaign("verify", out).status == 0


@pytest.mark.slow
def test_a_simulation_resumes_after_its_stored_time_and_the_view_marks_the_gap(run, tmp_path):
    """The test before it has carried the simulated clock ahead of the computer's."""
    keys = 'windows = 5\nsettle = 60\n[[tests]]\nname = "next"\nprocedure = "emission"\nduration = 6'
    out = tmp_path / "out"
    plan = live_plan(tmp_path, keys, procedure="passive")
    assert [run(plan, 51).status, run(plan).status] == [130, 0]
    assert "nothing was recorded for" in " ".join(results(out)["tests"][1]["warnings"])
    *earlier, resumed = campaign_source(out, running=False).tracks
    assert ([track.gaps for track in earlier], resumed.gaps) == ([[], []], [(earlier[-1].end, resumed.start)])
    assert resumed.start > earlier[-1].end


def test_each_crash_may_leave_one_unacknowledged_record(campaign, run, tmp_path):
    plan, out = live_plan(tmp_path, "duration = 6"), tmp_path / "out"
    records = out / "records/01-long"
    for capture in (1, 2):
        run(plan, 21)
        (records / f"00{capture}-normal-000002.h5").write_bytes((records / "001-normal-000001.h5").read_bytes())
    assert campaign("verify", out).output.count("never acknowledged") == 2
    (records / "002-normal-000003.h5").write_bytes(b"")
    assert "older than the records" in run(plan).output


def test_resumed_excerpts_add_up_to_the_duration(run, tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "SHORT_SECONDS", np.inf)
    plan = live_plan(tmp_path, "duration = 2400\nexcerpt = 2")
    assert [run(plan, 2 * 22 + 5).status, run(plan).status] == [130, 0]
    assert [entry["count"] for entry in journal(tmp_path / "out", "record")] == [2120, 2120, 500, 2120, 2120]


@pytest.mark.slow
def test_a_resumed_passive_test_pools_its_parts_even_at_another_sample_rate(run, tmp_path):
    keys, out = "windows = 60\nutility_impedance = { resistance = 0.1, inductance = 3e-4 }\n", tmp_path / "out"
    keys += "customer_impedance = { resistance = 1, inductance = 0.005 }"
    assert run(live_plan(tmp_path, keys, procedure="passive", rate=2000), 61).status == 130
    assert run(live_plan(tmp_path, keys, procedure="passive")).status == 0
    first, second = package.load(out).captures
    resumed_at = (second.header.started - first.header.started).total_seconds()
    by_order = {finding["order"]: finding for finding in findings(out, "voltage-current-ratio")}
    assert max(by_order) == 9
    assert by_order[5]["time"][0] == pytest.approx(0.1, abs=0.15)
    assert by_order[5]["time"][-1] == pytest.approx(resumed_at + 5.9, abs=0.25)
    assert "nothing was recorded for" in warnings(out)
    assert "digitizer.sample_rate was 2000 and is now 1000" in results(out)["warnings"][0]


@pytest.mark.slow
def test_the_evaluation_reads_only_the_samples_that_came_last(run, tmp_path, monkeypatch):
    read, read_samples = set(), tasks.read_samples
    monkeypatch.setattr(tasks, "read_samples", lambda record, *rest: read.add(record) or read_samples(record, *rest))
    monkeypatch.setattr(live, "PACE_SECONDS", 5)
    assert run(live_plan(tmp_path, "windows = 805", procedure="passive")).status == 0
    assert all(record.first >= 110_000 for record in read)


@pytest.mark.slow
def test_a_thinned_run_outlives_the_death_of_its_phasor_process(campaign, run, tmp_path, monkeypatch):
    take, killed = phasor_process.PhasorProcess._take, []

    def die_at_the_first_record(self, news, folder):
        if isinstance(news, dict) and not killed:
            killed.append(news)
            raise OSError("made up")
        take(self, news, folder)

    monkeypatch.setattr(phasor_process.PhasorProcess, "_take", die_at_the_first_record)
    outcome, out = run(live_plan(tmp_path, "duration = 45\nkeep_waveforms = 5")), tmp_path / "out"
    assert (outcome.status, "beside the recording failed (made up). It starts again." in outcome.output) == (0, True)
    assert sorted(path.name[11:] for path in out.rglob("*.h5")) == ["000001-windows.h5", "000001.h5", "000005.h5"]
    assert findings(out, "emission-summary")[0]["counts"]["200 ms"]["valid"] == windows_in(45.12)
    assert campaign("verify", out).output == "3 records checked: all match the journal.\n"


@pytest.mark.slow
def test_a_test_ends_once_its_power_bins_are_full(run, tmp_path):
    step = '[[simulation.events]]\ntime = {}\nparameter = "plant.power"\nvalue = {}\n'
    ramp = "".join(step.format(600 * number - 300, 10_000 - 1000 * number) for number in range(1, 11))
    keys = "duration = 86400\nexcerpt = 1\nmin_bin_count = 1\nuntil_bins_full = true"
    outcome = run(live_plan(tmp_path, keys, append=ramp))
    assert (outcome.status, "It ends early" in outcome.output) == (0, True)
    (summary,) = findings(tmp_path / "out", "emission-summary")
    assert summary["bin_counts"][1:] == [1] * 10
    assert 2 <= summary["bin_counts"][0] <= 3
    assert results(tmp_path / "out")["tests"][0]["complete"]


@pytest.mark.parametrize(
    ("keys", "old", "message"),
    [
        ("until_bins_full = true", "", "'until_bins_full' needs 'duration'"),
        ("duration = 9\nuntil_bins_full = true", "rated_power = 10000", "site.rated_power and a current"),
        ("keep_waveforms = 0", "", "tests[1].keep_waveforms"),
        ("keep_waveforms = true", "", "tests[1].keep_waveforms"),
    ],
)
def test_keys_that_cannot_work_are_refused(campaign, tmp_path, keys, old, message):
    plan = live_plan(tmp_path, keys)
    plan.write_text(plan.read_text(encoding="utf-8").replace(old, ""), encoding="utf-8")
    outcome = campaign("check", plan)
    assert (outcome.status, message in outcome.output) == (2, True)


@pytest.mark.parametrize(("keys", "least", "most"), [("", 242, 255), ("keep_waveforms = 5", 13, 17)])
def test_check_states_the_room_that_a_week_needs(campaign, tmp_path, keys, least, most):
    """Two channels at 50 kS/s are 242 GB. Their windows are 9.7 GB, and 10 s of every 10 min are 4 GB."""
    output = campaign("check", live_plan(tmp_path, f"duration = 604800\n{keys}", rate=50_000)).output
    assert least < float(re.search(r"at most ([\d.]+) GB", output)[1]) < most
