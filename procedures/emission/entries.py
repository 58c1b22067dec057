"""From an assessment to its findings."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.emission.quantities import SEQUENCES
from campaign.analysis.spectrum.grouping import BAND_CENTRES
from campaign.analysis.spectrum.quality import Flag
from campaign.harmonics import Measurand
from campaign.sdk import Finding
from procedures.emission.finding_types import METHODS, AgainstLimits, ByPower, OverTime, Overview, Statistics
from procedures.emission.findings import Assessment
from procedures.emission.judging import Judgement
from procedures.emission.observation import Tier
from procedures.emission.power_bins import Spread, Tables, totals
from procedures.emission.readings import MEASURED

UNITS = {"voltage": "%", "current": "A"}
TOTAL_OF: dict[str, Measurand] = {"voltage_thd": "voltage", "current_thd": "current", "current_tdd": "current"}


def findings(assessment: Assessment) -> Iterator[Finding]:
    yield _summary(assessment)
    for tier in assessment.observation.tiers:
        if tier.kept and (tier is assessment.observation.basis or tier.windows > 1):
            yield _series(assessment, tier)
    for judgement in assessment.judgements:
        yield _limits(judgement)
    if assessment.tables:
        yield from _totals(assessment, assessment.tables)
        for name in METHODS:
            yield from _grouping(assessment, assessment.tables, name)
        yield from _sequences(assessment, assessment.tables)


def _time_stamps(seconds: RealArray) -> list[str]:
    moments = np.round(seconds * 1e3).astype("int64").astype("datetime64[ms]")
    return [str(text) for text in np.datetime_as_string(moments, timezone="UTC")]


def _summary(assessment: Assessment) -> Finding:
    observation, reference, tables = assessment.observation, assessment.reference, assessment.tables
    start, end = _time_stamps(np.array([observation.start, observation.end]))
    return Overview(
        "emission-summary",
        start=start,
        end=end,
        excerpt=observation.excerpt,
        interval=observation.basis.name if observation.basis else None,
        counts={
            tier.name: {"valid": tier.valid, "flagged": tier.flagged, "incomplete": tier.incomplete}
            for tier in observation.tiers
        },
        highest_order=tables.highest_order if tables else None,
        reference_power=reference.power,
        power_towards="utility" if reference.delivers else "customer",
        demand_current=reference.current,
        attribution=assessment.attribution.run if assessment.attribution else None,
        bins=tables.bins.centres.tolist() if tables else [],
        bin_counts=tables.bins.counts.tolist() if tables else [],
        bin_thin=tables.bins.thin.tolist() if tables else [],
    )


def _series(assessment: Assessment, tier: Tier) -> Finding:
    values, rows, reference = tier.values(), assessment.rows, assessment.reference
    distortion: dict[str, Any] = {
        name: dict(zip(rows.phases[TOTAL_OF[name]], by_phase.T, strict=True))
        for name, by_phase in totals(values, rows, reference.current).items()
    }
    return OverTime(
        "emission-series",
        interval=tier.name,
        end=_time_stamps(values.end),
        windows=values.windows.tolist(),
        flags=[[str(flag.name).lower() for flag in Flag(bits)] for bits in values.flags.tolist()],
        valid=tier.is_valid(values).tolist(),
        power=reference.power_of(values, rows),
        **distortion,
    )


def _limits(judgement: Judgement) -> Finding:
    table = judgement.table
    return AgainstLimits(
        "emission-limits",
        standard=table.standard,
        edition=table.edition,
        row=table.row,
        quantity=table.quantity,
        unit=table.unit,
        percentile=table.percentile,
        interval=table.interval,
        judged_interval=judgement.interval,
        statistic_mark=table.statistic_mark,
        total_order=table.total_order,
        verdict=judgement.verdict,
        customer_verdict=judgement.customer_verdict,
        indicative=bool(judgement.reservations),
        reservations=judgement.reservations,
        checks=judgement.checks,
    )


def _totals(assessment: Assessment, tables: Tables) -> Iterator[Finding]:
    columns = {name: _columns(_statistics(spread)) for name, spread in tables.totals.items()}
    for phase in assessment.rows.phases["voltage"]:
        measured = {name: phases for name in columns if phase in (phases := assessment.rows.phases[TOTAL_OF[name]])}
        found: dict[str, Any] = {name: _entry("%", columns[name], at.index(phase)) for name, at in measured.items()}
        yield ByPower("total-distortion", phase=phase, **found)


def _grouping(assessment: Assessment, tables: Tables, name: str) -> Iterator[Finding]:
    rows, spread, daily = assessment.rows, tables.groupings[name], assessment.observation.daily
    statistics = _statistics(spread)
    if name == "subgroups":
        statistics |= {"angle": tables.angle, "angle_ratio": tables.angle_ratio}
    columns = _columns(statistics)
    if name == "subgroups" and daily is not None:
        columns["daily_p99"] = daily[MEASURED].tolist()
    resolved: Iterable[int] = np.flatnonzero(np.isfinite(spread.maximum[0]).all(axis=0)).tolist()
    for index in (1, *assessment.orders) if name in ("subgroups", "groups") else resolved:
        for phase in rows.phases["voltage"]:
            found: dict[str, Any] = {"frequency": float(BAND_CENTRES[index])} if name == "bands" else {}
            for quantity in rows.quantities:
                if phase in rows.phases[quantity]:
                    found[quantity] = _entry(UNITS[quantity], columns, rows.row(quantity, phase), index)
            yield ByPower(METHODS[name], None if name == "bands" else index, phase, **found)


def _sequences(assessment: Assessment, tables: Tables) -> Iterator[Finding]:
    columns = {quantity: _columns(_statistics(spread)) for quantity, spread in tables.sequences.items()}
    for index, sequence in enumerate(SEQUENCES if columns else ()):
        for order in (1, *assessment.orders):
            found: dict[str, Any] = {name: _entry(UNITS[name], of, index, order) for name, of in columns.items()}
            yield ByPower(f"{sequence}-sequence", order, **found)


def _statistics(spread: Spread) -> dict[str, RealArray]:
    return {"p95": spread.p95, "max": spread.maximum}


def _columns(statistics: Mapping[str, RealArray]) -> dict[str, Any]:
    """Nested lists with the bins innermost, since taking numbers from arrays one by one is slow."""
    overall = {key: values[0].tolist() for key, values in statistics.items()}
    return overall | {f"{key}_by_bin": np.moveaxis(values[1:], 0, -1).tolist() for key, values in statistics.items()}


def _entry(unit: str, columns: Mapping[str, Any], row: int, index: int | None = None) -> Statistics:
    return Statistics(unit, **{key: rows[row] if index is None else rows[row][index] for key, rows in columns.items()})
