"""The passive methods' findings for one phase or sequence."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from campaign.analysis.arrays import ComplexArray
from campaign.analysis.passive.fluctuation import fluctuation_slopes
from campaign.analysis.passive.natural_impedances import Impedances, in_source_frame, natural_impedances, scaled
from campaign.analysis.passive.port_series import PortSeries
from campaign.analysis.passive.regression import regression_slopes
from campaign.analysis.passive.rms_sources import (
    LEAST_CONTRAST,
    Circuit,
    Errors,
    drawn_circuit,
    power_draws,
    rms_shares,
)
from campaign.analysis.passive.separation import separated_slopes
from campaign.analysis.passive.slopes import IMPEDANCE_STEP, Failure
from campaign.analysis.uncertainty import spread
from campaign.sdk import IN_THE_NOISE, Finding, Quantity, Reason, Trace
from procedures.common.ports import DISTINCT, SIGNIFICANT, SPURIOUS, random_source
from procedures.common.verdicts import UNKNOWN, attribution, no_attribution, power_direction

FLUCTUATION = "fluctuation"
REGRESSION = "regression"
SEPARATION = "blind-separation"
KNOWN = "voltage-current-ratio"
POWER_DIRECTION = "power-direction"

TRACE_INSTANTS = 200
TRACE_DRAWS = 200
NO_IMPEDANCE = Reason("no-impedance", "neither impedance is known at this order")
CONTRADICTED = Reason(
    "impedance-contradicted", "the record's own fluctuations show another impedance than the one given"
)
LOW_CONTRAST = Reason("low-contrast", "only one impedance is known, and |Zc| may not be much above |Zu|")
ASSUMPTION = f"|Zc| ≥ {LEAST_CONTRAST:g}·|Zu|"

USUAL_GRID = 0.03
USUAL_PLANT = 0.2
"""Reactances per unit of the present load, where the plan gives no short-circuit power and no rating."""


@dataclass(frozen=True)
class Prior:
    """What is known before the record. The rough impedances are at the fundamental."""

    rough_grid: complex | None = None
    rough_plant: complex | None = None
    known: Mapping[int, Impedances] | None = None
    """By order. None if no impedance is given at all."""
    faults: Callable[[int], str | None] = lambda _: None
    """By order, a reason to withhold every verdict."""


@dataclass(frozen=True)
class Phase:
    name: str | None
    """None for a sequence."""
    series: PortSeries
    """Shaped (instant, order)."""
    errors: Errors
    """Shaped (draw, order)."""
    prior: Prior = field(default_factory=Prior)
    zero: PortSeries | None = None
    """On three wires, the zero sequence that has been taken out of `series`."""

    @cached_property
    def steadied(self) -> PortSeries:
        return in_source_frame(self.series, self.prior.rough_grid)

    @cached_property
    def impedances(self) -> dict[str, Mapping[int, Impedances]]:
        """By method and order."""
        both = natural_impedances(self.steadied, fluctuation_slopes, self.prior.rough_grid)
        slopes = natural_impedances(self.steadied, regression_slopes, self.prior.rough_grid)
        wrong_side = Impedances(failure=Failure.UTILITY_FLUCTUATES)
        utility = {order: wrong_side if found.customer else found for order, found in slopes.items()}
        separated = natural_impedances(self.steadied, separated_slopes, self.prior.rough_grid)
        # Where one side alone fluctuates there is nothing to separate, and its slope is at hand.
        separated = {
            order: found if _is_any(found) or not _is_any(both[order]) else both[order]
            for order, found in separated.items()
        }
        known = {} if self.prior.known is None else {KNOWN: self.prior.known}
        return {FLUCTUATION: both, REGRESSION: utility, SEPARATION: separated} | known

    @cached_property
    def whole(self) -> PortSeries:
        return self.series.overall()

    def findings(self, order: int) -> Iterator[Finding]:
        above_noise = self.is_above_noise(order)
        for method in self.impedances:
            yield (
                self._finding(method, order) if above_noise else no_attribution(method, order, self.name, IN_THE_NOISE)
            )
        power = power_draws(self.series.at(order), self.errors.gains[:, order], random_source(order))
        yield power_direction(order, self.name, power, self.prior.faults(order) if above_noise else IN_THE_NOISE)

    def over_time(self, finding: Finding) -> Finding:
        """With both contributions as traces, if it has any. Their rms over the record stays beside them."""
        utility, customer = finding.utility_contribution, finding.customer_contribution
        if finding.order is None or not (isinstance(utility, Quantity) and isinstance(customer, Quantity)):
            return finding
        seconds = max(float(self.series.time[-1]), 1e-6) / (TRACE_INSTANTS - 1)
        series, zero = (s and s.at(finding.order).averaged(seconds) for s in (self.series, self.zero))
        assert series is not None
        circuit = self._circuit(finding.method, finding.order).first(TRACE_DRAWS)
        sides = rms_shares(series, circuit, random_source(finding.order), zero)
        return replace(
            finding,
            time=series.time,
            utility_contribution=_trace(sides.utility_contribution),
            customer_contribution=_trace(sides.customer_contribution, has_value=finding.utility_impedance is not None),
            utility_contribution_rms=utility,
            customer_contribution_rms=customer,
        )

    def _finding(self, method: str, order: int) -> Finding:
        found = self.impedances[method].get(order, Impedances())
        if not _is_any(found):
            return no_attribution(method, order, self.name, found.failure.value if found.failure else NO_IMPEDANCE)
        zero = self.zero and self.zero.at(order).overall()
        sides = rms_shares(self.whole.at(order), self._circuit(method, order), random_source(order), zero)
        withheld = self.prior.faults(order) or self._conflict(method, order) or self._low_contrast(found, order)
        return _without_unknowns(attribution(method, order, self.name, sides[:, 0], withheld), found)

    def _circuit(self, method: str, order: int) -> Circuit:
        found, errors = self.impedances[method][order], self.errors[:, order]
        return drawn_circuit(found, errors, random_source(order, 1), measured_here=method != KNOWN)

    def is_above_noise(self, order: int) -> bool:
        """By its mean, or by its rms if its angle wanders."""
        whole, offsets = self.whole, self.errors.offsets[:, order]
        chance = SIGNIFICANT**2 / whole.count[0]
        channels = (
            (whole.voltage[0], whole.voltage_square[0], whole.voltage_noise[0, order], offsets.voltage),
            (whole.current[0], whole.current_square[0], whole.current_noise[0, order], offsets.current),
        )
        return any(
            (abs(mean[order]) ** 2 > chance * noise or square[order] > (4 + chance) * noise)
            and square[order] - noise > max(SPURIOUS**2 * square[1], (DISTINCT * spread(offset)) ** 2)
            for mean, square, noise, offset in channels
        )

    def _conflict(self, method: str, order: int) -> str | None:
        """What the other methods saw against this one's impedances."""
        natural = [self.impedances[name][order] for name in (FLUCTUATION, REGRESSION, SEPARATION)]
        if any(found.failure is Failure.CHANGED for found in natural[:2]):
            return Failure.CHANGED.value
        if method != KNOWN:
            return None
        given = self.impedances[KNOWN][order]
        differs = (_differ(given.utility, own.utility) or _differ(given.customer, own.customer) for own in natural)
        return CONTRADICTED if any(differs) else None

    def _low_contrast(self, found: Impedances, order: int) -> str | None:
        """One order's data hold no trace of the steady side's impedance, so this weighs all else that is known."""
        if found.utility and found.customer:
            return None
        sources = [found, *(by_order.get(order, Impedances()) for by_order in self.impedances.values())]
        utility = next((source.utility.value for source in sources if source.utility), None)
        customer = next((source.customer.value for source in sources if source.customer), None)
        whole = self.whole.at(1)
        load = complex(-whole.power[0].conjugate() / whole.voltage_square[0]) or 1e-30
        if utility is None:
            utility = scaled(self.prior.rough_grid or 1j * USUAL_GRID / abs(load), order)
        if customer is None:
            # A leading current shows a capacitor of at least that size.
            rough = self.prior.rough_plant or 1j * USUAL_PLANT / abs(load)
            customer = min(abs(scaled(rough, order)), 1 / (order * load.imag) if load.imag > 0 else math.inf)
        return LOW_CONTRAST if abs(customer) < LEAST_CONTRAST * abs(utility) else None


