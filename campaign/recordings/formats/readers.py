"""Opens a recording in whichever format it has."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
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
                parts.append(_open(path, start, sample_rate, options or ReadOptions(), stack))
        yield joined(parts) if len(parts) > 1 else parts[0]


def _open(path: Path, start: bytes, sample_rate: float | None, options: ReadOptions, stack: ExitStack) -> Recording:
    """The format is known by the content first, and then by the extension. A user's own reader comes before both."""
    suffix = path.suffix.lower()
    if own := _by_plugin(path, suffix[1:]) or _self_timed(path, start, options, stack):
        return with_given_rate(own, sample_rate)
    if start.startswith(b"TDSm"):
        from campaign.recordings.formats.tdms import open_tdms

        return open_tdms(path, sample_rate, options, stack)
    if start.startswith(b"MATLAB") or suffix == ".mat":
        return open_matlab(path, sample_rate, options, stack)
    if suffix in (".cfg", ".cff") or SECTION.search(start):
        return open_comtrade(path, sample_rate, options, stack)
    if suffix in (".dat", ".hdr", ".inf") and (config := companion(path, ".cfg")):
        return open_comtrade(config, sample_rate, options, stack)
    if start.lstrip().startswith(b"PGB("):
        raise InputError(f"{path}: this only describes PSCAD's channels. Give the .out files beside it.")
    if is_scope_file(path, start):
        return with_given_rate(open_scope(path), sample_rate)
    return open_delimited(path, sample_rate, options, stack)


def _self_timed(path: Path, start: bytes, options: ReadOptions, stack: ExitStack) -> Recording | None:
    """The formats that always state their rate."""
    if start.startswith(SIGNATURE):
        return open_pqdif(path, options)
    if start.startswith((b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC")):
        return open_wav(path, start, stack)
    if start.startswith(b"\x89HDF"):
        return open_hdf5(path, stack)
    if start.startswith((b"MDF     ", b"UnFinMF ")):
        return open_mdf(path, options, stack)
    if path.suffix.lower() in (".d7d", ".d7z", ".dxd", ".dxz"):
        return open_dewesoft(path, stack)
    return sel.open_cev(path) if path.suffix.lower() == ".cev" or sel.MARK.match(start) else None


def _by_plugin(path: Path, extension: str) -> Recording | None:
    if extension not in installed("readers"):
        return None
    with readable(path, f".{extension}"):
        series = load_plugin("readers", extension)(path)
        return from_series(path, f".{extension}", list(series)) if series else None
