"""A passive test's findings on all phases, its headline and its warnings."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from campaign.analysis.attribution.thevenin import Port
from campaign.analysis.passive.natural_impedances import Impedances
from campaign.analysis.passive.slopes import MIN_INSTANTS, Failure
from campaign.evaluation.measurement import Measurement
from campaign.evaluation.wiring_faults import clamp_fault, wiring_warnings
from campaign.findings import IN_THE_NOISE, Finding, Trace
from campaign.plan.model import Plan
from campaign.plan.tests import MAX_ORDER
from campaign.wording import counted, orders_text
from procedures.common.ports import accuracy_warnings, random_source, transducer_errors
from procedures.common.verdicts import no_attribution
from procedures.passive.phase import (
    ASSUMPTION,
    CONTRADICTED,
    FLUCTUATION,
    KNOWN,
    LOW_CONTRAST,
    POWER_DIRECTION,
    REGRESSION,
    Phase,
    Prior,
)
from procedures.passive.record import Record, read_record

Given = Callable[[int, str, float], Impedances]
"""For an order, a phase and the fundamental frequency."""

NO_WINDOW = "the record holds no usable window"
MISWIRED = "a clamp looks reversed, or on the wrong phase"
PART_OF_THE_TIME = 0.1
_REMEDIES = {
    Failure.STEADY.value: "Record for longer or while the plant's power changes, or switch something.",
    Failure.BOTH_SIDES.value: "Measure the impedances by switching, and name that test in 'impedances_from'.",
    Failure.CHANGED.value: "Cut the record at the change with 'start' and 'end', and evaluate each part.",
    Failure.UNCONFIRMED.value: "site.short_circuit_power can confirm a grid without a resonance.",
    LOW_CONTRAST: "Give 'utility_impedance' and 'customer_impedance', or measure them by switching.",
    CONTRADICTED: "Check the given value and the clamps' direction; the grid may have been switched since.",
}


@dataclass(frozen=True)
class PassiveFindings:
    phases: tuple[Phase, ...]
    findings: tuple[Finding, ...]
    headline: str
    warnings: tuple[str, ...]

    @property
    def answer(self) -> tuple[str, ...]:
        """Only where one reason stops every order. Otherwise the verdicts speak."""
        heard = [f for f in self.findings if f.method == self.headline and f.reason != IN_THE_NOISE]
        reasons = {finding.reason for finding in heard}
        if len(reasons) != 1 or any(map(_decides, heard)):
            return ()
        return (f"Who causes the harmonics is undetermined: {reasons.pop()}.",)


def passive_findings(measurement: Measurement, given: Given | None) -> PassiveFindings:
    plan, capture = measurement.plan, measurement.visits(measurement.test.states[0])[0]
    record = read_record(capture)
    if record is None:
        methods = (FLUCTUATION, REGRESSION, *([KNOWN] if given else []), POWER_DIRECTION)
        places = [(order, phase) for order in measurement.orders(MAX_ORDER) for phase in plan.wiring.metered()]
        nothing = tuple(no_attribution(method, *place, NO_WINDOW) for place in places for method in methods)
        return PassiveFindings((), nothing, FLUCTUATION, ())
    fault = clamp_fault(record.fundamentals, plan.wiring)
    phases = tuple(_phase(record, plan, name, given, MISWIRED if fault else None) for name in plan.wiring.metered())
    orders = [order for order in measurement.orders(MAX_ORDER) if order in record.orders]
    findings = tuple(
        phase.over_time(finding) if finding.method == KNOWN else finding
        for order in orders
        for phase in phases
        for finding in phase.findings(order)
    )
    headline = _headline(findings, given is not None)
    warnings = (
        *wiring_warnings(record.fundamentals, plan),
        *filter(None, [fault]),
        *_length_warnings(record, given is not None),
        *_method_warnings([finding for finding in findings if finding.method == headline]),
        *accuracy_warnings(plan.wiring),
    )
    return PassiveFindings(phases, findings, headline, warnings)


def _phase(record: Record, plan: Plan, name: str, given: Given | None, fault: str | None) -> Phase:
    wiring, series = plan.wiring, record.series.at(plan.wiring.metered().index(name))
    count, rng = series.voltage.shape[1], random_source(wiring.voltage(name))
    gains = Port(*(transducer_errors(wiring, row, count, rng) for row in (wiring.voltage(name), wiring.current(name))))
    known = {order: given(order, name, record.frequency) for order in range(2, count)} if given else None
    prior = Prior(plan.site.utility_impedance(1), plan.site.customer_impedance(1), known, fault)
    return Phase(name, series, gains, prior)


def _headline(findings: Sequence[Finding], given: bool) -> str:
    """The known impedances, unless they give no verdict; else the method that gives more."""

    def verdicts(method: str) -> int:
        return sum(_decides(finding) for finding in findings if finding.method == method)

    natural = max((FLUCTUATION, REGRESSION), key=verdicts)
    return KNOWN if given and (verdicts(KNOWN) or not verdicts(natural)) else natural


def _decides(finding: Finding) -> bool:
    return {finding.current_source, finding.voltage_source} != {"undetermined"}


def _length_warnings(record: Record, given: bool) -> Iterator[str]:
    windows = round(record.series.count.sum())
    if windows < MIN_INSTANTS:
        rest = (
            "The verdicts from the given impedances hold for this moment only."
            if given
            else "It shows the harmonics of one moment, and not who causes them. Power direction alone is no evidence."
        )
        yield (
            f"The record has {counted(windows, 'usable window')}. The fluctuation and regression methods need at least "
            f"{MIN_INSTANTS}, and usually a minute or more. {rest}"
        )


def _method_warnings(findings: Sequence[Finding]) -> Iterator[str]:
    """Of the headline method: what it assumed, what stopped it, and where its verdict is only an average."""
    orders: dict[str | None, list[int]] = defaultdict(list)
    for finding in findings:
        if finding.order and finding.reason != IN_THE_NOISE:
            orders[finding.reason] += [finding.order]
            orders[ASSUMPTION] += [finding.order] if _decides(finding) and "assumes" in finding.details else []
            orders["turns"] += [finding.order] if _takes_turns(finding) else []
    if orders[ASSUMPTION]:
        yield (
            f"At {orders_text(orders[ASSUMPTION])} only one impedance is known, and the verdicts assume {ASSUMPTION}. "
            "The record cannot prove that. A capacitor bank or a filter in the plant can break it."
        )
    for reason, remedy in _REMEDIES.items():
        if orders[reason]:
            yield f"No verdict at {orders_text(orders[reason])}: {reason}. {remedy}"
    if orders["turns"]:
        yield (
            f"At {orders_text(orders['turns'])} each side causes the harmonic voltage for part of the time. "
            "The verdict compares their rms over the whole record."
        )


def _takes_turns(finding: Finding) -> bool:
    utility, customer = finding.utility_contribution, finding.customer_contribution
    if not isinstance(utility, Trace) or not isinstance(customer, Trace):
        return False
    assert utility.interval is not None
    assert customer.interval is not None
    leads = utility.interval[:, 0] > customer.interval[:, 1], customer.interval[:, 0] > utility.interval[:, 1]
    return bool(min(map(np.mean, leads)) >= PART_OF_THE_TIME)
