"""The whole evaluation of an emission test, as one value that findings and report are both made from."""

from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.emission.aggregation import Intervals, weekly_percentile
from campaign.harmonics import NamedLimits
from campaign.harmonics.limits.applicable import Observed, limit_tables
from campaign.harmonics.normal_operation import LEAST_GENERATION, background_of
from campaign.sdk import Measurement, Plan
from procedures.emission.attribution import Attribution, find_attribution
from procedures.emission.judging import Judge, Judgement
from procedures.emission.observation import Observation, observe
from procedures.emission.power_bins import Bins, Tables, tabulate
from procedures.emission.readings import Rows, active_power, false_harmonics, levels

IMPLAUSIBLE_OVERLOAD = 1.5


@dataclass(frozen=True)
class Request:
    """The test's keys that bear on the evaluation."""

    excerpt: float | None
    min_bin_count: int
    demand_current: float | None
    limits: NamedLimits


@dataclass(frozen=True)
class Reference:
    """What percentages refer to. Both are None if no current is measured or flows; the power, without angles."""

    power: float | None = None
    power_is_measured: bool = False
    current: float | None = None
    current_is_measured: bool = False
    delivers: bool = True
    """Whether the bins count power towards the utility, as for a generator, or from it."""
    generates: bool = False

    def power_of(self, intervals: Intervals, rows: Rows) -> RealArray:
        if self.power is None:
            return np.full(len(intervals), np.nan)
        return active_power(intervals, rows) * (1 if self.delivers else -1)


@dataclass(frozen=True)
class Assessment:
    """Without a valid value there are no tables and no judgements."""

    rows: Rows
    observation: Observation
    attribution: Attribution | None
    reference: Reference
    orders: tuple[int, ...]
    tables: Tables | None = None
    judgements: tuple[Judgement, ...] = ()
    spectrum: RealArray | None = None
    """The worst week's 95th percentile of the `levels`."""
    miswired: bool = False
    """Whether limits were left unjudged because the wiring contradicts the plan."""
    judge: Judge | None = None


def assess(measurement: Measurement, request: Request) -> Assessment:
    plan = measurement.plan
    has_angles = all(capture.has_angles for capture in measurement.captures)
    attribution = find_attribution(measurement) if has_angles else None
    impedances = attribution.impedances if attribution else None
    rows = Rows.of(plan, attributed=attribution is not None)
    observation = observe(measurement.captures, rows, impedances, request.excerpt)
    if (basis := observation.basis) is None:
        return Assessment(rows, observation, attribution, Reference(), ())

    valid = basis.valid_values()
    reference = reference_of(plan, valid, rows, request.demand_current)
    bins = Bins.of(reference.power_of(valid, rows), reference.power, request.min_bin_count)
    tables = tabulate(valid, rows, bins, reference.current)
    noise = tables.noise if tables.noise.any() else _noise_of_single_lines(measurement, rows)
    judge = Judge(
        observation=observation,
        basis=basis,
        levels=levels(valid, rows, impedances),
        end=valid.end,
        rows=rows,
        margins=[plan.wiring.level_margin(row) for row in rows.wiring_rows],
        noise=np.fmax(noise, false_harmonics(valid, rows)),
        orders=measurement.test.orders,
        demand_current=reference.current,
        demand_is_measured=reference.current_is_measured,
    )
    background = background_of(attribution.evaluation, plan) if attribution else {}
    limits = limit_tables(plan, Observed(reference.current, reference.generates, background), [request.limits])
    miswired = bool(limits) and measurement.is_miswired
    judgements = tuple(judge.judge(table) for table in limits if table.quantity in rows.quantities and not miswired)
    orders = measurement.orders(tables.highest_order)
    spectrum = weekly_percentile(judge.levels, valid.end, 95)
    return Assessment(rows, observation, attribution, reference, orders, tables, judgements, spectrum, miswired, judge)


def _noise_of_single_lines(measurement: Measurement, rows: Rows) -> RealArray:
    """A short record or a table has no interharmonics to judge by. Noise passes twice its rms once in fifty times."""
    windows = next(measurement.captures[0].window_blocks(groups=True))
    assert windows.groups
    noise = 2 * np.median(np.nan_to_num(windows.noise[:, rows.wiring_rows, 2:]).max(axis=0), axis=1)
    voltages = rows.span("voltage")
    noise[voltages] *= 100 / np.maximum(windows.groups.subgroups[0, rows.wiring_rows, 1][voltages], 1e-30)
    return np.asarray(np.nan_to_num(noise))


def reference_of(plan: Plan, valid: Intervals, rows: Rows, demand_current: float | None) -> Reference:
    if "current" not in rows.quantities:
        return Reference()
    power, rated = active_power(valid, rows), plan.site.rated_power
    largest = float(np.abs(power).max())
    if rated and largest > IMPLAUSIBLE_OVERLOAD * rated:
        rated = None
    stated_current = demand_current or (rated and plan.rated_current)
    return Reference(
        power=None if np.isnan(largest) else rated or largest or None,
        power_is_measured=not rated,
        current=stated_current or float(valid.rms("subgroups")[:, rows.span("current"), 1].max()) or None,
        current_is_measured=not stated_current,
        delivers=not power.sum() < 0,
        generates=bool(power.max() > LEAST_GENERATION * (rated or largest)),
    )
