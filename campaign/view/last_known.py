"""What a journal's last run says of the bench."""

from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from campaign.store.journal import Entry, read_journal


@dataclass
class LastKnown:
    """None is unknown. Times are seconds since 1970."""

    at: float = 0.0
    """Of the run's end, or else of its last entry."""
    simulated: bool = False
    contacts: dict[str, bool | None] = field(default_factory=dict)
    confirmed: dict[str, tuple[bool, float]] = field(default_factory=dict)
    """Each contact's last position that was known, and when."""
    by_output: set[str] = field(default_factory=set)
    source: str | None = None
    generator: str | None = None
    safe_state: Entry | None = None
    """The last way to the safe state, unless something was commanded after it."""
    end: Entry | None = None
    """The run's closing, or its guard's note."""

    def take(self, entry: Entry) -> None:
        if self.end and entry["event"] not in ("guard", "safe-state"):
            return
        self.at = time_of(entry)
        match entry["event"]:
            case "opened":
                self.simulated = entry.get("origin") == "simulation"
            case "command":
                self.contacts[entry["contact"]] = self.safe_state = None
            case "confirmed":
                self._read({entry["contact"]: entry["closed"]})
                self.by_output |= {entry["contact"]} if entry.get("by") == "output" else set()
            case "source-command":
                self.source = self.safe_state = None
            case "source-confirmed":
                self.source = "on" if entry["on"] else "off"
            case "injection-start":
                self.generator, self.safe_state = "injecting", None
            case "injection-stopped":
                self.generator = "off"
            case "safe-state":
                self._read(entry.get("contacts", {}))
                self.source, self.generator, self.safe_state = entry.get("source"), entry.get("generator"), entry
            case "guard":
                self.end, self.safe_state = entry, None
            case "closed":
                self.end = entry

    def _read(self, contacts: dict[str, bool | None]) -> None:
        self.contacts |= contacts
        self.confirmed |= {name: (closed, self.at) for name, closed in contacts.items() if closed is not None}


def time_of(entry: Entry) -> float:
    return datetime.fromisoformat(entry["utc"]).timestamp()


def last_known(journal: Path) -> LastKnown | None:
    return _replayed(journal, journal.stat().st_size) if journal.is_file() else None


@lru_cache(maxsize=1)
def _replayed(journal: Path, _size: int) -> LastKnown | None:
    """A long journal is read again only when it has grown."""
    entries, known = read_journal(journal).entries, LastKnown()
    first = max((number for number, entry in enumerate(entries) if entry["event"] == "opened"), default=0)
    for entry in entries[first:]:
        known.take(entry)
    return known if entries else None
