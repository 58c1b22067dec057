"""From a campaign folder to its results.json and report.html."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from itertools import count
from pathlib import Path

from campaign.errors import CampaignError
from campaign.evaluation.extraction import Extractor
from campaign.exhibits.drawing import drawn
from campaign.exhibits.kinds import Chart
from campaign.harmonics.sweep import sweep_exhibits
from campaign.plan.model import Plan
from campaign.procedure.contract import procedures_advice
from campaign.procedure.evaluating import RunResult, evaluate_campaign
from campaign.report.contents import Contents, contents_of
from campaign.report.page import report_html
from campaign.results.file import results_json
from campaign.store.catalogue import Catalogue
from campaign.store.files import make_folder, write_durably
from campaign.store.folder import CHECKSUMS, PDF, REPORT, RESULTS

EARLIER = "earlier"


def publish(
    plan: Plan, catalogue: Catalogue, extractor: Extractor, out: Path, announce: Callable[[str], None]
) -> Contents:
    # Negative, since the page numbers the charts that it draws itself from 1.
    lighten = partial(_lightened, count(-1, -1))
    results = evaluate_campaign(plan, catalogue, extractor, lambda name: announce(f"Evaluating {name}"), lighten)
    results = replace(results, warnings=(*results.warnings, *procedures_advice(plan).objections))
    # Idle workers would hold their memory while the charts need theirs.
    extractor.release()
    announce("Writing the report")
    contents = contents_of(results)
    files = {RESULTS: results_json(results).encode(), REPORT: report_html(contents).encode()}
    checksums = "".join(f"{hashlib.sha256(content).hexdigest()}  {name}\n" for name, content in files.items())
    try:
        make_folder(out.absolute())
        _keep_earlier(out, files)
        for name, content in (files | {CHECKSUMS: checksums.encode()}).items():
            write_durably(out / name, content, replace=True)
    except OSError as error:
        raise CampaignError(
            f"Cannot write the results to {out}: {error.strerror}. The records are unharmed; "
            f"'campaign replay {catalogue.path} --out DIR2' writes the results elsewhere."
        ) from error
    return contents


def _lightened(numbers: Iterator[int], result: RunResult) -> RunResult:
    """A chart holds on to all that it is drawn from, so it is drawn at once, or left out if no page shows it."""
    evaluation, sweep, point = result.evaluation, result.run.test.sweep, result.run.point
    shown = sweep_exhibits(sweep, [(point.value, evaluation)]) if sweep and point else evaluation.exhibits
    exhibits = tuple(
        drawn(exhibit, next(numbers)) if isinstance(exhibit, Chart) else exhibit
        for exhibit in evaluation.exhibits
        if exhibit in shown or not isinstance(exhibit, Chart) or exhibit.at_each_point
    )
    for capture in result.captures:
        capture.forget_windows()
    return replace(result, evaluation=replace(evaluation, exhibits=exhibits))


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
