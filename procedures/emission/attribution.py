"""Takes Zu and Zc from another test of the campaign, so that the customer's own contribution can be judged."""

from dataclasses import dataclass

import numpy as np

from campaign.analysis.emission.quantities import Impedances
from campaign.harmonics import estimate_of
from campaign.harmonics.modelling import are_sound
from campaign.sdk import MAX_ORDER, Evaluation, Measurement


@dataclass(frozen=True)
class Attribution:
    run: str
    impedances: Impedances
    evaluation: Evaluation

    @property
    def orders(self) -> list[int]:
        return [int(order) for order in np.flatnonzero(np.isfinite(self.impedances.utility).any(axis=0))]


def find_attribution(measurement: Measurement) -> Attribution | None:
    """Of the tests whose State I has the same equipment in circuit, the one that gives the most impedances."""
    plan, test = measurement.plan, measurement.test
    phases, circuit = plan.wiring.metered(), plan.contacts(test.states[0].set)
    candidates = [
        Attribution(run.name, _impedances(evaluation, phases), evaluation)
        for run in plan.runs
        if run.test.procedure != test.procedure
        and plan.contacts(run.test.states[0].set) == circuit
        and (evaluation := measurement.evaluation_of(run.name)) is not None
    ]
    best = max(candidates, key=lambda found: int(np.isfinite(found.impedances.utility).sum()), default=None)
    return best if best and best.orders else None


def _impedances(evaluation: Evaluation, phases: tuple[str, ...]) -> Impedances:
    values = np.full((2, len(phases), MAX_ORDER + 1), np.nan, np.complex64)
    errors = np.full(values.shape, np.nan, np.float32)
    for finding in evaluation.findings:
        if finding.method == evaluation.headline and finding.order and finding.phase in phases and not finding.withheld:
            utility, customer = estimate_of(finding.utility_impedance), estimate_of(finding.customer_impedance)
            if utility and customer and are_sound(utility, customer):
                place = (slice(None), phases.index(finding.phase), finding.order)
                values[place], errors[place] = (utility.value, customer.value), (utility.error, customer.error)
    return Impedances(values[0], values[1], errors[0], errors[1])
