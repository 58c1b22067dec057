"""A known element is inserted: the two-sided fit, the published ratio difference, and power direction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, RealArray
from campaign.analysis.attribution.grid import fundamental_impedance
from campaign.analysis.attribution.lines import grid_source
from campaign.analysis.attribution.masked import plausible_impedances
from campaign.analysis.attribution.modes import mixed
from campaign.analysis.attribution.ratio_difference import current_source_ratio, voltage_source_ratio
from campaign.analysis.attribution.thevenin import Port, Sides, harmonic_power
from campaign.analysis.attribution.two_sided_fit import customer_fit, utility_fit
from campaign.analysis.uncertainty import spread, uniform
from campaign.sdk import IN_THE_NOISE, Element, Finding, Quantity, Reason
from procedures.common.ports import StatePorts, Visits, random_source, state_ports
from procedures.common.superposition import UNSEEN, Measured, Solution
from procedures.common.systems import System
from procedures.common.verdicts import (
    BARELY_DIFFER,
    UNKNOWN,
    contains_one,
    no_attribution,
    power_direction,
    quantity,
    verdict,
)

FIT = "two-sided-fit"
ACTIVE_GRID = Reason("active-grid", "the fit gives the grid a negative resistance, so its model does not hold")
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
class SystemFit:
    """Arrays of draws are shaped (draw, state, order), and hold each order's main mode."""

    insertion: Insertion
    solution: Solution
    elements: ComplexArray
    """0 in State I."""
    grid_impedance: ComplexArray
    """Draws of Zu(1)."""
    misfits: dict[str, RealArray]
    """By side, then by order."""

    @property
    def phases(self) -> tuple[str, ...]:
        return self.solution.system.phases

    @property
    def ports(self) -> StatePorts:
        return self.solution.ports

    @cached_property
    def pcc(self) -> Port:
        return self.ports.of_main(self.ports.pcc)

    @cached_property
    def changed(self) -> BoolArray:
        """By order: whether it is heard, and any State II differs from State I."""
        return np.asarray(self.ports.usable_orders(self.ports.changed).any(axis=0))

    @cached_property
    def sides(self) -> Sides:
        """Shaped (draw, order)."""
        shares = self.solution.by_phase[:, 0]
        return Sides.behind(self.pcc[:, 0], shares.utility_impedance, shares.customer_impedance)

    @cached_property
    def well_known(self) -> BoolArray:
        """By order: whether both impedances are."""
        impedances = self.sides.utility_impedance, self.sides.customer_impedance
        utility, customer = (spread(z) < WELL_KNOWN * np.abs(z[0]) for z in impedances)
        return np.asarray(self.changed & utility & customer)

    @cached_property
    def grid(self) -> ComplexArray:
        """Draws, by state, of the grid's source at the fundamental."""
        return grid_source(
            self.insertion.upstream(self.ports.of_main(self.ports.grid), self.elements), self.grid_impedance
        )

    @cached_property
    def delta(self) -> RealArray:
        """By state: the angle by which the PCC voltage has turned against the grid's source since State I."""
        turn = self.pcc.voltage[0, :, 1] / self.grid[0]
        return np.asarray(np.angle(turn / turn[0]))

    def turn(self, order: int) -> float:
        """The largest h·δ, in degrees."""
        return order * float(np.degrees(np.abs(self.delta).max()))


@np.errstate(all="ignore")
def fit_system(
    states: Sequence[Visits], elements: Sequence[Element], insertion: Insertion, system: System, stated: complex | None
) -> SystemFit:
    """`elements` has one entry for each state after the first. `stated` is Zu(1) by the site's data."""
    rng = random_source(system.voltages[0])
    ports = state_ports(states, system, rng)
    inserted = _element_draws(states, elements, insertion, len(ports.main), rng)

    def grid_of(ports: StatePorts) -> ComplexArray:
        orders = ports.telling_orders(ports.changed)
        return fundamental_impedance(insertion.upstream(ports.of_main(ports.grid), inserted), orders, rng, stated)

    grid = grid_of(ports)

    def grid_frame(state: int, fundamentals: Port) -> ComplexArray:
        upstream = insertion.upstream(fundamentals, inserted[0, state, 1])
        return np.asarray(upstream.voltage - grid[0] * upstream.current)

    # Now that the grid's frame is known, average in it: δ follows the plant's power from window to window.
    ports = state_ports(states, system, rng, grid_frame)
    grid, usable_orders = grid_of(ports), ports.usable_orders(ports.changed)
    utility = utility_fit(insertion.upstream(ports.grid, inserted[:, None]), grid, usable_orders, rng)
    customer = customer_fit(ports.pcc, usable_orders, rng)
    plant, masked = -customer.slope, customer.masked & ports.changed
    if (masked & usable_orders).any():
        plant = np.where(masked, plausible_impedances([customer.states], utility.slope[0], usable_orders, rng), plant)
    sides = (
        Measured(utility.slope, ports.changed, utility.slope_if_changed(UNSEEN)),
        Measured(plant, ports.changed, -customer.slope_if_changed(UNSEEN)),
    )
    solution = Solution(system, ports, ports.pcc[:, :, 0], *sides, customer.coupling, rng)
    misfits = {"utility": utility.misfit, "customer": customer.misfit}
    by_order = {side: misfit[ports.main, np.arange(len(ports.main))] for side, misfit in misfits.items()}
    return SystemFit(insertion, solution, inserted, grid, by_order)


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


