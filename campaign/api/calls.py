"""Importing and replaying, for Python and for the commands."""

from collections.abc import Callable
from pathlib import Path

from campaign.api.stored import AnyPath, Campaign, load
from campaign.bench.long_runs.live_phasors import compute_phasors
from campaign.bench.long_runs.thinning import is_thinned
from campaign.bench.safety.locks import folder_locked
from campaign.evaluation.edits import require_same_recordings
from campaign.evaluation.extraction import Extractor
from campaign.plan.loading import load_plan
from campaign.plan.model import Plan
from campaign.procedure.evaluating import evaluate_campaign
from campaign.recordings.importing import store_recordings
from campaign.report.publishing import publish
from campaign.results.document import CampaignResults
from campaign.store.attachments import attach, read_beside
from campaign.store.catalogue import Catalogue
from campaign.store.folder import CACHE, PLAN, Folder, removed_on_failure, require_unused
from campaign.text.wording import duration_text

Progress = Callable[[str], None]


def import_recordings(plan: AnyPath, out: AnyPath, *, workers: int | None = 1) -> Campaign:
    """As `campaign import`. With `workers=None`, a long recording takes all cores."""
    loaded = load_plan(Path(plan))
    store_import(loaded, Path(out), _silent)
    evaluate_records(loaded, Catalogue(Path(out)), Path(out), _silent, workers)
    return load(out)


def replay(folder: AnyPath, out: AnyPath | None = None, *, workers: int | None = 1) -> Campaign:
    """As `campaign replay`. Returns the folder that it wrote to."""
    replay_folder(Path(folder), Path(out or folder), _silent, workers)
    return load(out or folder)


def store_import(plan: Plan, out: Path, progress: Progress) -> None:
    with folder_locked(out):
        with removed_on_failure(out):
            folder = Folder.create(out, plan.text, "import", thinned=is_thinned(plan))
            attach(folder, read_beside(plan.path, plan.attachments))
            folder.simulated = plan.simulated_recordings
            store_recordings(plan, folder, progress)
        folder.journal.add("closed", outcome="done", reason="")
        if is_thinned(plan):
            progress("Storing the windows")
            compute_phasors(
                plan, out.absolute(), (), lambda news: folder.enter(news) if isinstance(news, dict) else None
            )


def replay_folder(
    folder: Path, out: Path, progress: Progress, workers: int | None, scheduler: str | None = None
) -> CampaignResults:
    catalogue = Catalogue(folder)
    if out.resolve() != folder.resolve():
        require_unused(out)
    plan = load_plan(folder / PLAN)
    require_same_recordings(plan, catalogue)
    return evaluate_records(plan, catalogue, out, progress, workers, scheduler)


def evaluate_records(
    plan: Plan,
    catalogue: Catalogue,
    out: Path,
    progress: Progress,
    workers: int | None = None,
    scheduler: str | None = None,
) -> CampaignResults:
    activity, seconds = "", 0.0

    def announce(text: str) -> None:
        nonlocal activity, seconds
        activity, seconds = text, 0.0
        progress(text)

    def advance(done: float) -> None:
        nonlocal seconds
        seconds += done
        progress(f"{activity}: {duration_text(seconds)} of signal done")

    with Extractor(catalogue.path / CACHE, workers, scheduler, advance) as extractor:
        results = evaluate_campaign(plan, catalogue, extractor, lambda name: announce(f"Evaluating {name}"))
    announce("Writing the report")
    return publish(results, plan, catalogue.path, out)


def _silent(_: str) -> None:
    pass
