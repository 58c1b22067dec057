"""Evaluates a stored campaign. Run, import and replay all end here, so they give the same numbers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from campaign.errors import InputError
from campaign.evaluation.capture import Capture
from campaign.evaluation.edits import Edit, edits_since_measurement
from campaign.evaluation.extraction import Extractor
from campaign.evaluation.measurement import Measurement
from campaign.harmonics.normal_operation import sampled, with_normal_operation
from campaign.plan.model import Plan, Run
from campaign.plan.plugins import load_plugin
from campaign.plan.tests import LongTest
from campaign.results.findings import Evaluation
from campaign.store.attachments import attached
from campaign.store.catalogue import Catalogue
from campaign.text.wording import counted, listing, orders_text, sentence

MOST_EDITS = 3


@dataclass(frozen=True)
class RunResult:
    run: Run
    summary: str
    captures: tuple[Capture, ...]
    evaluation: Evaluation
    complete: bool


@dataclass(frozen=True)
class Results:
    plan: Plan
    catalogue: Catalogue
    runs: tuple[RunResult, ...]
    warnings: tuple[str, ...]
    """About the campaign as a whole."""
    edits: tuple[Edit, ...] = ()
    """Of the plan, since the measurement."""


def evaluate_campaign(
    plan: Plan,
    catalogue: Catalogue,
    extractor: Extractor,
    announce: Callable[[str], None] = lambda _: None,
    lighten: Callable[[RunResult], RunResult] = lambda result: result,
) -> Results:
    """`lighten` is given each result but the last as soon as it is there, to let go of what takes memory."""
    measured = {attempt.run for attempt in catalogue.attempts}
    if not measured:
        raise InputError(f"{catalogue.path} holds no records yet. 'campaign run --resume' goes on with it.")
    runs = {run.name: run for run in plan.runs}
    if not measured & runs.keys():
        raise InputError(f"{plan.path} names none of the stored tests. They are: {listing(sorted(measured))}.")
    done: dict[str, RunResult] = {}
    under_way: set[str] = set()

    def evaluation_of(name: str) -> Evaluation | None:
        if name in runs and name not in under_way:
            under_way.add(name)
            announce(name)
            result = _evaluate_run(plan, runs[name], catalogue, extractor, evaluation_of)
            done[name] = lighten(result) if len(done) + 1 < len(runs) else result
        return done[name].evaluation if name in done and done[name].evaluation.findings else None

    for name in runs:
        evaluation_of(name)
    edits = edits_since_measurement(plan, catalogue)
    warnings = _campaign_warnings(plan, catalogue, edits)
    return Results(plan, catalogue, tuple(done[name] for name in runs), warnings, edits)


def _evaluate_run(
    plan: Plan, run: Run, catalogue: Catalogue, extractor: Extractor, others: Callable[[str], Evaluation | None]
) -> RunResult:
    procedure, attempt = load_plugin("procedures", run.test.procedure), catalogue.latest(run.name)
    parts = attempt.captures if attempt else ()
    if isinstance(run.test, LongTest):
        parts = tuple(part for part in parts if not part.is_scrap) or parts
    captures = tuple(Capture(stored, plan, extractor) for stored in parts)
    measurement = Measurement(plan, run.test, captures, others, partial(attached, catalogue, plan.path))
    complete = attempt is not None and attempt.done
    missing = [f"'{state.name}'" for state in run.test.states if not measurement.visits(state)]
    if missing and complete:
        stored = listing(dict.fromkeys(capture.header.state for capture in captures))
        raise InputError(
            f"{plan.path}: test '{run.name}' has no records of state {listing(missing)}. It has: {stored}."
        )

    try:
        evaluation = _no_result(f"there are no records of state {listing(missing)}") if missing else None
        evaluation = evaluation or procedure.evaluate(measurement, run.test)
    except InputError as error:
        if complete:
            raise
        evaluation = _no_result(str(error))
    if evaluation.findings and evaluation.levels is None:
        evaluation = with_normal_operation(evaluation, sampled(measurement.visits(run.test.states[0])), plan)
    unfinished = (
        [] if complete or missing else ["The test was not finished. These results rest on the part that was stored."]
    )
    warnings = (*unfinished, *evaluation.warnings, *_data_warnings(run, captures))
    return RunResult(
        run, procedure.summary, captures, replace(evaluation, warnings=tuple(dict.fromkeys(warnings))), complete
    )


def _no_result(reason: str) -> Evaluation:
    text = sentence(f"No result, because the test was not finished: {reason}")
    return Evaluation((), answer=(text,), warnings=("'campaign run' with --resume measures the test again.",))


def _data_warnings(run: Run, captures: tuple[Capture, ...]) -> list[str]:
    """What every procedure would otherwise have to say about its records."""
    warnings = [sentence(f"State '{c.header.state}': {note}") for c in captures for note in c.header.notes]
    for state in dict.fromkeys(capture.header.state for capture in captures):
        visits = [capture for capture in captures if capture.header.state == state]
        censuses = [capture.census for capture in visits if capture.census]
        total, usable = sum(census.total for census in censuses), sum(census.usable for census in censuses)
        if usable < total:
            causes = sorted({cause for census in censuses for cause, count in census.flagged.items() if count})
            warnings.append(
                f"State '{state}': {total - usable:,} of {counted(total, 'window')} left out ({listing(causes)})."
            )
        if short := [census.cycles for census in censuses if census.short]:
            warnings.append(
                f"State '{state}': the record is shorter than a standard window. Its phasors are a least-squares "
                f"fit over {counted(min(short), 'cycle')}, which cannot show how they vary."
            )
    highest = min((capture.census.max_order for capture in captures if capture.census), default=None)
    if highest is not None and (lost := [order for order in run.test.orders or () if order > highest]):
        warnings.append(f"The records reach order {highest} only, so there is no result for {orders_text(lost)}.")
    return warnings


def _campaign_warnings(plan: Plan, catalogue: Catalogue, edits: tuple[Edit, ...]) -> tuple[str, ...]:
    history = catalogue.history
    warnings = []
    if not catalogue.journal_is_intact:
        warnings.append(
            "The journal is missing or damaged, so nothing proves that the records are complete and unchanged."
        )
    if edits:
        more = f"; and {len(edits) - MOST_EDITS} more, which the report lists" if edits[MOST_EDITS:] else ""
        warnings.append(
            f"The plan has been edited since the measurement: {'; '.join(map(str, edits[:MOST_EDITS]))}{more}."
        )
    planned = {run.name for run in plan.runs}
    for attempt in catalogue.attempts:
        if attempt.run not in planned:
            warnings.append(f"The stored test '{attempt.run}' is not in the plan and was not evaluated.")
        elif attempt is not catalogue.latest(attempt.run):
            warnings.append(
                f"Test '{attempt.run}' was measured again. Attempt {attempt.number} is kept but not evaluated."
            )
    if gaps := history.of("gap"):
        warnings.append(f"The digitizer lost samples {counted(len(gaps), 'time')}. No window spans such a gap.")
    safe = history.of("safe-state")
    if safe and not safe[-1].get("confirmed"):
        warnings.append("The bench's safe state was not confirmed at the end of the run.")
    return tuple(dict.fromkeys(warnings))
