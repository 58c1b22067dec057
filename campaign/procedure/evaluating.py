"""Evaluates a stored campaign. Run, import and replay all end here, so they give the same numbers."""

from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from functools import partial

from campaign.errors import InputError
from campaign.evaluation.capture import Capture
from campaign.evaluation.edits import edits_since_measurement
from campaign.evaluation.extraction import Extractor
from campaign.evaluation.measurement import Measurement, sampled
from campaign.evaluation.wiring_faults import wiring_warnings
from campaign.evaluation.wiring_gate import withheld
from campaign.exhibits.drawing import drawn
from campaign.exhibits.kinds import Chart, Exhibit, Method, Table
from campaign.harmonics.answer import answer_of
from campaign.harmonics.normal_operation import with_normal_operation
from campaign.harmonics.sweep import has_curves
from campaign.plan.model import Plan, Run
from campaign.plan.plugins import load_plugin
from campaign.plan.tests import LongTest, Test
from campaign.procedure.contract import Procedure, procedures_advice
from campaign.procedure.evidence import evidence_of
from campaign.procedure.warnings import campaign_warnings, data_warnings
from campaign.results.checks import summary_of
from campaign.results.document import CampaignResults, SweepPlace, TestResult
from campaign.results.findings import Evaluation
from campaign.results.values import with_all_details
from campaign.store.attachments import attached
from campaign.store.catalogue import Catalogue
from campaign.store.folder import plan_hash
from campaign.text.wording import listing, sentence
from campaign.version import __version__, commit

UNFINISHED = "The test was not finished. These results rest on the part that was stored."


def evaluate_campaign(
    plan: Plan, catalogue: Catalogue, extractor: Extractor, announce: Callable[[str], None] = lambda _: None
) -> CampaignResults:
    measured, runs = {attempt.run for attempt in catalogue.attempts}, {run.name: run for run in plan.runs}
    if not measured:
        raise InputError(f"{catalogue.path} holds no records yet. 'campaign run --resume' goes on with it.")
    if not measured & runs.keys():
        raise InputError(f"{plan.path} names none of the stored tests. They are: {listing(sorted(measured))}.")
    done: dict[str, TestResult] = {}
    captures: dict[str, tuple[Capture, ...]] = {}

    def evaluate(run: Run) -> None:
        announce(run.name)
        captures[run.name], complete = _captures(run, plan, catalogue, extractor)
        attachment = partial(attached, catalogue, plan.path)
        evaluation = _evaluation(
            Measurement(plan, run.test, captures[run.name], for_another, attachment), run, complete
        )
        if len(done) + 1 == len(runs):
            extractor.release()  # Idle workers would hold their memory while the charts need theirs.
        done[run.name] = _result(evaluation, run, complete)
        for capture in captures[run.name]:
            capture.forget_windows()

    def for_another(name: str) -> Evaluation | None:
        if name in runs and name not in captures:
            evaluate(runs[name])
        found = done.get(name)
        return (
            replace(found, findings=tuple(map(with_all_details, found.findings))) if found and found.findings else None
        )

    for run in (run for run in plan.runs if run.name not in captures):
        evaluate(run)
    tests, edits = tuple(done[name] for name in runs), edits_since_measurement(plan, catalogue)
    return CampaignResults(
        id=catalogue.id,
        simulated=catalogue.simulated,
        title=plan.title,
        software=__version__,
        commit=commit(),
        plan_sha256=plan_hash(plan.text),
        warnings=(*campaign_warnings(plan, catalogue, edits), *procedures_advice(plan).objections),
        tests=tests,
        evidence=evidence_of(tests, captures, plan, catalogue, edits),
    )


def _captures(run: Run, plan: Plan, catalogue: Catalogue, extractor: Extractor) -> tuple[tuple[Capture, ...], bool]:
    """Those of the latest attempt, and whether it was finished."""
    attempt = catalogue.latest(run.name)
    parts = attempt.captures if attempt else ()
    if isinstance(run.test, LongTest):
        parts = tuple(part for part in parts if not part.is_scrap) or parts
    return tuple(Capture(stored, plan, extractor) for stored in parts), attempt is not None and attempt.done


def _evaluation(measurement: Measurement, run: Run, complete: bool) -> Evaluation:
    plan, captures = measurement.plan, measurement.captures
    missing = listing(f"'{state.name}'" for state in run.test.states if not measurement.visits(state))
    if missing and complete:
        stored = listing(dict.fromkeys(capture.state for capture in captures))
        raise InputError(f"{plan.path}: test '{run.name}' has no records of state {missing}. It has: {stored}.")
    try:
        evaluation = _no_result(f"there are no records of state {missing}") if missing else _gated(measurement)
    except InputError as error:
        if complete:
            raise
        evaluation = _no_result(str(error))
    warnings = (*[UNFINISHED] * (not complete and not missing), *evaluation.warnings, *data_warnings(run, captures))
    return replace(evaluation, warnings=tuple(dict.fromkeys(warnings)))


def _gated(measurement: Measurement) -> Evaluation:
    plan, test = measurement.plan, measurement.test
    procedure: Procedure[Test] = load_plugin("procedures", test.procedure)
    evaluation = procedure.evaluate(measurement, test)
    is_harmonic = evaluation.levels is not None and evaluation.summary is None
    if evaluation.findings and evaluation.levels is None:
        evaluation = with_normal_operation(evaluation, sampled(measurement.visits(test.states[0])), plan)
    if procedure.wiring_gate and measurement.is_miswired:
        evaluation = withheld(evaluation)
    if not is_harmonic:
        evaluation = replace(evaluation, summary=summary_of(evaluation.checks, evaluation.summary))
    wiring = [] if measurement.fundamentals is None else wiring_warnings(measurement.fundamentals, plan)
    return replace(evaluation, warnings=(*wiring, *evaluation.warnings))


def _no_result(reason: str) -> Evaluation:
    text = sentence(f"No result, because the test was not finished: {reason}")
    return Evaluation((), answer=(text,), warnings=("'campaign run' with --resume measures the test again.",))


def _result(evaluation: Evaluation, run: Run, complete: bool) -> TestResult:
    test, sweep, point = run.test, run.test.sweep, run.point
    shown = replace(evaluation, answer=answer_of(evaluation), exhibits=tuple(_exhibits(evaluation, run)))
    return TestResult(
        **{field.name: getattr(shown, field.name) for field in fields(Evaluation)},
        name=run.name,
        procedure=test.procedure,
        complete=complete,
        sweep=SweepPlace(test.name, sweep.quantity, sweep.unit, point.value) if sweep and point else None,
        has_own_answer=bool(evaluation.answer),
    )


def _exhibits(evaluation: Evaluation, run: Run) -> Iterator[Exhibit]:
    """A chart holds on to all that it is drawn from, so it is drawn at once, or left out if no page shows it."""
    is_curve_point = run.point is not None and has_curves(evaluation)
    for number, exhibit in enumerate(e for e in evaluation.exhibits if not isinstance(e, Table) or e.rows):
        if not is_curve_point or isinstance(exhibit, Method) or (isinstance(exhibit, Chart) and exhibit.at_each_point):
            yield drawn(exhibit, f"{run.name} {number}") if isinstance(exhibit, Chart) else exhibit
    if not any(isinstance(exhibit, Method) for exhibit in evaluation.exhibits):
        yield Method(f"Procedure {run.test.procedure}", load_plugin("procedures", run.test.procedure).summary)
