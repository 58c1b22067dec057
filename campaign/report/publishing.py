"""Writes a campaign's results.json and report.html, and keeps those that they replace."""

import hashlib
from datetime import UTC, datetime
from pathlib import Path

from campaign.errors import CampaignError
from campaign.plan.model import Plan
from campaign.report.page import report_html
from campaign.results.document import CampaignResults
from campaign.results.file import parse_results, results_json
from campaign.store.files import make_folder, write_durably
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
        _keep_earlier(out, files)
        for name, content in (files | {CHECKSUMS: checksums.encode()}).items():
            write_durably(out / name, content, replace=True)
    except OSError as error:
        raise CampaignError(
            f"Cannot write the results to {out}: {error.strerror}. The records are unharmed; "
            f"'campaign replay {records} --out DIR2' writes the results elsewhere."
        ) from error
    return results


def _keep_earlier(out: Path, files: dict[str, bytes]) -> None:
    """Someone may have signed the report that is about to be replaced."""
    if any((out / name).is_file() and (out / name).read_bytes() != content for name, content in files.items()):
        shelve(out, [*files, CHECKSUMS, PDF])
        (out / PDF).unlink(missing_ok=True)


def shelve(out: Path, names: list[str]) -> None:
    shelf = out / EARLIER / f"{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}"
    make_folder(shelf.absolute())
    for name in names:
        if (out / name).is_file():
            write_durably(shelf / name, (out / name).read_bytes())
