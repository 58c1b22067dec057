"""A known element is inserted: the two-sided fit, the published ratio difference, and power direction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray
from campaign.analysis.attribution.ratio_difference import current_source_ratio, voltage_source_ratio
from campaign.analysis.attribution.thevenin import Port, harmonic_power
from campaign.analysis.attribution.two_sided_fit import Fit, fundamental_impedance, two_sided_fit
from campaign.analysis.uncertainty import spread, uniform
from campaign.findings import IN_THE_NOISE, Finding, Quantity
from campaign.plan.channels import Wiring
from campaign.plan.element import Element
from procedures.common.ports import StatePorts, Visits, random_source, state_ports
from procedures.common.verdicts import (
    BARELY_DIFFER,
    UNKNOWN,
    attribution,
    contains_one,
    no_attribution,
    power_direction,
    quantity,
    verdict,
)

FIT = "two-sided-fit"
NEGLIGIBLE_TURN = 1.0
LARGE_TURN = 5.0
"""h·δ in degrees. At 5° the published ratio is typically a fifth off."""
MOST_BIAS = 0.1
WELL_KNOWN = 0.15
"""Relative rms error of an impedance whose angle is worth judging."""


@dataclass(frozen=True)
class Insertion:
    """How the element is connected, and the published method that goes with it."""

    key: Literal["series", "parallel"]
    method: str
    symbol: str
    ratio: str

    def element(self, impedance: ComplexArray) -> ComplexArray:
        """Z if in series, Y if in parallel."""
        return impedance if self.key == "series" else 1 / impedance

    def upstream(self, port: Port, element: ComplexArray) -> Port:
        """The port on the utility's side of the element."""
        if self.key == "series":
            return Port(port.voltage - element * port.current, port.current)
        return Port(port.voltage, port.current - element * port.voltage)


SERIES = Insertion("series", "voltage-current-ratio-difference", "Z", "Vu/Vc")
PARALLEL = Insertion("parallel", "current-voltage-ratio-difference", "Y", "Iu/Ic")


@dataclass(frozen=True)
class PhaseFit:
    """One phase's solution. Arrays of draws are shaped (draw, state, order)."""

    phase: str
    insertion: Insertion
    ports: StatePorts
    elements: ComplexArray
    """0 in State I."""
    fit: Fit
    published: ComplexArray
    changed: BoolArray
    """By order: whether it is heard, and any State II differs from State I."""

    @property
    def well_known(self) -> BoolArray:
        """By order: whether both impedances are."""
        impedances = self.fit.sides.utility_impedance, self.fit.sides.customer_impedance
        utility, customer = (spread(z) < WELL_KNOWN * np.abs(z[0]) for z in impedances)
        return np.asarray(self.changed & utility & customer)

    def turn(self, order: int) -> float:
        """The largest h·δ, in degrees."""
        return order * float(np.degrees(np.abs(self.fit.delta).max()))


@np.errstate(all="ignore")
def fit_phase(
    states: Sequence[Visits], elements: Sequence[Element], insertion: Insertion, wiring: Wiring, phase: str
) -> PhaseFit:
    """`elements` has one entry for each state after the first."""
    rng = random_source(wiring.voltage(phase))
    ports = state_ports(states, wiring, phase, rng)
    inserted = _element_draws(states, elements, insertion, ports.heard.size, rng)
    grid_impedance = fundamental_impedance(insertion.upstream(ports.grid, inserted), ports.changed_orders(), rng)

    def grid_frame(state: int, fundamentals: Port) -> ComplexArray:
        upstream = insertion.upstream(fundamentals, inserted[0, state, 1])
        return np.asarray(upstream.voltage - grid_impedance[0] * upstream.current)

    # Now that the grid's frame is known, average in it: δ follows the plant's power from window to window.
    ports = state_ports(states, wiring, phase, rng, grid_frame)
    upstream = insertion.upstream(ports.grid, inserted)
    changed = ports.changed_orders()
    grid_impedance = fundamental_impedance(upstream, changed, rng)
    fit = two_sided_fit(ports.pcc, upstream, grid_impedance, changed, rng)
    ratio = voltage_source_ratio if insertion is SERIES else current_source_ratio
    published = ratio(ports.pcc[:, :1], ports.pcc[:, 1:], inserted[:, 1:])
    is_changed = np.isin(np.arange(ports.heard.size), changed)
    return PhaseFit(phase, insertion, ports, inserted, fit, published, is_changed)


