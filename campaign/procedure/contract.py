"""What a procedure is, and what it may ask of the bench."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any, Generic, Protocol, TypeVar

from campaign.evaluation.measurement import Measurement
from campaign.evaluation.waveform import Waveform
from campaign.evaluation.windows import Windows
from campaign.exhibits.kinds import Table
from campaign.exhibits.running import Running
from campaign.plan.model import Plan
from campaign.plan.plugins import load_plugin
from campaign.plan.tests import State, Test
from campaign.results.cells import Row
from campaign.results.document import TestResult
from campaign.results.findings import Evaluation, Finding
from drivers.protocols import Injection

T = TypeVar("T", bound=Test)
Observer = Callable[[Waveform], str | Running | None]
"""Sees each block while it is recorded. What it returns stands in the terminal and in `campaign view`."""
Tally = Callable[[datetime, Windows], tuple[Running, bool]]
"""Takes a capture's start and its next windows. Returns what to show, and whether the test may end."""


class Bench(Protocol):
    """`measure` runs twice: dry, to check the whole sequence before anything moves, and then for real.

    The runner reaches the safe state after it, however it ends.
    """

    @property
    def plan(self) -> Plan: ...

    @property
    def windows_stored(self) -> int:
        """Of a `LongTest`, those from before the run was resumed. `measure` records only the rest."""

    @property
    def has_enough(self) -> bool:
        """Whether the procedure's tally has said so. `record` and `wait` then return early."""

    def switched_to(self, state: State) -> AbstractContextManager[None]:
        """Switch within the interlocks, confirm and settle. Records inside the block belong to this state."""

    def injecting(self, injection: Injection) -> AbstractContextManager[None]:
        """Run the pulse generator inside the block."""

    def record(self, windows: int, *, label: str = "", observe: Observer | None = None) -> None:
        """Store one capture of at least this many windows of 200 ms. A dry run never calls `observe`."""

    def wait(self, seconds: float) -> None:
        """Let time pass with the limits watched, and store nothing."""


@dataclass(frozen=True)
class Advice:
    tables: Sequence[Table] = ()
    remarks: Sequence[str] = ()
    objections: Sequence[str] = ()
    """Remarks that `run` and `import` repeat, and that stand in the report."""


@dataclass(frozen=True)
class Procedure(Generic[T]):
    """A kind of test. `measure` only writes records and `evaluate` only reads them."""

    test: type[T]
    measure: Callable[[Bench, T], None]
    evaluate: Callable[[Measurement, T], Evaluation]
    summary: str
    """One sentence for the report: what is done, and after whom."""
    advise: Callable[[Plan], Advice] | None = None
    """For `campaign check`. It is asked once, however many tests share it."""
    export: Callable[[Sequence[Mapping[str, Any]]], Iterable[tuple[str, Row]]] | None = None
    """From a test's findings, as results.json has them, to rows with their table's name, in place of the usual ones."""
    template: str | None = None
    """The example that `campaign init` writes for the procedure's name, if that has another name."""
    tally: Callable[[Plan, T], Tally] | None = None
    """For a `LongTest`. It runs in another process, up to minutes behind, and sees a resumed test from its start."""
    wiring_gate: bool = True
    """Whether the evaluation withholds every verdict if the wiring contradicts the plan. It warns in any case."""
    finding_types: Mapping[str, type[Finding]] = field(default_factory=dict)
    """By method: the subclass that its findings are read back as."""
    tables: Callable[[TestResult], Iterable[tuple[str, Row]]] | None = None
    """As `export`, but from the typed results."""


def procedures_advice(plan: Plan) -> Advice:
    advisers = dict.fromkeys(load_plugin("procedures", run.test.procedure).advise for run in plan.runs)
    given = [advise(plan) for advise in advisers if advise]
    return Advice(*([item for advice in given for item in getattr(advice, part.name)] for part in fields(Advice)))
