"""The equivalent circuits of a test: its findings give the impedances, and the port's phasors then the sources."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, groupby

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.analysis.attribution.modes import SEQUENCES, mixed, sequences
from campaign.analysis.attribution.thevenin import Port
from campaign.analysis.emission.quantities import referred_to
from campaign.analysis.passive.port_series import PortSeries
from campaign.analysis.uncertainty import Quantity, mean_with_radius
from campaign.plan.model import Plan
from campaign.results.equivalents import Equivalent, Model
from campaign.results.findings import Finding, estimate_of
from campaign.text.reasons import Reason

LARGEST_ERROR = 0.5
"""Of Zc, and of both impedances together over |Zu + Zc|. Beyond it a model is a guess."""
LEAST_STEADY = 0.8
"""The source's mean over its rms. Below it a prevailing angle means nothing."""
UNCERTAIN = Reason("impedance-uncertain", "the plant's impedance is too uncertain")
UNBALANCED = Reason("unbalanced", "the plant is unbalanced, so that its sequences act on each other")
NO_ZERO_SEQUENCE = Reason("no-zero-sequence", "no current flows in the zero sequence, this order's usual one")
UNSTEADY = Reason("unsteady-source", "the plant's source has no steady angle")


def natural_sequence(order: int) -> str:
    return SEQUENCES[(order - 1) % 3]


def impedances_found(findings: Sequence[Finding], plan: Plan, has_neutral: bool) -> list[Equivalent]:
    """By sequence where the site has sequences that stay apart, and else by phase. Empty if none has an impedance."""
    if not any(finding.customer_impedance or finding.utility_impedance for finding in findings):
        return []
    phases, found = plan.wiring.metered(), []
    for order, group in groupby(sorted(findings, key=lambda f: f.order or 0), lambda finding: finding.order or 0):
        at_order = list(group)
        by_phase = [finding for finding in at_order if finding.phase in phases]
        by_sequence = [finding for finding in at_order if finding.sequence]
        usual = Equivalent(order, natural_sequence(order))
        if plan.phase_count == 3 and len(phases) < 3:
            found += [_impedances(usual, finding) for finding in by_phase if finding.phase == phases[0]]
        elif any(f.customer_impedance for f in by_sequence):
            found += [_impedances(Equivalent(order, finding.sequence), finding) for finding in by_sequence]
        elif plan.phase_count < 3 or (has_neutral and any(f.customer_impedance for f in by_phase)):
            found += [_impedances(Equivalent(order, phase=finding.phase), finding) for finding in by_phase]
        elif by_phase:
            found += [_if_balanced([_impedances(usual, finding) for finding in by_phase])]
    return found


def _if_balanced(phases: Sequence[Equivalent]) -> Equivalent:
    """On three wires, phases with one Zc have it in their usual sequence too. No zero sequence flows there."""
    first, impedances = phases[0], [phase.customer_impedance for phase in phases if phase.customer_impedance]
    are_alike = not any(one.differs_from(other) for one, other in combinations(impedances, 2))
    if len(impedances) == 3 and are_alike:
        rotating = Equivalent(first.order, "positive", reason=NO_ZERO_SEQUENCE, customer_impedance=impedances[0])
        return rotating if first.sequence == "zero" else first
    reason = next((phase.reason for phase in phases if phase.reason), UNBALANCED)
    return Equivalent(first.order, first.sequence, reason=reason)


def _impedances(place: Equivalent, finding: Finding) -> Equivalent:
    utility, customer = estimate_of(finding.utility_impedance), estimate_of(finding.customer_impedance)
    if finding.withheld or not customer:
        one_side = (
            Reason("grid-only", "only the grid's impedance is known") if utility and not finding.withheld else None
        )
        return replace(place, reason=one_side or finding.reason or UNCERTAIN)
    if not customer.error < LARGEST_ERROR * abs(customer.value):
        return replace(place, reason=UNCERTAIN)
    utility = utility if utility and are_sound(utility, customer) else None
    source = estimate_of(finding.customer_voltage)
    return replace(place, utility_impedance=utility, customer_impedance=customer, customer_voltage=source)


def are_sound(utility: Quantity, customer: Quantity) -> bool:
    return utility.error + customer.error < LARGEST_ERROR * abs(utility.value + customer.value)


