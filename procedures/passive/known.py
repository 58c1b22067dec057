"""Impedances that come from outside the record: from the plan, or from an earlier test."""

import numpy as np

from campaign.analysis.passive.natural_impedances import Estimate
from campaign.analysis.passive.slopes import MAX_RADIUS
from campaign.findings import IN_THE_NOISE, Evaluation, Quantity, Trace
from campaign.plan.stated_impedance import StatedImpedance


def stated_impedance(stated: StatedImpedance | None, order: int, frequency: float) -> Estimate | None:
    value = stated.at(order, frequency) if stated else None
    return Estimate(value, stated.tolerance / 100 * abs(value)) if stated and value else None


def measured_impedances(evaluation: Evaluation, key: str) -> dict[tuple[int, str], Estimate]:
    """By order and phase: from the headline method where it has a good value, or else the narrowest."""
    candidates = [
        (finding.method == evaluation.headline, -estimate.radius, (finding.order, finding.phase), estimate)
        for finding in evaluation.findings
        if finding.order and finding.phase and finding.reason != IN_THE_NOISE and not finding.withheld
        if (estimate := _estimate(getattr(finding, key))) and estimate.radius < MAX_RADIUS * abs(estimate.value)
    ]
    return {place: estimate for *_, place, estimate in sorted(candidates, key=lambda candidate: candidate[:2])}


def _estimate(found: Quantity | Trace | None) -> Estimate | None:
    """An interval is of the size only; the angle is taken to be as uncertain."""
    if isinstance(found, Quantity) and found.interval:
        return Estimate(found.value, float(np.max(abs(np.subtract(found.interval, abs(found.value))))))
    if isinstance(found, Trace) and (known := np.isfinite(found.values)).any():
        values = found.values[known]
        centre = complex(np.median(values.real), np.median(values.imag))
        own = 0.0 if found.interval is None else float(np.median(np.diff(found.interval[known]))) / 2
        return Estimate(centre, max(own, float(np.percentile(abs(values - centre), 95))))
    return None
