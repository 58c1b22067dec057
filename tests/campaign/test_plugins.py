"""The guide's own code, today's and each release's, installed the way pip would and used through the real command."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas
import pytest

from testbed.plans import QUICK, edited, findings, results
from testbed.recordings import signal

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
GUIDES = [ROOT / "docs/extending.md", *sorted(ROOT.glob("tests/fixtures/release-*/plug-in.md"))]


@pytest.fixture(params=GUIDES, ids=lambda path: path.parent.name)
def extended(request, tmp_path):
    files = dict(re.findall(r"```\w+\n# (\S+)\n(.*?)```", request.param.read_text(encoding="utf-8"), re.DOTALL))
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    groups = tomllib.loads(files["pyproject.toml"])["project"]["entry-points"]
    lines = [f"[{group}]\n{name} = {target}" for group, entries in groups.items() for name, target in entries.items()]
    metadata = tmp_path / "my_bench-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: my-bench\nVersion: 1.0\n", encoding="utf-8")
    (metadata / "entry_points.txt").write_text("\n".join(lines), encoding="utf-8")

    def run(*arguments):
        command = [sys.executable, "-m", "campaign", *map(str, arguments)]
        done = subprocess.run(command, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout.decode(errors="replace")

    return run


def test_a_procedure_from_another_package_runs(extended, tmp_path):
    extended(
        "run",
        edited("lvrt", tmp_path, QUICK | {'"series-impedance"': '"harmonic-levels"\nlimit = 1.0'}),
        "--simulate",
        "--out",
        tmp_path / "out",
    )
    # 2.2 % at 20° and 0.7 % at 130°, divided between 36 Ω and 118 Ω.
    assert findings(tmp_path / "out", "level")[0]["percent"] == pytest.approx(1.65, rel=0.05)


def test_a_driver_from_another_package_switches(extended, tmp_path):
    changes = {
        '"modbus"': '"file-relay"',
        'host = "127.0.0.1"\nport = 502': f"address = '{tmp_path}'",
        "within = 2.0": "within = 0.01",
    }
    extended("safe", edited("lvrt", tmp_path, changes))
    assert [
        (tmp_path / name).read_text(encoding="utf-8") for name in ("bypass", "short_circuit", "tap1", "tap2")
    ] == list("1000")


def test_a_procedure_supplies_its_own_advice_and_export_tables(extended, tmp_path):
    with (tmp_path / "my_procedure.py").open("a", encoding="utf-8") as file:
        file.write(
            "from dataclasses import replace\nfrom campaign.procedure import Advice\n"
            "PROCEDURE = replace(PROCEDURE, advise=lambda plan: Advice(remarks=[f'Mind {plan.site.frequency} Hz']),\n"
            "    export=lambda findings: [('levels', {'order': f['order']}) for f in findings])\n"
        )
    plan = edited("lvrt", tmp_path, QUICK | {'"series-impedance"': '"harmonic-levels"'})
    assert "Advice: Mind 50 Hz" in extended("check", plan)
    extended("run", plan, "--simulate", "--out", tmp_path / "out")
    extended("export", tmp_path / "out", "--no-waveforms")
    assert sorted(path.name for path in (tmp_path / "out/export").glob("*.csv")) == ["levels.csv", "notes.csv"]


@pytest.mark.parametrize("extended", [GUIDES[0], GUIDES[-1]], indirect=True, ids=["docs", "released"])
def test_a_reader_from_another_package_opens_its_files(extended, tmp_path):
    np.save(tmp_path / "a.npy", signal()[1] / [[1000], [1]])
    channels = json.loads(extended("inspect", tmp_path / "a.npy", "--json"))["channels"]
    assert [channel["harmonics"]["1"]["abs"] for channel in channels] == pytest.approx([230, 10], rel=1e-4)


TODAY = pytest.mark.parametrize("extended", GUIDES[:1], indirect=True, ids=["docs"])
HALF_THE_VOLTAGE = {"\nvoltage = 20000": "\nvoltage = 10000"}


def checked(extended, folder, limit, changes=None):
    """The guide's check on 1.6, 0.8, 0.5 and 0.4 %, which make 1.9 %. `changes` are made after the measurement."""
    out = folder / "out"
    extended(
        "run",
        edited("lvrt", folder, QUICK | {'"series-impedance"': f'"thd"\nlimit = {limit}'}),
        "--simulate",
        "--out",
        out,
    )
    if changes:
        edited(out / "plan.toml", folder, changes).replace(out / "plan.toml")
        extended("replay", out)
    html = (out / "report.html").read_text(encoding="utf-8")
    return results(out)["tests"][0], re.sub(
        "<[^>]*>", "", html.partition('id="answer">')[2].partition("<nav")[0]
    ).strip()


@TODAY
def test_a_failing_check_opens_the_report_and_is_exported_with_its_series(extended, tmp_path):
    test, first_page = checked(extended, tmp_path, 1.0)
    assert [check["outcome"] for check in test["checks"]] == ["fail"] * 3
    assert first_page.startswith("fail The voltage&#39;s THD reaches 1.9")
    assert "largest concern" not in first_page
    extended("export", tmp_path / "out", "--no-waveforms")
    checks, series = (pandas.read_csv(tmp_path / f"out/export/{name}.csv") for name in ("checks", "series"))
    assert checks[["where", "limit", "outcome"]].to_numpy().tolist() == [[p, 1, "fail"] for p in ("L1", "L2", "L3")]
    assert series["value"].tolist() == [value for found in test["series"] for value in found["values"]]


@TODAY
def test_the_wiring_gate_withholds_an_outside_procedures_verdicts(extended, tmp_path):
    test, first_page = checked(extended, tmp_path, 5.0, HALF_THE_VOLTAGE)
    assert {(check["outcome"], check["reason_code"]) for check in test["checks"]} == {("undetermined", "miswired")}
    assert "Nothing is judged, because the wiring contradicts the plan." in first_page
    assert "pass" not in first_page
    assert "site.voltage" in test["warnings"][0]


@TODAY
def test_a_procedure_can_opt_out_of_the_gate_and_is_still_warned_of(extended, tmp_path):
    with (tmp_path / "my_check.py").open("a", encoding="utf-8") as file:
        file.write("from dataclasses import replace\nPROCEDURE = replace(PROCEDURE, wiring_gate=False)\n")
    test, _ = checked(extended, tmp_path, 5.0, HALF_THE_VOLTAGE)
    assert test["summary"]["outcome"] == "pass"
    assert "site.voltage" in test["warnings"][0]
