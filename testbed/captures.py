"""Stored captures of given samples, with records of any length."""

import hashlib
from datetime import UTC, datetime

import numpy as np

from campaign.evaluation.capture import Capture
from campaign.evaluation.extraction import Extractor
from campaign.plan.loading import load_plan
from campaign.store.capture import Column, Header, PhasorTable, Record, StoredCapture, Stretch
from campaign.store.records import Place, encode_record

COLUMNS = (Column("U", "V"), Column("I", "A"))
VOLTAGE = 'U = { quantity = "voltage", at = "pcc", phase = "L1" }'
CURRENT = 'I = { quantity = "current", at = "pcc", phase = "L1", towards = "utility" }'


def plan_of(folder, channels=(VOLTAGE, CURRENT), more=""):
    lines = ["[site]", "frequency = 50", "voltage = 230", "[channels]", *channels, more]
    test = ["[[tests]]", 'name = "test"', 'procedure = "passive"', 'states = [{ name = "normal" }]']
    (folder / "plan.toml").write_text("\n".join([*lines, *test]), encoding="utf-8")
    return load_plan(folder / "plan.toml")


def store(folder, stretches, rate, length=10**9, columns=COLUMNS):
    """`stretches` maps seconds from the start to samples, or to a table of phasors if the rate is 0."""
    started = datetime(2026, 1, 1, tzinfo=UTC)
    header = Header(
        "test", 1, 1, "normal", "", started, False, columns, rate, {}, kind="samples" if rate else "phasors"
    )
    folder.mkdir(exist_ok=True)

    def record(number, offset, first, content):
        count = len(content.time) if isinstance(content, PhasorTable) else content.shape[1]
        encoded = encode_record(header, Place(number, offset, first, count), {}, content)
        path = folder / f"{number}-{first}.h5"
        path.write_bytes(encoded)
        return Record(path, hashlib.sha256(encoded).hexdigest(), first, count)

    def parts(content):
        if not rate:
            return [(0, content)]
        return [(k, np.asarray(content[:, k : k + length], np.float32)) for k in range(0, content.shape[1], length)]

    return StoredCapture(
        header,
        tuple(
            Stretch(offset, tuple(record(number, offset, *part) for part in parts(content)))
            for number, (offset, content) in enumerate(stretches.items())
        ),
    )


def windows_of(stored, plan, cache=None, **options):
    with Extractor(cache, **options) as extractor:
        return Capture(stored, plan, extractor).windows()


def assert_identical(ours, theirs):
    for name in ("values", "noise", "time", "frequency", "flags"):
        np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name), err_msg=name)
