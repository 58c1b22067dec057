"""Lets `campaign view` look at a run, and ask it to stop, through files in a temporary folder.

Only the feed's own thread touches them, and it passes over every fault. The folder has a new name for each run, so a
request to stop cannot reach a later one. It stays behind with the run's ending if somebody watched, or if the bench is
not safe: a run that was never armed has no journal to say so.
"""

import hashlib
import json
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Literal, Self

import numpy as np

from campaign.bench.acquisition.limit_monitor import TripError
from campaign.bench.recent_samples import RecentSamples
from campaign.bench.status import Sight, Status
from campaign.bench.wiring_judgement import Judgement
from campaign.errors import InterruptedRunError, NotSafeError
from campaign.exhibits.running import Running
from campaign.store.capture import Column
from campaign.store.folder import PLAN

FRAME = "frame"
ENDING = "ending"
WANTED = "wanted"
"""A viewer creates it to ask for the next frame. A run that nobody watches writes none."""
STOP = "stop"
STOPPED_BY = "the stop button of 'campaign view'"
TICK_SECONDS = 0.1
LEAVING_SECONDS = 1.0

Outcome = Literal["done", "interrupted", "tripped", "failed", "not safe"]
_PREFIX = "harmonic-campaign-"
_OUTCOMES: tuple[tuple[type, Outcome], ...] = (
    (type(None), "done"),
    (NotSafeError, "not safe"),
    (InterruptedRunError, "interrupted"),
    (KeyboardInterrupt, "interrupted"),
    (TripError, "tripped"),
)


@dataclass(frozen=True)
class Frame:
    """One look at a run. Its file is a line of JSON, and then the samples."""

    at: float
    simulated: bool
    stopping: bool
    step: str
    question: str | None
    seconds_total: float
    seconds_done: float
    meter: str
    positions: dict[str, str]
    contacts: dict[str, bool | None]
    running: Running | None
    recent: RecentSamples | None
    judgement: Judgement | None

    def encode(self) -> bytes:
        recent = self.recent
        facts = asdict(replace(self, recent=recent and replace(recent, blocks=())))
        samples = recent.samples.astype(np.float32).tobytes() if recent else b""
        return json.dumps(facts, default=lambda array: np.asarray(array).tolist()).encode() + b"\n" + samples

    @classmethod
    def decode(cls, content: bytes) -> Self:
        line, _, rest = content.partition(b"\n")
        facts = json.loads(line)
        if recent := facts["recent"]:
            columns = tuple(Column(**column) for column in recent["columns"])
            samples = np.frombuffer(rest, np.float32).reshape(len(columns), -1)
            facts["recent"] = RecentSamples(recent["sample_rate"], columns, (samples,), recent["at"])
        facts["running"] = facts["running"] and Running(**facts["running"])
        return cls(**facts | {"judgement": facts["judgement"] and Judgement(**facts["judgement"])})


@dataclass(frozen=True)
class Ending:
    """How the command ended, and what it knew of the bench by then."""

    at: float
    simulated: bool
    outcome: Outcome
    reason: str
    positions: dict[str, str]
    contacts: dict[str, bool | None]
    judgement: Judgement | None

    def encode(self) -> bytes:
        return json.dumps(asdict(self)).encode()

    @classmethod
    def decode(cls, content: bytes) -> Self:
        facts = json.loads(content)
        return cls(**facts | {"judgement": facts["judgement"] and Judgement(**facts["judgement"])})


def feeds_of(subject: Path) -> list[Path]:
    """The folders that runs into this campaign, or wiring checks of this plan, have open or have left behind."""
    return [plan.parent for plan in Path(tempfile.gettempdir()).glob(f"{_prefix(subject)}*/{PLAN}")]


def latest_start() -> float:
    """When the newest feed of any campaign or plan began."""
    starts = [0.0]
    with suppress(OSError):
        starts += (plan.stat().st_mtime for plan in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*/{PLAN}"))
    return max(starts)


@contextmanager
def feeding(subject: Path, plan_text: str, status: Status) -> Iterator[None]:
    over: Future[BaseException | None] = Future()
    thread = threading.Thread(target=_feed, args=(subject, plan_text, status, over), name="feed", daemon=True)
    thread.start()
    try:
        yield
    except BaseException as error:
        over.set_result(error)
        raise
    else:
        over.set_result(None)
    finally:
        thread.join(LEAVING_SECONDS)


def _prefix(subject: Path) -> str:
    key = hashlib.sha256(os.fsencode(os.path.normcase(subject.resolve()))).hexdigest()[:16]
    return f"{_PREFIX}{key}-"


def _feed(subject: Path, plan_text: str, status: Status, over: Future[BaseException | None]) -> None:
    while status.sight is None and wait([over], TICK_SECONDS).not_done:
        pass
    if (sight := status.sight) is None:
        return
    with suppress(Exception):
        folder = _open(subject, plan_text)
        while wait([over], TICK_SECONDS).not_done:
            with suppress(Exception):
                _serve(folder, status, sight)
        _close(folder, status, sight, over.result())


def _open(subject: Path, plan_text: str) -> Path:
    # A run that holds the bench also holds its folder, so any other feed of it is an earlier run's.
    earlier = feeds_of(subject)
    try:
        folder = Path(tempfile.mkdtemp(prefix=_prefix(subject)))
        _publish(folder / PLAN, plan_text.encode())
        return folder
    finally:
        for left_behind in earlier:
            shutil.rmtree(left_behind, ignore_errors=True)


def _close(folder: Path, status: Status, sight: Sight, error: BaseException | None) -> None:
    outcome: Outcome = next((outcome for kind, outcome in _OUTCOMES if isinstance(error, kind)), "failed")
    if outcome == "not safe" or (folder / FRAME).exists() or (folder / WANTED).exists():
        reason = "\n".join([str(error or ""), *getattr(error, "__notes__", ())])
        ending = Ending(
            time.time(), sight.simulated, outcome, reason, status.positions, sight.contacts(), status.judgement
        )
        _publish(folder / ENDING, ending.encode())
    else:
        shutil.rmtree(folder, ignore_errors=True)


def _serve(folder: Path, status: Status, sight: Sight) -> None:
    if stopping := (folder / STOP).exists():
        sight.ask_to_stop(STOPPED_BY)
    if (folder / WANTED).exists():
        frame = Frame(
            at=time.time(),
            simulated=sight.simulated,
            stopping=stopping,
            step=status.step,
            question=status.question,
            seconds_total=status.seconds_total,
            seconds_done=status.seconds_done,
            meter=str(status.meter or ""),
            positions=status.positions,
            contacts=sight.contacts(),
            running=status.running,
            recent=sight.recent(),
            judgement=status.judgement,
        )
        _publish(folder / FRAME, frame.encode())
        (folder / WANTED).unlink()


def _publish(path: Path, content: bytes) -> None:
    """On Windows this fails while a viewer reads the file. The next tick tries again."""
    draft = path.with_suffix(".draft")
    draft.write_bytes(content)
    draft.replace(path)
