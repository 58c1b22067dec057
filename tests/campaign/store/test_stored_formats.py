"""Folders that earlier releases stored. They are never changed."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from campaign.results.file import read_results
from campaign.store.capture import PART_CHOSEN, Header
from campaign.store.journal import Journal
from campaign.text.reasons import Reason, code_of
from testbed.plans import journal, results

STORED = sorted((Path(__file__).parents[2] / "fixtures").glob("format-*/*"))


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("stored", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_stored_results_export_without_a_replay_and_print_after_one(campaign, stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "campaign")
    assert campaign("export", folder).status == 0
    assert len(read_results(folder).tests[0].findings) == len(results(stored)["tests"][0]["findings"])
    assert [campaign(command, folder).status for command in ("replay", "pdf")] == [0, 0]
    assert results(folder)["id"] == journal(stored, "opened")[0]["chain"]


def test_a_note_keeps_its_code_and_one_stored_without_is_still_understood():
    stored = journal(STORED[0], "capture")[0]
    stored = {key: value for key, value in stored.items() if key not in ("utc", "event", "chain")}
    notes = ["a.cfg: Only the part from 0 to 0.2 s is used, of 2 parts: a new burst begins at 1 s.", "Another."]
    header = Header.from_json(stored | {"notes": notes})
    assert list(map(code_of, header.notes)) == [PART_CHOSEN, None]
    reworded = replace(header, notes=("First.", Reason(PART_CHOSEN, "In other words.")))
    assert list(map(code_of, Header.from_json(json.loads(json.dumps(reworded.as_json()))).notes)) == [None, PART_CHOSEN]


def test_a_later_format_is_refused_with_advice(campaign, tmp_path):
    Journal(tmp_path / "journal.jsonl").add("opened", format=99, software="9.0")
    outcome = campaign("replay", tmp_path)
    assert (outcome.status, "upgrade harmonic-campaign" in outcome.output) == (2, True)
