"""The guide's own code, today's and each release's, installed the way pip would and used through the real command."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from testbed.plans import QUICK, edited, findings
from testbed.recordings import signal

ROOT = Path(__file__).parents[2]
GUIDES = [ROOT / "docs/extending.md", *ROOT.glob("tests/fixtures/release-*/plug-in.md")]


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


@pytest.mark.parametrize("extended", GUIDES[:1], indirect=True, ids=["docs"])
def test_a_reader_from_another_package_opens_its_files(extended, tmp_path):
    np.save(tmp_path / "a.npy", signal()[1] / [[1000], [1]])
    channels = json.loads(extended("inspect", tmp_path / "a.npy", "--json"))["channels"]
    assert [channel["harmonics"]["1"]["abs"] for channel in channels] == pytest.approx([230, 10], rel=1e-4)
