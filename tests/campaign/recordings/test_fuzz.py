"""Whatever happens to a file, reading it gives finite samples or a message that names it."""

import os
import random

import numpy as np
import pytest

from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions, TableLayout
from campaign.recordings.table import read_table
from tests.support.recordings import (
    RATE,
    comtrade_parts,
    load,
    rows,
    save,
    save_comtrade,
    save_tdms,
    save_workbook,
    signal,
)

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "60"))
TIME, VALUES = signal(24)
CHANNELS = (["U", "I"], ["V", "A"], VALUES, RATE)
TOKENS = [b",", b";", b"\n", b'"', b"\0", b"-", b"0", b"1e308", b"nan", b"9" * 30, b"\xff" * 4, b" ", b":", b"\t", b"e"]
LAYOUT = TableLayout(
    magnitude="{channel}", angle="{channel} angle", order_column="h", convention="cosine", relative_to="common"
)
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
    for _ in range(ROUNDS):
        path.write_bytes(mutated(original, rng))
        try:
            if name == "table.csv":
                assert not np.isinf(read_table(path, ["U"], LAYOUT, ReadOptions()).numbers).any()
            else:
                _, span, values = load(path)
                assert np.isfinite(values).all()
                assert 0 < span.rate < np.inf
        except InputError as error:
            messages.append(str(error))
    assert messages
    assert all(str(tmp_path) in message for message in messages)
