"""What one viewer shows: a campaign folder, a plan's wiring check, or a recording."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions
from campaign.plan.loading import load_plan
from campaign.recordings.formats.readers import open_recording
from campaign.results.file import read_results
from campaign.store.catalogue import Catalogue
from campaign.store.folder import JOURNAL, PLAN, REPORT, RESULTS
from campaign.store.journal import read_journal
from campaign.view.campaign_source import campaign_source
from campaign.view.live import LiveRun
from campaign.view.recording_source import recording_source
from campaign.view.source import Source
from campaign.view.timeline import Timeline

MOST_ENTRIES = 2000


class Subject:
    """The records are read when the page first asks for them."""

    def __init__(self, path: Path, title: str, tabs: list[str], simulated: bool, source: Source | None = None) -> None:
        self.run = LiveRun(path)
        self.about = {"title": title, "tabs": tabs, "simulated": simulated}
        self._path, self._source = path, source
        self._timeline: Timeline | None = None
        self._journal_read = 0
        self._lock = threading.Lock()

    @property
    def timeline(self) -> Timeline:
        with self._lock:
            if self._timeline is None:
                running, self._journal_read = self.run.look()["state"] == "live", self._journal_size()
                self._timeline = Timeline(self._source or campaign_source(self._inside(), running), running)
            return self._timeline

    def overview(self) -> dict[str, Any]:
        return self.timeline.overview() | {"has_grown": self._journal_size() != self._journal_read}

    def forget_timeline(self) -> None:
        with self._lock:
            if self._timeline:
                self._timeline.close()
            self._timeline = None

    def journal(self, search: str, records: bool) -> dict[str, Any]:
        """The last entries that hold this text. Those of single records are many, and only given on request."""
        history = read_journal(self._inside() / JOURNAL)
        wanted = (entry for entry in history.entries if records or entry["event"] not in ("record", "dropped"))
        found = [entry for entry in wanted if search.casefold() in str(list(entry.values())).casefold()]
        return {"entries": found[-MOST_ENTRIES:], "found": len(found), "broken_at": history.broken_at}

    def require_findings(self) -> None:
        """Raises if the report is missing, or older than the plan."""
        if not (self._inside() / REPORT).is_file():
            raise InputError("There are no findings yet. A run writes them at its end, and so does 'campaign replay'.")
        read_results(self._path)

    def report(self) -> bytes:
        """Read at once: on Windows, a replay could not replace a file that is being sent."""
        return (self._inside() / REPORT).read_bytes()

    def _journal_size(self) -> int:
        journal = self._path / JOURNAL
        return journal.stat().st_size if journal.is_file() else 0

    def _inside(self) -> Path:
        """The campaign's folder, unless one of its files is a link that leads out of it."""
        if not self._path.is_dir():
            raise InputError("Nothing is stored yet.")
        for name in (PLAN, JOURNAL, RESULTS, REPORT):
            if not (self._path / name).resolve().is_relative_to(self._path.resolve()):
                raise InputError(f"{name} is a link to a file outside the campaign. Put the file itself there.")
        return self._path


@contextmanager
def opened(paths: Sequence[Path], sample_rate: float | None, read: ReadOptions) -> Iterator[Subject]:
    with ExitStack() as stack:
        path = paths[0]
        live = LiveRun(path).plan
        if len(paths) == 1 and path.suffix.lower() == ".toml" and not path.is_dir():
            subject = of_check(path)
        elif len(paths) == 1 and (path.is_dir() or live):
            subject = _campaign(path, live.title if live else None)
        elif not path.exists():
            raise InputError(f"There is no {path}. Name a campaign folder or a recording, or start the run first.")
        else:
            source = recording_source(stack.enter_context(open_recording(paths, sample_rate, read)))
            tabs = ["timeline", "harmonics"] if source.frequency else ["timeline"]
            subject = Subject(path, path.name, tabs, source.simulated, source)
        stack.callback(subject.forget_timeline)
        yield subject


def of_check(plan: Path, not_before: float = 0.0) -> Subject:
    subject = Subject(plan, load_plan(plan).title, ["live"], simulated=False)
    subject.run = LiveRun(plan, is_check=True, not_before=not_before)
    return subject


def _campaign(folder: Path, running: str | None) -> Subject:
    """A `running` campaign, given by its title, has no folder until it is armed."""
    tabs = ["live", "timeline", "harmonics", "findings", "journal"]
    if running is not None and not (folder / JOURNAL).is_file():
        return Subject(folder, running, tabs, simulated=False)
    catalogue = Catalogue(folder)
    imported = any(entry.get("origin") == "import" for entry in catalogue.history.of("opened"))
    return Subject(folder, load_plan(folder / PLAN).title, tabs[1:] if imported else tabs, catalogue.simulated)
