"""From a campaign folder to its results.json and report.html."""

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from campaign.errors import CampaignError
from campaign.evaluation.evaluate import evaluate_campaign
from campaign.evaluation.extraction import Extractor
from campaign.evaluation.results import results_json
from campaign.plan.model import Plan
from campaign.procedure import procedures_advice
from campaign.report.contents import Contents, contents_of
from campaign.report.page import report_html
from campaign.store.catalogue import Catalogue
from campaign.store.files import make_folder, write_durably
from campaign.store.folder import REPORT, RESULTS

EARLIER = "earlier"


def publish(
    plan: Plan, catalogue: Catalogue, extractor: Extractor, out: Path, announce: Callable[[str], None]
) -> Contents:
    results = evaluate_campaign(plan, catalogue, extractor, lambda name: announce(f"Evaluating {name}"))
    results = replace(results, warnings=(*results.warnings, *procedures_advice(plan).objections))
    # Idle workers would hold their memory while the charts need theirs.
    extractor.release()
    announce("Writing the report")
    contents = contents_of(results)
    document, page = results_json(results).encode(), report_html(contents).encode()
    try:
        make_folder(out.absolute())
        _keep_earlier(out, document)
        write_durably(out / RESULTS, document, replace=True)
        write_durably(out / REPORT, page, replace=True)
    except OSError as error:
        raise CampaignError(
            f"Cannot write the results to {out}: {error.strerror}. The records are unharmed; "
            f"'campaign replay {catalogue.path} --out DIR2' writes the results elsewhere."
        ) from error
    return contents


def _keep_earlier(out: Path, document: bytes) -> None:
    """Someone may have signed the report that other results are about to replace."""
    if (out / RESULTS).is_file() and (out / RESULTS).read_bytes() != document:
        shelf = out / EARLIER / f"{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}"
        make_folder(shelf.absolute())
        for name in (RESULTS, REPORT):
            if (out / name).is_file():
                write_durably(shelf / name, (out / name).read_bytes())
