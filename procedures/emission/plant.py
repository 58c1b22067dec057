"""An emission test's levels for the report's first page, and the plant's model in each power bin."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.emission.aggregation import Intervals, weekly_percentile
from campaign.analysis.emission.level import amplification, emission_level
from campaign.analysis.emission.quantities import Impedances, customer_contributions, referred_to
from campaign.analysis.passive.port_series import PortSeries
from campaign.harmonics import Equivalent, Level, Levels, Model
from campaign.harmonics.modelling import model_of
from campaign.harmonics.normal_operation import with_limits
from campaign.sdk import Plan, Quantity, Reason, worst
from procedures.emission.findings import Assessment
from procedures.emission.readings import MEASURED, OWN, OWN_LEAST, OWN_MOST, Rows


def emission_levels(assessment: Assessment, plan: Plan) -> Levels:
    """They are the values that are judged, and each verdict is the worst of the order's."""
    spectrum, judge, rows = assessment.spectrum, assessment.judge, assessment.rows
    if spectrum is None or judge is None:
        return Levels("", None, ())
    shares = _shares(judge.basis.valid_values(), assessment, plan)

    def measured(row: int, order: int) -> Quantity[float]:
        value = float(spectrum[MEASURED, row, order])
        return judge.uncertain(row, Quantity(value, (value, value)), judge.noise[row])

    def level(order: int) -> Level:
        row = int(np.argmax(spectrum[MEASURED, rows.span("voltage"), order]))
        phase, currents = rows.phases["voltage"][row], spectrum[MEASURED, rows.span("current"), order]
        current = measured(rows.span("current").start + int(currents.argmax()), order) if len(currents) else None
        verdicts = [c.verdict for j in assessment.judgements for c in j.checks if c.order == order]
        found = Level(order, phase, measured(row, order), current, verdict=worst(verdicts) if verdicts else None)
        if shares is None or phase not in rows.phases["current"] or np.isnan(spectrum[OWN, row, order]):
            return found
        own, least, most = spectrum[[OWN, OWN_LEAST, OWN_MOST], row, order].tolist()
        utility, error, emitted, counted, amplified = shares[:, rows.phases["current"].index(phase), order].tolist()
        return replace(
            found,
            utility_contribution=Quantity(utility, (max(utility - error, 0), utility + error)),
            customer_contribution=Quantity(own, (least, most)),
            emission_level=counted or emitted,
            emission_counts=counted > 0,
            amplification=amplified,
        )

    orders = tuple(level(order) for order in assessment.orders if np.isfinite(spectrum[MEASURED, :, order]).all())
    levels = Levels(f"95th percentile of the {judge.basis.name} values", assessment.reference.current, orders, True)
    return with_limits(levels, [judgement.table for judgement in assessment.judgements])


@np.errstate(invalid="ignore")
def _shares(valid: Intervals, assessment: Assessment, plan: Plan) -> RealArray | None:
    """95th percentiles in percent, by phase and order: Uu, its error, Zu·I, the part that counts, amplification."""
    if assessment.attribution is None:
        return None
    rows, z = assessment.rows, assessment.attribution.impedances
    port = _port(valid, rows, plan)
    driving, product = valid.mean("driving"), valid.mean("driving product")
    swapped = Impedances(z.customer, z.utility, z.customer_error, z.utility_error)
    utility, _ = customer_contributions(driving, port.current_square, -product, swapped)
    # A zero sequence that drives no current is all the utility's.
    whole = np.sqrt(utility.value**2 + np.maximum(port.voltage_square - driving, 0))
    emitted, counts = emission_level(port, z.utility)
    amplified = amplification(replace(port, voltage_square=driving, power=product), z.utility, z.customer)
    shares = np.stack([whole, utility.error, emitted, emitted * counts, amplified], axis=1)
    return weekly_percentile(100 * shares / np.sqrt(port.voltage_square[:, None, :, 1:2]), valid.end, 95)


@np.errstate(all="ignore")
def emission_models(assessment: Assessment, plan: Plan) -> Iterator[Model]:
    """The attribution test's impedances are taken to hold at every power."""
    attribution, judge, tables = assessment.attribution, assessment.judge, assessment.tables
    if not (attribution and attribution.evaluation.models and judge and tables) or assessment.miswired:
        return
    measured, valid, bins = attribution.evaluation.models[0], judge.basis.valid_values(), tables.bins
    few = Reason("thin-bin", f"the bin has fewer than {bins.min_count} values")
    unknown = [Equivalent(found.order, found.sequence, found.phase, few) for found in measured.equivalents]
    for centre, members, thin in zip(bins.centres.tolist(), bins.members, bins.thin, strict=True):
        if members.any():
            port = _port(valid.select(members), assessment.rows, plan)
            yield model_of(unknown if thin else measured.equivalents, port, centre, plan)


def _port(values: Intervals, rows: Rows, plan: Plan) -> PortSeries:
    """Shaped (value, metered phase, order). Angles refer to the first phase's fundamental again."""
    voltages, currents = rows.voltages("current"), rows.span("current")
    fundamentals = values.mean("fundamentals")[:, [plan.wiring.voltage(phase) for phase in rows.phases["current"]]]
    phasors, lines = values.mean("phasors"), values.mean("lines")
    voltage, current = (referred_to(phasors[:, place], fundamentals.conj()) for place in (voltages, currents))
    no_noise = np.zeros(voltage.shape, np.float32)
    moments = lines[:, voltages], lines[:, currents], values.mean("product")
    return PortSeries(values.windows.astype(float), values.end, voltage, current, *moments, no_noise, no_noise)
