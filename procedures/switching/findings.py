"""Evaluates a `switching` test, and says what its switchings cannot show."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from campaign.harmonics import StatedImpedance
from campaign.harmonics.normal_operation import with_normal_operation
from campaign.sdk import Evaluation, Finding, Measurement, Quantity, Reason, Side, orders_text
from procedures.common.operating_point import circumstances
from procedures.common.superposition import sequence_findings
from procedures.common.systems import systems_of, unseen_zero_sequence
from procedures.common.verdicts import no_usable_window
from procedures.switching.exhibits import switching_exhibits
from procedures.switching.indices import INDICES, findings_of, solve_system
from procedures.switching.series import SIDES, Series, found_series, planned_series

LARGE_SPREAD = 20.0
"""Percent."""


def evaluate_switching(measurement: Measurement, stated: Mapping[Side, StatedImpedance | None]) -> Evaluation:
    plan = measurement.plan
    series = planned_series(measurement) if len(measurement.test.states) > 1 else found_series(measurement)
    if not series.states:
        return no_usable_window(measurement, INDICES, [measurement.test.states[0].name])
    visits = {
        name: [w for w, n in zip(series.states, series.names, strict=True) if n == name][:1] for name in series.names
    }
    seen = circumstances(visits, measurement, steady=False)
    orders = measurement.orders(min(state.max_order for state in series.states))

    systems = systems_of(plan.wiring, series.states[0].values.mean(axis=0))
    solved = [solve_system(series, system, stated, plan.site.utility_impedance(1)) for system in systems]

    def solve(withheld: str | None) -> list[Finding]:
        findings: list[Finding] = []
        for order in orders:
            reason = withheld or unseen_zero_sequence(plan, order)
            findings += [finding for system in solved for finding in findings_of(system, order, reason)]
            if all(
                len(system.known(order)) == 2 and system.solution.ports.above_noise[:, order].any() for system in solved
            ):
                findings += sequence_findings(INDICES, order, [system.solution for system in solved], reason)
        return findings

    findings, warnings = solve(seen.withheld), [*seen.warnings, *series.warnings]
    if not seen.withheld and _negated(findings):
        findings = solve(Reason("negative-impedance", "the impedances come out negative"))
        warnings.insert(
            0, "The impedances come out negative. Check 'towards', the clamps' polarity and each state's 'switched'."
        )
    indices = [finding for finding in findings if finding.method == INDICES and finding.phase]
    evaluation = Evaluation(
        tuple(findings),
        INDICES,
        warnings=(*warnings, *_switching_warnings(series, indices, stated)),
        exhibits=tuple(switching_exhibits(findings, series, seen, plan)),
    )
    if len(measurement.test.states) == 1:
        # The recording holds all states, and the findings hold for the first.
        evaluation = with_normal_operation(evaluation, series.states[0], plan)
    if not series.switchings and not all(stated.values()):
        return replace(evaluation, answer=("There is no verdict, because no switching was found.",))
    return evaluation


def _negated(findings: Sequence[Finding]) -> bool:
    """Whether, on any phase, most of one side's impedances have a negative resistance and a reactance that falls."""
    for phase in {finding.phase for finding in findings} - {None}:
        for side in SIDES:
            found = [getattr(f, f"{side}_impedance") for f in findings if f.method == INDICES and f.phase == phase]
            values = [quantity.value for quantity in found if isinstance(quantity, Quantity)]
            negative = [value for value in values if value.real < 0 and value.imag < 0]
            if len(negative) > 0.7 * len(values) and (len(negative) > 1 and negative[-1].imag < negative[0].imag):
                return True
    return False


def _switching_warnings(
    series: Series, indices: Sequence[Finding], stated: Mapping[Side, StatedImpedance | None]
) -> list[str]:
    warnings = [f"The step {s.name} is left out: {s.rejected}." for s in series.switchings if s.rejected]
    for side, other in (SIDES, SIDES[::-1]):
        symbol = f"Z{side[0]}"
        if scattered := {f.order for f in indices if f.order and f.details.get(f"{side}_spread", 0) > LARGE_SPREAD}:
            warnings.append(
                f"The switchings disagree on {symbol} by more than 20 % at {orders_text(scattered)}. The "
                "intervals include that."
            )
        if stated[side] and any(getattr(f, f"{side}_impedance") and f"{side}_spread" not in f.details for f in indices):
            warnings.append(
                f"Where no switching measures {symbol}, it is the plan's {side}_impedance. The verdicts rest "
                "on that value."
            )
        elif series.switchings and not any(s.side == other and not s.rejected for s in series.switchings):
            warnings.append(
                f"Nothing was switched on the {other}'s side, so {symbol} is unknown. The shortcut of "
                "comparing one source with "
                "the PCC voltage holds only for a single source between two inductive impedances, so it is "
                "shown as a hint and "
                f"not as a verdict. For a verdict, switch on both sides or state {side}_impedance."
            )
    return warnings
