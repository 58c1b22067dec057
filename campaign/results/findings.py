"""What an evaluation finds. The field names are the keys of results.json."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.analysis.uncertainty import Quantity
from campaign.exhibits.kinds import Exhibit
from campaign.results.checks import Check, Summary, TimeSeries
from campaign.results.equivalents import Model
from campaign.results.levels import Levels
from campaign.text.reasons import Reason

Verdict = Literal["utility", "customer", "undetermined"]
IN_THE_NOISE = Reason("in-the-noise", "the order is in the noise")
"""The report gathers all orders with this reason in one line."""


class Interval(NamedTuple):
    low: float
    high: float


class Sparse:
    """A dataclass whose fields are left out of results.json while they hold their default of None."""

    BESIDE: ClassVar[Mapping[str, str]] = {}
    """Fields that are written all the same, as null, once the field named beside them is set."""


@dataclass(frozen=True)
class CouplingTerm(Sparse):
    """Y or Y′ of I = Ic − V/Zc − Σ Y·V(k) − Σ Y′·conj V(k)."""

    from_order: int
    conjugate: bool
    admittance: Quantity
    from_sequence: str | None = None


@dataclass(frozen=True)
class Trace:
    """A quantity at each instant of its finding's `time`. `interval` is shaped (time, 2)."""

    values: ComplexArray
    interval: RealArray | None = None


def estimate_of(found: Quantity | Trace | None) -> Quantity | None:
    """One value for the whole record. Without a radius, the angle is taken to be as uncertain as the size."""
    if isinstance(found, Quantity) and found.interval and np.isfinite([found.value, *found.interval]).all():
        of_size = float(np.max(abs(np.subtract(found.interval, abs(found.value)))))
        return Quantity.around(found.value, max(of_size, found.radius or 0))
    if isinstance(found, Trace) and (known := np.isfinite(found.values)).any():
        values = found.values[known]
        centre = complex(np.median(values.real), np.median(values.imag))
        widths = np.zeros(1) if found.interval is None else np.diff(found.interval[known])
        # An instant beside a switching has a value but no interval.
        widths = widths[np.isfinite(widths)]
        own = float(np.median(widths)) / 2 if widths.size else np.inf
        return Quantity.around(centre, max(own, float(np.percentile(abs(values - centre), 95))))
    return None


@dataclass(frozen=True)
class Finding(Sparse):
    """One method's result for an order and phase, or for a feeder. Fields left at None do not apply.

    A procedure adds keys of its own in `details`, or with their types in a subclass: see `Procedure.finding_types`.
    """

    BESIDE: ClassVar = {"order": "method", "phase": "method", "attributable": "shares"}

    method: str
    order: int | None = None
    phase: str | None = None
    feeder: str | None = None
    voltage_source: Verdict | None = None
    """The larger of Vu and Vc, which drives the harmonic current."""
    current_source: Verdict | None = None
    """The larger of Iu and Ic, which causes the harmonic voltage."""
    dominant: Verdict | None = None
    reason: str | None = None
    """Why a verdict is undetermined."""
    withheld: bool | None = None
    """True if the numbers are in doubt, so that nothing else may build on them."""
    voltage_ratio: Quantity | Trace | None = None
    current_ratio: Quantity | Trace | None = None
    utility_impedance: Quantity | Trace | None = None
    customer_impedance: Quantity | Trace | None = None
    utility_voltage: Quantity | Trace | None = None
    customer_voltage: Quantity | Trace | None = None
    """The Thevenin sources Vu and Vc."""
    utility_contribution: Quantity | Trace | None = None
    customer_contribution: Quantity | Trace | None = None
    time: RealArray | None = None
    shares: Mapping[str, float] | None = None
    utility_share: float | None = None
    resistance: float | None = None
    inductance: float | None = None
    load: Literal["linear", "nonlinear", "undetermined"] | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    """Numbers, text, quantities, arrays, and lists or mappings of them. A key that is taken becomes details_KEY."""
    sequence: str | None = None
    """One of "positive", "negative" or "zero", in a finding that has no phase and stands beside those by phase."""
    utility_contribution_rms: Quantity | None = None
    customer_contribution_rms: Quantity | None = None
    """Over the whole record, where the contributions are traces."""
    couplings: Sequence[CouplingTerm] | None = None
    utility_share_interval: Interval | None = None
    share_intervals: Mapping[str, Interval] | None = None
    attributable: bool | None = None
    """False if the shares are not the feeders' own doing."""
    nonlinearity_index: float | None = None

    @property
    def is_in_noise(self) -> bool:
        return IN_THE_NOISE.matches(self.reason)


@dataclass(frozen=True)
class Evaluation:
    """All that a procedure makes of its records."""

    findings: tuple[Finding, ...]
    headline: str | None = None
    """The method whose verdicts open the report and stand in the terminal."""
    answer: tuple[str, ...] = ()
    """The result in plain sentences. If empty, it is worded from the headline's verdicts."""
    warnings: tuple[str, ...] = ()
    exhibits: tuple[Exhibit, ...] = ()
    """The test's section of the report."""
    levels: Levels | None = None
    models: tuple[Model, ...] = ()
    """Without `levels`, both are taken from State I's records and the headline's findings."""
    checks: tuple[Check, ...] = ()
    series: tuple[TimeSeries, ...] = ()
    summary: Summary | None = None
    """Without it, the first page shows the test's harmonics, and any checks unless it states its own `levels`."""
