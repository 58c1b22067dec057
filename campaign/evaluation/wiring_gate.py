"""Takes every verdict out of an evaluation whose wiring contradicts the plan. Its measured numbers stay."""

from dataclasses import replace
from typing import Any

from campaign.evaluation.wiring_faults import MISWIRED
from campaign.exhibits.kinds import Method
from campaign.results.equivalents import Equivalent, Model
from campaign.results.findings import Evaluation, Finding
from campaign.results.levels import Level

_VERDICTS = ("voltage_source", "current_source", "dominant", "load")


def withheld(evaluation: Evaluation) -> Evaluation:
    """The procedure's own words and exhibits go too, since they may hold verdicts."""
    levels = evaluation.levels
    sizes = tuple(
        Level(level.order, level.phase, level.voltage, level.current) for level in (levels.orders if levels else ())
    )
    return replace(
        evaluation,
        findings=tuple(map(_undetermined, evaluation.findings)),
        answer=(f"Nothing is judged, because {MISWIRED}.",),
        exhibits=tuple(exhibit for exhibit in evaluation.exhibits if isinstance(exhibit, Method)),
        levels=levels and replace(levels, orders=sizes),
        models=tuple(map(_unsound, evaluation.models)),
        checks=tuple(replace(check, outcome="undetermined", reason=MISWIRED) for check in evaluation.checks),
        summary=None,
    )


def _undetermined(finding: Finding) -> Finding:
    given = [key for key in _VERDICTS if getattr(finding, key) or key in finding.details]
    verdicts: dict[str, Any] = dict.fromkeys(given, "undetermined") | (
        {"attributable": False} if finding.shares else {}
    )
    return replace(finding, reason=MISWIRED, withheld=True, **verdicts)


def _unsound(model: Model) -> Model:
    return replace(
        model, equivalents=tuple(Equivalent(e.order, e.sequence, e.phase, MISWIRED) for e in model.equivalents)
    )
