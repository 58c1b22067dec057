"""From each mode's impedances to findings by phase and by sequence."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray
from campaign.analysis.attribution.coupling import Coupling
from campaign.analysis.attribution.modes import SEQUENCES, ZERO, mixed, sequences
from campaign.analysis.attribution.thevenin import Port, Shares, Sides
from campaign.analysis.uncertainty import complex_normal, spread
from campaign.harmonics.answer import QUESTIONS
from campaign.sdk import Finding
from procedures.common.ports import MISMATCH, StatePorts
from procedures.common.systems import System
from procedures.common.verdicts import BARELY_DIFFER, attribution, no_attribution, without_current

USABLE = 0.3
"""Relative rms error up to which a weak mode's own impedance is better than the main mode's."""
UNLIKE = {"utility": 0.05, "customer": 0.4, "zero": 1.0}
"""The rms by which a weak mode's impedance may differ from the main mode's, as a natural logarithm."""
UNSEEN: ComplexArray = (
    np.outer(np.geomspace(0.002, 0.99, 40), np.exp(2j * np.pi * np.arange(12) / 12)).ravel().astype(complex)
)
"""Changes of a source that are tried against each verdict, the smallest first."""
ONLY_ZERO_SEQUENCE = 10.0
"""Times the other modes' voltage."""


@dataclass(frozen=True)
class Measured:
    """One side's impedance, by mode and order."""

    draws: ComplexArray
    known: BoolArray
    if_changed: ComplexArray
    """What it would have come out as, for each change of that side's source in `UNSEEN`."""

    @cached_property
    def is_precise(self) -> BoolArray:
        return np.asarray(self.known & (spread(self.draws) < USABLE * abs(self.draws[0])))


@dataclass(frozen=True)
class Solution:
    """A system in State I. `port` holds draws by mode and order."""

    system: System
    ports: StatePorts
    port: Port
    utility: Measured
    customer: Measured
    coupling: Coupling | None
    rng: np.random.Generator

    @cached_property
    def by_mode(self) -> Shares:
        impedances = []
        for name, side in (("utility", self.utility), ("customer", self.customer)):
            unlike = np.array([UNLIKE[name], UNLIKE[name], UNLIKE["zero"]])[: len(self.system.modes), None]
            doubt = np.exp(complex_normal(self.rng, *side.known.shape) * unlike)
            impedances.append(self._completed(side.draws, side) * np.where(self._is_own(side), 1, doubt))
        shares = self._shares(self.port, *impedances)
        if self.coupling is None:
            return shares
        # What the background induces in the plant's source is the utility's doing.
        size = self.coupling.induced(shares.utility_contribution[0], shares.utility_current[0])
        induced = np.where(self.ports.without_current, 0, size) * complex_normal(self.rng, *size.shape)
        current = induced / (shares.utility_impedance + shares.customer_impedance)
        return replace(
            shares,
            customer_voltage=shares.customer_voltage - induced,
            utility_contribution=shares.utility_contribution + current * shares.utility_impedance,
            customer_contribution=shares.customer_contribution - current * shares.utility_impedance,
            utility_current=shares.utility_current - current,
            customer_current=shares.customer_current - current,
        )

    @cached_property
    def by_phase(self) -> Shares:
        """The impedances are each order's main mode's."""
        return self._in_phases(self.by_mode)

    def findings(self, method: str, order: int, withheld: str | None, details: Mapping[str, Any]) -> Iterator[Finding]:
        """By phase, then by sequence, for an order whose main mode has both impedances."""
        tried = [shares[..., order] for shares in self._if_changed]
        for row, phase in enumerate(self.system.phases):
            found = attribution(method, order, phase, self.by_phase[:, row, order], withheld, details)
            yield _with_margins(found, [shares[:, row] for shares in tried[:2]])
        for mode in self._heard_sequences(order):
            if self.ports.without_current[mode, order]:
                found = without_current(method, order, None, self.port.voltage[:, mode, order], withheld)
            elif self._is_own(self.utility)[mode, order] and self._is_own(self.customer)[mode, order]:
                found = attribution(method, order, None, self.by_mode[:, mode, order], withheld, details)
                found = _with_margins(found, [shares[:, mode] for shares in tried[2:]])
            else:
                found = no_attribution(method, order, None, BARELY_DIFFER)
            yield replace(found, sequence=SEQUENCES[mode])

    def unsolved(self, finding: Finding, withheld: str | None) -> Iterator[Finding]:
        """The same for an order without both impedances. A zero sequence that stands alone needs none."""
        order = finding.order or 0
        voltage = self.port.voltage[..., order]
        has_no_path = len(self.system.modes) > 1 and (self.ports.above_noise & self.ports.without_current)[ZERO, order]
        alone = has_no_path and not self.ports.audible[1, :, 0, order].any()
        alone = alone and abs(voltage[0, ZERO]) > ONLY_ZERO_SEQUENCE * abs(voltage[0, :ZERO]).max()
        for phase in self.system.phases:
            zero = without_current(finding.method, order, phase, voltage[:, ZERO], withheld) if alone else None
            yield replace(zero or finding, phase=phase, details=finding.details)
        if has_no_path:
            yield replace(without_current(finding.method, order, None, voltage[:, ZERO], withheld), sequence="zero")

    def _heard_sequences(self, order: int) -> list[int]:
        return np.flatnonzero(self.ports.above_noise[:, order] & self.system.modes.are_sequences).tolist()

    @cached_property
    def _if_changed(self) -> list[Shares]:
        """By phase for a change of the utility's source and of the customer's; then the same by mode."""
        utility, customer = (self._completed(side.draws[:1], side) for side in (self.utility, self.customer))
        pairs = (
            (self._completed(self.utility.if_changed, self.utility), customer),
            (utility, self._completed(self.customer.if_changed, self.customer)),
        )
        by_mode = [self._shares(self.port[:1], *np.broadcast_arrays(*pair)) for pair in pairs]
        return [*map(self._in_phases, by_mode), *by_mode]

    def _is_own(self, side: Measured) -> BoolArray:
        is_main = np.arange(len(self.system.modes))[:, None] == self.ports.main
        return np.asarray(is_main | side.is_precise)

    def _of_main(self, impedance: ComplexArray) -> ComplexArray:
        return np.broadcast_to(impedance[:, self.ports.main, np.arange(len(self.ports.main))][:, None], impedance.shape)

    def _completed(self, impedance: ComplexArray, side: Measured) -> ComplexArray:
        return np.where(self._is_own(side), impedance, self._of_main(impedance))

    def _shares(self, port: Port, utility: ComplexArray, customer: ComplexArray) -> Shares:
        """A voltage that drives no current is the utility's: the customer's sources could only act through one."""
        no_path = self.ports.without_current
        shares = Shares.of(Sides.behind(port, utility, customer)).mapped(lambda x: np.where(no_path, 0, x), np.asarray)
        voltage = np.where(no_path, port.voltage, 0)
        return replace(
            shares,
            utility_voltage=shares.utility_voltage + voltage,
            utility_contribution=shares.utility_contribution + voltage,
        )

    def _in_phases(self, shares: Shares) -> Shares:
        return shares.mapped(lambda values: mixed(self.system.modes.to_phases, values), self._of_main)