@np.errstate(all="ignore")
def findings_of(solved: SystemFit, order: int, withheld: str | None) -> list[Finding]:
    """`withheld` is a reason, such as a wiring fault, to give no verdict."""
    solution, above_noise = solved.solution, solved.ports.above_noise[:, order].any()
    reason = None if solved.changed[order] else BARELY_DIFFER if above_noise else IN_THE_NOISE
    if reason:
        fitted = list(solution.unsolved(no_attribution(FIT, order, None, reason), withheld))
    else:
        misfit = max(by_order[order] for by_order in solved.misfits.values())
        details = {"h_delta": solved.turn(order), "misfit": 100 * float(misfit) if len(solved.delta) > 2 else None}
        fitted = list(solution.findings(FIT, order, withheld or _active_grid(solved, order), details))
    pcc, to_phases = solved.ports.pcc[..., order : order + 1], solution.system.modes.to_phases
    # The published methods know no zero sequence that finds no path, and would take it for a source on both sides.
    voltage = np.where(solved.ports.without_current[:, None, order : order + 1], 0, pcc.voltage)
    by_phase = Port(mixed(to_phases, voltage), mixed(to_phases, pcc.current))
    ratio = voltage_source_ratio if solved.insertion is SERIES else current_source_ratio
    published = ratio(by_phase[:, :, :1], by_phase[:, :, 1:], solved.elements[:, None, 1:, order : order + 1])[..., 0]
    findings = []
    for row, phase in enumerate(solved.phases):
        power = harmonic_power(by_phase[:, row, 0, 0])
        direction = power_direction(order, phase, power, withheld if above_noise else IN_THE_NOISE)
        findings += [
            fitted[row],
            _published(solved, order, published[:, row], fitted[row], reason, withheld),
            direction,
        ]
    return findings + fitted[len(solved.phases) :]


def _active_grid(solved: SystemFit, order: int) -> str | None:
    impedance = solved.sides.utility_impedance[:, order]
    negative = np.mean(impedance.real < -0.5 * np.abs(impedance)) > 0.95
    return ACTIVE_GRID if negative else None


def _published(
    solved: SystemFit, order: int, draws: ComplexArray, fitted: Finding, reason: str | None, withheld: str | None
) -> Finding:
    """The fit tells how far h·δ has moved the published ratio: its interval grows by that, or it is marked."""
    in_series, turn = solved.insertion is SERIES, solved.turn(order)
    ratio, unreliable = UNKNOWN, False
    if not reason:
        ratio = quantity(draws, ratio=True)
        unturned = fitted.voltage_ratio if in_series else fitted.current_ratio
        assert isinstance(unturned, Quantity)
        assert ratio.interval is not None
        bias = unturned.value / ratio.value if ratio.value else complex("inf")
        unreliable = turn > LARGE_TURN or (turn > NEGLIGIBLE_TURN and not abs(bias - 1) < MOST_BIAS)
        if not unreliable and abs(bias - 1) < MOST_BIAS:
            ratio = replace(
                ratio, interval=(ratio.interval[0] * min(1, abs(bias)), ratio.interval[1] * max(1, abs(bias)))
            )
    turned = Reason("turned", f"h·δ is {turn:.0f}°, which makes this method unreliable")
    reason = reason or withheld or (turned if unreliable else None)
    side = "undetermined" if reason else verdict(ratio)
    return Finding(
        solved.insertion.method,
        order,
        fitted.phase,
        voltage_source=side if in_series else None,
        current_source=None if in_series else side,
        reason=reason or contains_one({solved.insertion.ratio: side}),
        voltage_ratio=ratio if in_series else None,
        current_ratio=None if in_series else ratio,
        details={"h_delta": turn, "unreliable": unreliable},
    )
