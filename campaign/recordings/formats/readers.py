"""Opens a recording in whichever format it has."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions
from campaign.plan.plugins import installed, load_plugin
from campaign.recordings.access import reading
from campaign.recordings.formats import sel
from campaign.recordings.formats.comtrade import SECTION, open_comtrade
from campaign.recordings.formats.hdf5 import open_hdf5
from campaign.recordings.formats.loggers import open_dewesoft, open_mdf
from campaign.recordings.formats.matlab import open_matlab
from campaign.recordings.formats.oscilloscopes import is_scope_file, open_scope
from campaign.recordings.formats.pqdif.records import SIGNATURE
from campaign.recordings.formats.pqdif.waveforms import open_pqdif
from campaign.recordings.formats.wav import open_wav
from campaign.recordings.recording import RATES, Recording, companion, readable, with_given_rate
from campaign.recordings.series import from_series, joined
from campaign.recordings.text.delimited import open_delimited


@contextmanager
def open_recording(
    files: Path | Sequence[Path], sample_rate: float | None = None, options: ReadOptions | None = None
) -> Iterator[Recording]:
    """Several files are the channels of one capture."""
    paths = [files] if isinstance(files, Path) else files
    if sample_rate is not None and not RATES[0] < sample_rate < RATES[1]:
        raise InputError(f"{paths[0]}: {sample_rate:g} is no possible sample rate. Give it in samples per second.")
    with ExitStack() as stack:
        parts = []
        for path in paths:
            if paths.count(path) > 1:
                raise InputError(f"{path}: it is named twice. Name each channel's file once.")
            with reading(path) as start:
                parts.append(_open(_File(path, start, sample_rate, options or ReadOptions(), stack)))
        yield joined(parts) if len(parts) > 1 else parts[0]


@dataclass(frozen=True)
class _File:
    path: Path
    start: bytes
    sample_rate: float | None
    options: ReadOptions
    stack: ExitStack


@dataclass(frozen=True)
class _Reader:
    signs: tuple[bytes | str, ...]
    """The first bytes and the extensions by which it knows a file. Without any, it is offered every file."""
    open: Callable[[_File], Recording | None]
    """None leaves the file to the next reader."""
    applies_rate: bool = False
    """Whether it takes the user's sample rate itself, since its format may state none."""

    def knows(self, file: _File) -> bool:
        marks = tuple(sign for sign in self.signs if isinstance(sign, bytes))
        return not self.signs or file.start.startswith(marks) or file.path.suffix.lower() in self.signs


def _open(file: _File) -> Recording:
    """Users' own readers come first. What no reader takes is read as text."""
    for reader in (*(_Reader((f".{name}",), _by_plugin) for name in installed("readers")), *_BUILT_IN):
        if reader.knows(file) and (recording := reader.open(file)):
            return recording if reader.applies_rate else with_given_rate(recording, file.sample_rate)
    if file.start.lstrip().startswith(b"PGB("):
        raise InputError(f"{file.path}: this only describes PSCAD's channels. Give the .out files beside it.")
    return open_delimited(file.path, file.sample_rate, file.options, file.stack)


def _by_plugin(file: _File) -> Recording | None:
    extension = file.path.suffix.lower()
    with readable(file.path, extension):
        series = load_plugin("readers", extension[1:])(file.path)
        return from_series(file.path, extension, list(series)) if series else None


def _tdms(file: _File) -> Recording:
    from campaign.recordings.formats.tdms import open_tdms

    return open_tdms(file.path, file.sample_rate, file.options, file.stack)


def _comtrade(file: _File) -> Recording | None:
    suffix = file.path.suffix.lower()
    config = companion(file.path, ".cfg") if suffix in (".dat", ".hdr", ".inf") else None
    config = file.path if suffix in (".cfg", ".cff") or SECTION.search(file.start) else config
    return open_comtrade(config, file.sample_rate, file.options, file.stack) if config else None


_BUILT_IN = (
    _Reader((SIGNATURE,), lambda f: open_pqdif(f.path, f.options)),
    _Reader((b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC"), lambda f: open_wav(f.path, f.start, f.stack)),
    _Reader((b"\x89HDF",), lambda f: open_hdf5(f.path, f.stack)),
    _Reader((b"MDF     ", b"UnFinMF "), lambda f: open_mdf(f.path, f.options, f.stack)),
    _Reader((".d7d", ".d7z", ".dxd", ".dxz"), lambda f: open_dewesoft(f.path, f.stack)),
    _Reader((), lambda f: sel.open_cev(f.path) if f.path.suffix.lower() == ".cev" or sel.MARK.match(f.start) else None),
    _Reader((b"TDSm",), _tdms, applies_rate=True),
    _Reader((b"MATLAB", ".mat"), lambda f: open_matlab(f.path, f.sample_rate, f.options, f.stack), applies_rate=True),
    _Reader((), _comtrade, applies_rate=True),
    _Reader((), lambda f: open_scope(f.path) if is_scope_file(f.path, f.start) else None),
)
