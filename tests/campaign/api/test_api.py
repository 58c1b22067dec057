import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import campaign as package
from campaign.errors import InputError
from testbed.plans import EXAMPLES, results

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[3]
RATE = 6400


@pytest.fixture(scope="module")
def demo(tmp_path_factory, campaign):
    folder = tmp_path_factory.mktemp("notebook") / "demo"
    assert campaign("demo", "--out", folder).status == 0
    return folder


def test_the_notebook_of_the_docs_runs(demo, monkeypatch):
    monkeypatch.chdir(demo.parent)
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(encoding="utf-8"), re.DOTALL)[1], names)
    assert (names["capture"].test, names["capture"].state) == ("LVRT reactor", "normal")
    assert {"L1", "L2", "L3"} <= set(names["fifth"].phase)
    assert names["samples"].std() == pytest.approx(20_000 / 3**0.5, rel=0.02)
    assert np.abs(names["u5"]).mean() == pytest.approx(0.0165 * 20_000 / 3**0.5, rel=0.1)
    assert names["demo"].simulated
    assert names["demo"].journal[0]["event"] == "opened"


def test_tables_are_those_of_the_export(demo, campaign, tmp_path):
    assert campaign("export", demo, "--out", tmp_path, "--no-waveforms").status == 0
    opened = package.load(demo)
    assert set(opened.tables) == {path.stem for path in tmp_path.glob("*.csv")}
    written, table = pd.read_csv(tmp_path / "findings.csv"), opened.table("findings")
    assert list(table.columns) == list(written.columns)
    np.testing.assert_allclose(table.voltage_ratio_abs, written.voltage_ratio_abs)


def test_phasors_and_waveforms_are_calibrated(tmp_path):
    angle = 2 * np.pi * 50 * np.arange(RATE) / RATE
    columns = [325 * np.cos(angle), 0.5 * np.cos(angle + np.radians(1))]
    np.savetxt(tmp_path / "x.csv", np.transpose(columns), delimiter=",", header="U,I", comments="")
    (tmp_path / "plan.toml").write_text(
        f"""
        site = {{ frequency = 50, voltage = 230 }}
        transducers.clamp = {{ ratio = 100, calibration = [{{ frequency = 50, gain = 0.5, phase = 1.0 }}] }}
        channels.U = {{ quantity = "voltage", at = "pcc", phase = "L1" }}
        channels.I = {{ quantity = "current", at = "pcc", phase = "L1", towards = "customer", transducer = "clamp" }}
        tests = [{{ procedure = "emission", states = [{{ name = "normal", file = "x.csv", sample_rate = {RATE} }}] }}]
        """,
        encoding="utf-8",
    )
    (capture,) = package.import_recordings(tmp_path / "plan.toml", str(tmp_path / "out")).captures
    np.testing.assert_allclose(capture.windows().values[:, 1, 1], -100 / 2**0.5, rtol=1e-4)
    inner = np.s_[RATE // 10 : -RATE // 10]
    np.testing.assert_allclose(next(capture.waveforms()).corrected()[1, inner], -100 * np.cos(angle[inner]), atol=0.1)


def test_replay_gives_what_import_gave(tmp_path):
    imported = package.import_recordings(EXAMPLES / "import/plan.toml", tmp_path / "first")
    replayed = package.replay(imported.path, tmp_path / "second")
    assert replayed.results == results(tmp_path / "first")
    assert replayed.table("findings").equals(imported.table("findings"))
    with pytest.raises(InputError, match="not a campaign folder"):
        _ = replayed.captures


def test_errors_name_the_cause(demo, tmp_path):
    with pytest.raises(InputError, match="not a campaign folder"):
        package.load(tmp_path)
    with pytest.raises(InputError, match=r"no table 'finding'.*findings"):
        package.load(demo).table("finding")
    edited = shutil.copytree(demo, tmp_path / "edited")
    with (edited / "plan.toml").open("a", encoding="utf-8") as plan:
        plan.write("\n# edited\n")
    with pytest.raises(InputError, match="Run 'campaign replay' first"):
        package.load(edited).table("findings")
