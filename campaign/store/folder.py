"""A campaign folder that is being written."""

import hashlib
import re
import shutil
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self

from campaign.errors import CampaignError, InputError
from campaign.store.capture import Column, Header
from campaign.store.files import (
    PARTIAL_SUFFIX,
    despite_brief_locks,
    longest_path,
    make_folder,
    path_length,
    write_durably,
)
from campaign.store.journal import Entry, Journal, read_journal
from campaign.store.records import PLAIN_FORMAT, THINNED_FORMAT
from campaign.store.worker import Worker
from campaign.store.writer import WINDOWS_SUFFIX, CaptureWriter
from campaign.version import __version__

PLAN = "plan.toml"
JOURNAL = "journal.jsonl"
RECORDS = "records"
RESULTS = "results.json"
REPORT = "report.html"
PDF = "report.pdf"
CHECKSUMS = "results.sha256"
CACHE = "cache"
SLUG_LENGTH = 30

Origin = Literal["bench", "simulation", "import"]


def require_unused(path: Path, advice: str = "Choose a new one with --out.") -> None:
    if path.exists() and (not path.is_dir() or any(not f.name.endswith(PARTIAL_SUFFIX) for f in path.iterdir())):
        raise InputError(f"{path} exists and is not an empty folder; nothing is ever overwritten. {advice}")


def require_short_enough(path: Path, attachments: Iterable[str] = ()) -> None:
    """Otherwise the first record with long names would fail, with the bench switched."""
    slug, whole = "x" * SLUG_LENGTH, str(path.absolute())
    names = [f"{RECORDS}/000-{slug}/0000-{slug}-000000{WINDOWS_SUFFIX}"]
    names += [f"attachments/00-{Path(name).name}" for name in attachments]
    most = longest_path() - max(path_length(f"/{name}.1234567{PARTIAL_SUFFIX}") for name in names)
    # With this prefix, Windows sets no such limit.
    if path_length(whole) > most and not (sys.platform == "win32" and whole.startswith("\\\\?\\")):
        raise InputError(
            f"The path {whole} has {path_length(whole)} characters. This computer allows {most} at most, since the "
            "names of the records are added to it. Choose a shorter one with --out."
        )


@contextmanager
def removed_on_failure(path: Path) -> Iterator[None]:
    """For an unused folder that gets only copies: half of them would stand in the way of the next try."""
    require_unused(path)
    existed = path.exists()
    try:
        yield
    except BaseException:
        shutil.rmtree(path, ignore_errors=True)
        if existed:
            path.mkdir(exist_ok=True)
        raise


def is_unstarted(path: Path) -> bool:
    """Whether a run was killed before its journal had an entry, so that it cannot have switched or stored anything."""
    names = {file.name for file in path.glob("*") if not file.name.endswith(PARTIAL_SUFFIX)}
    return not path.is_file() and names <= {PLAN, JOURNAL} and not read_journal(path / JOURNAL).entries


def plan_hash(text: str) -> str:
    """The same whichever line ends an editor saves."""
    return hashlib.sha256("\n".join(text.splitlines()).encode()).hexdigest()


class Folder:
    """Opened by `create` or `resume`."""

    def __init__(self, path: Path, plan_text: str, origin: Origin, thinned: bool) -> None:
        self.path = path
        self.journal = Journal(path / JOURNAL)
        self.snapshot: dict[str, Any] = {"origin": origin, "instruments": {}, "plan": plan_text}
        """Goes into every record."""
        self.simulated = origin == "simulation"
        self._attempts: list[str] = []
        self._captures = 0
        for entry in read_journal(path / JOURNAL).entries:
            if entry["event"] == "test-started":
                self._attempts.append(entry["run"])
                self._captures = 0
            self._captures += entry["event"] == "capture"
        self._worker = Worker("records")
        self.journal.add(
            "opened",
            format=THINNED_FORMAT if thinned else PLAIN_FORMAT,
            software=__version__,
            origin=origin,
            plan_sha256=plan_hash(plan_text),
        )

    @classmethod
    def create(cls, path: Path, plan_text: str, origin: Origin, *, thinned: bool = False) -> Self:
        require_unused(path)
        return cls.resume(path, plan_text, origin, thinned=thinned)

    @classmethod
    def resume(cls, path: Path, plan_text: str, origin: Origin, *, thinned: bool = False) -> Self:
        try:
            make_folder(path.absolute())
            if not (path / PLAN).exists():
                write_durably(path / PLAN, plan_text.encode())
            return cls(path, plan_text, origin, thinned)
        except OSError as error:
            raise CampaignError(
                f"Cannot write to {path}: {error.strerror}. Choose another folder with --out."
            ) from error

    @property
    def behind(self) -> float:
        """Seconds for which something has waited to be written."""
        return max(self.journal.worker.behind, self._worker.behind)

    @contextmanager
    def attempt(self, run: str, *, goes_on: bool = False) -> Iterator[None]:
        """Captures inside the block belong to this run, which counts as done if the block ends without an error.

        With `goes_on`, they join those of the last attempt, which was of this run and was cut short.
        """
        if not goes_on:
            self._attempts.append(run)
            self._captures = 0
        self.journal.add("test-resumed" if goes_on else "test-started", run=run, attempt=self._attempts.count(run))
        yield
        self.journal.add("test-done", run=run, attempt=self._attempts.count(run))

    def enter(self, entry: Entry) -> None:
        """Acknowledge a window record, or delete samples that the journal by now has the windows of."""
        self.journal.add(**entry)
        for name in entry["paths"] if entry["event"] == "dropped" else ():
            # A file that stays costs only its room.
            with suppress(OSError):
                despite_brief_locks((self.path / name).unlink)

    def capture(
        self,
        state: str,
        started: datetime,
        columns: Sequence[Column],
        sample_rate: float,
        *,
        simulated: bool = False,
        label: str = "",
        contacts: dict[str, bool | None] | None = None,
        injection: dict[str, object] | None = None,
        source: str = "",
        notes: Sequence[str] = (),
    ) -> CaptureWriter:
        """Begin the attempt's next capture. A sample rate of 0 begins a table of phasors."""
        self._captures += 1
        run = self._attempts[-1]
        header = Header(
            run=run,
            attempt=self._attempts.count(run),
            number=self._captures,
            state=state,
            label=label,
            started=started,
            simulated=simulated or self.simulated,
            columns=tuple(columns),
            sample_rate=float(sample_rate),
            contacts=contacts or {},
            injection=injection,
            source=source,
            notes=tuple(notes),
            kind="samples" if sample_rate else "phasors",
        )
        stem = f"{RECORDS}/{len(self._attempts):02d}-{_slug(run)}/{self._captures:03d}-{_slug(state)}"
        return CaptureWriter(self.path, stem, header, self.snapshot, self.journal, self._worker)


def _slug(name: str) -> str:
    """Short and legal on every file system. The number in front of it makes it unique."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return re.sub(r"[^a-z0-9]+", "-", plain)[:SLUG_LENGTH].strip("-") or "x"
