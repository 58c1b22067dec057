import json
import struct
import sys
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import scipy.io
from scipy.io import wavfile

from campaign.errors import InputError
from testbed.recordings import RATE, json_in, load, save_cev, save_isf, save_matlab, save_wav, signal

pytestmark = pytest.mark.slow

TIME, VALUES = signal()
RECORD = Path(__file__).parents[2] / "fixtures/format-1/run/records/01-lvrt-reactor/001-normal-000001.h5"


def assert_is_the_signal(path, channels, error=1e-9, **options):
    recording, span, values = load(path, **options)
    assert [(signal.name, signal.unit) for signal in recording.signals] == channels
    assert span.rate == pytest.approx(RATE)
    np.testing.assert_allclose(values, VALUES, atol=error)
    return recording


@pytest.mark.parametrize("width", [2, 3, 4])
def test_wav_agrees_with_scipy(width, tmp_path):
    path = save_wav(tmp_path / "a.wav", VALUES / 400, int(RATE), width)
    _, span, values = load(path, start=0.025)
    rate, counts = wavfile.read(path)
    assert span.rate == rate
    np.testing.assert_array_equal(values, counts.T[:, 160:] / -np.iinfo(counts.dtype).min)
    np.testing.assert_allclose(400 * values, VALUES[:, 160:], atol=0.01)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="cut off"):
        load(path)


MATLAB = {
    "vectors": ({"t": TIME, "U_kV": VALUES[0] / 1000, "I": VALUES[1]}, [("I", ""), ("U_kV", "V")]),
    "matrix and rate": ({"data": VALUES.T, "Fs": RATE}, [("data 1", ""), ("data 2", "")]),
    "To File": ({"ans": np.vstack([TIME, VALUES])}, [("ans 2", ""), ("ans 3", "")]),
    "PicoScope": ({"A": VALUES[0], "B": VALUES[1], "Tinterval": 1 / RATE}, [("A", ""), ("B", "")]),
}


@pytest.mark.parametrize(
    ("kind", "version"), [*zip(MATLAB, ["4", "5", "7", "7"], strict=True), *((kind, "7.3") for kind in MATLAB)]
)
def test_matlab_layouts_in_each_version(kind, version, tmp_path):
    variables, channels = MATLAB[kind]
    recording, span, values = load(save_matlab(tmp_path / "a.mat", variables, version))
    assert sorted((signal.name, signal.unit) for signal in recording.signals) == channels
    assert span.rate == pytest.approx(RATE)
    np.testing.assert_allclose(sorted(values, key=np.ptp, reverse=True), VALUES, atol=1e-9)


def test_matlab_structures_and_what_is_missing(tmp_path):
    signals = np.array([{"values": row} for row in VALUES])
    path = save_matlab(tmp_path / "a.mat", {"out": {"time": TIME, "signals": signals}, "note": "text"})
    assert_is_the_signal(path, [("out.signals(1).values", ""), ("out.signals(2).values", "")])
    with pytest.raises(InputError, match="sample_rate"):
        load(save_matlab(path, {"U": VALUES[0]}))
    with pytest.raises(InputError, match="different times"):
        load(save_matlab(path, {"time_U": TIME, "U": VALUES[0], "time_I": TIME + 0.001, "I": VALUES[1]}))
    nested = {"U": VALUES[0]}
    for _ in range(9):
        nested = {"a": nested}
    with pytest.raises(InputError, match="more than 8 deep"):
        load(save_matlab(path, nested))


def test_a_matlab_file_that_crashes_scipy_is_refused(tmp_path):
    path = save_matlab(tmp_path / "a.mat", {"U": VALUES[0]})
    doubles = struct.pack("<II", 9, 8 * 640)
    path.write_bytes(path.read_bytes().replace(doubles, struct.pack("<II", 14, 8 * 640)))
    with pytest.raises(InputError, match="damaged"):
        load(path, sample_rate=RATE)


@pytest.mark.parametrize("name", ["double_4.2c_SOL2", "double_6.1_SOL2", "double_7.4_GLNX86", "hdf5_7.4_GLNX86"])
def test_files_that_matlab_itself_wrote(name):
    """scipy ships them. Each holds 0:pi/4:2*pi."""
    path = Path(scipy.io.__file__).parent / f"matlab/tests/data/test{name}.mat"
    if not path.exists():
        pytest.skip("this scipy comes without its test data")
    np.testing.assert_allclose(load(path, sample_rate=1000)[2], [np.arange(9) * np.pi / 4])


def test_an_oscilloscopes_files_keep_their_units(tmp_path):
    files = [save_isf(tmp_path / f"{unit}.isf", row, RATE, unit) for unit, row in zip("VA", VALUES, strict=True)]
    assert_is_the_signal(files, [("CH1 #1", "V"), ("CH1 #2", "A")], 0.01)


def lecroy(path, segments):
    head = bytearray(b"WAVEDESC".ljust(16, b"\0") + b"LECROY_2_3".ljust(330, b"\0"))
    fields = {32: ("h", 1), 34: ("h", 1), 36: ("i", 346), 60: ("i", 1280), 116: ("i", 640), 144: ("i", segments)}
    fields |= {156: ("f", 0.001), 176: ("f", 1 / RATE), 196: ("1s", b"A"), 328: ("f", 1)}
    for offset, (kind, value) in fields.items():
        struct.pack_into(f"<{kind}", head, offset, value)
    path.write_bytes(head + np.round(VALUES[1] * 1000).astype("<i2").tobytes())
    return path


