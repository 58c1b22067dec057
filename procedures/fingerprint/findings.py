"""A fingerprint's findings, and the plant's model that they make."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from campaign.analysis.emission.quantities import power_bins
from campaign.harmonics import CouplingTerm, Equivalent, Model
from campaign.harmonics.modelling import LARGEST_ERROR, UNCERTAIN, natural_sequence
from campaign.harmonics.normal_operation import with_normal_operation
from campaign.sdk import IN_THE_NOISE, Evaluation, Finding, Measurement, Plan, Quantity, Reason, Windows
from procedures.common.operating_point import operating_point
from procedures.fingerprint.exhibits import METHOD_TEXT, exhibits
from procedures.fingerprint.solving import Solved, clean_sines, solve, steady_steps
from procedures.fingerprint.wording import answer, warnings

METHOD = "fingerprint"
NOT_STEPPED = Reason("not-stepped", "this order's own voltage was not stepped")
NOT_EXCITED = Reason("not-excited", "the steps do not tell this order's voltage from another term")
NO_CURRENT = Reason("no-response", "this order's voltage drives no current that can be measured")
FEWEST_STEPS = 3


def evaluate_fingerprint(measurement: Measurement) -> Evaluation:
    plan, wiring = measurement.plan, measurement.plan.wiring
    spans, phases = steady_steps(measurement.captures, wiring), wiring.metered()
    by_phase = [solve(spans, wiring, [phase], by_sequence=False) for phase in phases if len(spans) >= FEWEST_STEPS]
    solved = [found for found in by_phase if found]
    if not solved:
        text = f"There is no fingerprint: no harmonic voltage moves between the record's {len(spans)} steady steps."
        return Evaluation((), METHOD, (text,), exhibits=(METHOD_TEXT,))
    by_sequence = solve(spans, wiring, phases, by_sequence=True) if len(phases) == 3 else None
    main, orders = by_sequence or solved[0], measurement.orders(solved[0].top_order)
    findings = [_finding(found, found.places[0], order) for order in orders for found in solved]
    if by_sequence:
        each = (_finding(by_sequence, sequence, order) for order in orders for sequence in by_sequence.places)
        findings += [finding for finding in each if not finding.is_in_noise]
    clean = Windows.join([spans[number] for number in clean_sines(main)])
    model = _model([main] if by_sequence or plan.phase_count == 3 else solved, orders, clean, plan)
    evaluation = with_normal_operation(Evaluation(tuple(findings), METHOD), clean, plan)
    return replace(
        evaluation,
        answer=tuple(answer(main, model)),
        warnings=tuple(warnings(main, spans, measurement)),
        exhibits=tuple(exhibits(main, model, orders)),
        models=(model,),
        levels=evaluation.levels and replace(evaluation.levels, statistic="rms on the clean sine", imposed=True),
    )


def _finding(solved: Solved, place: str, order: int) -> Finding:
    line, linearity = solved.line(place, order), solved.linearity
    source, couplings, term = solved.source(line), solved.couplings(line), solved.fit.own_terms.get(line)
    is_sequence = len(solved.places) > 1
    above_noise = any(found.bounds[0] for found in (source, *(coupling.admittance for coupling in couplings)))
    impedance = None if term is None else _impedance(solved.admittance(term, line))
    unstepped = NOT_STEPPED if _is_present(solved, line, above_noise) else IN_THE_NOISE
    reason = NO_CURRENT if term is not None else NOT_EXCITED if line in solved.fit.stepped else unstepped
    details = {
        "customer_current": source,
        "unexcited": sorted({solved.term(term)[1] for term in np.flatnonzero(~solved.fit.excited).tolist()}),
        "linear_up_to": linearity.linear_up_to and solved.percent(linearity.linear_up_to),
        "nonlinear_at": linearity.bends_at and solved.percent(linearity.bends_at),
    }
    return Finding(
        METHOD,
        order,
        None if is_sequence else place,
        reason=None if impedance else reason,
        customer_impedance=impedance,
        customer_voltage=_product(source, impedance) if impedance else None,
        details=details,
        couplings=[
            CouplingTerm(c.from_order, c.conjugate, c.admittance, c.from_place if is_sequence else None)
            for c in couplings
        ],
        sequence=place if is_sequence else None,
    )


def _is_present(solved: Solved, line: int, any_term: bool) -> bool:
    """One term in twenty passes its interval by chance, so the current itself must stand out too."""
    size, noise = abs(solved.steps.current[:, line]) ** 2, solved.steps.current_variance[:, line]
    return any_term and bool(size.mean() > 4 * noise.mean() + solved.floor**2)


def _impedance(admittance: Quantity) -> Quantity | None:
    least, most = admittance.bounds
    return (
        Quantity(1 / admittance.value, (1 / most, 1 / least), 1 / least - 1 / abs(admittance.value)) if least else None
    )


def _product(source: Quantity, impedance: Quantity) -> Quantity:
    radius = math.hypot(abs(impedance.value) * source.error, abs(source.value) * impedance.error)
    return Quantity.around(source.value * impedance.value, radius)


def _model(systems: Sequence[Solved], orders: Sequence[int], clean: Windows, plan: Plan) -> Model:
    point, phases = operating_point(clean, plan), len(plan.wiring.metered())
    power, rated = point.power * plan.phase_count / phases, plan.site.rated_power
    balanced = plan.phase_count == 3 and phases < 3
    equivalents = [found for order in orders for solved in systems for found in _equivalents(solved, order)]
    if balanced:
        equivalents = [_as_sequence(equivalent) for equivalent in equivalents]
    centre = int(power_bins(np.array(abs(power.real)), rated)) if rated else None
    voltage, frequency = systems[0].fundamental, plan.site.frequency
    return Model(
        centre,
        power.real,
        power.imag,
        voltage,
        point.current,
        frequency,
        balanced,
        tuple(equivalents),
        on_ac_source=True,
    )


def _equivalents(solved: Solved, order: int) -> Iterator[Equivalent]:
    findings = {place: _finding(solved, place, order) for place in solved.places}
    usual = natural_sequence(order) if len(solved.places) > 1 else solved.places[0]
    for place in [place for place, finding in findings.items() if not finding.is_in_noise] or [usual]:
        finding, line = findings[place], solved.line(place, order)
        bare, found = Equivalent(order, finding.sequence, finding.phase), finding.customer_impedance
        if not (isinstance(found, Quantity) and found.error < LARGEST_ERROR * abs(found.value)):
            yield replace(bare, reason=finding.reason or UNCERTAIN)
            continue
        steps, clean = solved.steps, clean_sines(solved)
        voltage, current = (
            Quantity.around(complex(values[clean, line].mean()), 2 * math.sqrt(variances[clean, line].mean()))
            for values, variances in ((steps.voltage, steps.voltage_variance), (steps.current, steps.current_variance))
        )
        yield replace(
            bare,
            voltage=voltage,
            current=current,
            customer_impedance=Quantity.around(found.value, found.error),
            customer_voltage=_product(solved.source(line), found),
            customer_current=solved.source(line),
            couplings=tuple(coupling for coupling in solved.couplings(line) if coupling.admittance.bounds[0]),
        )


def _as_sequence(equivalent: Equivalent) -> Equivalent:
    couplings = tuple(replace(found, from_place=natural_sequence(found.from_order)) for found in equivalent.couplings)
    return replace(equivalent, sequence=natural_sequence(equivalent.order), phase=None, couplings=couplings)