def sequence_findings(
    method: str, order: int, solutions: Sequence[Solution], withheld: str | None
) -> Iterator[Finding]:
    """Of three phases not solved as sequences. Their sequences act on each other, and so have no impedance."""
    if solutions[0].system.modes.are_sequences or sum(len(found.system.phases) for found in solutions) < 3:
        return
    parts = [vars(found.by_phase[..., order]).values() for found in solutions]
    shares = Shares(*(np.concatenate(values, axis=1) for values in zip(*parts, strict=True)))
    fundamentals = np.concatenate([found.system.modes.to_phases @ found.port.voltage[0, :, 1] for found in solutions])
    shares = shares.mapped(lambda values: mixed(sequences(fundamentals).from_phases, values), np.asarray)
    sizes = abs(shares.utility_contribution[0]) + abs(shares.customer_contribution[0])
    for mode in np.flatnonzero(sizes > MISMATCH * sizes.max()):
        found = attribution(method, order, None, shares[:, mode], withheld)
        yield replace(found, sequence=SEQUENCES[mode], utility_impedance=None, customer_impedance=None)


def _with_margins(finding: Finding, tried: Sequence[Shares]) -> Finding:
    """Adds, for each verdict, the smallest unseen change of each side's source that would overturn it, in percent."""
    margins: dict[str, dict[str, float]] = {}
    for question in QUESTIONS:
        if (side := getattr(finding, question.verdict)) != "undetermined":
            overturned = [(abs(getattr(shares, question.ratio)) > 1) != (side == "utility") for shares in tried]
            sizes = [100 * abs(UNSEEN[found]).min(initial=np.inf) for found in overturned]
            margins[question.verdict] = dict(zip(("utility", "customer"), map(_rounded, sizes), strict=True))
    return replace(finding, details={**finding.details, "overturned_by": margins}) if margins else finding


def _rounded(size: float) -> float:
    return float(f"{size:.2g}")
