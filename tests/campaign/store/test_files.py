"""What Windows does to files, as far as another system can act it out."""

from pathlib import Path

import pytest

from campaign.store.files import make_folder
from campaign.store.journal import Journal, read_journal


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


def test_an_absent_drive_is_named(tmp_path):
    with pytest.raises(OSError, match="there is no drive"):
        make_folder(OnAbsentDrive(tmp_path / "out"))
