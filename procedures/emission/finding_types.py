"""An emission test's findings. The fields are keys of results.json, which docs/methods/emission.md explains."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from campaign.analysis.arrays import RealArray
from campaign.analysis.emission.quantities import SEQUENCES
from campaign.harmonics import Measurand
from campaign.harmonics.limits.tables import Mark
from campaign.sdk import Finding, Outcome, Side, Sparse
from procedures.emission.judging import LimitCheck

METHODS = {
    "subgroups": "harmonic-subgroup",
    "groups": "harmonic-group",
    "interharmonic_subgroups": "interharmonic-subgroup",
    "interharmonic_groups": "interharmonic-group",
    "bands": "frequency-band",
}


@dataclass(frozen=True, kw_only=True)
class Overview(Finding):
    start: str
    end: str
    excerpt: float | None
    interval: str | None
    counts: Mapping[str, Mapping[str, int]]
    highest_order: int | None
    reference_power: float | None
    power_towards: Side
    demand_current: float | None
    attribution: str | None
    bins: Sequence[int]
    bin_counts: Sequence[int]
    bin_thin: Sequence[bool]


@dataclass(frozen=True, kw_only=True)
class OverTime(Finding):
    interval: str
    end: Sequence[str]
    windows: Sequence[int]
    flags: Sequence[Sequence[str]]
    valid: Sequence[bool]
    power: RealArray
    voltage_thd: Mapping[str, RealArray] | None = None
    current_thd: Mapping[str, RealArray] | None = None
    current_tdd: Mapping[str, RealArray] | None = None


@dataclass(frozen=True, kw_only=True)
class AgainstLimits(Finding):
    standard: str
    edition: str
    row: str
    quantity: Measurand
    unit: str
    percentile: int
    interval: str
    judged_interval: str
    statistic_mark: Mark
    total_order: int
    verdict: Outcome
    customer_verdict: Outcome | None
    indicative: bool
    reservations: Sequence[str]
    checks: Sequence[LimitCheck]


@dataclass(frozen=True)
class Statistics(Sparse):
    unit: str
    p95: float
    max: float
    p95_by_bin: Sequence[float]
    max_by_bin: Sequence[float]
    angle: float | None = None
    angle_ratio: float | None = None
    angle_by_bin: Sequence[float] | None = None
    angle_ratio_by_bin: Sequence[float] | None = None
    daily_p99: float | None = None


@dataclass(frozen=True, kw_only=True)
class ByPower(Finding):
    frequency: float | None = None
    voltage: Statistics | None = None
    current: Statistics | None = None
    voltage_thd: Statistics | None = None
    current_thd: Statistics | None = None
    current_tdd: Statistics | None = None


FINDING_TYPES = {
    "emission-summary": Overview,
    "emission-series": OverTime,
    "emission-limits": AgainstLimits,
    **dict.fromkeys(("total-distortion", *METHODS.values(), *(f"{name}-sequence" for name in SEQUENCES)), ByPower),
}
