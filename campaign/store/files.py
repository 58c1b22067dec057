"""Writing a file so that a crash leaves either all of it or none."""

import ctypes
import errno
import hashlib
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

PARTIAL_SUFFIX = ".partial"
LOCKED_ATTEMPTS = 50
T = TypeVar("T")


def write_durably(path: Path, content: bytes | memoryview, *, replace: bool = False) -> None:
    """Return only when the content is on the disk under its final name."""
    if path.exists() and not replace:
        raise FileExistsError(f"{path} exists and is never overwritten")
    partial = path.with_name(f"{path.name}.{os.getpid()}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        despite_brief_locks(lambda: partial.replace(path))
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise
    sync_folder(path.parent)


def make_folder(path: Path) -> None:
    """Create it and its parents, so that they too outlast a power cut."""
    if not path.is_dir():
        if nearest_folder(path) != path.absolute().parent:
            make_folder(path.parent)
        path.mkdir(exist_ok=True)
        sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    if sys.platform != "win32":
        # Some network file systems refuse this for a folder.
        with suppress(OSError):
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def longest_path() -> int:
    """In the units of `path_length`."""
    if sys.platform == "win32":
        are_enabled = getattr(ctypes.WinDLL("ntdll"), "RtlAreLongPathsEnabled", lambda: 0)
        return 32_000 if are_enabled() & 0xFF else 259
    return os.pathconf("/", "PC_PATH_MAX") - 1


def path_length(path: str) -> int:
    return len(path.encode("utf-16-le", "surrogatepass")) // 2 if sys.platform == "win32" else len(os.fsencode(path))


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def despite_brief_locks(action: Callable[[], T]) -> T:
    """On Windows a virus scanner, a viewer or a sync client may hold a file for a moment."""
    for _ in range(LOCKED_ATTEMPTS - 1):
        with suppress(PermissionError):
            return action()
        time.sleep(0.1)
    return action()


def nearest_folder(path: Path) -> Path:
    """The path itself, or the closest of its parents that exists."""
    path = path.absolute()
    for folder in (path, *path.parents):
        if folder.exists():
            return folder
    raise FileNotFoundError(errno.ENOENT, f"there is no drive {path.anchor}")
