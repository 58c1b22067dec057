"""Opens a recording in whichever format it has."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from difflib import get_close_matches
from pathlib import Path

from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions
from campaign.recordings.comtrade import SECTION, companion, open_comtrade
from campaign.recordings.recording import RATES, Recording
from campaign.recordings.text.delimited import open_delimited

_EXPORT = "Export the waveforms as COMTRADE or CSV with the instrument's software"
_REFUSED = {
    bytes.fromhex("4014114a9fe4cf11"): f"PQDIF cannot be read. {_EXPORT}, or with a PQDIF viewer such as PQDiffractor.",
    bytes.fromhex("d0cf11e0a1b11ae1"): "this is an old or encrypted Excel workbook. Save it as .xlsx or CSV.",
    b"TDSh": "this is only the index of a TDMS file. Give the .tdms file.",
    b"\x1f\x8b": "this is a gzip archive. Unpack it first.",
    b"\x89HDF": f"HDF5 cannot be imported. {_EXPORT}; for a campaign's own records use 'campaign replay'.",
    b"MATLAB": "MATLAB files cannot be read. Save the samples as CSV, with writetable.",
}


@contextmanager
def open_recording(
    path: Path, sample_rate: float | None = None, options: ReadOptions | None = None
) -> Iterator[Recording]:
    """The format is known by the content first, and then by the extension."""
    if sample_rate is not None and not RATES[0] < sample_rate < RATES[1]:
        raise InputError(f"{path}: {sample_rate:g} is no possible sample rate. Give it in samples per second.")
    with ExitStack() as stack:
        with reading(path) as start:
            recording = _open(path, start, sample_rate, options or ReadOptions(), stack)
        yield recording


@contextmanager
def reading(path: Path) -> Iterator[bytes]:
    """Gives the file's first bytes if it may be readable, and words the system's errors for the user."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: {_why_absent(path)}")
        with path.open("rb") as file:
            start = file.read(256)
        if not start:
            raise InputError(f"{path}: the file is empty. Copy or export it again.")
        for mark, advice in _REFUSED.items():
            if start.startswith(mark):
                raise InputError(f"{path}: {advice}")
        yield start
    except OSError as error:
        raise InputError(
            f"{error.filename or path}: cannot be read ({error.strerror}). Close it in other programs, and check "
            "the permissions and the drive."
        ) from None


def _why_absent(path: Path) -> str:
    if path.exists():
        return "this is not a file. Name the recording itself."
    names = {file.name.lower(): file.name for file in path.parent.iterdir()} if path.parent.is_dir() else {}
    close = get_close_matches(path.name.lower(), names, n=1)
    hint = f"Did you mean '{names[close[0]]}'?" if close else "Check the name; in a plan it is relative to the plan."
    return f"there is no such file. {hint}"


def _open(path: Path, start: bytes, sample_rate: float | None, options: ReadOptions, stack: ExitStack) -> Recording:
    if start.startswith(b"TDSm"):
        from campaign.recordings.tdms import open_tdms

        return open_tdms(path, sample_rate, options, stack)
    suffix = path.suffix.lower()
    if suffix in (".cfg", ".cff") or SECTION.search(start):
        return open_comtrade(path, sample_rate, options, stack)
    if suffix in (".dat", ".hdr", ".inf") and (config := companion(path, ".cfg")):
        return open_comtrade(config, sample_rate, options, stack)
    return open_delimited(path, sample_rate, options, stack)
