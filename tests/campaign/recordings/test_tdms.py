from datetime import UTC, datetime

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter

from campaign.errors import InputError
from campaign.recordings.formats import tdms
from testbed.recordings import RATE, load, save_tdms, signal

TIME, VALUES = signal()


def written(path, *channels):
    with TdmsWriter(path) as writer:
        writer.write_segment([ChannelObject(*channel) for channel in channels])
    return path


@pytest.mark.parametrize("large_segment", [1, 1 << 20])
def test_segments_units_and_start(large_segment, tmp_path, monkeypatch):
    monkeypatch.setattr(tdms, "_LARGE_SEGMENT", large_segment)
    path = save_tdms(tmp_path / "a.tdms", ["U", "I"], ["kV", "Amps"], VALUES / [[1000], [1]], RATE)
    recording, span, values = load(path, start=0.025)
    assert [signal.unit for signal in recording.signals] == ["V", "A"]
    assert (span.rate, recording.started) == (RATE, datetime(2021, 6, 25, 17, 13, 57, 500000, UTC))
    np.testing.assert_allclose(values, VALUES[:, 160:])


@pytest.mark.parametrize("times", [TIME, np.datetime64("2021-06-25") + (TIME * 1e6).astype("timedelta64[us]")])
def test_a_time_channel_gives_the_rate(times, tmp_path):
    recording, span, _ = load(written(tmp_path / "a.tdms", ("G", "Time", times), ("G", "U", VALUES[0])))
    assert [signal.name for signal in recording.signals] == ["U"]
    assert span.rate == pytest.approx(RATE, rel=1e-4)


def test_groups_with_equal_names_and_other_rates(tmp_path):
    fast, slow = {"wf_increment": 1 / RATE}, {"wf_increment": 0.01}
    channels = ("Grid", "U", VALUES[0], fast), ("Plant", "U", VALUES[1], fast), ("Slow", "P", TIME[:10], slow)
    path = written(tmp_path / "a.tdms", *channels)
    recording = load(path)[0]
    assert recording.row("Plant/U") == 1
    assert "Slow/P" in recording.notes[0]
    assert load(path, sheet="Slow")[1].rate == 100
    with pytest.raises(InputError, match="'U' fits several"):
        recording.row("U")


def test_what_is_cut_off_or_has_no_timing_is_refused(tmp_path):
    path = written(tmp_path / "a.tdms", ("G", "U", VALUES[0]))
    assert load(path, sample_rate=RATE)[1].rate == RATE
    with pytest.raises(InputError, match="sample_rate"):
        load(path)
    path.write_bytes(path.read_bytes()[:-80])
    with pytest.raises(InputError, match=r"a\.tdms, byte 0: the file is cut off"):
        load(path, sample_rate=RATE)


@pytest.mark.parametrize("key", ["wf_start_time", "wf_start_offset"])
def test_channels_that_start_at_different_times_are_aligned(key, tmp_path):
    def timing(lag):
        start = np.datetime64("2021-06-25T12:00") + np.timedelta64(round(1e6 * lag), "us")
        return {"wf_increment": 1 / RATE, key: start if key == "wf_start_time" else lag}

    voltage = ("G", "U", VALUES[0, :600], timing(0.0))
    path = written(tmp_path / "a.tdms", voltage, ("G", "I", VALUES[1, 20:620], timing(20 / RATE)))
    np.testing.assert_allclose(load(path)[2], VALUES[:, 20:600])
    with pytest.raises(InputError, match="2 s apart"):
        load(written(path, voltage, ("G", "I", VALUES[1, :600], timing(2.0))))
