"""What every procedure would otherwise have to say about its records."""

from campaign.evaluation.capture import Capture
from campaign.evaluation.edits import Edit
from campaign.plan.model import Plan, Run
from campaign.store.catalogue import Catalogue
from campaign.text.wording import counted, listing, orders_text, sentence

MOST_EDITS = 3


def data_warnings(run: Run, captures: tuple[Capture, ...]) -> list[str]:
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


def campaign_warnings(plan: Plan, catalogue: Catalogue, edits: tuple[Edit, ...]) -> tuple[str, ...]:
    history = catalogue.history
    warnings = []
    if not catalogue.journal_is_intact:
        warnings.append(
            "The journal is missing or damaged, so nothing proves that the records are complete and unchanged."
        )
    if resumed := [str(edit) for edit in edits if edit.on_resuming]:
        warnings.append(f"The measurement was resumed with a changed plan: {'; '.join(resumed)}.")
    if edits := tuple(edit for edit in edits if not edit.on_resuming):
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
