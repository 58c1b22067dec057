"""Whether a file can be read at all, in words for the user."""

from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

from campaign.errors import InputError

_REFUSED = {
    bytes.fromhex("d0cf11e0a1b11ae1"): "this is an old or encrypted Excel workbook. Save it as .xlsx or CSV.",
    b"TDSh": "this is only the index of a TDMS file. Give the .tdms file.",
    b"\x1f\x8b": "this is a gzip archive. Unpack it first.",
}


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
