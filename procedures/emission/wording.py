"""An assessment in plain sentences, and what its reader must be warned of."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np

from campaign.analysis.emission.aggregation import Intervals
from campaign.analysis.spectrum.grouping import BAND_CENTRES
from campaign.harmonics import MISWIRED, clamp_fault
from campaign.harmonics.limits.tables import LimitTable
from campaign.sdk import MAX_ORDER, Plan, counted, duration_text, figure, listing, orders_text, with_prefix
from procedures.emission.findings import Assessment
from procedures.emission.judging import NO_IMPEDANCES, UNRESOLVED, WITHIN_ACCURACY, Judgement, LimitCheck
from procedures.emission.observation import LOGGED
from procedures.emission.power_bins import Tables
from procedures.emission.readings import has_angles

NORMAL_VOLTAGE = 0.1
TOTAL_NAMES = {"voltage_thd": "voltage THD", "current_tdd": "current TDD"}


def by_standard(judgements: Sequence[Judgement]) -> list[list[Judgement]]:
    """The statistics that one standard limits for one quantity, together."""
    return [list(group) for _, group in groupby(judgements, lambda j: (j.table.title, j.table.quantity, j.table.unit))]


def answer(assessment: Assessment) -> Iterator[str]:
    observation, tables = assessment.observation, assessment.tables
    if tables is None or observation.basis is None:
        yield "No result: the record holds no valid value."
        return
    levels = [
        f"{figure(float(tables.totals[key].p95[0].max()))} % {name}"
        for key, name in TOTAL_NAMES.items()
        if key in tables.totals
    ]
    basis = observation.basis
    if basis.valid == 1:
        yield f"The record gives a single value, which on the worst phase is {listing(levels)}."
    else:
        span = "Of the table" if basis.name == LOGGED else f"Over {duration_text(observation.end - observation.start)}"
        values = counted(basis.valid, f"valid {basis.name} value")
        yield f"{span}, the 95th percentile of {values} on the worst phase is {listing(levels)}."
    yield from map(_verdict, by_standard(assessment.judgements))
    if assessment.miswired:
        yield f"No limit is judged, because {MISWIRED}."
    elif not assessment.judgements:
        yield "The plan names no limits, so there is no verdict."


def _verdict(judgements: Sequence[Judgement]) -> str:
    table = judgements[0].table
    indicative = " (indicative)" if any(judgement.reservations for judgement in judgements) else ""
    if table.caveats:
        indicative = " (indicative; the table may not apply)"
    opening = f"{table.title}, {table.quantity}{indicative}:"
    checks = [check for judgement in judgements for check in judgement.checks]
    if not checks:
        return f"{opening} it limits none of the test's orders."
    if failed := [check for check in checks if check.verdict == "fail"]:
        return f"{opening} exceeded at {_places(failed, table)}.{'' if table.of_plant else _blame(failed, table)}"
    unresolved = [check for check in checks if UNRESOLVED.matches(check.reason)]
    unknown = [check for check in checks if NO_IMPEDANCES.matches(check.reason)]
    close = [check for check in checks if WITHIN_ACCURACY.matches(check.reason)]
    doubts = [f"noise or accuracy leave it open at {_places(close, table)}"] if close else []
    doubts += [f"the record does not resolve {_places(unresolved, table)}"] if unresolved else []
    doubts += [f"the plant's own share is unknown at {_places(unknown, table)}"] if unknown else []
    if doubts:
        return f"{opening} no limit is shown to be exceeded, but {listing(doubts)}."
    return f"{opening} within the limits; the smallest margin is {min(check.margin for check in checks):.1f} %."


def _blame(failed: Sequence[LimitCheck], table: LimitTable) -> str:
    own = [check for check in failed if check.customer_verdict == "fail"]
    open_orders = {check.order for check in failed if not check.background_only}
    background = [check for check in failed if check.order not in open_orders]
    text = f" The customer's own contribution exceeds it at {_places(own, table)}." if own else ""
    if background:
        text += f" At {_places(background, table)} it is exceeded only through the grid's background."
    return text


def _places(checks: Iterable[LimitCheck], table: LimitTable) -> str:
    orders = {check.order for check in checks}
    harmonics = [order for order in orders if order]
    return ", and at ".join([orders_text(harmonics)] * bool(harmonics) + [table.total_name] * (None in orders))


def warnings(assessment: Assessment, plan: Plan) -> Iterator[str]:
    observation, tables = assessment.observation, assessment.tables
    if observation.rearranged:
        yield "The recordings overlap in time or have no time stamps, so they are laid end to end."
    if (basis := observation.basis) is None or tables is None:
        yield (
            "Every value is flagged or incomplete; the table of captures names the causes. For clipping or lost "
            "synchronisation, check the ranges and site.frequency. A dip or transient can be cut off with "
            "'start' and 'end'."
        )
        return
    if basis.name == LOGGED:
        yield "Each row of the table is taken as one value, and its harmonics as subgroups. Nothing is aggregated."
    elif basis is not observation.long:
        yield (
            f"The record gives {counted(observation.long.valid, 'valid 10 min value')}, so the tables hold "
            f"{basis.name} values. These scatter more, and cannot show how the emission varies over hours or days."
        )
    if observation.excerpt:
        yield (
            f"Only {observation.excerpt:g} s of every 10 min were recorded, and stand for the whole interval. What "
            "happened in between is unknown."
        )
    yield from _reach(tables)
    yield from _wiring(assessment, basis.valid_values(), plan)


def _reach(tables: Tables) -> Iterator[str]:
    if tables.highest_order < MAX_ORDER:
        yield f"The record resolves orders up to {tables.highest_order}, so THD and TDD count no higher ones."
    bands = int(np.isfinite(tables.groupings["bands"].maximum[0]).all(axis=0).sum())
    if not np.isfinite(tables.groupings["interharmonic_subgroups"].maximum[0]).any():
        yield "There are no interharmonics, groups or 2 to 9 kHz bands: they need waveforms of a full 200 ms window."
    elif bands < len(BAND_CENTRES):
        reach = f"those up to {(BAND_CENTRES[bands - 1] + 100) / 1e3:g} kHz only" if bands else "none"
        yield f"Of the 2 to 9 kHz bands, the sample rate resolves {reach}."


def _wiring(assessment: Assessment, valid: Intervals, plan: Plan) -> Iterator[str]:
    rows, reference = assessment.rows, assessment.reference
    if not has_angles(valid):
        yield (
            "The table has no angles, so there are no powers, power bins, angles, sequences or customer's "
            "contributions. The wiring cannot be checked, and limits are chosen as for a plant that does not generate."
        )
    elif not rows.phases["current"]:
        yield "The plan has no current at the PCC, so only the voltage is evaluated, without power bins."
    elif len(rows.phases["current"]) < rows.phase_count:
        yield "Not every phase has a current. The power is scaled up from the others, as if the load were balanced."
    if plan.site.rated_power and reference.power and reference.power_is_measured:
        yield (
            f"The power reached {with_prefix(reference.power, 'W')}, far above site.rated_power "
            f"({with_prefix(plan.site.rated_power, 'W')}), which is therefore not used. Check it and the ratios."
        )
    if has_angles(valid) and (fault := clamp_fault(valid.mean("fundamentals").mean(axis=0), plan.wiring)):
        yield fault
    voltages = valid.rms("subgroups")[:, rows.span("voltage"), 1] / plan.phase_voltage
    if off := int((np.abs(voltages - 1) > NORMAL_VOLTAGE).any(axis=1).sum()):
        yield (
            f"In {off:,} of {counted(len(valid), 'valid value')} the voltage is over {100 * NORMAL_VOLTAGE:g} % from "
            "nominal. They are used, since only a change against the minute before counts as a dip or swell."
        )
