from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.errors import InputError
from campaign.recordings.text import lines as line_source
from testbed.recordings import RATE, load, rows, save, save_workbook, signal

TIME, VALUES = signal()
CLEAN = ["time,U,I", *rows()]


def german(lines):
    return [line.replace(",", ";").replace(".", ",") for line in lines]


def stamped(form, start=datetime(2021, 6, 25, 23, 59, 59, 950000, UTC), separator=","):
    values = rows("{u:.4f}" + separator + "{i:.5f}")
    return [f"{start + timedelta(seconds=t):{form}}{separator}{row}" for t, row in zip(TIME, values, strict=True)]


def tektronix_margin():
    settings = ["Record Length,6.4e+02", "Sample Interval,1.5625e-04", "Source,U", "Vertical Units,V", "Yzero,0"]
    second = [setting.replace(",U", ",I").replace(",V", ",A") for setting in settings]
    both = zip(rows("{t:.8f},{u:.4f}"), rows("{t:.8f},{i:.5f}"), strict=True)
    return [
        f"{settings[n] if n < 5 else ','},,{u},,{second[n] if n < 5 else ','},,{i}," for n, (u, i) in enumerate(both)
    ]


LVM = ["LabVIEW Measurement\t", "Separator\tTab", "***End_of_Header***\t", "\t"]


def lvm_segment(start=0.0, clock="09:18:17,5"):
    return [
        *("Channels\t2\t\t", "Date\t2013/08/30\t2013/08/30\t", f"Time\t{clock}\t{clock}\t"),
        *("Y_Unit_Label\tVolts\tAmps\t", f"X0\t{start:.8E}\t{start:.8E}\t".replace(".", ",")),
        *("Delta_X\t0,00015625\t0,00015625\t", "***End_of_Header***\t\t\t", "X_Value\tU\tI\tComment"),
    ]


