import json
import struct
from datetime import UTC, datetime

import numpy as np
import pytest

from campaign.errors import InputError
from campaign.recordings.formats.pqdif.channels import AVERAGE, WAVEFORM, observations
from campaign.store.records import read_phasors
from testbed.pqdif import OBSERVATION, save_pqdif, trend_records, waveform_records
from testbed.recordings import RATE, imported, load, plan_text, signal

TIME, VALUES = signal()


@pytest.mark.parametrize("packed", [False, True])
def test_waveforms_are_scaled_to_primary_values(packed, tmp_path):
    recording, span, values = load(save_pqdif(tmp_path / "a.pqd", waveform_records(VALUES, RATE), packed))
    assert [(s.name, s.unit, s.phase) for s in recording.signals] == [("U", "V", "AN"), ("I", "A", "AN")]
    assert (span.rate, recording.started.isoformat(), recording.simulated) == (RATE, "2021-06-25T12:00:00", False)
    np.testing.assert_allclose(values[0], VALUES[0], atol=0.011)
    np.testing.assert_allclose(values[1], VALUES[1], atol=0.0005)


def test_an_observation_is_chosen_by_its_number(tmp_path):
    path = save_pqdif(tmp_path / "a.pqd", waveform_records(VALUES, RATE) + waveform_records(-VALUES, RATE, 0xE6B51732))
    recording, _, values = load(path, sheet="2")
    np.testing.assert_allclose(values, -VALUES, atol=0.011)
    assert recording.simulated
    with pytest.raises(InputError, match="from 1 to 2"):
        load(path, sheet="3")


def test_trends_become_a_dated_table_of_magnitudes(tmp_path):
    with pytest.raises(InputError, match=r"no waveforms.*'U', 'I'"):
        load(save_pqdif(tmp_path / "a.pqd", trend_records()))
    (capture,) = imported(tmp_path, plan_text('file = "a.pqd"\nread.sheet = "trends"'))
    table = read_phasors(capture.stretches[0].records[0])
    assert capture.header.started == datetime(2021, 6, 25, 12, tzinfo=UTC)
    assert table.time.tolist() == [0, 600, 1200, 86400, 87000, 87600]
    np.testing.assert_allclose(table.values[:, :, 1], [[230, 10]] * 6)
    np.testing.assert_allclose(table.values[:, 0, 5], [6.9, 9.2, 11.5] * 2)
    np.testing.assert_allclose(table.values[:, 1, 7], 2)


def test_limits_of_nesting_and_size(tmp_path):
    nested = []
    for _ in range(20):
        nested = [nested]
    with pytest.raises(InputError, match="over 16 levels"):
        load(save_pqdif(tmp_path / "a.pqd", [(OBSERVATION, nested)]))
    path = save_pqdif(tmp_path / "a.pqd", waveform_records(VALUES, RATE))
    path.write_bytes(path.read_bytes().replace(struct.pack("<d", 640), struct.pack("<d", 1e12)))
    with pytest.raises(InputError, match="from 1 to 33,554,432 values"):
        load(path)


@pytest.mark.parametrize("folder", ["recordings", "more-recordings"])
def test_real_files_hold_the_observations_that_another_parser_counts(folder, shared):
    expected = json.loads((shared / folder / "expected.json").read_bytes())
    name = next(name for name in expected if name.startswith("pqdif/"))
    assert sum(1 for _ in observations(shared / folder / name)) == expected[name]["records"]["tagRecObservation"]


def test_real_waveforms_have_the_rms_values_that_their_recorder_logged(shared):
    """Its log has one value a cycle, and begins nine cycles before the waveforms."""
    path = shared / "recordings/pqdif/example.pqd"
    with_waveforms = [o for o in observations(path) if any(channel.kind == WAVEFORM for channel in o.channels())]
    compared = 0
    for number, observation in enumerate(with_waveforms, 1):
        if logs := [channel for channel in observation.channels() if channel.kind != WAVEFORM]:
            recording, span, values = load(path, sheet=str(number))
            for log in logs:
                first_cycle = values[recording.row(log.name.replace("Phasor", "Waveform")), : round(span.rate / 60)]
                assert np.sqrt(np.mean(first_cycle**2)) == pytest.approx(log.values(AVERAGE).numbers[9], rel=0.01)
                compared += 1
    assert compared == 30
