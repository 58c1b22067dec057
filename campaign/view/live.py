"""The viewer's end of a run's feed."""

import time
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from campaign.bench.feed import ENDING, FRAME, STOP, WANTED, Ending, Frame, feeds_of
from campaign.errors import CampaignError
from campaign.plan.loading import load_plan
from campaign.plan.model import Plan
from campaign.store.folder import JOURNAL, PLAN
from campaign.view.last_known import LastKnown, last_known
from campaign.view.last_words import words_of_ending, words_of_journal, words_of_silence
from campaign.view.live_picture import picture_of

PATIENCE_SECONDS = 0.5
FRESH_SECONDS = 3.0


@dataclass(frozen=True)
class _Feed:
    folder: Path
    plan: Plan
    since: float


class LiveRun:
    """Follows the runs into one campaign folder, or the wiring checks of one plan."""

    def __init__(self, subject: Path, *, is_check: bool = False, not_before: float = 0.0) -> None:
        self._subject, self._is_check, self._not_before = subject, is_check, not_before
        self.has_told_the_end = False

    @property
    def plan(self) -> Plan | None:
        """Of the run that is going on, or that has left its feed behind."""
        feed = self._feed()
        return feed.plan if feed else None

    def look(self) -> dict[str, Any]:
        """`state` is "live", "silent" for a run that does not answer, "over", or "idle" if there was none."""
        if (feed := self._feed()) is None:
            return self._from_journal()
        frame = _fetch(feed.folder)
        ending = _ending(feed.folder)
        if not ending and frame and abs(time.time() - frame.at) < FRESH_SECONDS:
            return {"state": "live", "run": feed.folder.name, **picture_of(frame, feed.plan, self._is_check)}
        if not feed.folder.exists():
            return self.look()
        self.has_told_the_end = True
        known = last_known(self._subject / JOURNAL)
        if known and known.at < feed.since:
            known = None  # An earlier run's.
        if ending and known and known.at > ending.at:
            return self._from_journal()  # A later run without a feed, or a guard.
        if ending:
            return words_of_ending(feed.plan, ending, known, self._is_check)
        if known and known.end:
            return words_of_journal(feed.plan, known)
        silence = words_of_silence(feed.plan, known or LastKnown(at=feed.since), frame, self._is_check)
        return silence | {"run": feed.folder.name}

    def stop(self, run: str) -> None:
        """Only the run that the page was showing."""
        for folder in feeds_of(self._subject):
            if folder.name == run and not (folder / ENDING).exists():
                (folder / STOP).touch()
                return
        raise CampaignError("That run is over, so there was nothing to stop.")

    def _feed(self) -> _Feed | None:
        """The newest. It may vanish at any moment."""
        with suppress(OSError, ValueError, CampaignError):
            since, folder = max(((folder / PLAN).stat().st_mtime, folder) for folder in feeds_of(self._subject))
            if since >= self._not_before:
                return _Feed(folder, _plan_at(folder / PLAN, since), since)
        return None

    def _from_journal(self) -> dict[str, Any]:
        if (known := last_known(self._subject / JOURNAL)) is None:
            return {"state": "idle", "alarm": False}
        plan = _plan_at(path := self._subject / PLAN, path.stat().st_mtime)
        return words_of_journal(plan, known) if known.end else words_of_silence(plan, known, None, False)


@lru_cache(maxsize=2)
def _plan_at(path: Path, _changed: float) -> Plan:
    return load_plan(path)


def _fetch(folder: Path) -> Frame | None:
    """Ask for a new frame. If none comes, the last one has to do."""
    with suppress(OSError):
        (folder / WANTED).touch()
        deadline = time.monotonic() + PATIENCE_SECONDS
        while (folder / WANTED).exists() and not (folder / ENDING).exists() and time.monotonic() < deadline:
            time.sleep(0.02)
    with suppress(OSError, ValueError):
        return Frame.decode((folder / FRAME).read_bytes())
    return None


def _ending(folder: Path) -> Ending | None:
    with suppress(OSError, ValueError):
        return Ending.decode((folder / ENDING).read_bytes())
    return None
