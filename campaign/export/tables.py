"""results.json as flat tables. docs/export.md describes the columns."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

from campaign.export.flattening import PLACE, Entry, at_index, flat
from campaign.export.plant_tables import plant_rows
from campaign.export.sheets import Sheet
from campaign.plan.plugins import installed, load_plugin
from campaign.procedure.contract import Cell, Row
from campaign.recordings.recording import SIMULATED_MARK

_CONVENTIONS = (
    "Values are rms in V, A and Ω unless a unit is given. Angles are in degrees, as cosine phase, and refer to the "
    "fundamental of the reference voltage. The current I flows from the customer to the utility: V = Vc − Zc·I "
    "(Thevenin), or I = Ic − V/Zc (Norton). Columns ending in low and high bound the magnitude's 95 % interval."
)


def sheets_of(results: Entry) -> list[Sheet]:
    """Only those that have rows. Every row says whether it is measured or simulated."""
    origin = {"data": SIMULATED_MARK if results["simulated"] else "measured"}
    tables: dict[str, list[Row]] = defaultdict(list)
    tables["notes"] = [origin | row for row in _notes(results)]
    for test in results["tests"]:
        start: dict[str, Cell] = {**origin, "test": test["name"], **flat({"sweep": test.get("sweep") or {}})}
        known = test["procedure"] in installed("procedures")
        own_rows = load_plugin("procedures", test["procedure"]).export if known else None
        for name, row in chain((own_rows or _finding_rows)(test["findings"]), plant_rows(test)):
            tables[name].append({**start, **row})
    return [Sheet(name, rows) for name, rows in tables.items()]


def _notes(results: Entry) -> Iterator[dict[str, Any]]:
    general = [("title", results.get("title")), ("software", f"harmonic-campaign {results.get('software', '')}")]
    general += [("conventions", _CONVENTIONS), *(("warning", text) for text in results.get("warnings", ()))]
    yield from ({"test": None, "kind": kind, "text": text} for kind, text in general)
    for test in results["tests"]:
        for kind, key in (("answer", "answer"), ("warning", "warnings")):
            yield from ({"test": test["name"], "kind": kind, "text": text} for text in test.get(key, ()))


def _split(entry: Entry, count: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """What holds for the whole finding, and what has a value for each of `count` instants."""
    fixed, varying = {}, {}
    for key, value in entry.items():
        if isinstance(value, Mapping) and "abs" not in value:
            fixed[key], varying[key] = _split(value, count)
        else:
            series = value["abs"] if isinstance(value, Mapping) else value
            (varying if isinstance(series, list) and len(series) == count else fixed)[key] = value
    return fixed, varying


def _finding_rows(findings: Sequence[Entry]) -> Iterator[tuple[str, Row]]:
    for finding in findings:
        place = {key: finding.get(key) for key in PLACE}
        times = finding.get("time")
        fixed, varying = _split(finding, -1 if times is None else len(times))
        yield from (
            ("couplings", place | {"sequence": finding.get("sequence")} | flat(term))
            for term in fixed.pop("couplings", ())
        )
        yield "findings", place | flat(fixed)
        if model := _customer_model(fixed):
            yield "customer-model", place | model
        for index in range(len(times or ())):
            instant = at_index(varying, index)
            yield "findings-over-time", place | {"time": instant["time"]} | flat(instant)
            if not model and (passing := _customer_model(instant)):
                yield "customer-model", place | {"time": instant["time"]} | passing


def _customer_model(finding: Entry) -> dict[str, Cell] | None:
    source = finding.get("customer_voltage") or _source_behind(finding)
    voltage, impedance = _complex(source), _complex(finding.get("customer_impedance"))
    if voltage is None or not impedance:
        return None
    current, admittance = voltage / impedance, 1 / impedance
    derived = {
        "resistance": impedance.real,
        "reactance": impedance.imag,
        "current_abs": abs(current),
        "current_deg": math.degrees(cmath.phase(current)),
        "conductance": admittance.real,
        "susceptance": admittance.imag,
    }
    thevenin = flat({"voltage": source, "impedance": finding["customer_impedance"]})
    rounded = {key: float(f"{value:.7g}") for key, value in derived.items()}
    return {**thevenin, **rounded, "reason": finding.get("reason")}


def _source_behind(finding: Entry) -> Entry | None:
    """Vc from its contribution Uc = Vc·Zu / (Zu + Zc), for the methods that state only that."""
    uc, zu, zc = (
        _complex(finding.get(key)) for key in ("customer_contribution", "utility_impedance", "customer_impedance")
    )
    if uc is None or not zu or zc is None:
        return None
    size, angle = cmath.polar(uc * (zu + zc) / zu)
    return {"abs": float(f"{size:.7g}"), "deg": float(f"{math.degrees(angle):.7g}"), "interval": None}


def _complex(quantity: Entry | None) -> complex | None:
    if not quantity or quantity["abs"] is None or quantity["deg"] is None:
        return None
    return cmath.rect(quantity["abs"], math.radians(quantity["deg"]))
