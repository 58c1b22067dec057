from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.errors import InputError
from testbed.recordings import RATE, comtrade_parts, load, save_comtrade, signal

TIME, VALUES = signal()
TYPES = ["ASCII", "BINARY", "BINARY32", "FLOAT32"]


def parts(data_type="BINARY", **options):
    return comtrade_parts(["U", "I"], ["V", "A"], VALUES, RATE, data_type, **options)


def assert_is_the_signal(path, **options):
    recording, span, values = load(path, **options)
    assert span.rate == pytest.approx(RATE, rel=1e-5)
    np.testing.assert_allclose(values, VALUES, atol=0.006)
    return recording


@pytest.mark.parametrize("data_type", TYPES)
@pytest.mark.parametrize(("revision", "suffix"), [(1991, ".cfg"), (1999, ".cfg"), (2013, ".cfg"), (2013, ".cff")])
def test_every_revision_and_data_type(data_type, revision, suffix, tmp_path):
    path = save_comtrade(tmp_path / f"a{suffix}", *parts(data_type, revision=revision))
    started = assert_is_the_signal(path).started
    assert started.replace(tzinfo=None).isoformat() == "2021-06-25T19:13:57.500000"
    assert revision != 2013 or started == datetime(2021, 6, 25, 17, 13, 57, 500000, UTC)


@given(
    data_type=st.sampled_from(TYPES),
    ratio=st.integers(1, 4000),
    prefix=st.sampled_from([("k", 1e3), ("K", 1e3), ("m", 1e-3), ("", 1)]),
    count=st.integers(1, 20),
)
def test_secondary_values_and_prefixes_become_primary_volts(data_type, ratio, prefix, count, tmp_path_factory):
    values = np.outer(np.arange(1, count + 1), VALUES[0, :40])
    names = [f"U{number}" for number in range(count)]
    written = comtrade_parts(names, [f"{prefix[0]}V"] * count, values / prefix[1], RATE, data_type, ratio=ratio)
    recording, _, found = load(save_comtrade(tmp_path_factory.getbasetemp() / "any.cfg", *written))
    assert {signal.unit for signal in recording.signals} == {"V"}
    np.testing.assert_allclose(found, values, atol=0.006 * count)


@pytest.mark.parametrize("period", [2**16, 2**32])
def test_the_rate_follows_from_stamps_that_wrap(period, tmp_path):
    stamps = (TIME * 1e6 + period - 30_000) % period
    assert_is_the_signal(save_comtrade(tmp_path / "a.cfg", *parts(stamps=stamps)))


def test_several_rates_in_the_stamps_or_the_configuration(tmp_path):
    stamps = np.concatenate([np.arange(40) * 1e4, 4e5 + TIME[:600] * 1e6])
    lines, data = parts()
    declared = [*lines[:6], "2", "100,40", "6400,640", *lines[8:]], data
    for written in (parts(stamps=stamps), declared):
        path = save_comtrade(tmp_path / "a.cfg", *written)
        span = load(path)[1]
        assert (span.rate, span.start, span.count) == pytest.approx((RATE, 0.4, 600), rel=0.03)
        with pytest.raises(InputError, match="rate changes from 100"):
            load(path, start=0.1, end=0.45)


LOOSE = {
    "padded": lambda text: text.replace(",", " , "),
    "lower case": str.lower,
    "trailing commas": lambda text: text.replace("\n", ",\n"),
    "empty lines": lambda text: text.replace("\n", "\n\n"),
    "empty fields": lambda text: text.replace(",0,0,-32767,32767,5,5,P", ",,,,,,,"),
    "empty frequency": lambda text: text.replace("\n50\n", "\n\n"),
    "empty station": lambda text: text.replace("Station,Recorder,1999", ""),
    "no multiplier": lambda text: text.removesuffix("\n1"),
    "comma in a name": lambda text: text.replace(",U,", ",U, bus 1,"),
    "spelt units": lambda text: text.replace(",V,", ",Volts,").replace(",A,", ",ampere,"),
    "impossible date": lambda text: text.replace("25/06/2021", "00/00/0000"),
    "no last sample": lambda text: text.replace("6400,640", "6400,0"),
}


@pytest.mark.parametrize("kind", LOOSE)
def test_loosely_written_configurations(kind, tmp_path):
    lines, data = parts()
    assert_is_the_signal(save_comtrade(tmp_path / "a.cfg", LOOSE[kind]("\n".join(lines)).split("\n"), data))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Spannung Süd", "cp1252"),
        ("Напряжение", "cp1251"),
        ("母线电压", "gbk"),
        ("電圧チャンネル", "cp932"),
        ("Süd", "utf-16"),
    ],
)
def test_legacy_encodings(name, encoding, tmp_path):
    written = comtrade_parts([name, "I"], ["V", "A"], VALUES, RATE)
    assert load(save_comtrade(tmp_path / "a.cfg", *written, encoding))[0].signals[0].name == name


def test_padding_and_either_file_name(tmp_path):
    lines, data = parts()
    save_comtrade(tmp_path / "a.cfg", lines, data + b"\x1a" * 100).rename(tmp_path / "A.CFG")
    assert_is_the_signal(tmp_path / "A.CFG")
    assert_is_the_signal(tmp_path / "a.dat")