def _is_any(found: Impedances) -> bool:
    return bool(found.utility or found.customer)


def _differ(one: Quantity | None, other: Quantity | None) -> bool:
    return one is not None and other is not None and one.differs_from(other, IMPEDANCE_STEP)


def _without_unknowns(finding: Finding, found: Impedances) -> Finding:
    """What depends wholly on an unknown impedance keeps its interval, but has no value."""
    if found.utility and found.customer:
        return finding
    finding = replace(finding, details={"assumes": ASSUMPTION})
    if found.utility:
        return replace(
            finding, customer_impedance=None, customer_voltage=None, voltage_ratio=_bounds(finding.voltage_ratio)
        )
    return replace(
        finding,
        utility_impedance=None,
        current_ratio=_bounds(finding.current_ratio),
        customer_contribution=_bounds(finding.customer_contribution),
    )


def _bounds(quantity: Quantity | Trace | None) -> Quantity:
    assert isinstance(quantity, Quantity)
    return replace(UNKNOWN, interval=quantity.interval)


def _trace(draws: ComplexArray, *, has_value: bool = True) -> Trace:
    sizes = abs(draws)
    low, high = np.percentile(sizes, [2.5, 97.5], axis=0)
    # As in `magnitude_interval`: errors inflate a small size, so it reaches down as far as up.
    interval = np.column_stack([np.maximum(np.minimum(low, 2 * sizes[0] - high), 0), np.maximum(high, sizes[0])])
    return Trace(draws[0] if has_value else np.full_like(draws[0], np.nan), interval)
