"""Writes PQDIF files. It shares no code with the reader."""

import struct
import zlib
from uuid import UUID

import numpy as np

TAGS = {
    **{"style": 0x8973861B, "algorithm": 0x8973861C, "source_type": 0xB48D8581, "definitions": 0xB48D858D},
    **{"index": 0xB48D858F, "name": 0xB48D8590, "phase": 0xB48D8591, "kind": 0xB48D8592, "quantity": 0xC690E872},
    **{"series_definitions": 0xB48D8598, "unit": 0xB48D859B, "value_type": 0xB48D859C, "storage": 0xB48D85A1},
    **{"characteristic": 0x3D786F9E, "use_transducer": 0x62F28181, "settings": 0x62F28182, "system": 0x62F2818A},
    **{"monitor": 0x62F2818B, "start": 0x3D786F8C, "channels": 0x3D786F91, "series": 0x3D786F93, "order": 0xF90DE218},
    **{"scale": 0x3D786F96, "offset": 0x3D786F97, "values": 0x3D786F99, "lender": 0x8973861F, "lent": 0x89738620},
}
CONTAINER, SOURCE, SETTINGS, OBSERVATION = 0x89738606, 0x89738619, 0xB48D858C, 0x8973861A
WAVEFORM, LOG, TIME, VALUE, AVERAGE = 0x67F6AF80, 0x67F6AF82, 0xC690E862, 0x67F6AF97, 0x67F6AF9A
RMS, GROUPS = 0xA6B31AE5, 0x53BE6BA8
VOLTS, AMPERES, PERCENT = 6, 7, 19
NOON = (44372, 43200.0)
"""Of 25 June 2021."""


def _guid(first):
    return UUID(fields=(first, 0xF5F5, 0x11CF, 0x9D, 0x89, 0x0080C72E70A3)).bytes_le


def _collection(content, offset):
    entries = [(TAGS[key], v) for key, v in content.items()] if isinstance(content, dict) else [(1, v) for v in content]
    head, tail = struct.pack("<I", len(entries)), b""
    for tag, value in entries:
        link = offset + 4 + 28 * len(entries) + len(tail)
        if isinstance(value, float) or (isinstance(value, int) and value < 1000):
            head += _guid(tag) + struct.pack(
                *(("<3Bxd", 2, 41) if isinstance(value, float) else ("<3BxI4x", 2, 32)), 1, value
            )
            continue
        if isinstance(value, dict | list):
            kind, data = (1, 0), _collection(value, link)
        elif isinstance(value, int):
            kind, data = (2, 60), _guid(value)
        elif isinstance(value, tuple):
            kind, data = (2, 50), struct.pack("<Id", *value)
        elif isinstance(value, str):
            kind, data = (3, 10), struct.pack("<I", len(value) + 1) + value.encode() + b"\0"
        else:
            kind, data = (
                (3, {"int16": 21, "float64": 41}[value.dtype.name]),
                struct.pack("<I", len(value)) + value.tobytes(),
            )
        head += _guid(tag) + struct.pack("<2B2xII", *kind, link, len(data))
        tail += data
    return head + tail


def save_pqdif(path, records, packed=False):
    data = b""
    records = [(CONTAINER, {"style": 2 * packed, "algorithm": int(packed)}), *records]
    for number, (kind, content) in enumerate(records, 1):
        body = zlib.compress(_collection(content, 0)) if packed and data else _collection(content, 0)
        following = len(data) + 64 + len(body) if number < len(records) else 0
        data += UUID("4a111440-e49f-11cf-9900-505144494600").bytes_le + _guid(kind)
        data += struct.pack("<4I16x", 64, len(body), following, zlib.adler32(body)) + body
    path.write_bytes(data)
    return path


def _definition(name, quantity, kind, time_storage, **values):
    series = [{"value_type": TIME, "unit": 2, "storage": time_storage}, values]
    return {"name": name, "quantity": quantity, "phase": 1, "kind": kind, "series_definitions": series}


def waveform_records(values, rate, source_type=0xE6B51730):
    """Scaled counts. The current is stored behind a 200:5 transformer, and borrows the voltage's times."""
    definitions = [
        _definition(name, quantity, WAVEFORM, 4, value_type=VALUE, unit=unit, storage=3)
        for name, quantity, unit in (("U", 1, VOLTS), ("I", 2, AMPERES))
    ]
    times = [{"values": np.array([1, values.shape[1], 1 / rate])}, {"lender": 0, "lent": 0}]
    stored = [
        {"values": np.round((row - scale) / scale).astype("<i2"), "scale": scale, "offset": scale}
        for row, scale in ((values[0], 0.02), (values[1] / 40, 2e-5))
    ]
    channels = [{"index": index, "series": [times[index], stored[index]]} for index in (0, 1)]
    return [
        (SOURCE, {"source_type": source_type, "definitions": definitions}),
        (SETTINGS, {"use_transducer": 1, "settings": [{"index": 1, "system": 200.0, "monitor": 5.0}]}),
        (OBSERVATION, {"start": NOON, "channels": channels}),
    ]


def trend_records():
    """Two days of three 10 min values. U has 230 V with 3, 4 and 5 % of order 5; I has 10 A with 2 A of order 7."""
    definitions = [
        _definition(name, quantity, LOG, 1, value_type=AVERAGE, unit=unit, storage=1, characteristic=characteristic)
        for name, quantity, unit, characteristic in (
            ("U rms", 1, VOLTS, RMS),
            ("U", 1, PERCENT, GROUPS),
            ("I", 2, AMPERES, GROUPS),
        )
    ]
    fifth = np.array([3.0, 4.0, 5.0])
    logs = [(0, None, 230 * np.hypot(1, fifth / 100)), (1, 5, fifth), (2, 1, np.full(3, 10.0)), (2, 7, np.full(3, 2.0))]
    channels = [
        {"index": index, "series": [{"values": np.arange(3) * 600.0}, {"values": values}]}
        | ({"order": order} if order else {})
        for index, order, values in logs
    ]
    days = [(OBSERVATION, {"start": (NOON[0] + day, NOON[1]), "channels": channels}) for day in (0, 1)]
    return [(SOURCE, {"definitions": definitions}), *days]