def model_of(known: Sequence[Equivalent], port: PortSeries, centre: int | None, plan: Plan) -> Model:
    """`port` is shaped (instant, metered phase, order). Where `known` has a source, its radius is the least one."""
    wiring, phases, whole = plan.wiring, plan.wiring.metered(), port.overall()
    balanced = plan.phase_count == 3 and len(phases) < 3
    voltages = _by_place(
        port.voltage, whole.voltage_noise[0], port, phases, wiring.phasor_margin(wiring.voltage(phases[0]))
    )
    currents = _by_place(
        port.current, whole.current_noise[0], port, phases, wiring.phasor_margin(wiring.current(phases[0]))
    )

    def completed(equivalent: Equivalent) -> Equivalent:
        order, impedance = equivalent.order, equivalent.customer_impedance
        if impedance is None or equivalent.reason:
            return equivalent
        bare = Equivalent(order, equivalent.sequence, equivalent.phase)
        if order >= port.voltage.shape[2] or not np.isfinite(whole.power[..., order]).all():
            return replace(bare, reason=Reason("unresolved", "the record does not resolve this order"))
        place = equivalent.place
        voltage, current = (
            Quantity.around(complex(means[order]), float(radii[order]))
            for means, radii in (voltages[place], currents[place])
        )
        thevenin, norton = _sources(voltage, current, impedance, equivalent.customer_voltage)
        if not _is_steady(whole, order, impedance.value, thevenin.error):
            return replace(bare, reason=UNSTEADY, customer_impedance=impedance)
        return replace(equivalent, voltage=voltage, current=current, customer_voltage=thevenin, customer_current=norton)

    power = complex(whole.power[0, :, 1].mean()) * plan.phase_count
    voltage, current = (math.sqrt(x[0, :, 1].mean()) for x in (whole.voltage_square, whole.current_square))
    equivalents = tuple(map(completed, known))
    frequency, on_ac_source = plan.site.frequency, plan.source is not None
    return Model(centre, power.real, power.imag, voltage, current, frequency, balanced, equivalents, on_ac_source)


def _by_place(
    values: ComplexArray, noise: RealArray, port: PortSeries, phases: Sequence[str], margin: float
) -> dict[str, tuple[ComplexArray, RealArray]]:
    """Means and their radii over the orders, by phase and by sequence. One phase stands for each sequence."""
    fundamentals = port.voltage[..., 1].mean(axis=0)
    if len(phases) == 3:
        modes = mixed(sequences(fundamentals).from_phases, values)
    else:
        modes = np.repeat(referred_to(values[:, :1], fundamentals[:1]), 3, axis=1)
    means, radii = mean_with_radius(np.concatenate([values, modes], axis=1))
    # Unlike transducers carry a share of the strongest sequence over into the others.
    systematic = abs(means).max(axis=0) * margin
    radii = np.sqrt(radii**2 + systematic**2 + 4 * np.nan_to_num(noise).mean(axis=0) / port.count.sum())
    return dict(zip((*phases, *SEQUENCES), zip(means, radii, strict=True), strict=True))


def _sources(
    voltage: Quantity, current: Quantity, impedance: Quantity, found: Quantity | None
) -> tuple[Quantity, Quantity]:
    """Vc = V + Zc·I and Ic = I + V/Zc. What a test allowed for beyond the errors of those three holds for both."""
    size = abs(impedance.value)
    measured = math.hypot(voltage.error, size * current.error)
    radius = math.hypot(measured, abs(current.value) * impedance.error)
    further = math.sqrt(max((found.error if found else 0) ** 2 - radius**2, 0))
    by_impedance = abs(voltage.value) * impedance.error / (size - impedance.error)
    source = voltage.value + impedance.value * current.value
    return (
        Quantity.around(source, math.hypot(radius, further)),
        Quantity.around(source / impedance.value, math.hypot(measured, further, by_impedance) / size),
    )


def _is_steady(whole: PortSeries, order: int, impedance: complex, radius: float) -> bool:
    """Over all phases. What varies by less than the source's own error does no harm."""
    weights = Port(np.ones(1, complex), np.array([impedance]))
    at_order = whole.at(slice(None), order)
    square = float(np.mean(at_order.mean_square(weights) - np.nan_to_num(at_order.noise(weights))))
    steady = float(np.mean(abs(at_order.voltage + impedance * at_order.current) ** 2))
    return steady >= LEAST_STEADY**2 * square or square - steady < radius**2
