"""One file for each channel."""

import numpy as np
import pytest

from campaign.errors import InputError
from campaign.store.records import read_samples
from testbed.recordings import RATE, imported, load, plan_text, rows, save, signal

TIME, VALUES = signal()


def lecroy(path, lines, date="25-Jun-2021 19:13:57"):
    return save(path, ["LECROYWR,1,Waveform", f"Trigger time,{date}", "Time,Ampl", *lines])


def test_a_states_files_are_joined_on_their_time_axes(tmp_path):
    lecroy(tmp_path / "C1.csv", rows("{t:.8f},{u:.4f}"))
    lecroy(tmp_path / "C2.csv", rows("{t:.8f},{i:.4f}")[20:], "25-Jun-2021 19:13:58")
    (capture,) = imported(tmp_path, plan_text('file = ["C1.csv", "C2.csv"]', channels=("Ampl #1", "Ampl #2")))
    np.testing.assert_allclose(read_samples(capture.stretches[0].records[0]), VALUES[:, 20:], atol=1e-4)
    assert capture.header.source == "C1.csv + C2.csv"
    assert capture.header.started.microsecond == 3125
    assert "aligned" in capture.header.notes[0]


def test_less_than_a_sample_becomes_a_delay(tmp_path):
    later = [f"{t + 0.25 / RATE:.10f},{i:.4f}" for t, i in zip(TIME, VALUES[1], strict=True)]
    recording = load([lecroy(tmp_path / "C1.csv", rows("{t:.8f},{u:.4f}")), lecroy(tmp_path / "C2.csv", later)])[0]
    assert [signal.delay for signal in recording.signals] == pytest.approx([0, -0.25 / RATE])


@pytest.mark.parametrize(
    ("rate", "date", "message"),
    [(2 * RATE, "25-Jun-2021 19:13:57", "has 12800 S/s"), (RATE, "25-Jun-2021 19:14:57", "60 s apart")],
)
def test_files_of_different_captures_are_refused(rate, date, message, tmp_path):
    first = lecroy(tmp_path / "C1.csv", rows("{t:.9f},{u:.4f}"))
    with pytest.raises(InputError, match=message):
        load([first, lecroy(tmp_path / "C2.csv", rows("{t:.9f},{i:.4f}", rate=rate), date)])
    with pytest.raises(InputError, match="named twice"):
        load([first, first])


def test_init_drafts_a_plan_that_imports_them(campaign, tmp_path):
    files = [
        save(tmp_path / "a.csv", ["t,U [V]", *rows("{t:.8f},{u:.4f}")]),
        save(tmp_path / "b.csv", ["t,I [A]", *rows("{t:.8f},{i:.4f}")]),
    ]
    assert campaign("init", *files, "--out", tmp_path / "plan.toml").status == 0
    assert 'file = ["a.csv", "b.csv"]' in (tmp_path / "plan.toml").read_text(encoding="utf-8")
    assert campaign("import", tmp_path / "plan.toml", "--out", tmp_path / "out").status == 0


@pytest.mark.parametrize("files", ["[]", "[1]", '""'])
def test_a_bad_list_gets_one_message(files, tmp_path):
    with pytest.raises(InputError, match=r"file: give a file's name in quotes, or a list[^\n]*$"):
        imported(tmp_path, plan_text(f"file = {files}"))
