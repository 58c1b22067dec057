import re
import subprocess
import sys

import pytest

from campaign.cli.templates import templates
from testbed.plans import EXAMPLES, edited, results

pytestmark = pytest.mark.slow


def test_the_demo_gives_a_complete_folder(campaign, tmp_path):
    outcome = campaign("demo", "--out", tmp_path)
    assert outcome.status == 0
    assert "SIMULATED" in outcome.output
    assert re.search(r"11 +customer +0\.5\d+ +customer +0\.16", outcome.output)
    assert {"plan.toml", "journal.jsonl", "records", "results.json", "report.html"} <= {
        p.name for p in tmp_path.iterdir()
    }


PROCEDURES = [
    "series-impedance",
    "parallel-admittance",
    "switching",
    "feeder-shares",
    "load-impedance",
    "passive",
    "pulse-injection",
    "emission",
]


@pytest.mark.parametrize("name", sorted({*templates(), *PROCEDURES}))
def test_every_template_passes_check_and_names_only_loopback(campaign, tmp_path, name):
    plan = tmp_path / "plan.toml"
    assert campaign("init", name, "--out", plan).status == 0
    outcome = campaign("check", plan)
    assert outcome.status == 0, outcome.output
    assert set(re.findall(r"\b\d+\.\d+\.\d+\.\d+\b", plan.read_text(encoding="utf-8"))) <= {"127.0.0.1"}
    assert campaign("init", name, "--out", plan).status == 2


def test_the_example_import_is_marked_simulated(campaign, tmp_path):
    assert campaign("import", EXAMPLES / "import/plan.toml", "--out", tmp_path).status == 0
    assert results(tmp_path)["simulated"] is True


def test_a_failed_import_leaves_no_folder_in_the_way(campaign, tmp_path):
    plan = edited(EXAMPLES / "import/plan.toml", tmp_path, {"tap1.csv": "absent.csv"})
    outcome = campaign("import", plan, "--out", tmp_path / "out")
    assert (outcome.status, "absent.csv" in outcome.output, (tmp_path / "out").exists()) == (2, True, False)


def test_check_shows_the_sequence_and_advice(campaign):
    output = campaign("check", EXAMPLES / "lvrt.toml").output
    assert "close bypass, open tap1, close tap2, open bypass" in output
    assert "Duration: 61 s" in output  # ten visits of 6.1 s
    # 18 Ω against 7.2 + 26.7 Ω; and sin 2δ = 2·X·P/U² gives 11.1° with the reactor, less 3.1° without.
    assert re.search(r"5 +0\.53 +1\.1 +lvrt \(tap 2\)", output)
    assert "δ = 7.9°" in output


def test_check_finds_the_resonance(campaign):
    # 4.5 µF against 7.2 Ω ∥ 26.7 Ω at 50 Hz: order √(707/5.69) = 11.1.
    found = re.search(
        r"resonates with the network near order ([\d.]+)", campaign("check", EXAMPLES / "hvrt.toml").output
    )
    assert float(found[1]) == pytest.approx(11.1, abs=0.15)


def test_the_wiring_check_reads_without_switching(campaign, tmp_path):
    outcome = campaign("check", EXAMPLES / "lvrt.toml", "--wiring", "--simulate")
    assert outcome.status == 0
    assert re.search(r"IL2 +57.\d A +-120° .* 66\d kW to the utility", outcome.output)
    clipping = campaign("check", edited("lvrt", tmp_path, {"range = 250": "range = 100"}), "--wiring", "--simulate")
    assert (clipping.status, "UL1 clips" in clipping.output) == (1, True)


@pytest.mark.parametrize("command", ["check", "replay", "verify", "safe", "inspect", "export", "init"])
def test_a_missing_file_is_bad_input(campaign, tmp_path, command):
    outcome = campaign(command, tmp_path / "absent")
    assert (outcome.status, "absent" in outcome.output) == (2, True)


def test_help_imports_nothing_heavy():
    code = "import sys, campaign.cli; print(sorted({'numpy', 'pydantic', 'rich', 'h5py'} & sys.modules.keys()))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip() == "[]"
    )


@pytest.fixture
def imported(campaign, tmp_path):
    """An imported campaign, and a function that edits its stored plan."""
    assert campaign("import", EXAMPLES / "import/plan.toml", "--out", tmp_path).status == 0
    plan = tmp_path / "plan.toml"
    return lambda old, new: plan.write_text(plan.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def test_replay_refuses_an_edit_that_needs_a_new_import(campaign, imported, tmp_path):
    imported('file = "tap1.csv"', 'file = "tap1.csv"\nstart = 0.2')
    outcome = campaign("replay", tmp_path)
    assert (outcome.status, "'start' of test 'reactor', state 'tap 1' has changed" in outcome.output) == (2, True)


def test_export_refuses_results_older_than_the_plan(campaign, imported, tmp_path):
    imported("gain = 0.5", "gain = 1")
    assert "Run 'campaign replay' first" in campaign("export", tmp_path).output
    assert campaign("replay", tmp_path).status == campaign("export", tmp_path).status == 0


def test_one_phase_of_a_three_phase_site(campaign, tmp_path):
    others = {f"{quantity}L{phase} =": f"# {quantity}L{phase} =" for quantity in "UI" for phase in "23"}
    plan = edited(EXAMPLES / "import/plan.toml", tmp_path, others)
    assert "set site.phases = 3" in campaign("import", plan, "--out", tmp_path / "a").output
    plan = edited(EXAMPLES / "import/plan.toml", tmp_path, others | {"[site]": "[site]\nphases = 3"})
    assert "nominal phase voltage" not in campaign("import", plan, "--out", tmp_path / "b").output


def test_a_guessed_code_page_is_shown(campaign, tmp_path):
    text = (EXAMPLES / "lvrt.toml").read_text(encoding="utf-8").replace("Example wind farm", "Windpark Süd")
    (tmp_path / "plan.toml").write_bytes(text.encode("cp1252"))
    output = campaign("check", tmp_path / "plan.toml").output
    assert "read as cp1252" in output
    assert 'name = "Windpark Süd"' in output
