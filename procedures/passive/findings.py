"""A passive test's findings on all phases, its headline and its warnings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from campaign.analysis.attribution.modes import SEQUENCES, ZERO
from campaign.analysis.attribution.thevenin import Port
from campaign.analysis.passive.natural_impedances import Impedances
from campaign.analysis.passive.rms_sources import Errors
from campaign.analysis.passive.slopes import MIN_INSTANTS, Failure
from campaign.analysis.spectrum.quality import STEP_HARMONIC
from campaign.analysis.uncertainty import complex_normal
from campaign.harmonics import clamp_fault
from campaign.sdk import MAX_ORDER, Finding, Measurement, Plan, Reason, Trace, counted, orders_text
from procedures.common.ports import (
    MISMATCH,
    accuracy_warnings,
    leakage_errors,
    random_source,
)
from procedures.common.systems import unseen_zero_sequence
from procedures.common.verdicts import no_attribution, without_current
from procedures.passive.phase import (
    ASSUMPTION,
    CONTRADICTED,
    FLUCTUATION,
    KNOWN,
    LOW_CONTRAST,
    POWER_DIRECTION,
    REGRESSION,
    SEPARATION,
    Phase,
    Prior,
)
from procedures.passive.record import Record, read_record

Given = Callable[[int, str, float], Impedances]
"""For an order, a phase and the fundamental frequency."""

NO_WINDOW = Reason("no-window", "the record holds no usable window")
REVERSED = Reason("reversed-channel", "a clamp looks reversed, or on the wrong phase")
PART_OF_THE_TIME = 0.1
_REMEDIES = {
    Failure.STEADY.value: "Record for longer or while the plant's power changes, or switch something.",
    Failure.BOTH_SIDES.value: "Measure the impedances by switching, and name that test in 'impedances_from'.",
    Failure.CHANGED.value: "Cut the record at the change with 'start' and 'end', and evaluate each part.",
    Failure.UNCONFIRMED.value: "site.short_circuit_power can confirm a grid without a resonance.",
    Failure.AGAINST_THE_SITE.value: "Check that value. The grid may resonate, or a like plant may move in step.",
    Failure.ALIKE.value: "Record for longer, or switch something.",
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
        above_noise = [f for f in self.findings if f.method == self.headline and f.phase and not f.is_in_noise]
        reasons = {finding.reason for finding in above_noise}
        if len(reasons) != 1 or any(map(_decides, above_noise)):
            return ()
        return (f"Who causes the harmonics is undetermined: {reasons.pop()}.",)


def passive_findings(measurement: Measurement, given: Given | None) -> PassiveFindings:
    plan, record = measurement.plan, read_record(measurement.visits(measurement.test.states[0]))
    if record is None:
        methods = (FLUCTUATION, REGRESSION, SEPARATION, *([KNOWN] if given else []), POWER_DIRECTION)
        cases = [(order, phase) for order in measurement.orders(MAX_ORDER) for phase in plan.wiring.metered()]
        undetermined = tuple(no_attribution(method, *case, NO_WINDOW) for case in cases for method in methods)
        return PassiveFindings((), undetermined, FLUCTUATION, ())
    fault = clamp_fault(record.fundamentals, plan.wiring)
    withheld = REVERSED if fault else None
    places = [_place(record, plan, place, given, withheld) for place in range(record.series.voltage.shape[1])]
    phases, by_sequence = tuple(places[:3]), places[3:]
    findings = tuple(
        finding
        for order in measurement.orders(MAX_ORDER)
        if order in record.orders
        for finding in _findings_at(order, phases, by_sequence, record.three_wire)
    )
    headline = _headline(findings, given is not None)
    warnings = (
        *filter(None, [fault]),
        *_length_warnings(record, given is not None),
        *_method_warnings([finding for finding in findings if finding.method == headline and finding.phase]),
        *accuracy_warnings(plan.wiring),
    )
    return PassiveFindings(phases, findings, headline, warnings)


def _place(record: Record, plan: Plan, place: int, given: Given | None, withheld: str | None) -> Phase:
    """One of the record's places. A sequence takes the first phase's errors and given impedances."""
    wiring, series, is_phase = plan.wiring, record.series.at(place), place < 3
    name = wiring.metered()[place if is_phase else 0]
    count, rng = series.voltage.shape[1], random_source(wiring.voltage(name))
    gains = Port(*(wiring.accuracy(row).draws(rng, count) for row in (wiring.voltage(name), wiring.current(name))))
    steps = record.steps[place]
    offsets = Port(*(STEP_HARMONIC * step * complex_normal(rng, count) for step in (steps.voltage, steps.current)))
    # A zero sequence meets other impedances than the given ones.
    is_zero = place == 3 + ZERO
    known = (
        {order: given(order, name, record.frequency) for order in range(2, count)} if given and not is_zero else None
    )
    rough = (plan.site.utility_impedance(1), plan.site.customer_impedance(1)) if not is_zero else (None, None)
    prior = Prior(*rough, known, lambda order: withheld or unseen_zero_sequence(plan, order))
    zero = record.series.at(3 + ZERO) if is_phase and record.three_wire else None
    return Phase(
        name if is_phase else None, series, Errors(gains, offsets, leakage_errors(wiring, count, rng)), prior, zero
    )


def _findings_at(
    order: int, phases: Sequence[Phase], sequences: Sequence[Phase], three_wire: bool
) -> Iterator[Finding]:
    for phase in phases:
        yield from (phase.over_time(found) if found.method == KNOWN else found for found in phase.findings(order))
    sizes = np.sqrt(
        [[found.whole.voltage_square[0, order], found.whole.current_square[0, order]] for found in sequences]
    )
    for mode, sequence in enumerate(sequences):
        if not (sequence.is_above_noise(order) and np.any(sizes[mode] > MISMATCH * sizes.max(axis=0))):
            continue
        if mode == ZERO and three_wire:
            if len(sequence.series) < MIN_INSTANTS:
                continue
            voltage = (
                sizes[mode, 0]
                * sequence.errors.gains.voltage[:, order]
                * np.exp(1j * np.angle(sequence.whole.voltage[0, order]))
            )
            withheld = sequence.prior.faults(order)
            found = [without_current(method, order, None, voltage, withheld) for method in phases[0].impedances]
        else:
            found = list(sequence.findings(order))
        yield from (replace(finding, sequence=SEQUENCES[mode]) for finding in found)


def _headline(findings: Sequence[Finding], given: bool) -> str:
    """The known impedances, unless they give no verdict; else the method that gives more."""

    def verdicts(method: str) -> int:
        return sum(_decides(finding) for finding in findings if finding.method == method and finding.phase)

    natural = max((FLUCTUATION, REGRESSION, SEPARATION), key=verdicts)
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

    def orders_where(holds: Callable[[Finding], bool]) -> list[int]:
        return [finding.order for finding in findings if finding.order and not finding.is_in_noise and holds(finding)]

    if assuming := orders_where(lambda finding: _decides(finding) and "assumes" in finding.details):
        yield (
            f"At {orders_text(assuming)} only one impedance is known, and the verdicts assume {ASSUMPTION}. "
            "The record cannot prove that. A capacitor bank or a filter in the plant can break it."
        )
    for reason, remedy in _REMEDIES.items():
        if stopped := [finding.order for finding in findings if finding.order and reason.matches(finding.reason)]:
            yield f"No verdict at {orders_text(stopped)}: {reason}. {remedy}"
    if alternating := orders_where(_takes_turns):
        yield (
            f"At {orders_text(alternating)} each side causes the harmonic voltage for part of the time. "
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
