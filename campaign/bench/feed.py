"""Lets `campaign view` look at a run, and ask it to stop, through files in a temporary folder.

Only the feed's own thread touches them, and it passes over every fault. The folder has a new name for each run, so a
request to stop cannot reach a later one.
"""

import hashlib
import json
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from campaign.bench.recent_samples import RecentSamples
from campaign.bench.status import Sight, Status
from campaign.exhibits.running import Running
from campaign.store.capture import Column
from campaign.store.folder import PLAN

FRAME = "frame"
WANTED = "wanted"
"""A viewer creates it to ask for the next frame. A run that nobody watches writes none."""
STOP = "stop"
STOPPED_BY = "the stop button of 'campaign view'"
TICK_SECONDS = 0.1
LEAVING_SECONDS = 0.5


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
        return cls(**facts | {"running": facts["running"] and Running(**facts["running"])})


def feeds_of(subject: Path) -> list[Path]:
    """The folders that runs into this campaign, or wiring checks of this plan, have open or have left behind."""
    return [plan.parent for plan in Path(tempfile.gettempdir()).glob(f"{_prefix(subject)}*/{PLAN}")]


@contextmanager
def feeding(subject: Path, plan_text: str, status: Status) -> Iterator[None]:
    over = threading.Event()
    thread = threading.Thread(target=_feed, args=(subject, plan_text, status, over), name="feed", daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join(LEAVING_SECONDS)


def _prefix(subject: Path) -> str:
    key = hashlib.sha256(os.fsencode(os.path.normcase(subject.resolve()))).hexdigest()[:16]
    return f"harmonic-campaign-{key}-"


def _feed(subject: Path, plan_text: str, status: Status, over: threading.Event) -> None:
    # A run that holds the bench also holds its folder, so any other feed of it is a dead run's.
    while (sight := status.sight) is None:
        if over.wait(TICK_SECONDS):
            return
    with suppress(OSError):
        for left_behind in feeds_of(subject):
            shutil.rmtree(left_behind, ignore_errors=True)
        with tempfile.TemporaryDirectory(prefix=_prefix(subject), ignore_cleanup_errors=True) as name:
            _publish(Path(name) / PLAN, plan_text.encode())
            while not over.wait(TICK_SECONDS):
                with suppress(Exception):
                    _serve(Path(name), status, sight)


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
        )
        _publish(folder / FRAME, frame.encode())
        (folder / WANTED).unlink()


def _publish(path: Path, content: bytes) -> None:
    """On Windows this fails while a viewer reads the file. The next tick tries again."""
    draft = path.with_suffix(".draft")
    draft.write_bytes(content)
    draft.replace(path)
