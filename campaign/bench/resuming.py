"""Whether a stored campaign may go on with this plan, and what the operator should know first."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from campaign.bench.acquisition.stream import WINDOW_SECONDS
from campaign.errors import InputError
from campaign.evaluation.edits import Edit, edits_between, first_plan
from campaign.plan.element import Element
from campaign.plan.loading import load_plan, read_plan_text
from campaign.plan.model import Plan, Run
from campaign.plan.tests import LongTest
from campaign.store.catalogue import Catalogue
from campaign.store.folder import JOURNAL, PLAN, Origin, is_unstarted, plan_hash
from campaign.store.journal import Tail
from campaign.store.verify import unlisted_records
from campaign.text.wording import duration_text

MOST_EDITS = 10
LINK_KEYS = {"host", "port", "address", "server", "timeout", "baud_rate", "flow_control"}
MENDABLE_IN_A_SWITCH = LINK_KEYS | {"confirm_within", "watchdog", "serial", "calibrated"}
MENDABLE_IN_A_SOURCE = LINK_KEYS | {"confirm_within", "start_up", "max_shapes", "serial", "calibrated"}


@dataclass(frozen=True)
class Begun:
    """What is stored of a long test that was cut short."""

    windows: int
    start: datetime
    end: datetime

    def gap_note(self, resumed: datetime) -> str:
        if (gap := (resumed - self.end).total_seconds()) < 0:
            return f"the run was interrupted at {self.end:%Y-%m-%d %H:%M:%S} UTC, and resumed with an earlier time"
        return (
            f"the run was interrupted, so nothing was recorded for {duration_text(gap)}, from "
            f"{self.end:%Y-%m-%d %H:%M:%S} to {resumed:%Y-%m-%d %H:%M:%S} UTC. The parts are pooled"
        )


def require_same_campaign(plan: Plan, out: Path, origin: Origin) -> list[Edit]:
    """Returns the keys that were mended. It reads little, since the safe state waits for it."""
    if not out.exists():
        raise InputError(f"There is no {out} to resume. Check --out, or leave out --resume to start a new campaign.")
    first = next(Tail(out / JOURNAL).new_entries(), None) if (out / JOURNAL).is_file() else None
    if first is None and is_unstarted(out):
        return []
    if first is None or first["event"] != "opened":
        Catalogue(out)  # It names a folder that is no campaign.
        raise _damaged_journal(out)
    if first["origin"] != origin:
        advice = {"bench": "without --simulate", "simulation": "with --simulate"}.get(first["origin"])
        raise InputError(
            f"{out} can only be resumed {advice}." if advice else f"{out} holds an import: nothing to resume."
        )
    if plan_hash(plan.text) == first["plan_sha256"]:
        return []
    began_with = _began_with(out, first["plan_sha256"])
    edits = edits_between(began_with.text, plan.text)
    if any(getattr(began_with, part) != getattr(plan, part) for part in ("site", "wiring", "equipment", "runs")):
        heading = f"{plan.path} has other channels or tests than {out} began with. Restore that plan:"
        raise InputError("\n  ".join([heading, *map(str, edits[:MOST_EDITS])]))
    if refused := [str(edit) for edit in edits if not _may_be_mended(edit)]:
        heading = f"{plan.path} changes how the bench of {out} is wired or protected. Restore these keys:"
        raise InputError("\n  ".join([heading, *refused]))
    return edits


def unfinished_runs(plan: Plan, catalogue: Catalogue) -> tuple[tuple[Run, ...], dict[str, Begun]]:
    """And by name, the one that goes on where it stopped."""
    if not catalogue.journal_is_intact:
        raise _damaged_journal(catalogue.path)
    if unknown := unlisted_records(catalogue)[1]:
        raise InputError(
            f"{catalogue.path / JOURNAL} does not list {unknown[0]}, so it is older than the records. Restore the "
            "latest journal, or start a new folder."
        )
    done = {entry["run"] for entry in catalogue.history.of("test-done")}
    runs = tuple(run for run in plan.runs if run.name not in done)
    return runs, {run.name: begun for run in runs[:1] if (begun := _begun(run, catalogue))}


def _begun(run: Run, catalogue: Catalogue) -> Begun | None:
    attempt = catalogue.latest(run.name)
    if not isinstance(run.test, LongTest) or attempt is None:
        return None
    parts = [part for part in attempt.captures if not part.is_scrap]
    if not parts or attempt.number != catalogue.history.of("test-started")[-1]["attempt"]:
        return None
    windows = sum(int(s.count / part.header.sample_rate / WINDOW_SECONDS) for part in parts for s in part.stretches)
    return Begun(windows, parts[0].header.started, parts[-1].header.started + timedelta(seconds=parts[-1].duration))


def guard_notes(catalogue: Catalogue) -> list[str]:
    """What a guard did after the last run."""
    last = next(entry for entry in reversed(catalogue.history.entries) if entry["event"] in ("opened", "guard"))
    return [f"{last['utc'][:19].replace('T', ' ')} UTC: {last['note']}"] if last["event"] == "guard" else []


def _damaged_journal(out: Path) -> InputError:
    return InputError(f"{out / JOURNAL} is missing or damaged. Start a new folder.")


def _began_with(out: Path, wanted_hash: str) -> Plan:
    """The folder's copy of the plan may have been edited since, and then a record has the text."""
    text: str | None = read_plan_text(out / PLAN)
    if plan_hash(text or "") != wanted_hash:
        text = first_plan(Catalogue(out))
    if text is None:
        raise InputError(f"{out / PLAN} is not the plan that the campaign began with. Restore that one.")
    return load_plan(out / PLAN, text)


def _may_be_mended(edit: Edit) -> bool:
    """An address or a limit may change. With other coils, another contact would be called safe."""
    table = edit.path[0]
    if table == "switches":
        return len(edit.path) == 3 and edit.path[2] in MENDABLE_IN_A_SWITCH
    if table == "source":
        return len(edit.path) == 2 and edit.path[1] in MENDABLE_IN_A_SOURCE
    if table == "limits":
        return edit.now is not None
    return table not in ("equipment", "interlocks") or edit.path[-1] in (*Element.model_fields, "reason")