def test_lecroy_amperes_and_sequences(tmp_path):
    recording, span, values = load(lecroy(tmp_path / "a.trc", 1))
    assert (recording.signals[0].unit, span.rate) == ("A", pytest.approx(RATE))
    np.testing.assert_allclose(values[0], VALUES[1], atol=0.001)
    with pytest.raises(InputError, match="sequence of captures"):
        load(lecroy(tmp_path / "a.trc", 4))


@pytest.mark.parametrize("end", ["\r", "\r\n"])
def test_sel_event_reports(end, tmp_path):
    channels = [("U(kV)", "V"), ("I(A)", "A")]
    recording = assert_is_the_signal(save_cev(tmp_path / "a.cev", VALUES, end=end), channels, 1e-4)
    assert recording.started.isoformat() == "2021-06-25T19:13:57.490000"
    (tmp_path / "b.cev").write_bytes((tmp_path / "a.cev").read_bytes().decode().encode("utf-16"))
    assert_is_the_signal(tmp_path / "b.cev", channels, 1e-4)
    path = save_cev(tmp_path / "a.cev", VALUES / [[100], [40]], "NO", end=end)
    assert_is_the_signal(path, channels, 1e-3)
    path.write_bytes(path.read_bytes().replace(b"50.00", b"60.00"))
    with pytest.raises(InputError, match="line 7: the checksum"):
        load(path)


@pytest.mark.parametrize("version", ["3.30", "4.10"])
def test_mdf_converts_counts_and_takes_the_largest_group(version, tmp_path):
    from asammdf import MDF, Signal

    with MDF(version=version) as file:
        file.header.start_time = datetime(2021, 6, 25, 12, tzinfo=UTC)
        file.append([Signal(np.ones(10), np.arange(10.0), name="slow")])
        counts = np.round(VALUES[0] * 50).astype("<i2")
        voltage = Signal(counts, TIME, "kV", "U", conversion={"a": 2e-5, "b": 0.0})
        file.append([voltage, Signal(VALUES[1], TIME, "A", "I")])
        path = file.save(tmp_path / "a")
    assert assert_is_the_signal(path, [("U", "V"), ("I", "A")], 0.011).started.timestamp() == 1624622400
    np.testing.assert_allclose(load(path, start=0.05)[2], VALUES[:, 320:], atol=0.011)
    assert load(path, sheet="1")[1].count == 10


class DewesoftChannel:
    """As the library's, since only Dewesoft's own software can write a file. Storing pauses after 0.05 s."""

    array_size, sample_rate, number_of_samples, name, unit = 1, RATE, 640, "U", "kV"

    def scaled(self, start, count):
        part = slice(int(start * RATE), int(start * RATE) + count)
        return (TIME + (TIME >= 0.05))[part], VALUES[0, part] / 1000


def test_dewesoft_pauses_and_a_missing_library(tmp_path, monkeypatch):
    class File(dict):
        info = SimpleNamespace(start_store_time=None)

        def __enter__(self):
            return self

        def __exit__(self, *_):
            pass

    (path := tmp_path / "a.dxd").write_bytes(b"MULTI_STREAM_FILE")
    with pytest.raises(InputError, match=r"a\.dxd"):
        load(path)
    library = SimpleNamespace(DWChannel=DewesoftChannel, DWFile=lambda _: File(U=DewesoftChannel()))
    monkeypatch.setitem(sys.modules, "dwdatareader", library)
    np.testing.assert_allclose(load(path, start=1.05)[2][0], VALUES[0, 320:])
    with pytest.raises(InputError, match="gap"):
        load(path)
    monkeypatch.setitem(sys.modules, "dwdatareader", None)
    with pytest.raises(InputError, match=r"pip install .\.\[dewesoft\]"):
        load(path)


def test_a_stored_record_is_inspected_in_primary_values(campaign):
    with h5py.File(RECORD) as file:
        primary, names = file["samples"][()] * file.attrs["scale"][:, None], list(file.attrs["channels"])
    output = campaign("inspect", RECORD, "--json").output
    channels = json.loads(json_in(output))["channels"]
    assert [channel["name"] for channel in channels] == names
    assert [channel["rms"] for channel in channels] == pytest.approx(np.sqrt(np.mean(primary**2, axis=1)), rel=1e-6)
    assert "simulated" in output


def test_another_programs_hdf5_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["samples"] = VALUES
    with pytest.raises(InputError, match="no record"):
        load(tmp_path / "a.h5")


def test_a_filtered_sel_report_is_scaled_from_rms_values(tmp_path):
    phasor_parts = np.tile([[230.0, 0, -230, 0], [6, 8, -6, -8]], 20)
    values = load(save_cev(tmp_path / "a.cev", phasor_parts, per_cycle=4))[2]
    np.testing.assert_allclose(np.sqrt(np.mean(values**2, axis=1)), [230, 10])