LVM_ROWS = [row.replace(".", ",") for row in rows("\t{u:.4f}\t{i:.5f}")]
KINDS = {
    "plain": CLEAN,
    "german": ["Zeit [s];U [V];I [A]", *german(rows())],
    "german with grouped thousands": [
        "t;U [mV];I",
        *(
            f"{t:.8f};{1e3 * u:_.1f};{i:.5f}".replace(".", ",").replace("_", ".")
            for t, u, i in zip(TIME, *VALUES, strict=True)
        ),
    ],
    "quoted decimal commas": ["time,U,I", *('"' + row.replace(";", '","') + '"' for row in german(rows()))],
    "tabs and kilovolts": ["t/ms\tU/kV\tI/A", *rows("{ms:.5f}\t{kv:.7f}\t{i:.5f}")],
    "blanks": ["# time (s)   U (V)   I (A)", *rows("  {t:12.8f} {u:12.4f} {i:12.5f}")],
    "blanks and decimal commas": ["t U I", *(row.replace(".", ",") for row in rows("{t:.8f} {u:.4f} {i:.5f}"))],
    "bars": ["time|U|I", *rows("{t:.8f}|{u:.4f}|{i:.5f}")],
    "comma and blank": ["time, U, I", *rows("{t:.8f}, {u:.4f}, {i:.5f}")],
    "empty rows": ["Title", "", CLEAN[0], "", *CLEAN[1:300], "", ",,", *CLEAN[300:], "", ",,"],
    "footer": [*CLEAN, "", "Mean,0.1,0.2", "-----", "End of data"],
    "headings on each page": [*CLEAN[:300], CLEAN[0], *CLEAN[300:]],
    "row numbers and remarks": ["No.,time,U,I,Remark", *rows("{n},{t:.8f},{u:.4f},{i:.5f},ok")],
    "full-width brackets": ["t（ms）,U（kV）,I（A）", *rows("{ms:.5f},{kv:.7f},{i:.5f}")],
    "time last": ["U,I,Time (ms)", *rows("{u:.4f},{i:.5f},{ms:.5f}")],
    "time under another name": ["Aika,U,I", *rows()],
    "unix time": [
        "timestamp,U,I",
        *(f"{1.7e9 + t:.6f},{r}" for t, r in zip(TIME, rows("{u:.4f},{i:.5f}"), strict=True)),
    ],
    "time rounded to ms": ["time,U,I", *rows("{t:.3f},{u:.4f},{i:.5f}")],
    "time to three digits": ["time,U,I", *rows("{t:.2e},{u:.4f},{i:.5f}")],
    "iso dates over midnight": ["Time,U,I", *stamped("%Y-%m-%dT%H:%M:%S.%f+02:00")],
    "german dates": [
        "Datum;Uhrzeit;U;I",
        *(row[:11] + row[11:].replace(".", ",") for row in stamped("%d.%m.%Y;%H:%M:%S.%f", separator=";")),
    ],
    "american dates": ["Time,U,I", *stamped("%m/%d/%Y %I:%M:%S.%f %p", datetime(2021, 1, 2, 23, 59, 59, 950000, UTC))],
    "clock only": ["Time,U,I", *stamped("%H:%M:%S.%f")],
    "rate in the preamble": ["Sample rate: 6.4 kHz", "U,I", *rows("{u:.4f},{i:.5f}")],
    "index and rate": ["Sampling Rate [Hz],6400", "Sample,U,I", *rows("{n},{u:.4f},{i:.5f}")],
    "tektronix": [
        "Model,MSO54",
        "",
        "Sample Interval,1.5625e-04,1.5625e-04",
        "Vertical Units,V,A",
        "Label,,",
        "TIME,U,I",
        *rows(),
    ],
    "tektronix with a margin": tektronix_margin(),
    "keysight": ["x-axis,U,I", "second,Volt,Ampere", *rows("{t:+.7E},{u:+.7E},{i:+.7E}")],
    "keysight padded": ["x-axis,U,I", "second,Volt,Volt", "-1.5625E-04,,", *rows(), "1.0E-01,,"],
    "time without a heading": [",U,I", *rows("{t:.3f},{u:.4f},{i:.5f}")],
    "rigol": ["X,U,I,Start,Increment,", "Sequence,Volt,Volt,-5e-02,1.5625e-04,", "", *rows("{n},{u:.6e},{i:.6e},")],
    "rigol without time": ["U(V),I(A),t0 =-5e-02, tInc = 1.5625e-04,", *rows("{u:.6e},{i:.6e},,")],
    "siglent": [
        "Record Length,Analog:640",
        "Sample Interval,U:1.5625E-04 I:1.5625E-04",
        "Source,U,I",
        "Second,Volt,Volt",
        *rows(),
    ],
    "lecroy": [
        "LECROYHDO,1,Waveform",
        "Segments,1,SegmentSize,640",
        "Segment,TrigTime,TimeSinceSegment1",
        "#1,24-Feb-2016 16:34:36,0",
        "Time,U,I",
        *rows(),
    ],
    "picoscope": ["Time,U,I", "(ms),(kV),(A)", "", *rows("{ms:.5f},{kv:.8f},{i:.5f}")],
    "yokogawa": [
        '"Model","DL850"',
        '"TraceName","U   ","I   "',
        '"BlockSize",640,640',
        '"VUnit","V","A"',
        '"HResolution",1.5625E-04,1.5625E-04',
        '"HOffset",-5.0E-02,-5.0E-02',
        '"HUnit","s","s"',
        "",
        *rows(",{u:.6E},{i:.6E}"),
    ],
    "hioki": [
        '"File name","W.CSV","V1.00"',
        '"Ratio"," 1.0E+00"," 1.0E+00"',
        '"Time","U[V]","I[A]",',
        *rows("{t:.9E}, {u:.6E}, {i:.6E},"),
    ],
    "dewesoft": [
        "Data info",
        "Start time: 25.06.2021 19:13:57.500",
        "Sample rate: 6400",
        "",
        "Data1",
        "Time (s)\tU (V)\tI (A)",
        *rows("{t:.8f}\t{u:.4f}\t{i:.5f}"),
    ],
    "labview": [*LVM, *lvm_segment(), LVM_ROWS[0] + "\ta comment", *LVM_ROWS[1:]],
    "labview in segments": [*LVM, *lvm_segment(), *LVM_ROWS[:320], "\t", *lvm_segment(0.05), *LVM_ROWS[320:]],
    "labview with a time for each": [
        *LVM,
        "X_Value\tU\tX_Value\tI\tComment",
        *rows("{t:.6f}\t{u:.4f}\t{t:.6f}\t{i:.5f}"),
    ],
}


def assert_is_the_signal(path, rate_error=1e-5, **options):
    recording, span, values = load(path, **options)
    assert [recording.row("U"), recording.row("I")] == [0, 1]
    assert span.rate == pytest.approx(RATE, rel=rate_error)
    np.testing.assert_allclose(values, VALUES, atol=1e-4)
    return recording


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_export_gives_the_same_samples(kind, tmp_path):
    assert_is_the_signal(save(tmp_path / "a.csv", KINDS[kind]), 2e-3 if kind.startswith("time ") else 1e-5)


