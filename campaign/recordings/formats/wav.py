"""WAV and FLAC files of sound cards and recorders, through soundfile."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.errors import InputError
from campaign.recordings.recording import Recording, Segment, Signal, readable

_UNKNOWN_SIZES = (0, 0xFFFFFFFF)


def open_wav(path: Path, start: bytes, stack: ExitStack) -> Recording:
    import soundfile

    # libsndfile would read a cut-off file as if it were a short recording.
    size = int.from_bytes(start[4:8], "little")
    if start.startswith(b"RIFF") and size not in _UNKNOWN_SIZES and size > path.stat().st_size:
        raise InputError(f"{path}: the WAV file is cut off, before the {size:,} bytes it announces. Copy it again.")
    with readable(path, "WAV"):
        sound = stack.enter_context(soundfile.SoundFile(path))
    if not sound.subtype.startswith(("PCM", "FLOAT", "DOUBLE")):
        raise InputError(f"{path}: {sound.subtype_info} is a lossy coding that adds harmonics. Record as PCM.")
    if sound.frames < 2:
        raise InputError(f"{path}: the WAV file holds no samples, or was not closed. Record or copy it again.")

    def read(first: int, count: int, rows: Sequence[int]) -> RealArray:
        with readable(path, "WAV"):
            sound.seek(first)
            return np.asarray(sound.read(count).reshape(count, sound.channels).T[list(rows)])

    return Recording(
        path=path,
        format=f"{sound.format} {sound.subtype}",
        signals=tuple(Signal(f"channel {number + 1}", "") for number in range(sound.channels)),
        segments=(Segment(0, sound.frames, float(sound.samplerate)),),
        read=read,
        place=lambda sample: f"sample {sample + 1}",
        rate_source="the file's header",
        notes=("Its values count from -1 to 1. A channel's 'scale' must give the volts or amperes of full scale.",),
    )
