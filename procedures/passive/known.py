"""Impedances that come from outside the record: from the plan, or from an earlier test."""

from campaign.analysis.passive.slopes import MAX_RADIUS
from campaign.harmonics import StatedImpedance, estimate_of
from campaign.sdk import Evaluation, Quantity


def stated_impedance(stated: StatedImpedance | None, order: int, frequency: float) -> Quantity | None:
    value = stated.at(order, frequency) if stated else None
    return Quantity.around(value, stated.tolerance / 100 * abs(value)) if stated and value else None


def measured_impedances(evaluation: Evaluation, key: str) -> dict[tuple[int, str], Quantity]:
    """By order and phase: from the headline method where it has a good value, or else the narrowest."""
    candidates = [
        (finding.method == evaluation.headline, -estimate.error, (finding.order, finding.phase), estimate)
        for finding in evaluation.findings
        if finding.order and finding.phase and not finding.is_in_noise and not finding.withheld
        if (estimate := estimate_of(getattr(finding, key))) and estimate.error < MAX_RADIUS * abs(estimate.value)
    ]
    return {place: estimate for *_, place, estimate in sorted(candidates, key=lambda candidate: candidate[:2])}