def test_a_value_at_the_negative_limit_is_not_missing(tmp_path):
    lines, data = parts()
    stored = np.frombuffer(data, "<i2").reshape(640, 7).copy()
    stored[64, 4] = -32768
    lines[2] = lines[2].replace("-32767", "-32768")
    assert load(save_comtrade(tmp_path / "a.cfg", lines, stored.tobytes()))[2][0, 64] < -325


ROW = 14
DAMAGED = {
    "cut off": ("BINARY", lambda lines, data: (lines, data[:-20]), "a.dat: it ends after 638 of the 640.*cut off"),
    "cut off text": ("ASCII", lambda lines, data: (lines, data[: data.index(b"\n600,") + 1]), "after 599 of the 640"),
    "too long": ("BINARY", lambda lines, data: (lines, data + data), "holds 1280 samples"),
    "wrong type": ("FLOAT32", lambda lines, data: ([*lines[:-2], "BINARY"], data), "data type"),
    "missing value": (
        "BINARY",
        lambda lines, data: (lines, data[: 9 * ROW + 8] + b"\0\x80" + data[9 * ROW + 10 :]),
        "sample 10: 'U' has no valid",
    ),
    "gap": (
        "BINARY",
        lambda lines, data: ([*lines[:7], "6400,630", *lines[8:]], data[: 99 * ROW] + data[109 * ROW :]),
        "sample 100: there is a gap",
    ),
    "short configuration": (
        "BINARY",
        lambda lines, data: (lines[:7], data),
        "a.cfg: the configuration ends after line 7",
    ),
    "no number": (
        "BINARY",
        lambda lines, data: ([*lines[:3], "2,I,,,A,x,0,0,0,0", *lines[4:]], data),
        "line 4: the multiplier",
    ),
    "wrong counts": (
        "BINARY",
        lambda lines, data: ([lines[0], "2,2A,0D", *lines[2:]], data),
        "line 5: .*more channels",
    ),
    "huge counts": ("BINARY", lambda lines, data: ([lines[0], "0,999999A,0D", *lines[2:]], data), "line 2: the limit"),
}


@pytest.mark.parametrize("kind", DAMAGED)
def test_damage_is_named_with_its_place(kind, tmp_path):
    data_type, damage, message = DAMAGED[kind]
    with pytest.raises(InputError, match=message):
        load(save_comtrade(tmp_path / "a.cfg", *damage(*parts(data_type))))


def test_missing_data_file(tmp_path):
    path = save_comtrade(tmp_path / "a.cfg", *parts())
    path.with_suffix(".dat").unlink()
    with pytest.raises(InputError, match=r"a\.dat, are missing"):
        load(path)


def test_stamps_show_a_gap_although_the_rate_is_stated(tmp_path):
    data = parts(stamps=1e6 * (TIME + 0.5 * (TIME >= 0.05)))[1]
    path = save_comtrade(tmp_path / "a.cfg", parts()[0], data)
    with pytest.raises(InputError, match="sample 321: there is a gap, where 3200 samples are missing"):
        load(path)
    assert load(path, start=0.55)[1].first == 320


@pytest.mark.parametrize("stray", [1, 2, 4, 13])
def test_stray_bytes_never_shift_the_values(stray, tmp_path):
    lines, data = parts()
    path = save_comtrade(tmp_path / "a.cfg", lines, b"\r" * stray + data)
    assert f"{stray} stray bytes" in assert_is_the_signal(path).notes[0]
    with pytest.raises(InputError, match=r"sample 30\d: the sample numbers are in disorder"):
        load(save_comtrade(path, lines, data[: 300 * ROW] + bytes(stray) + data[300 * ROW : -stray]))


@pytest.mark.parametrize("data_type", ["ASCII", "BINARY"])
@pytest.mark.parametrize("announced", [639, 500])
def test_surplus_samples_that_count_on_are_kept(data_type, announced, tmp_path):
    lines, data = parts(data_type)
    lines[7] = f"6400,{announced}"
    assert "all are used" in assert_is_the_signal(save_comtrade(tmp_path / "a.cfg", lines, data)).notes[0]


@pytest.mark.parametrize(
    ("rates", "pause", "start"),
    [
        (["2", "6400,320", "6400,640"], 0.1, 0.15),
        (["2", "6400,320", "6400,640"], -0.05, 0.05),
        (["0", "0,640"], 3, 3.05),
    ],
)
def test_bursts_are_read_one_at_a_time(rates, pause, start, tmp_path):
    lines, data = parts(stamps=1e6 * (TIME + pause * (TIME >= 0.05)))
    path = save_comtrade(tmp_path / "a.cfg", [*lines[:6], *rates, *lines[8:]], data)
    recording, span, values = load(path)
    np.testing.assert_allclose(values, VALUES[:, :320], atol=0.006)
    assert f"a new burst begins at {start:g} s" in recording.part_note(span)[0]
    np.testing.assert_allclose(load(path, start=start - 2e-5)[2], VALUES[:, 320:], atol=0.006)


@pytest.mark.parametrize("mark", [b"-- file type  ", b"--- FILE TYPE : ", b"---File_Type:"])
def test_loose_section_marks(mark, tmp_path):
    path = save_comtrade(tmp_path / "a.cff", *parts())
    path.write_bytes(path.read_bytes().replace(b"--- file type: ", mark))
    assert_is_the_signal(path)
