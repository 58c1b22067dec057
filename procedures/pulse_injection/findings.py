"""Findings and warnings of a ternary injection."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.attribution.modes import SEQUENCES
from campaign.analysis.injection.estimates import Result
from campaign.analysis.injection.orders import REACH
from campaign.analysis.injection.three_phases import SEQUENCE_ROWS
from campaign.harmonics.answer import QUESTIONS
from campaign.sdk import (
    IN_THE_NOISE,
    Finding,
    Measurement,
    Plan,
    Reason,
    Trace,
    Verdict,
    counted,
    figure,
    listing,
    orders_text,
)
from procedures.common.ports import MISMATCH, SPURIOUS, accuracy_warnings
from procedures.common.systems import unseen_zero_sequence
from procedures.pulse_injection.resonance import Found, line_orders
from procedures.pulse_injection.tracking import Track

METHOD = "ternary-injection"
MOST_OF_THE_TIME = 2 / 3
BY_CHANCE = 0.025
"""The share of periods in which a 95 % interval may name the wrong side."""
CHANGES = Reason("changes-sides", "the larger source changes sides during the record")
TOO_CLOSE = Reason("too-close", "the two sources are too close to tell apart for much of the record")
NO_LINES = Reason("no-lines", "the stimulus has no usable line on both sides of this order")
NO_STIMULUS = Reason("no-stimulus", "the injector's current shows no stimulus on this phase")
REVERSED = Reason("reversed-channel", "a channel seems to be reversed")
LOWEST_LINES = 8


@dataclass(frozen=True, kw_only=True)
class InjectionFinding(Finding):
    switchings: Sequence[float]
    spoiled_lines: Sequence[float]
    time_shares: Mapping[str, Mapping[str, float]]
    """By question and side: the percent of the time in which that side is clearly the larger."""
    resonances: Sequence[Found]


def findings(track: Track, resonances: Sequence[Found], plan: Plan) -> Iterator[Finding]:
    found = track.estimates
    leads, spoiled = found.mean(found.leads), found.mean(found.spoiled) > 0
    largest = found.mean(abs(found.values[..., Result.UTILITY_CONTRIBUTION :])).max(axis=-1)
    above_noise = (found.mean(found.above_noise) > 2 * BY_CHANCE) & (largest > SPURIOUS * plan.phase_voltage)
    lines = line_orders(track)
    above_noise[SEQUENCE_ROWS[0] :] &= largest[SEQUENCE_ROWS[0] :] > MISMATCH * largest.max(axis=0)
    places = [*((phase, None) for phase in track.phases), *((None, sequence) for sequence in SEQUENCES)]
    for row, (phase, sequence) in enumerate(places[: len(above_noise)]):
        fault = REVERSED if _reversed_channel(track, row) else None
        obstacle = fault or (None if _is_stimulated(track, row) else NO_STIMULUS)
        for column, order in enumerate(track.orders.tolist()):
            if sequence and not above_noise[row, column]:
                continue
            values, intervals = found.values[:, row, column], found.intervals[:, row, column]
            traces = [Trace(values[:, result], intervals[:, result]) for result in Result]
            reason = obstacle or unseen_zero_sequence(plan, order) or (None if np.isfinite(values).any() else NO_LINES)
            reason = reason or (None if above_noise[row, column] else IN_THE_NOISE)
            shares = leads[row, column] * (reason is None)
            (current, why), (voltage, other_why) = map(_verdict, shares)
            yield InjectionFinding(
                METHOD,
                order,
                phase,
                voltage_source=voltage,
                current_source=current,
                reason=reason or why or other_why,
                utility_impedance=traces[Result.UTILITY_IMPEDANCE],
                customer_impedance=traces[Result.CUSTOMER_IMPEDANCE],
                utility_contribution=traces[Result.UTILITY_CONTRIBUTION],
                customer_contribution=traces[Result.CUSTOMER_CONTRIBUTION],
                time=found.time,
                withheld=bool(fault) or None,
                sequence=sequence,
                switchings=found.time[found.switchings > 0].tolist(),
                spoiled_lines=lines[spoiled[row] & (abs(lines - order) <= REACH)].tolist(),
                time_shares={
                    question.verdict: {"utility": 100 * float(utility), "customer": 100 * float(customer)}
                    for question, (utility, customer) in zip(QUESTIONS, shares, strict=True)
                },
                resonances=[r for r in resonances if r.phase == phase and _nearest(track, r.order) == order],
            )


def _verdict(shares: RealArray) -> tuple[Verdict, str | None]:
    """From the shares of the time in which the utility's source, and the customer's, is clearly the larger."""
    if shares.min() > BY_CHANCE:
        return "undetermined", CHANGES
    if shares.max() < MOST_OF_THE_TIME:
        return "undetermined", TOO_CLOSE
    return "utility" if shares[0] > shares[1] else "customer", None


def _nearest(track: Track, order: float) -> int:
    return int(track.orders[np.argmin(abs(track.orders - order))])


def _is_stimulated(track: Track, row: int) -> bool:
    return bool(np.isfinite(track.estimates.spectra[:, row]).any())


def _reversed_channel(track: Track, row: int) -> str | None:
    """Below any resonance a grid is resistive or inductive, and takes the stimulus in the direction it is injected."""
    spectra = track.estimates.spectra[track.estimates.steady > 0, row]
    lowest = np.flatnonzero(np.isfinite(spectra[..., 0]).any(axis=0))[:LOWEST_LINES]
    utility, customer = spectra[:, lowest][np.isfinite(spectra[:, lowest, 0])].T
    if not len(utility):
        return None
    active = np.mean(utility.real + utility.imag < 0) > 0.8
    opposed = np.mean((1 + utility * customer).real < 0) > 0.8
    symptoms = {
        (True, True): "the PCC current",
        (False, True): "the injector's current",
        (True, False): "the voltage, or both currents",
    }
    return symptoms.get((bool(active), bool(opposed)))


def warnings(track: Track, measurement: Measurement, limit: float | None) -> Iterator[str]:
    yield from _wiring_warnings(track, measurement.plan)
    yield from _record_warnings(track, measurement)
    if limit and (distortion := added_distortion(track, measurement.plan)) > limit:
        yield f"The injection added up to {figure(distortion, 2)} % of distortion; 'max_distortion' is {limit:g} %."


def _wiring_warnings(track: Track, plan: Plan) -> Iterator[str]:
    found = track.estimates
    for row, phase in enumerate(track.phases):
        if suspect := _reversed_channel(track, row):
            yield f"{phase}: these are no impedances of a passive grid. Check the direction of {suspect}."
        if not _is_stimulated(track, row):
            yield f"{phase}: {NO_STIMULUS}."
    if left_out := [phase for phase in plan.wiring.phases if phase not in track.phases]:
        yield f"There is no result for {listing(left_out)}, where the PCC's or the injector's current is not measured."
    if found.mean(found.in_phase) > 0.5:
        yield (
            "The stimulus is the same in all three phases, so these are zero-sequence impedances. They hold for other "
            "orders than multiples of 3 only if the phases are not coupled."
        )
    for warning in accuracy_warnings(plan.wiring):
        yield f"{warning} It matters for Zc: a mismatch between the two current clamps counts Zc/Zu times."


def _record_warnings(track: Track, measurement: Measurement) -> Iterator[str]:
    found = track.estimates
    if beyond := set(measurement.test.orders or ()) - set(track.orders.tolist()):
        yield f"The sample rate is too low for {orders_text(beyond)}."
    if lost := int(np.sum(found.periods - found.steady - found.switchings)):
        yield f"No result for {counted(lost, 'period')} without a stimulus, without mains or with clipping."
    if found.switchings.sum() > found.steady.sum() / 4:
        yield "The network changed in many periods. The verdicts rest on the others alone."
    lines = line_orders(track)[(found.mean(found.spoiled) > 0).any(axis=0)]
    if len(lines):
        near = sorted({order for order in track.orders.tolist() if np.any(abs(lines - order) < 1)})
        affected = f", near {orders_text(near)}" if near else ""
        yield f"Interharmonics spoil {counted(len(lines), 'line')} of the stimulus{affected}. Others replace them."


def added_distortion(track: Track, plan: Plan) -> float:
    """Percent: the highest level that three steady instants reach."""
    levels = np.sort(
        np.nan_to_num(track.estimates.distortion[track.estimates.steady > 0, : len(track.phases)]).max(axis=1)
    )
    return float(100 * levels[-3:][0] / plan.phase_voltage)


def resonance_sentences(resonances: Sequence[Found]) -> Iterator[str]:
    orders = sorted({round(r.order) for r in resonances if (r.seen_at, r.kind) == ("pcc", "parallel")})
    if orders:
        yield f"The network has a parallel resonance near {orders_text(orders)}, which magnifies both sides' harmonics."
