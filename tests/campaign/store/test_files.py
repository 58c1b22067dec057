"""What Windows does to files, as far as another system can act it out."""

from pathlib import Path

import pytest

from campaign.store import files
from campaign.store.files import make_folder
from campaign.store.journal import Journal, Tail, read_journal


class BrieflyLocked(type(Path())):
    refusals = 2

    def open(self, *arguments, **keys):
        if self.refusals:
            self.refusals -= 1
            raise PermissionError(13, "The file is being used by another process")
        return super().open(*arguments, **keys)


class OnAbsentDrive(type(Path())):
    def exists(self):
        return False

    is_dir = exists


def test_a_brief_lock_on_the_journal_loses_no_entry(tmp_path):
    Journal(BrieflyLocked(tmp_path / "journal.jsonl")).add("opened")
    assert len(read_journal(tmp_path / "journal.jsonl").of("opened")) == 1


def test_a_journal_in_use_outwaits_a_long_lock(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "LOCKED_ATTEMPTS", 1)  # Each refusal now stands for the whole of a brief lock.
    path = BrieflyLocked(tmp_path / "journal.jsonl")
    journal = Journal(path)
    path.refusals = 1
    with pytest.raises(PermissionError):
        journal.add("refused")
    journal.add("opened")
    path.refusals = 20
    journal.post("gap")
    journal.add("record")
    path.refusals = 20
    assert [entry["event"] for entry in Tail(path).new_entries()] == ["opened", "gap", "record"]
    assert (journal.failure, read_journal(path).broken_at) == (None, ())


def test_an_absent_drive_is_named(tmp_path):
    with pytest.raises(OSError, match="there is no drive"):
        make_folder(OnAbsentDrive(tmp_path / "out"))
