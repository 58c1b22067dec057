"""The physical layer: a chain of records, each a tree of tagged values."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from campaign.errors import InputError

SIGNATURE = bytes.fromhex("4014114a9fe4cf119900505144494600")
MAX_RECORD = 256 << 20
MAX_DEPTH = 16
TIME = np.dtype([("day", "<u4"), ("second", "<f8")])
_HEADER = struct.Struct("<16sI12xIII20x")
"""Without the checksum, on which writers disagree. A compressed record has another, which zlib checks."""
_ENTRY = struct.Struct("<I12xBBBxII")
_COLLECTION, _SCALAR, _VECTOR = 1, 2, 3
_TYPES: dict[int, Any] = {
    **{1: "u1", 2: "<u2", 3: "<u4", 10: "S1", 11: "<u2", 20: "i1", 21: "<i2", 22: "<i4", 30: "u1", 31: "<u2"},
    **{32: "<u4", 40: "<f4", 41: "<f8", 50: TIME, 60: "<u4"},
}
_COMPRESSION_STYLE, _COMPRESSION_ALGORITHM = 0x8973861B, 0x8973861C
_BY_RECORD, _ZLIB = 2, 1


@dataclass(frozen=True)
class Collection:
    """A tag, like any other GUID, is known by its first 32 bits: they differ among all that the standard lists."""

    entries: list[tuple[int, Any]]

    def get(self, tag: int, default: Any = None) -> Any:
        return next((value for key, value in self.entries if key == tag), default)

    def members(self, tag: int) -> list["Collection"]:
        return [value for _, value in self.get(tag, Collection([])).entries if isinstance(value, Collection)]


def read_records(file: BinaryIO, path: Path) -> Iterator[tuple[int, Collection]]:
    """Each record's type and content, one in memory at a time."""
    position, is_packed = 0, False
    while True:
        try:
            kind, body, following = _stored(file, position)
            content = _Body(_unpacked(body) if is_packed else body).collection(0, 0)
        except (ValueError, struct.error, zlib.error) as error:
            raise InputError(
                f"{path}, byte {position}: this PQDIF record is damaged or cut off ({error}). Copy or export it again."
            ) from None
        if not position and (style := content.get(_COMPRESSION_STYLE)):
            is_packed = True
            if (style, content.get(_COMPRESSION_ALGORITHM)) != (_BY_RECORD, _ZLIB):
                raise InputError(f"{path}: its compression is obsolete. Export it with zlib by record, or with none.")
        yield kind, content
        if not (position := following):
            return


def _stored(file: BinaryIO, position: int) -> tuple[int, bytes, int]:
    file.seek(position)
    signature, kind, header_size, size, following = _HEADER.unpack(file.read(_HEADER.size))
    if signature != SIGNATURE or 0 < following <= position:
        raise ValueError("its header is wrong")
    if size > MAX_RECORD:
        raise ValueError(f"it exceeds the limit of {MAX_RECORD >> 20} MB")
    file.seek(position + header_size)
    body = file.read(size)
    if len(body) < size:
        raise ValueError("the file ends within it")
    return kind, body, following


def _unpacked(body: bytes) -> bytes:
    stream = zlib.decompressobj()
    unpacked = stream.decompress(body, MAX_RECORD)
    if not stream.eof:
        raise ValueError(f"it is incomplete, or exceeds the limit of {MAX_RECORD >> 20} MB")
    return unpacked


class _Body:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._entries_left = len(data) // _ENTRY.size

    def collection(self, offset: int, depth: int) -> Collection:
        (count,) = struct.unpack_from("<I", self._data, offset)
        # Links that lead to the same collection again would multiply the work.
        self._entries_left -= count
        if depth > MAX_DEPTH or self._entries_left < 0:
            raise ValueError(f"it has more entries than room, or over {MAX_DEPTH} levels")
        return Collection([self._entry(offset + 4 + index * _ENTRY.size, depth) for index in range(count)])

    def _entry(self, offset: int, depth: int) -> tuple[int, Any]:
        tag, kind, value_type, is_embedded, link, _ = _ENTRY.unpack_from(self._data, offset)
        if kind == _COLLECTION:
            return tag, self.collection(link, depth + 1)
        if value_type not in _TYPES or kind not in (_SCALAR, _VECTOR):
            return tag, None
        start = offset + _ENTRY.size - 8 if is_embedded else link
        if kind == _SCALAR:
            return tag, np.frombuffer(self._data, _TYPES[value_type], 1, start)[0].item()
        (count,) = struct.unpack_from("<I", self._data, start)
        return tag, np.frombuffer(self._data, _TYPES[value_type], count, start + 4)
