"""The document that an evaluation ends in. The field names are the keys of results.json."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby
from typing import ClassVar

from campaign.exhibits.kinds import Drawing
from campaign.results.equivalents import Model, preferred
from campaign.results.findings import Evaluation, Sparse


@dataclass(frozen=True)
class SweepPlace:
    test: str
    quantity: str
    unit: str
    value: float

    @property
    def label(self) -> str:
        return f"{self.quantity} = {self.value:g} {self.unit}".strip()


@dataclass(frozen=True, kw_only=True)
class TestResult(Evaluation, Sparse):
    """Of one run: a test, or one point of its sweep. Its charts are drawn, and its answer is always worded."""

    __test__ = False  # pytest would collect it by its name
    BESIDE: ClassVar = {"headline": "name", "levels": "name"}

    name: str
    procedure: str
    complete: bool = True
    sweep: SweepPlace | None = None
    has_own_answer: bool = False
    """Whether the procedure worded the answer. Otherwise it only repeats the headline's verdicts."""

    @property
    def test(self) -> str:
        return self.sweep.test if self.sweep else self.name


def by_test(results: Sequence[TestResult]) -> list[list[TestResult]]:
    """The points of a sweep together."""
    return [list(group) for _, group in groupby(results, lambda result: result.test)]


def best_model(results: Sequence[TestResult]) -> tuple[str, Model] | None:
    return preferred((result.name, model) for result in results for model in result.models)


@dataclass(frozen=True)
class Census:
    """What became of a capture's windows."""

    total: int
    flagged: Mapping[str, int]
    """By cause, in plain words. A window can have several."""
    usable: int
    cycles: int
    """Per window; the fewest if the capture is short, and 0 for a table of phasors."""
    max_order: int
    """The highest order that every usable window resolves."""
    short: bool


@dataclass(frozen=True)
class CaptureFacts:
    run: str
    state: str
    label: str
    legend: str
    """Its state as the charts name it. In a sweep, each point's states count by themselves."""
    source: str
    started: datetime
    duration: float
    sample_rate: float
    contacts: Mapping[str, bool | None]
    census: Census | None
    """None if the procedure used no windows."""
    slot: float
    flagged: Sequence[int]
    """The numbers of the time slots, each `slot` seconds long, that hold a flagged window."""


@dataclass(frozen=True)
class Evidence:
    """What the results rest on."""

    origin: str | None = None
    instruments: Mapping[str, str] = field(default_factory=dict)
    edits: Sequence[Sequence[str]] = ()
    """Of the plan since the measurement: each key, with its value then and now."""
    hashes: Mapping[str, str] = field(default_factory=dict)
    hashes_are_pooled: bool = False
    """Whether each is the hash of a run's record hashes, since there are too many to list."""
    captures: Sequence[CaptureFacts] = ()
    states: Mapping[str, Drawing] = field(default_factory=dict)
    """By test: each state's waveform and spectrum."""

    def captures_of(self, results: Sequence[TestResult]) -> list[CaptureFacts]:
        names = {result.name for result in results}
        return [capture for capture in self.captures if capture.run in names]


@dataclass(frozen=True, kw_only=True)
class CampaignResults:
    id: str | None = None
    """The same in every copy and replay of a campaign. None if its journal's first line is lost."""
    simulated: bool
    title: str = ""
    software: str = ""
    commit: str | None = None
    plan_sha256: str = ""
    warnings: tuple[str, ...] = ()
    """About the campaign as a whole."""
    tests: tuple[TestResult, ...]
    evidence: Evidence = field(default_factory=Evidence)
