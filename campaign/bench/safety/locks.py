"""One command at a time on each instrument and in each folder. The system frees a lock when its process dies."""

import hashlib
import json
import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from campaign.bench.safety.addresses import lock_names
from campaign.errors import CampaignError
from campaign.store.worker import Worker

BEAT_SECONDS = 0.25
FROZEN_SECONDS = 3.0
HANDOVER_SECONDS = 0.5
"""A lock that is changing hands has no card for a moment."""
DYING_SECONDS = 3.0
GUARD_SECONDS = 60.0
STUCK_SECONDS = 20.0
STUCK_SECONDS_TO_MAKE_SAFE = 2.0
"""For so long, the way to the safe state waits for the locks' disk or for the lookup of a host's name."""


@dataclass(frozen=True)
class Claim:
    """Who wants an instrument."""

    who: str
    to_make_safe: bool = False
    """It ends a frozen holder."""
    by_guard: bool = False


@dataclass(frozen=True)
class _Card:
    """Lies beside a lock and names its holder, who touches it several times a second."""

    who: str
    pid: int
    by_guard: bool
    touched: int


@contextmanager
def folder_locked(folder: Path) -> Iterator[None]:
    lock = _lock(name := str(folder.resolve()))
    if not _comes_free(lock, HANDOVER_SECONDS):
        raise _in_use(name, None)
    try:
        yield
    finally:
        lock.release()


@contextmanager
def instruments_locked(addresses: Iterable[str], claim: Claim, say: Callable[[str], None]) -> Iterator[OSError | None]:
    """Raises if another holds one. If no lock can be made, it gives the fault: the safe state needs no disk."""
    worker, held, taker = Worker("locks"), ExitStack(), _Taker(claim, say)
    patience = STUCK_SECONDS_TO_MAKE_SAFE if claim.to_make_safe else STUCK_SECONDS
    taking = worker.submit(partial(taker.take_all, addresses, held))
    try:
        while wait([taking], 0.05).not_done and time.monotonic() < taker.waiting_until + patience:
            pass
        fault = taking.exception() if taking.done() else TimeoutError("a disk or a name server does not answer")
        if fault is not None and not isinstance(fault, OSError):
            raise fault
        yield fault
    finally:
        wait([worker.submit(held.close)], STUCK_SECONDS_TO_MAKE_SAFE if taking.done() else 0)


def end_process(pid: int) -> bool:
    """At once, so that it can never send another command. On Windows, SIGTERM is that."""
    with suppress(OSError):
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        return True
    return False


class _Taker:
    def __init__(self, claim: Claim, say: Callable[[str], None]) -> None:
        self._claim, self._say = claim, say
        self.waiting_until = time.monotonic()
        """Up to then it waits for another holder. After that, it should be getting on."""

    def take_all(self, addresses: Iterable[str], held: ExitStack) -> None:
        by_name = {name.lower(): address for address in addresses for name in lock_names(address)}
        for name, address in sorted(by_name.items()):
            lock = _lock(name)
            card = Path(lock.lock_file).with_suffix(".holder")
            self._take(lock, card, address)
            held.callback(lock.release)
            held.enter_context(_showing(card, self._claim))

    def _take(self, lock: BaseFileLock, path: Path, address: str) -> None:
        if self._comes_free(lock, HANDOVER_SECONDS):
            return
        card = _read(path)
        if self._claim.to_make_safe:
            if self._comes_free(lock, FROZEN_SECONDS):
                return
            if card and card == _read(path):
                self._say(f"Taking over from {card.who} (process {card.pid}), which is frozen. It is ended first.")
                ended = end_process(card.pid)
                # A process that is ended while a disk holds it keeps its locks, but can no longer command.
                if self._comes_free(lock, DYING_SECONDS) or (ended and card == _read(path)):
                    return
            card = _read(path)
        if card and card.by_guard:
            self._say(f"Waiting for {card.who}, which is taking the bench to its safe state.")
            if self._comes_free(lock, GUARD_SECONDS):
                return
        raise _in_use(address, card)

    def _comes_free(self, lock: BaseFileLock, seconds: float) -> bool:
        self.waiting_until = time.monotonic() + seconds
        return _comes_free(lock, seconds)


def _lock(name: str) -> BaseFileLock:
    key = hashlib.sha256(name.lower().encode()).hexdigest()[:16]
    return FileLock(_lock_folder() / f"harmonic-campaign-{key}.lock", mode=0o666, thread_local=False)


def _lock_folder() -> Path:
    """The same whatever TMPDIR or TEMP say, and found without writing anything."""
    if sys.platform == "win32":
        return Path.home() / "AppData/Local/harmonic-campaign"
    return Path("/tmp" if os.access("/tmp", os.W_OK) else tempfile.gettempdir())


def _in_use(what: str, card: _Card | None) -> CampaignError:
    holder = f": {card.who} (process {card.pid})" if card else ""
    return CampaignError(
        f"Another run is using {what}{holder}. Wait for it, or stop it with Ctrl-C, which leaves the bench safe."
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
