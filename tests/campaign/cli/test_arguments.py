"""What becomes of the command line's words where no shell expands them."""

import subprocess
import sys
from pathlib import Path

import pytest

from campaign.cli import expanded


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("M 1", "M [1]"):
        (tmp_path / folder).mkdir()
        for name in ("b.csv", "a.csv"):
            (tmp_path / folder / name).touch()


@pytest.mark.parametrize("word", ["M [1]", "%PATH%", "$PATH", "~root", "none*.csv", ""])
def test_a_word_stays_as_it_is(files, word):
    assert expanded([word]) == [word]


@pytest.mark.parametrize("pattern", ["*.csv", "?.csv"])
def test_wildcards_still_select_files_in_a_folder_with_brackets(files, pattern):
    assert list(map(Path, expanded([f"M [1]/{pattern}"]))) == [Path("M [1]/a.csv"), Path("M [1]/b.csv")]


def test_a_tilde_is_the_home_folder():
    assert Path(*expanded(["~/plan.toml"])) == Path.home() / "plan.toml"


@pytest.mark.slow
def test_the_command_opens_the_plan_with_brackets(tmp_path):
    (tmp_path / "plan 1.toml").touch()
    (tmp_path / "plan [1].toml").write_text("not TOML", encoding="utf-8")
    command = [sys.executable, "-m", "campaign", "check", tmp_path / "plan [1].toml"]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    assert (done.returncode, b"plan [1].toml" in done.stderr) == (2, True)
