"""The results as flat tables. docs/export.md describes the columns."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

from campaign.analysis.uncertainty import Quantity
from campaign.export.plant_tables import plant_rows
from campaign.export.sheets import Sheet
from campaign.plan.plugins import installed, load_plugin
from campaign.recordings.recording import SIMULATED_MARK
from campaign.results.cells import Cell, Row, at_instant, cells_of
from campaign.results.document import CampaignResults, TestResult
from campaign.results.findings import Finding
from campaign.results.values import plain

_CONVENTIONS = (
    "Values are rms in V, A and Ω unless a unit is given. Angles are in degrees, as cosine phase, and refer to the "
    "fundamental of the reference voltage. The current I flows from the customer to the utility: V = Vc − Zc·I "
    "(Thevenin), or I = Ic − V/Zc (Norton). Columns ending in low and high bound the magnitude's 95 % interval."
)


def sheets_of(results: CampaignResults) -> list[Sheet]:
    """Only those that have rows. Every row says whether it is measured or simulated."""
    origin: dict[str, Cell] = {"data": SIMULATED_MARK if results.simulated else "measured"}
    tables: dict[str, list[Row]] = defaultdict(list)
    tables["notes"] = [{**origin, "test": test, "kind": kind, "text": text} for test, kind, text in _notes(results)]
    for test in results.tests:
        start = origin | cells_of({"test": test.name, "sweep": test.sweep or {}})
        for name, row in chain(_rows_of_findings(test), _rows_of_checks(test), plant_rows(test)):
            tables[name].append({**start, **row})
    return [Sheet(name, rows) for name, rows in tables.items()]


def _notes(results: CampaignResults) -> Iterator[tuple[str | None, str, str]]:
    general = {"title": results.title, "software": f"harmonic-campaign {results.software}", "conventions": _CONVENTIONS}
    general |= {"commit": results.commit or "", "id": results.id or ""}
    yield from ((None, kind, text) for kind, text in general.items() if text)
    yield from ((None, "warning", text) for text in results.warnings)
    for test in results.tests:
        yield from [(test.name, "summary", test.summary.lead)] if test.summary else ()
        yield from ((test.name, "answer", text) for text in test.answer)
        yield from ((test.name, "warning", text) for text in test.warnings)


def _rows_of_checks(test: TestResult) -> Iterator[tuple[str, Row]]:
    yield from (("checks", cells_of(check)) for check in test.checks)
    for series in test.series:
        bounds = {} if series.interval is None else {"low": series.interval[:, 0], "high": series.interval[:, 1]}
        start = cells_of({"name": series.name, "unit": series.unit, "capture": series.capture})
        columns = {"time": series.time, "value": series.values, **bounds}
        yield from (("series", start | cells_of(columns, instant)) for instant in range(len(series.time)))


def _rows_of_findings(test: TestResult) -> Iterable[tuple[str, Row]]:
    procedure = load_plugin("procedures", test.procedure) if test.procedure in installed("procedures") else None
    if procedure and (procedure.tables or procedure.export):
        return procedure.tables(test) if procedure.tables else procedure.export(plain(test.findings))  # type: ignore[no-any-return]
    return chain.from_iterable(map(_usual_rows, test.findings))


def _usual_rows(finding: Finding) -> Iterator[tuple[str, Row]]:
    place = cells_of({key: getattr(finding, key) for key in ("method", "order", "phase", "feeder")})
    yield from (
        ("couplings", place | {"sequence": finding.sequence} | cells_of(term)) for term in finding.couplings or ()
    )
    yield "findings", place | cells_of(replace(finding, couplings=None))
    if model := _customer_model(finding, None):
        yield "customer-model", place | model
    for instant, time in enumerate(() if finding.time is None else plain(finding.time)):
        yield "findings-over-time", place | {"time": time} | cells_of(finding, instant)
        if not model and (passing := _customer_model(finding, instant)):
            yield "customer-model", place | {"time": time} | passing


def _customer_model(finding: Finding, instant: int | None) -> dict[str, Cell] | None:
    def known(value: object) -> Quantity | None:
        value = value if instant is None else at_instant(value, instant)
        return value if isinstance(value, Quantity) and cmath.isfinite(value.value) else None

    source, impedance = known(finding.customer_voltage), known(finding.customer_impedance)
    contribution, grid = known(finding.customer_contribution), known(finding.utility_impedance)
    if impedance and not finding.customer_voltage and contribution and grid and grid.value:
        # Some methods state only the contribution, Uc = Vc·Zu / (Zu + Zc).
        source = Quantity(contribution.value * (grid.value + impedance.value) / grid.value)
    if not (source and impedance and impedance.value):
        return None
    current, admittance = source.value / impedance.value, 1 / impedance.value
    columns = {
        "voltage": source,
        "impedance": impedance,
        "resistance": impedance.value.real,
        "reactance": impedance.value.imag,
        "current_abs": abs(current),
        "current_deg": math.degrees(cmath.phase(current)),
        "conductance": admittance.real,
        "susceptance": admittance.imag,
        "reason": finding.reason if instant is None else None,
    }
    return cells_of(columns)
