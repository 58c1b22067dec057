"""The answer and the warnings of a load-impedance test."""

from collections.abc import Iterator, Sequence

import numpy as np

from campaign.analysis.arrays import ComplexArray
from campaign.analysis.loads.assessment import SPACE_VECTOR
from campaign.harmonics import clamp_fault
from campaign.sdk import PCC, Capture, Plan, counted, listing, sentence
from procedures.load_impedance.findings import Load
from procedures.load_impedance.picks import Pick

MOST_ASYMMETRY = 0.05
LEAST_POWER_FACTOR = 0.1
"""Below it, the sign of the power may be a phase error."""
BRIEF_RECORD = 1.0
"""Seconds."""


def load_name(load: Load) -> str:
    return "the load at the PCC" if load.name == PCC else f"feeder '{load.name}'"


def answer(loads: Sequence[Load]) -> Iterator[str]:
    claims = {
        "nonlinear": ("is nonlinear: it is a harmonic source", "are nonlinear: they are harmonic sources"),
        "linear": (
            "is linear: any harmonic current in it is driven by the voltage",
            "are linear: any harmonic current in them is driven by the voltage",
        ),
    }
    for verdict, (one, several) in claims.items():
        if names := [load_name(load) for load in loads if load.verdict[0] == verdict]:
            yield sentence(f"{listing(names)} {several if len(names) > 1 else one}")
    for load in loads:
        if load.verdict[0] == "undetermined":
            yield f"Whether {load_name(load)} is linear is undetermined: {load.verdict[1]}."


def warnings(loads: Sequence[Load], picks: Sequence[Pick], capture: Capture, plan: Plan) -> Iterator[str]:
    if not picks:
        return
    fundamentals = picks[len(picks) // 2].fundamentals
    for load in loads:
        if load.running and (fault := clamp_fault(fundamentals, plan.wiring, load.name)):
            yield fault
        yield from _load_warnings(load, fundamentals)
    if single := [load_name(load) for load in loads if load.rows.method != SPACE_VECTOR]:
        yield (
            f"Methods II and III need three phases, so only Method I is given for {listing(single)}. "
            "Its R(t) and L(t) have outliers, and its index is high on any noisy record."
        )
    assert capture.census
    if capture.duration < BRIEF_RECORD:
        yield (
            f"The record lasts {capture.duration:.2f} s. It shows each load at that moment only, and cannot show "
            "whether it is the same at another power or emits from time to time."
        )
    elif capture.census.usable > 2 * len(picks):
        yield (
            f"{counted(len(picks), 'window')} of {capture.census.usable:,} were examined, spread over the record. "
            "A load that emits only between them goes unseen."
        )


def _load_warnings(load: Load, fundamentals: ComplexArray) -> Iterator[str]:
    if load.asymmetry > MOST_ASYMMETRY:
        yield sentence(
            f"{load_name(load)} is not symmetrical: one phase's admittance is {100 * load.asymmetry:.0f} % off the "
            "mean. Methods II and III assume symmetry, so their R, L and index do not describe it. The verdict allows "
            "for that"
        )
    power = np.vdot(fundamentals[load.rows.currents], fundamentals[load.rows.voltages][list(load.rows.metered)])
    if load.running and power.real > LEAST_POWER_FACTOR * abs(power):
        yield sentence(
            f"{load_name(load)} has a negative resistance: it generates power, or 'towards' is wrong for its currents"
        )
