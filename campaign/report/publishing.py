"""Writes a campaign's results.json and report.html, and keeps those that they replace."""

import hashlib
from contextlib import ExitStack
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from campaign.errors import CampaignError
from campaign.plan.model import Plan
from campaign.report.page import report_html
from campaign.results.document import CampaignResults
from campaign.results.file import parse_results, results_json
from campaign.store.files import despite_brief_locks, make_folder, sync_folder, write_durably
from campaign.store.folder import CHECKSUMS, PDF, REPORT, RESULTS

EARLIER = "earlier"


def publish(evaluated: CampaignResults, plan: Plan, records: Path, out: Path) -> CampaignResults:
    """The report is made from the results as they read back, so that it shows nothing that results.json lacks."""
    text = results_json(evaluated)
    results = parse_results(text)
    files = {RESULTS: text.encode(), REPORT: report_html(results, plan).encode()}
    checksums = "".join(f"{hashlib.sha256(content).hexdigest()}  {name}\n" for name, content in files.items())
    try:
        make_folder(out.absolute())
        _replace_together(out, files, checksums.encode())
    except OSError as error:
        hint = " Is it open in another program?" * isinstance(error, PermissionError)
        raise CampaignError(
            f"Cannot write {_named_file(error, out)}: {error.strerror}.{hint} The records are unharmed; "
            f"'campaign replay {records} --out DIR2' writes the results elsewhere."
        ) from error
    return results


def _named_file(error: OSError, out: Path) -> Path:
    names = [Path(path).name for path in (error.filename, error.filename2) if path]
    return next((out / name for name in (RESULTS, REPORT, CHECKSUMS, PDF) if name in names), out)


def _replace_together(out: Path, files: dict[str, bytes], checksums: bytes) -> None:
    """All or none. Someone may have signed the report that is replaced, so it is kept."""
    with ExitStack() as undo:
        if any((out / name).is_file() and (out / name).read_bytes() != content for name, content in files.items()):
            undo.enter_context(shelve(out, [PDF, *files, CHECKSUMS]))
        for name, content in (files | {CHECKSUMS: checksums}).items():
            if not (out / name).is_file() or (out / name).read_bytes() != content:
                write_durably(out / name, content, replace=True)
                undo.callback((out / name).unlink)
        undo.pop_all()


def shelve(out: Path, names: list[str]) -> ExitStack:
    """Moves all of them away, or none if another program holds one. Closing the result moves them back."""
    shelf = out / EARLIER / f"{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}"
    with ExitStack() as undo:
        make_folder(shelf.absolute())
        undo.callback(shelf.rmdir)
        for name in (name for name in names if (out / name).is_file()):
            despite_brief_locks(partial((out / name).replace, shelf / name))
            undo.callback(despite_brief_locks, partial((shelf / name).replace, out / name))
        sync_folder(shelf)
        return undo.pop_all()
