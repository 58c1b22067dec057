import re
from datetime import UTC, datetime

import numpy as np
import pytest

from campaign.errors import InputError
from campaign.store.attachments import attach
from campaign.store.capture import Column
from campaign.store.files import longest_path, write_durably
from campaign.store.folder import Folder, require_short_enough
from campaign.store.writer import WINDOWS_SUFFIX
from testbed.plans import EXAMPLES

pytestmark = pytest.mark.skipif(longest_path() > 5000, reason="this Windows has long paths turned on")


def of_length(folder, length):
    while (rest := length - len(str(folder)) - 1) > 0:
        folder /= "d" * (rest if rest <= 100 else 50)
    return folder


def longest_accepted(tmp_path, attachments=()):
    with pytest.raises(InputError, match="shorter one with --out") as refusal:
        require_short_enough(of_length(tmp_path, longest_path()), attachments)
    most = int(re.search(r"allows (\d+)", str(refusal.value))[1])
    with pytest.raises(InputError, match=f"has {most + 1} characters"):
        require_short_enough(of_length(tmp_path, most + 1), attachments)
    require_short_enough(of_length(tmp_path, most), attachments)
    return of_length(tmp_path, most)


def test_the_longest_folder_that_is_accepted_holds_records_with_long_names(tmp_path):
    folder = Folder.create(longest_accepted(tmp_path), "", "bench")
    with folder.attempt("t" * 99), folder.capture("s" * 99, datetime.now(UTC), [Column("U", "V")], 1000) as writer:
        writer.append(np.zeros((1, 10)))
    (record,) = folder.path.rglob("*.h5")
    write_durably(windows := record.with_name(record.stem + WINDOWS_SUFFIX), b"")
    assert longest_path() - 20 < len(str(windows)) < longest_path() - len(".123456.partial")


def test_a_run_is_refused_before_it_is_armed(campaign, tmp_path):
    out = longest_accepted(tmp_path) / "x"
    outcome = campaign("run", EXAMPLES / "lvrt.toml", "--simulate", "--out", out)
    assert (outcome.status, "shorter one with --out" in outcome.output, out.exists()) == (2, True, False)


def test_an_attachment_with_a_long_name_counts(tmp_path):
    name = f"tables/{'n' * 90}.csv"
    out = longest_accepted(tmp_path, [name])
    assert len(str(out)) < len(str(longest_accepted(tmp_path)))
    attach(Folder.create(out, "", "bench"), {name: b""})


def test_a_relative_path_counts_from_the_root(tmp_path, monkeypatch):
    (here := longest_accepted(tmp_path)).mkdir(parents=True)
    monkeypatch.chdir(here)
    with pytest.raises(InputError):
        require_short_enough(type(here)("out"))
