"""Writes, reads and upgrades results.json. docs/results.md describes it."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from campaign.errors import InputError
from campaign.exhibits.kinds import Drawing, Method, Paragraph, Table
from campaign.plan.loading import read_plan_text
from campaign.plan.plugins import installed, load_plugin
from campaign.results.document import CampaignResults, TestResult
from campaign.results.findings import IN_THE_NOISE, Finding
from campaign.results.values import keys_of, plain, typed
from campaign.store.folder import PLAN, RESULTS, plan_hash

RESULTS_FORMAT = 1
_EXHIBITS = {"paragraph": Paragraph, "table": Table, "drawing": Drawing, "method": Method}
_STORED_REASONS = {"the order is in the noise": IN_THE_NOISE.code}
"""Releases before 0.3.0 stored no codes. These are their words for the reasons that a reader acts on."""


def results_json(results: CampaignResults) -> str:
    """One finding or exhibit a line, which is readable and comparable. What only the report needs comes last."""
    head = {"format": RESULTS_FORMAT, **keys_of(results)}
    del head["tests"], head["evidence"]
    tests, exhibits = (",\n".join(map(part, results.tests)) for part in (_test_json, _exhibits_json))
    return (
        f'{strict_json(head)[:-1]}, "tests": [\n{tests}\n],\n'
        f'"evidence": {strict_json(results.evidence)},\n"exhibits": {{\n{exhibits}\n}}}}\n'
    )


def strict_json(value: Any) -> str:
    return json.dumps(plain(value), allow_nan=False)


def _test_json(test: TestResult) -> str:
    head = {"name": test.name, "procedure": test.procedure, "complete": test.complete, **keys_of(test)}
    del head["findings"], head["exhibits"]
    # Those by sequence come last, so that they shift none of those by phase.
    in_order = sorted(test.findings, key=lambda finding: finding.sequence is not None)
    return f' {strict_json(head)[:-1]}, "findings": {_lines(in_order)}}}'


def _exhibits_json(test: TestResult) -> str:
    entries = [{name: part for name, kind in _EXHIBITS.items() if isinstance(part, kind)} for part in test.exhibits]
    return f" {json.dumps(test.name)}: {_lines(entries)}"


def _lines(items: list[Any]) -> str:
    return "[\n{}\n ]".format(",\n".join(f"  {strict_json(item)}" for item in items))


def read_results(folder: Path) -> CampaignResults:
    """Unless the plan has changed since they were written."""
    if not (folder / RESULTS).is_file():
        raise InputError(f"{folder} has no {RESULTS}. Name a campaign folder; 'campaign replay' evaluates its records.")
    try:
        results = parse_results((folder / RESULTS).read_bytes(), str(folder / RESULTS))
    except OSError as error:
        raise InputError(f"Cannot read {folder / RESULTS}: {error.strerror}.") from error
    plan = folder / PLAN
    if results.plan_sha256 and plan.is_file() and results.plan_sha256 != plan_hash(read_plan_text(plan)):
        raise InputError(f"{plan} has changed since the results were made. Run 'campaign replay' first.")
    return results


def parse_results(content: str | bytes, name: str = RESULTS) -> CampaignResults:
    """Of this release or any earlier one."""
    try:
        stored = json.loads(content)
        if stored.get("format", 1) > RESULTS_FORMAT:
            raise InputError(f"{name} has format {stored['format']}, of a later release. Upgrade harmonic-campaign.")
        tests = tuple(_test(_upgraded(test), stored.get("exhibits", {})) for test in stored["tests"])
        return replace(typed(CampaignResults, stored | {"tests": []}), tests=tests)  # type: ignore[no-any-return]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError) as error:
        raise InputError(f"{name} is damaged or unreadable ({error}). 'campaign replay' writes it again.") from error


def _upgraded(test: dict[str, Any]) -> dict[str, Any]:
    """Every other key that a later release added has a default."""
    for entry in (*test["findings"], *(e for model in test.get("models", ()) for e in model["equivalents"])):
        if isinstance(entry.get("reason"), str) and entry["reason"] in _STORED_REASONS:
            entry.setdefault("reason_code", _STORED_REASONS[entry["reason"]])
    for model in test.get("models", ()):
        model.setdefault("on_ac_source", test["procedure"] == "fingerprint")
    return test


def _test(test: dict[str, Any], exhibits: dict[str, Any]) -> TestResult:
    """Without its procedure installed, a finding's further keys are its details."""
    is_known = test["procedure"] in installed("procedures")
    kinds = load_plugin("procedures", test["procedure"]).finding_types if is_known else {}
    findings = tuple(typed(kinds.get(entry["method"], Finding), entry) for entry in test["findings"])
    parts = (typed(_EXHIBITS[name], part) for entry in exhibits.get(test["name"], ()) for name, part in entry.items())
    result: TestResult = typed(TestResult, test | {"findings": []})
    return replace(result, findings=findings, exhibits=tuple(parts))


def read_with_levels(folder: Path) -> CampaignResults:
    """The first release stored neither levels nor models, and only the records can give them."""
    results = read_results(folder)
    if not any(test.levels for test in results.tests):
        raise InputError(
            f"{folder} holds no harmonic levels. If an earlier release made it, run 'campaign replay' first."
        )
    return results
