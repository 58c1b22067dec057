"""Whatever happens to a file, reading it gives finite samples or a message that names it."""

import os
import random
import shutil
from pathlib import Path

import numpy as np
import pytest

from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions, TableLayout
from campaign.recordings.formats.pqdif.trends import read_trends
from campaign.recordings.tables.reading import read_table
from testbed.pqdif import save_pqdif, trend_records, waveform_records
from testbed.recordings import (
    RATE,
    comtrade_parts,
    load,
    rows,
    save,
    save_cev,
    save_comtrade,
    save_isf,
    save_matlab,
    save_tdms,
    save_wav,
    save_workbook,
    signal,
)

pytestmark = pytest.mark.slow

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "60"))
TIME, VALUES = signal(24)
CHANNELS = (["U", "I"], ["V", "A"], VALUES, RATE)
TOKENS = [b",", b";", b"\n", b'"', b"\0", b"-", b"0", b"1e308", b"nan", b"9" * 30, b"\xff" * 4, b" ", b":", b"\t", b"e"]
LAYOUT = TableLayout(
    magnitude="{channel}", angle="{channel} angle", order_column="h", convention="cosine", relative_to="common"
)
LOG = TableLayout(magnitude="{channel} {order}", magnitudes="percent", fundamental="{channel} rms")
RECORD = Path(__file__).parents[2] / "fixtures/format-1/run/records/01-lvrt-reactor/001-normal-000001.h5"
VARIABLE = np.cumsum(np.linspace(1e-5, 1e-4, 24))
INSTEK = ["Source,CH1,", "Vertical Scale,1.0E+02,", "Sampling Period,1E-04,", "Waveform Data,"]
TABLES = {
    "table.csv": lambda path: read_table(path, ["U"], LAYOUT, ReadOptions()),
    "log.csv": lambda path: read_table(path, ["U"], LOG, ReadOptions()),
    "trends.pqd": lambda path: read_trends(path, ["U", "I"], 50),
}
OPENED = {"a.inf": "a_01.out", "a.dat": "a.cfg"}
"""Where the damaged file is the companion of another."""


def pscad(path):
    save(path.with_name("a_01.out"), ["Study", *rows(" {t:.8f} {kv:.5f}", count=24)])
    return save(path, ['PGB(1) Output Desc="U" Units="kV"'])


WRITERS = {
    "a.csv": lambda path: save(path, ["Date,2021/06/25", "Sample rate,6400", "t,U,I", "s,V,A", *rows(count=24)]),
    "dates.csv": lambda path: save(path, ["t;U", *rows("25.06.2021 10:00:{t:09.6f}+01:00;{u:.2f}", count=24)]),
    "a.lvm": lambda path: save(
        path, ["LabVIEW Measurement", *["X0\t0", "Delta_X\t0.001", "X_Value\tU", *rows("\t{u:.2f}", count=9)] * 2]
    ),
    "ascii.cff": lambda path: save_comtrade(path, *comtrade_parts(*CHANNELS, "ASCII", 2013)),
    "stamps.cff": lambda path: save_comtrade(path, *comtrade_parts(*CHANNELS, "FLOAT32", 2013, stamps=TIME * 1e6)),
    "a.cfg": lambda path: save_comtrade(path, *comtrade_parts(*CHANNELS, ratio=20)),
    "a.tdms": lambda path: save_tdms(path, *CHANNELS),
    "a.xlsx": lambda path: save_workbook(path, Data=[["t", "U", "I"], *zip(TIME, *VALUES, strict=True)]),
    "table.csv": lambda path: save(path, ["h,U,U angle", *(f"{h},{230 / h:.2f},{10 * h}" for h in range(1, 9))]),
    "log.csv": lambda path: save(path, ["Date;U rms;U 2;U 5", *(f"1.2.2021 10:0{n};230,1;0,1;3,2" for n in range(6))]),
    "a.dat": lambda path: save_comtrade(path.with_suffix(".cfg"), *comtrade_parts(*CHANNELS)).with_suffix(".dat"),
    "a.inf": pscad,
    "instek.csv": lambda path: save(path, [*INSTEK, *rows("{u:.0f},", count=24)]),
    "units.csv": lambda path: save(path, ["t,U", *rows("{ms:.5f} ms,{u:.2f}V", count=24)]),
    "steps.txt": lambda path: save(path, ["time v(a)", *(f"{t:.9e} {np.sin(314 * t):.6f}" for t in VARIABLE)]),
    "a.cev": lambda path: save_cev(path, VALUES, per_cycle=8),
    "a.pqd": lambda path: save_pqdif(path, waveform_records(VALUES, RATE)),
    "packed.pqd": lambda path: save_pqdif(path, waveform_records(VALUES, RATE), packed=True),
    "trends.pqd": lambda path: save_pqdif(path, trend_records()),
    "a.wav": lambda path: save_wav(path, VALUES / 400, int(RATE)),
    "a.isf": lambda path: save_isf(path, VALUES[0], RATE),
    "a.mat": lambda path: save_matlab(path, {"t": TIME, "x": {"U": VALUES[0]}}),
    "hdf5.mat": lambda path: save_matlab(path, {"fs": RATE, "x": VALUES}, "7.3"),
    "a.h5": lambda path: shutil.copyfile(RECORD, path),
}


def mutated(data, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        new = rng.choice([rng.choice(TOKENS), rng.randbytes(1), b"", data[max(at - 40, 0) : at]])
        data = data[:at] + new + data[at + rng.choice([0, 1, len(new), len(new), 30, len(data)]) :]
    return data


@pytest.mark.parametrize("name", WRITERS)
def test_damaged_files_never_crash(name, tmp_path):
    path = WRITERS[name](tmp_path / name)
    original, rng, messages = path.read_bytes(), random.Random(name), []
    for _ in range(ROUNDS // 10 if name == "a.mat" else ROUNDS):  # each starts a process
        path.write_bytes(mutated(original, rng))
        try:
            if name in TABLES:
                assert not np.isinf(TABLES[name](path).numbers).any()
            else:
                _, span, values = load(tmp_path / OPENED.get(name, name))
                assert np.isfinite(values).all()
                assert 0 < span.rate < np.inf
        except InputError as error:
            messages.append(str(error))
    assert messages
    assert all(str(tmp_path) in message for message in messages)