def _element_draws(
    states: Sequence[Visits], elements: Sequence[Element], insertion: Insertion, orders: int, rng: np.random.Generator
) -> ComplexArray:
    """At the frequency that each state was measured at."""
    frequencies = [np.mean([windows.frequency.mean() for windows in visits]) for visits in states[1:]]
    harmonics = np.maximum(np.arange(orders), 1)
    draws = [
        insertion.element(element.impedance(harmonics * frequency) * (1 + element.tolerance / 100 * uniform(rng, 1)))
        for element, frequency in zip(elements, frequencies, strict=True)
    ]
    return np.stack([np.zeros_like(draws[0]), *draws], axis=1)


def findings_of(solved: PhaseFit, orders: Sequence[int], withheld: str | None) -> list[Finding]:
    """`withheld` is a reason, such as a wiring fault, to give no verdict on this phase."""
    findings = []
    power = harmonic_power(solved.ports.pcc[:, 0])
    for order in orders:
        nothing = None if solved.changed[order] else BARELY_DIFFER if solved.ports.heard[order] else IN_THE_NOISE
        fitted = no_attribution(FIT, order, solved.phase, nothing) if nothing else _fitted(solved, order, withheld)
        direction = power_direction(
            order, solved.phase, power[:, order], nothing if nothing == IN_THE_NOISE else withheld
        )
        findings += [fitted, _published(solved, order, fitted, nothing, withheld), direction]
    return findings


def _fitted(solved: PhaseFit, order: int, withheld: str | None) -> Finding:
    sides = solved.fit.sides[:, order]
    if np.mean(sides.utility_impedance.real < -0.5 * np.abs(sides.utility_impedance)) > 0.95:
        withheld = withheld or "the fit gives the grid a negative resistance, so its model does not hold"
    misfit = max(solved.fit.utility_misfit[order], solved.fit.customer_misfit[order])
    details = {"h_delta": solved.turn(order), "misfit": 100 * float(misfit) if len(solved.fit.delta) > 2 else None}
    return attribution(FIT, order, solved.phase, sides, withheld, details)


def _published(solved: PhaseFit, order: int, fitted: Finding, nothing: str | None, withheld: str | None) -> Finding:
    """The fit tells how far h·δ has moved the published ratio: its interval grows by that, or it is marked."""
    in_series, turn = solved.insertion is SERIES, solved.turn(order)
    ratio, unreliable = UNKNOWN, False
    if not nothing:
        ratio = quantity(solved.published[:, order], ratio=True)
        unturned = fitted.voltage_ratio if in_series else fitted.current_ratio
        assert isinstance(unturned, Quantity)
        assert ratio.interval is not None
        bias = unturned.value / ratio.value if ratio.value else complex("inf")
        unreliable = turn > LARGE_TURN or (turn > NEGLIGIBLE_TURN and not abs(bias - 1) < MOST_BIAS)
        if not unreliable and abs(bias - 1) < MOST_BIAS:
            ratio = replace(
                ratio, interval=(ratio.interval[0] * min(1, abs(bias)), ratio.interval[1] * max(1, abs(bias)))
            )
    reason = nothing or withheld or (f"h·δ is {turn:.0f}°, which makes this method unreliable" if unreliable else None)
    side = "undetermined" if reason else verdict(ratio)
    return Finding(
        solved.insertion.method,
        order,
        solved.phase,
        voltage_source=side if in_series else None,
        current_source=None if in_series else side,
        reason=reason or contains_one({solved.insertion.ratio: side}),
        voltage_ratio=ratio if in_series else None,
        current_ratio=None if in_series else ratio,
        details={"h_delta": turn, "unreliable": unreliable},
    )
