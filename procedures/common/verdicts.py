"""From draws to quantities with intervals, and from those to verdicts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.analysis.attribution.thevenin import Shares, Sides
from campaign.analysis.uncertainty import magnitude_interval
from campaign.sdk import MAX_ORDER, Evaluation, Finding, Measurement, Quantity, Reason, Verdict, listing

UNKNOWN = Quantity(complex(math.nan, math.nan))
BARELY_DIFFER = Reason("barely-differ", "the states barely differ")
NO_DIRECTION = Reason("too-close", "the interval of the harmonic power contains 0")
NO_CURRENT = Reason("no-current-path", "it is a zero sequence that drives no current")


@np.errstate(invalid="ignore")
def quantity(draws: ComplexArray, *, ratio: bool = False) -> Quantity:
    errors = np.sort(np.nan_to_num(abs(draws - draws[0]), nan=np.inf, posinf=np.inf))
    return Quantity(complex(draws[0]), magnitude_interval(draws, ratio=ratio), float(errors[len(errors) * 95 // 100]))


def verdict(ratio: Quantity) -> Verdict:
    """The side whose source is the larger throughout the interval of utility over customer."""
    low, high = ratio.bounds
    return "utility" if low > 1 else "customer" if high < 1 else "undetermined"


def contains_one(verdicts: Mapping[str, Verdict]) -> str | None:
    """The reason for undetermined verdicts, which are given by the names of their ratios."""
    names = [name for name, found in verdicts.items() if found == "undetermined"]
    return Reason("too-close", f"the interval of {listing(names)} contains 1") if names else None


def no_attribution(
    method: str, order: int, phase: str | None, reason: str, details: Mapping[str, Any] | None = None
) -> Finding:
    """Where there is no number worth giving."""
    return Finding(
        method,
        order,
        phase,
        voltage_source="undetermined",
        current_source="undetermined",
        reason=reason,
        voltage_ratio=UNKNOWN,
        current_ratio=UNKNOWN,
        details=details or {},
    )


def no_usable_window(measurement: Measurement, method: str, states: Sequence[str]) -> Evaluation:
    reason = Reason("no-window", f"state {listing(map(repr, states))} has no usable window")
    phases = measurement.plan.wiring.metered()
    findings = tuple(
        no_attribution(method, order, phase, reason) for order in measurement.orders(MAX_ORDER) for phase in phases
    )
    return Evaluation(findings, method, (f"There is no verdict, because {reason}.",))


def attribution(
    method: str,
    order: int,
    phase: str | None,
    sides: Sides | Shares,
    withheld: str | None = None,
    details: Mapping[str, Any] | None = None,
) -> Finding:
    """`sides` holds one order's draws. With a reason to withhold the verdicts, the numbers are still given."""
    with np.errstate(all="ignore"):
        voltage_ratio, current_ratio = (
            quantity(sides.voltage_ratio, ratio=True),
            quantity(sides.current_ratio, ratio=True),
        )
        contributions = quantity(sides.utility_contribution), quantity(sides.customer_contribution)
    voltage_source = "undetermined" if withheld else verdict(voltage_ratio)
    current_source = "undetermined" if withheld else verdict(current_ratio)
    return Finding(
        method,
        order,
        phase,
        voltage_source=voltage_source,
        current_source=current_source,
        reason=withheld or contains_one({"Vu/Vc": voltage_source, "Iu/Ic": current_source}),
        withheld=bool(withheld) or None,
        voltage_ratio=voltage_ratio,
        current_ratio=current_ratio,
        utility_impedance=quantity(sides.utility_impedance),
        customer_impedance=quantity(sides.customer_impedance),
        utility_voltage=quantity(sides.utility_voltage),
        customer_voltage=quantity(sides.customer_voltage),
        utility_contribution=contributions[0],
        customer_contribution=contributions[1],
        details=details or {},
    )


def without_current(method: str, order: int, phase: str | None, voltage: ComplexArray, withheld: str | None) -> Finding:
    """From draws of a zero-sequence voltage that finds no path into the plant."""
    return replace(
        no_attribution(method, order, phase, withheld or NO_CURRENT),
        current_source="undetermined" if withheld else "utility",
        withheld=bool(withheld) or None,
        utility_voltage=quantity(voltage),
        utility_contribution=quantity(voltage),
    )


def power_direction(order: int, phase: str | None, power: RealArray, withheld: str | None = None) -> Finding:
    """From draws of the harmonic power towards the utility. For comparison only: it often names the wrong side."""
    low, high = np.percentile(power, [2.5, 97.5]) if np.isfinite(power).all() else (math.nan, math.nan)
    side: Verdict = "undetermined" if withheld else "customer" if low > 0 else "utility" if high < 0 else "undetermined"
    return Finding(
        "power-direction",
        order,
        phase,
        voltage_source=side,
        current_source=side,
        reason=withheld or (NO_DIRECTION if side == "undetermined" else None),
        details={"power": float(power[0])},
    )
