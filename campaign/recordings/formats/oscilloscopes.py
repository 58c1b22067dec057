"""Oscilloscopes' binary files, through RigolWFM."""

import io
import re
import struct
from contextlib import redirect_stderr
from pathlib import Path

from campaign.errors import InputError
from campaign.recordings.recording import Recording, readable, require_size
from campaign.recordings.series import Series, from_series

MAX_BYTES = 256 << 20
"""The library loads a file whole, and needs some 30 bytes for each sample."""
_SUFFIXES = (".wfm", ".bin", ".trc", ".isf")
_EXPORT = "Save a single capture, or export it as CSV."


def is_scope_file(path: Path, start: bytes) -> bool:
    return path.suffix.lower() in _SUFFIXES or b"$PublicInfo" in start


def open_scope(path: Path) -> Recording:
    from RigolWFM.wfm import Wfm

    require_size(path, MAX_BYTES)
    with readable(path, "oscilloscope"), redirect_stderr(io.StringIO()):
        capture = Wfm.from_file(str(path))
        with path.open("rb") as file:
            head = file.read(8192)
        if capture.parser_name == "wfm1000z":
            raise InputError(
                f"{path}: the volts in a Rigol DS1000Z's .wfm file cannot be worked out reliably; they come out up to "
                "14 % wrong. Save the capture as CSV."
            )
        if capture.frame_count > 1 or (capture.parser_name == "lecroy_trc" and _lecroy_segments(head) > 1):
            raise InputError(f"{path}: it holds a sequence of captures with pauses between them. {_EXPORT}")
        unit = _stated_unit(capture.parser_name, head)
        series = [
            Series(
                re.sub(r"^CH ", "CH", channel.name),
                {"v": "V", "a": "A", "w": "W"}.get(channel.unit.name, "") if unit is None else unit,
                channel.volts,
                1 / channel.seconds_per_point,
                float(channel.times[0]),
            )
            for channel in capture.channels
            if channel.volts is not None and len(channel.volts)
        ]
    return from_series(path, f"oscilloscope file, {capture.header_name}", series)


def _lecroy_segments(head: bytes) -> int:
    start = head.index(b"WAVEDESC")
    return int(struct.unpack_from("<i" if head[start + 34] else ">i", head, start + 144)[0])


def _stated_unit(parser: str, head: bytes) -> str | None:
    """For the formats that the library always takes to be in volts, though a current probe makes them amperes."""
    if parser == "tek_isf":
        match = re.search(rb'YUNI?T? +"([^"]*)"', head)
        return match[1].decode("latin-1") if match else ""
    if parser == "lecroy_trc" and b"LECROY_2" in head:
        start = head.index(b"WAVEDESC") + 196
    elif parser == "tek_wfm" and b"WFM#" in head[:10]:
        start = 186 if b"WFM#001" in head[:10] else 188
    else:
        return "" if parser.startswith(("lecroy", "tek", "yokogawa", "rohde")) else None
    return head[start : start + 20].partition(b"\0")[0].decode("latin-1")