@pytest.mark.parametrize("kind", ["german", "empty rows", "footer", "german dates", "labview in segments"])
def test_the_size_of_a_chunk_does_not_matter(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(line_source, "CHUNK", 1500)
    assert_is_the_signal(save(tmp_path / "a.csv", KINDS[kind]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_encodings_and_line_ends(encoding, end, tmp_path):
    lines = [
        "Prüfung",
        "Zeit [µs],U,I",
        *(f"{1e6 * t:.2f},{row}" for t, row in zip(TIME, rows("{u:.4f},{i:.5f}"), strict=True)),
    ]
    assert_is_the_signal(save(tmp_path / "a.txt", lines, encoding, end))


def test_the_last_line_needs_no_line_end(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("\n".join(CLEAN), encoding="utf-8")
    assert_is_the_signal(path)


@pytest.mark.slow
def test_start_times_and_units(tmp_path):
    starts = {kind: load(save(tmp_path / "a.csv", KINDS[kind]))[0].started for kind in KINDS}
    assert starts["iso dates over midnight"] == datetime(2021, 6, 25, 21, 59, 59, 950000, UTC)
    assert starts["dewesoft"].isoformat() == "2021-06-25T19:13:57.500000"
    assert starts["american dates"] is None, "01/02/2021 can be read in two ways"
    for kind in ("yokogawa", "keysight", "labview", "tektronix", "tektronix with a margin", "picoscope"):
        assert [s.unit for s in load(save(tmp_path / "a.csv", KINDS[kind]))[0].signals] == ["V", "A"], kind


def test_a_phase_letter_is_no_unit(tmp_path):
    for names in ("U_A,U_B", "Voltage (A),Voltage (B)"):
        assert load(save(tmp_path / "a.csv", [f"t,{names}", *rows()]))[0].signals[0].unit == ""


def test_a_file_without_headings(tmp_path):
    recording, span, values = load(save(tmp_path / "a.csv", rows()))
    assert [signal.name for signal in recording.signals] == ["column 2", "column 3"]
    assert (span.rate, values.shape) == (RATE, (2, 640))


def changed(number, line):
    return [*CLEAN[: number - 1], line, *CLEAN[number:]]


DAMAGED = {
    "gap": (CLEAN[:300] + CLEAN[310:], "line 301: there is a gap.* 10 samples are missing.*'start' and 'end'"),
    "one missing row": (CLEAN[:300] + CLEAN[301:], "line 301: there is a gap"),
    "early gap": (CLEAN[:3] + CLEAN[9:], "line 4: there is a gap"),
    "gap in exact times": (
        ["t,U,I", *np.delete(rows("{t:.3f},{u:.4f},{i:.5f}", rate=1000), 99)],
        "line 101: there is a gap",
    ),
    "gap in rounded times": (["t,U,I", *np.delete(rows("{t:.4f},{u:.4f},{i:.5f}"), 99)], "line 101: there is a gap"),
    "gap in an index": (["fs,6400", "n,U,I", *np.delete(rows("{n},{u:.4f},{i:.5f}"), 99)], "line 102: there is a gap"),
    "repeated row": (CLEAN[:300] + CLEAN[299:], "line 301: the time repeats"),
    "two recordings": (CLEAN + CLEAN, "line 643: the time runs back"),
    "rate change": (CLEAN[:301] + CLEAN[301::4], "line 303: the time step changes"),
    "NaN": (changed(200, "0.03093750,NaN,1.0"), "line 200: 'U' has no valid value"),
    "NaN in the first row": (changed(2, "0.0,1.0,nan"), "line 2: 'I' has no valid value"),
    "word in the first row": (changed(2, "0.0,error,1.0"), "line 2: 'U' has no valid value"),
    "garbled first time": (changed(2, "ca. 0.0,1.0,1.0"), "line 2: text interrupts"),
    "empty cell": (changed(200, "0.03093750,,1.0"), "line 200: 'U' has no valid value"),
    "overrange": (changed(200, "0.03093750,9.9E+37,1.0"), "line 200: 'U' has no valid value"),
    "no time": (changed(200, ",1.0,1.0"), "line 200: 'time' holds no valid time"),
    "short row": (changed(641, "0.09984375,33"), "line 641: the row has only 2 of 3 columns.*cut off"),
    "rows run together": (changed(200, CLEAN[199] + CLEAN[200]), "line 200: the row has more"),
    "text without a time": (
        ["fs,6400", "U,I", *rows("{u:.4f},{i:.5f}")[:99], "paused", "1.0,2.0"],
        "line 102: text interrupts",
    ),
    "gap between LabVIEW's segments": (
        [*LVM, *lvm_segment(), *LVM_ROWS[:320], *lvm_segment(0, "09:18:19,5"), *LVM_ROWS[320:]],
        "line 341: there is a gap",
    ),
    "no rate": (["U,I", *rows("{u:.4f},{i:.5f}")], "sample_rate"),
    "commas for both": (["time,U,I", *(row.replace(".", ",") for row in rows())], "commas seem to separate both"),
    "thousands or decimals": (
        ["n;U", *(f"{n};{n * 7:,}" for n in range(1, 200))],
        "decimals or thousands.*read.decimal",
    ),
    "headings only": (CLEAN[:1], "no rows of samples"),
    "long line": (["1," * 1_100_000], "limit"),
    "many columns": ([",".join(["1.5"] * 20_000)] * 3, "limit of 10,000 columns"),
}


@pytest.mark.parametrize("kind", DAMAGED)
def test_damage_is_named_with_its_place(kind, tmp_path):
    lines, message = DAMAGED[kind]
    with pytest.raises(InputError, match=f"a.csv.*{message}"):
        load(save(tmp_path / "a.csv", lines))


def test_a_file_cut_within_its_last_number(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("\n".join(CLEAN)[:-3], encoding="utf-8")
    with pytest.raises(InputError, match=r"line 641: the last number.*cut off"):
        load(path)


def test_the_sound_part_of_a_damaged_file_can_be_used(tmp_path):
    path = save(tmp_path / "a.csv", CLEAN[:300] + CLEAN[310:])
    np.testing.assert_allclose(load(path, start=0.05, end=0.075)[2], VALUES[:, 320:480], atol=1e-4)


def test_options_settle_what_the_file_does_not(tmp_path):
    assert_is_the_signal(save(tmp_path / "a.csv", ["t,U,I", *rows("{ms:.5f},{u:.4f},{i:.5f}")]), time_unit="ms")
    wrong_times = save(tmp_path / "b.csv", ["t,U,I", *rows("0,{u:.4f},{i:.5f}")])
    assert_is_the_signal(wrong_times, time_column="", sample_rate=RATE)
    assert_is_the_signal(save(tmp_path / "c.csv", ["t,U,I", "x,grid,load", *rows()]), header_line=1)


def test_a_workbook(tmp_path):
    table = [
        ["Title"],
        [],
        [None, "t", "U", "I"],
        [None, "s", "V", "A"],
        *([None, *row] for row in zip(TIME, *VALUES, strict=True)),
    ]
    assert_is_the_signal(save_workbook(tmp_path / "a.xlsx", Info=[["Operator", 7]], Data=table))
    both = save_workbook(tmp_path / "b.xlsx", One=table[:99], Two=table)
    assert_is_the_signal(both, sheet="Two")
    with pytest.raises(InputError, match=r"'One', 'Two' with read\.sheet"):
        load(both)
    table[50][2] = None
    with pytest.raises(InputError, match="sheet 'Data', row 51: 'U' has no valid value"):
        load(save_workbook(tmp_path / "c.xlsx", Data=table))


@given(
    values=st.lists(st.tuples(*[st.floats(-1e6, 1e6)] * 2), min_size=4, max_size=40),
    separator=st.sampled_from(";\t| ,"),
    comma=st.booleans(),
    form=st.sampled_from(["{!r}", "{:.17e}", "{:+.20f}"]),
    rate=st.floats(1, 1e9),
)
def test_any_values_come_back_exactly(values, separator, comma, form, rate, tmp_path_factory):
    lines = [separator.join(map(form.format, (n / rate, *row))) for n, row in enumerate(values)]
    lines = [line.replace(".", ",") if comma and separator != "," else line for line in lines]
    _, span, found = load(
        save(tmp_path_factory.getbasetemp() / "any.csv", [separator.join("tUI"), *lines]), time_unit="s"
    )
    np.testing.assert_allclose(found.T, values, rtol=0, atol=1e-19)
    assert span.rate == pytest.approx(rate)
