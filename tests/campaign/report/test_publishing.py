"""Replacing the results while Windows lets another program hold a file, as far as another system can act it out."""

import errno
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from campaign.errors import CampaignError
from campaign.plan.loading import load_plan
from campaign.report.publishing import publish
from campaign.results.file import read_results
from campaign.store import files
from testbed.plans import QUICK, edited

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def stored(campaign, tmp_path_factory):
    place = tmp_path_factory.mktemp("stored")
    assert campaign("run", edited("lvrt", place, QUICK), "--simulate", "--out", place / "out").status == 0
    (place / "out/report.pdf").write_bytes(b"signed")
    return place / "out"


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def refused(stored, out):
    shutil.copytree(stored, out)
    with pytest.raises(CampaignError) as raised:
        publish(replace(read_results(stored), title="Another"), load_plan(stored / "plan.toml"), out, out)
    assert contents(Path(out)) == contents(stored)
    return str(raised.value)


@pytest.mark.parametrize("name", ["results.json", "report.html", "report.pdf"])
def test_a_held_file_is_named_and_all_stays_as_it_was(stored, tmp_path, monkeypatch, name):
    monkeypatch.setattr(files, "LOCKED_ATTEMPTS", 2)
    held = tmp_path / "out" / name

    class OnWindows(type(Path())):
        def replace(self, target):
            if held in (self, target):
                raise PermissionError(errno.EACCES, "Sharing violation", str(self), None, str(target))
            return super().replace(target)

    assert f"{held}: Sharing violation" in refused(stored, OnWindows(held.parent))


def test_a_disk_that_fills_up_halfway_leaves_all_as_it_was(stored, tmp_path):
    class NearlyFull(type(Path())):
        def open(self, mode="r", *arguments, **keys):
            if "w" in mode and self.name.startswith("report.html"):
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().open(mode, *arguments, **keys)

    assert "No space left" in refused(stored, NearlyFull(tmp_path / "out"))
