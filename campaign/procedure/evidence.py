"""Gathers what the results rest on, so that the report needs no record."""

import hashlib
from collections.abc import Mapping, Sequence

from campaign.evaluation.capture import Capture
from campaign.evaluation.edits import Edit
from campaign.exhibits.drawing import drawn
from campaign.harmonics.states_chart import states_chart
from campaign.plan.model import Plan
from campaign.results.document import CaptureFacts, Evidence, TestResult, by_test
from campaign.store.catalogue import Catalogue
from campaign.text.wording import counted

MOST_HASHES = 60
Captures = Mapping[str, Sequence[Capture]]
"""By run."""


def evidence_of(
    tests: Sequence[TestResult], captures: Captures, plan: Plan, catalogue: Catalogue, edits: Sequence[Edit]
) -> Evidence:
    facts, charts = [], {}
    for group in by_test(tests):
        by_state: dict[str, list[Capture]] = {}
        for result in group:
            point = f"{result.sweep.value:g} {result.sweep.unit}".strip() if result.sweep else ""
            several = len({capture.state for capture in captures[result.name]}) > 1
            for capture in captures[result.name]:
                legend = ", ".join(filter(None, [point, capture.state if several or not point else ""]))
                by_state.setdefault(legend, []).append(capture)
                facts.append(_facts(capture, legend))
        if chart := states_chart(list(by_state.items()), plan):
            charts[group[0].test] = drawn(chart, group[0].test)
    history = catalogue.history
    origin = next((entry.get("origin") for entry in history.of("opened")), None)
    instruments = {str(entry.get("instrument")): str(entry.get("identity") or "") for entry in history.of("connected")}
    hashes = _hashes({test.name: captures[test.name] for test in tests}, catalogue)
    return Evidence(origin, instruments, [edit.cells for edit in edits if not edit.on_resuming], *hashes, facts, charts)


def _facts(capture: Capture, legend: str) -> CaptureFacts:
    header, digest = capture.header, capture.digest
    place = header.run, header.state, header.label, legend, header.source
    sampling = header.started, capture.duration, header.sample_rate
    return CaptureFacts(*place, *sampling, header.contacts, capture.census, digest.slot, sorted(digest.flagged))


def _hashes(captures: Captures, catalogue: Catalogue) -> tuple[dict[str, str], bool]:
    """By record; or by run, and then with True."""
    records = {
        name: [r for capture in found for s in capture.stored.stretches for r in (*s.records, *s.windows)]
        for name, found in captures.items()
    }
    if sum(map(len, records.values())) <= MOST_HASHES:
        return {
            r.path.relative_to(catalogue.path).as_posix(): r.sha256 for found in records.values() for r in found
        }, False
    joined = {
        f"{name}: {counted(len(found), 'record')}": "".join(r.sha256 for r in found) for name, found in records.items()
    }
    return {name: hashlib.sha256(text.encode()).hexdigest() for name, text in joined.items()}, True
