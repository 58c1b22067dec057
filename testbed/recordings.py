"""A known signal, and writers that save it as instruments do. They share no code with the readers."""

import json
import tempfile
import wave
from pathlib import Path

import h5py
import numpy as np
from scipy.io import savemat

from campaign.plan.file_options import ReadOptions
from campaign.plan.loading import load_plan
from campaign.recordings.formats.readers import open_recording
from campaign.recordings.importing import store_recordings
from campaign.store.catalogue import Catalogue
from campaign.store.folder import Folder

RATE = 6400.0
START = "25/06/2021,19:13:57.500000"


def signal(count=640, rate=RATE, frequency=50.0):
    """Times, and a voltage of 230 V with a 5th of 7 V at 30° above a current of 10 A at −20° with a 7th of 2 A."""
    time = np.arange(count) / rate
    turn = 2 * np.pi * frequency * time
    voltage = 230 * np.cos(turn) + 7 * np.cos(5 * turn + np.radians(30))
    current = 10 * np.cos(turn - np.radians(20)) + 2 * np.cos(7 * turn)
    return time, np.sqrt(2) * np.array([voltage, current])


def rows(template="{t:.8f},{u:.4f},{i:.5f}", count=640, rate=RATE):
    """One line for each sample. The template can use t, ms, n, u, kv and i."""
    time, values = signal(count, rate)
    return [
        template.format(t=t, ms=1000 * t, n=n, u=u, kv=u / 1000, i=i)
        for n, (t, u, i) in enumerate(zip(time, *values, strict=True))
    ]


def save(path, lines, encoding="utf-8", end="\n"):
    path.write_bytes("".join(line + end for line in lines).encode(encoding))
    return path


def load(path, sample_rate=None, start=None, end=None, **options):
    """The recording, its span and all its values."""
    with open_recording(path, sample_rate, ReadOptions(**options)) as recording:
        span = recording.span(start, end)
        return recording, span, recording.opening(span, range(len(recording.signals)), span.count)


def comtrade_parts(names, units, values, rate, data_type="BINARY", revision=1999, stamps=None, ratio=1.0, skews=None):
    """The configuration's lines and the data. With `stamps` in µs, the configuration states no rate."""
    count = values.shape[1]
    full_scale = {"ASCII": 99000, "BINARY": 32000, "BINARY32": 2e9, "FLOAT32": None}[data_type]
    gains = np.abs(values).max(axis=1) / ratio / full_scale if full_scale else np.ones(len(values))
    stored = values / ratio / gains[:, None]
    stored = np.round(stored) if full_scale else stored
    lines = ["Station,Recorder" + ("" if revision == 1991 else f",{revision}"), f"{len(names) + 1},{len(names)}A,1D"]
    for number, (name, unit, gain) in enumerate(zip(names, units, gains, strict=True), 1):
        line = f"{number},{name},,,{unit},{gain:.12g},0,{skews[number - 1] if skews else 0},-32767,32767"
        lines.append(line + ("" if revision == 1991 else f",{ratio * 5:g},5,{'P' if ratio == 1 else 'S'}"))
    lines += ["1,Trip,0" if revision == 1991 else "1,Trip,,,0", "50"]
    lines += ["1", f"{rate:.12g},{count}"] if stamps is None else ["0", f"0,{count}"]
    lines += ["06/25/21,19:13:57.500000" if revision == 1991 else START] * 2 + [data_type]
    lines += {1991: [], 1999: ["1"], 2013: ["1", "+2,+2", "0,0"]}[revision]
    stamps = np.round(np.arange(count) * 1e6 / rate if stamps is None else stamps)
    if data_type == "ASCII":
        table = np.column_stack([np.arange(1, count + 1), stamps, stored.T, np.zeros(count)]).astype(np.int64)
        return lines, "".join(",".join(map(str, row)) + "\r\n" for row in table.tolist()).encode()
    kind = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}[data_type]
    data = np.zeros(count, [("n", "<u4"), ("t", "<u4"), ("x", kind, (len(names),)), ("status", "<u2")])
    data["n"], data["t"], data["x"] = np.arange(1, count + 1), stamps, stored.T
    return lines, data.tobytes()


def save_comtrade(path, lines, data, encoding="utf-8"):
    if path.suffix == ".cff":
        kind = next(line for line in lines if line in ("ASCII", "BINARY", "BINARY32", "FLOAT32"))
        head = [
            "--- file type: CFG ---",
            *lines,
            "--- file type: HDR ---",
            f"--- file type: DAT {kind}: {len(data)} ---",
        ]
        path.write_bytes(save(path, head, encoding, "\r\n").read_bytes() + data)
        return path
    path.with_suffix(".dat").write_bytes(data)
    return save(path, lines, encoding, "\r\n")


