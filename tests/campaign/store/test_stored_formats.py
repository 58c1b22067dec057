"""Folders that earlier releases stored. They are never changed."""

import shutil
from pathlib import Path

import pytest

from campaign.store.journal import Journal
from testbed.plans import results

STORED = sorted((Path(__file__).parents[2] / "fixtures").glob("format-*/*"))


@pytest.mark.parametrize("stored", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_campaign_opens_whole_and_gives_its_results(campaign, stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "campaign")
    assert campaign("verify", folder).status == 0
    assert campaign("replay", folder, "--out", tmp_path / "again").status == 0
    then, now = results(stored), results(tmp_path / "again")
    assert (now["simulated"], now["warnings"]) == (then["simulated"], [])
    for old, new in zip(then["tests"][0]["findings"], now["tests"][0]["findings"], strict=True):
        assert old.keys() <= new.keys()
        for key, value in old.items():
            if isinstance(value, dict) and value["abs"] is not None:
                assert new[key]["abs"] == pytest.approx(value["abs"], rel=0.01)
            elif key in ("method", "order", "phase", "voltage_source", "current_source"):
                assert new[key] == value


def test_a_later_format_is_refused_with_advice(campaign, tmp_path):
    Journal(tmp_path / "journal.jsonl").add("opened", format=99, software="9.0")
    outcome = campaign("replay", tmp_path)
    assert (outcome.status, "upgrade harmonic-campaign" in outcome.output) == (2, True)
