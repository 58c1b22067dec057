"""results.json. docs/results.md describes it."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.uncertainty import Estimate
from campaign.harmonics.answer import answer_of
from campaign.procedure.evaluating import Results, RunResult
from campaign.results.findings import Finding, Quantity, Trace
from campaign.store.folder import plan_hash
from campaign.version import __version__

RESULTS_FORMAT = 1
DIGITS = 7


def results_json(results: Results) -> str:
    document = {
        "format": RESULTS_FORMAT,
        "simulated": results.catalogue.simulated,
        "title": results.plan.title,
        "software": __version__,
        "plan_sha256": plan_hash(results.plan.text),
        "warnings": results.warnings,
    }
    # One finding a line: readable and comparable, without a line for every number.
    tests = ",\n".join(map(_test, results.runs))
    return f'{strict_json(document)[:-1]}, "tests": [\n{tests}\n]}}\n'


def _test(result: RunResult) -> str:
    test, point = result.run.test, result.run.point
    head: dict[str, Any] = {"name": result.run.name, "procedure": test.procedure, "complete": result.complete}
    if test.sweep and point:
        head["sweep"] = {
            "test": test.name,
            "quantity": test.sweep.quantity,
            "unit": test.sweep.unit,
            "value": point.value,
        }
    evaluation = result.evaluation
    head |= {"headline": evaluation.headline, "answer": answer_of(evaluation), "warnings": evaluation.warnings}
    head |= {"levels": evaluation.levels, "models": evaluation.models}
    # Those by sequence come last, so that they shift none of those by phase.
    in_order = sorted(evaluation.findings, key=lambda finding: finding.sequence is not None)
    findings = ",\n".join(f"  {strict_json(_finding(finding))}" for finding in in_order)
    return f' {strict_json(head)[:-1]}, "findings": [\n{findings}\n ]}}'


def strict_json(value: Any) -> str:
    return json.dumps(_plain(value), allow_nan=False)


def _finding(finding: Finding) -> dict[str, Any]:
    named = {field.name: getattr(finding, field.name) for field in fields(finding) if field.name != "details"}
    always = ("order", "phase")
    return {key: value for key, value in named.items() if value is not None or key in always} | dict(finding.details)


def _plain(value: Any) -> Any:
    """Strict JSON: what is not finite becomes null."""
    if isinstance(value, float):
        return float(f"{value:.{DIGITS}g}") if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return _rounded(value.astype(float))
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Estimate):
        return _plain(_polar(Quantity(value.value, value.interval)) | {"radius": value.radius})
    if isinstance(value, complex | Quantity | Trace):
        return _plain(_polar(Quantity(value) if isinstance(value, complex) else value))
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    return [_plain(item) for item in value]


def _rounded(values: RealArray) -> Any:
    """Whole arrays at once: a long trace has a million numbers."""
    finite = np.isfinite(values)
    exponents = np.floor(np.log10(np.abs(np.where(finite & (values != 0), values, 1))))
    scale = 10.0 ** np.clip(DIGITS - 1 - exponents, 0, 22)
    return np.where(finite, np.round(values * scale) / scale, np.array(None)).tolist()


def _polar(quantity: Quantity | Trace) -> dict[str, Any]:
    values = np.asarray(quantity.value if isinstance(quantity, Quantity) else quantity.values)
    known = np.where(np.isfinite(values), values, np.nan)
    return {"abs": np.abs(known), "deg": np.angle(known, deg=True), "interval": quantity.interval}