def save_tdms(path, names, units, values, rate, pieces=3):
    from nptdms import ChannelObject, TdmsWriter

    timing = {"wf_increment": 1 / rate, "wf_start_time": np.datetime64("2021-06-25T17:13:57.5")}
    with TdmsWriter(path) as writer:
        for piece in np.array_split(values, pieces, axis=1):
            writer.write_segment(
                [
                    ChannelObject("Data", name, np.ascontiguousarray(row), {"unit_string": unit, **timing})
                    for name, unit, row in zip(names, units, piece, strict=True)
                ]
            )
    return path


def save_workbook(path, **sheets):
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for title, lines in sheets.items():
        page = book.create_sheet(title)
        for line in lines:
            page.append(line)
    book.save(path)
    return path


def plan_text(*states, channels=("U", "I"), site="frequency = 50", current=""):
    """A single-phase plan with one emission test. Each state is the TOML of its keys."""
    return "\n".join(
        [
            f"[site]\n{site}\nvoltage = 230\n[channels]",
            f'"{channels[0]}" = {{ quantity = "voltage", at = "pcc", phase = "L1" }}',
            f'"{channels[1]}" = {{ quantity = "current", at = "pcc", phase = "L1", towards = "customer"{current} }}',
            '[[tests]]\nname = "test"\nprocedure = "emission"',
            *(f'[[tests.states]]\nname = "state{number}"\n{keys}' for number, keys in enumerate(states, 1)),
        ]
    )


def imported(folder, text):
    """The captures that importing this plan stores, without evaluating them."""
    plan = load_plan(save(folder / "plan.toml", [text]))
    out = Path(tempfile.mkdtemp(dir=folder))
    store_recordings(plan, Folder.create(out, plan.text, "import"), lambda _: None)
    return Catalogue(out).attempts[0].captures


def save_wav(path, values, rate, width=2):
    """Values from −1 to 1, by the standard library's writer."""
    counts = np.round(values.T * 2.0 ** (8 * width - 1)).astype("<i4", order="C")
    with wave.open(str(path), "wb") as file:
        file.setparams((len(values), width, rate, 0, "NONE", ""))
        file.writeframes(counts.view("u1").reshape(-1, 4)[:, :width].tobytes())
    return path


def save_cev(path, values, primary="YES", per_cycle=128, end="\r"):
    lines = [
        '"FID"',
        '"FID=SEL-351"',
        '"MONTH","DAY","YEAR","HOUR","MIN","SEC","MSEC"',
        "6,25,2021,19,13,57,500",
        '"FREQ","SAM/CYC_A","NUM_OF_CYC","PRIM_VAL","CTR_I","PTR_U"',
        f'50.00,{per_cycle},{values.shape[1] // per_cycle},"{primary}",40,100',
        '"U(kV)","I(A)","TRIG","OUT1 OUT2"',
        *(f'{u / 1000:.8f},{i:.6f},{">" if n == 64 else " "},"00"' for n, (u, i) in enumerate(values.T)),
        '"SETTINGS"',
    ]
    summed = [f'{line},"{sum(f"{line},".encode()):04X}"' for line in lines]
    return save(path, ["=>>CEV R", f"\x02{summed[0]}", *summed[1:], '"', "RID := RELAY", '"\x03'], end=end)


def save_isf(path, values, rate, unit="V", start=0.0):
    """One channel, as a Tektronix oscilloscope saves it."""
    step = np.abs(values).max() / 30000
    data = np.round(values / step).astype(">i2").tobytes()
    head = (
        f':WFMPRE:BYT_NR 2;BIT_NR 16;ENCDG BIN;BN_FMT RI;BYT_OR MSB;NR_PT {len(values)};PT_FMT Y;XUNIT "s";'
        f'XINCR {1 / rate};XZERO {start};PT_OFF 0;YUNIT "{unit}";YMULT {step};YOFF 0;YZERO 0;:CURVE #6{len(data):06d}'
    )
    path.write_bytes(head.encode() + data)
    return path


def save_matlab(path, variables, version="5"):
    if version != "7.3":
        savemat(path, variables, format="4" if version == "4" else "5", do_compression=version == "7")
        return path
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file.create_dataset(name, data=np.atleast_2d(value).T).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def harmonics(values, rate, orders, frequency=50.0):
    """Rms phasors over the first 0.2 s."""
    time = np.arange(round(0.2 * rate)) / rate
    turns = np.exp(-2j * np.pi * frequency * np.outer(time, orders))
    return np.sqrt(2) * values[..., : len(time)] @ turns / len(time)


def json_in(output):
    """What `inspect --json` printed, without the notes around it."""
    start = output.index('{"sample_rate"')
    return output[start : json.JSONDecoder().raw_decode(output, start)[1]]
