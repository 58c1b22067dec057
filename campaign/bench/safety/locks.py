"""One command at a time on each instrument and in each folder. The system frees a lock when its process dies."""

import hashlib
import json
import os
import signal
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from campaign.errors import CampaignError

BEAT_SECONDS = 0.25
FROZEN_SECONDS = 3.0
HANDOVER_SECONDS = 0.5
"""A lock that is changing hands has no card for a moment."""
DYING_SECONDS = 3.0
GUARD_SECONDS = 60.0


@dataclass(frozen=True)
class Claim:
    """Who wants an instrument."""

    who: str
    to_make_safe: bool = False
    """It ends a frozen holder, and does without a lock that cannot be created, as on a full disk."""
    by_guard: bool = False


@dataclass(frozen=True)
class _Card:
    """Lies beside a lock and names its holder, who touches it several times a second."""

    who: str
    pid: int
    by_guard: bool
    touched: int


@contextmanager
def exclusively(
    resources: Iterable[str], claim: Claim | None = None, say: Callable[[str], None] = lambda _: None
) -> Iterator[None]:
    with ExitStack() as stack:
        for resource in sorted(set(resources)):
            name = f"harmonic-campaign-{hashlib.sha256(resource.lower().encode()).hexdigest()[:16]}.lock"
            lock = FileLock(Path(tempfile.gettempdir()) / name, mode=0o666)
            card = Path(lock.lock_file).with_suffix(".holder")
            with suppress(*(OSError,) if claim and claim.to_make_safe else ()):
                _acquire(lock, card, resource, claim, say)
                stack.callback(lock.release)
                if claim:
                    stack.enter_context(_showing(card, claim))
        yield


def end_process(pid: int) -> bool:
    """At once, so that it can never send another command. On Windows, SIGTERM is that."""
    with suppress(OSError):
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        return True
    return False


def _acquire(lock: BaseFileLock, path: Path, resource: str, claim: Claim | None, say: Callable[[str], None]) -> None:
    if _comes_free(lock, HANDOVER_SECONDS):
        return
    card = _read(path)
    if claim and claim.to_make_safe:
        if _comes_free(lock, FROZEN_SECONDS):
            return
        if card and card == _read(path):
            say(f"Taking over from {card.who} (process {card.pid}), which is frozen. It is ended first.")
            ended = end_process(card.pid)
            # A process that is ended while a disk holds it keeps its locks, but can no longer command.
            if _comes_free(lock, DYING_SECONDS) or (ended and card == _read(path)):
                return
        card = _read(path)
    if card and card.by_guard:
        say(f"Waiting for {card.who}, which is taking the bench to its safe state.")
        if _comes_free(lock, GUARD_SECONDS):
            return
    holder = f": {card.who} (process {card.pid})" if card else ""
    raise CampaignError(
        f"Another run is using {resource}{holder}. Wait for it, or stop it with Ctrl-C, which leaves the bench safe."
    )


def _comes_free(lock: BaseFileLock, seconds: float) -> bool:
    try:
        lock.acquire(timeout=seconds, poll_interval=0.01)
    except Timeout:
        return False
    return True


def _read(path: Path) -> _Card | None:
    try:
        return _Card(**json.loads(path.read_bytes()), touched=path.stat().st_mtime_ns)
    except (OSError, ValueError, TypeError):
        return None


@contextmanager
def _showing(card: Path, claim: Claim) -> Iterator[None]:
    released = threading.Event()

    def beat() -> None:
        while not released.wait(BEAT_SECONDS):
            with suppress(OSError):
                os.utime(card)

    with suppress(OSError):
        card.unlink(missing_ok=True)  # On a full disk, no card is better than one that names another process.
        card.write_text(json.dumps({"who": claim.who, "pid": os.getpid(), "by_guard": claim.by_guard}), "ascii")
    threading.Thread(target=beat, name="lock", daemon=True).start()
    try:
        yield
    finally:
        released.set()
        with suppress(OSError):
            card.unlink()
