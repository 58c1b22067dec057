"""The dry run: every procedure's whole sequence against the interlocks, before anything moves."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from campaign.bench.acquisition.stream import WINDOW_SECONDS, capture_seconds, requested_rate
from campaign.bench.long_runs.thinning import most_kept, seconds_to_keep
from campaign.bench.resuming import Begun
from campaign.bench.safety.interlocks import Interlocks, NoRouteError
from campaign.errors import InputError
from campaign.plan.bounds import MOST_STEPS
from campaign.plan.equipment import Contacts
from campaign.plan.model import Plan, Run
from campaign.plan.plugins import load_plugin
from campaign.plan.source import SourceSetting
from campaign.plan.tests import LongTest, State, Test
from campaign.procedure.contract import Observer
from campaign.store.writer import record_length
from campaign.text.wording import counted
from drivers.protocols import Injection, Supply

BYTES_PER_VALUE = 4
BYTES_PER_WINDOW = 1650
"""For each channel."""
BYTES_PER_CAPTURE = 100_000


@dataclass(frozen=True)
class Step:
    run: str
    state: str
    kind: Literal["operator", "switch", "wait", "inject", "record"]
    text: str
    seconds: float = 0.0


@dataclass(frozen=True)
class Rehearsal:
    steps: tuple[Step, ...]
    disk_bytes: int
    """Before compression."""

    @property
    def seconds(self) -> float:
        """Without the time that contacts and the operator take."""
        return sum(step.seconds for step in self.steps)

    def seconds_of(self, runs: Iterable[Run]) -> float:
        names = {run.name for run in runs}
        return sum(step.seconds for step in self.steps if step.run in names)


def operator_instruction(run: Run) -> str | None:
    sweep, point = run.test.sweep, run.point
    return (
        f"Set {sweep.label(point)}" if sweep and point and not point.set and point.source == SourceSetting() else None
    )


def rehearse(plan: Plan, runs: tuple[Run, ...], begun: Mapping[str, Begun] | None = None) -> Rehearsal:
    bench = DryBench(plan)
    for run in runs:
        bench.windows_stored = begun[run.name].windows if begun and run.name in begun else 0
        bench.run_through(run)
    tests = {run.name: run.test for run in runs}
    sizes = (_capture_bytes(plan, tests[step.run], step.seconds) for step in bench.steps if step.kind == "record")
    return Rehearsal(tuple(bench.steps), math.ceil(sum(sizes)))


def _capture_bytes(plan: Plan, test: Test, seconds: float) -> float:
    rate, channels = requested_rate(plan), len(plan.channels)
    # A long test's windows take their room while it records, as records or in the cache.
    windows = seconds / WINDOW_SECONDS * len(plan.wiring.places) if isinstance(test, LongTest) else 0
    if keep := seconds_to_keep(test):
        seconds = most_kept(keep, seconds, record_length(rate, channels) / rate)
    return seconds * rate * channels * BYTES_PER_VALUE + windows * BYTES_PER_WINDOW + BYTES_PER_CAPTURE


def _breach(plan: Plan, supply: Supply) -> str | None:
    """The limit that this setting would trip."""
    limits, voltage = plan.limits, supply.rms * plan.line_factor
    breaches = {
        "min_voltage": supply.voltage * plan.line_factor < (limits.min_voltage or 0),
        "max_voltage": voltage > (limits.max_voltage or math.inf),
        "max_thd": math.hypot(*(percent for _, percent, _ in supply.harmonics)) > (limits.max_thd or math.inf),
    }
    return next((f"that trips limits.{key}" for key, is_breached in breaches.items() if is_breached), None)


class DryBench:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.windows_stored = 0
        self.has_enough = False
        self.steps: list[Step] = []
        self._interlocks = Interlocks(plan)
        self._contacts = self._interlocks.safe
        self._opened_at: dict[str, float] = {}
        self._now = 0.0
        self._run = self._state = ""
        self._supply: Supply | None = None
        self._shapes: list[object] = []
        """Those that go into the source's memory, one after the other."""
        if reason := self._interlocks.violation(self._contacts):
            raise InputError(f"{plan.path}: interlocks: one of them forbids the safe state itself ({reason}).")

    def run_through(self, run: Run) -> None:
        self._run, self._state, self._settle = run.name, "", run.test.settle
        self._require_switchable(run)
        if instruction := operator_instruction(run):
            self._add("operator", instruction)
        load_plugin("procedures", run.test.procedure).measure(self, run.test)
        self._state = "safe"
        self._move_to(self._interlocks.safe)
        if source := self.plan.source:
            self._supply = None
            self._add("switch", f"AC source {'off' if source.safe == 'off' else 'to its clean sine'}")

    @contextmanager
    def switched_to(self, state: State) -> Iterator[None]:
        self._state = state.name
        self._put_out(state)
        self._move_to(self.plan.contacts(state.set))
        self._add("wait", "settle", self._settle)
        yield

    @contextmanager
    def injecting(self, injection: Injection) -> Iterator[None]:
        if self.plan.generator is None:
            raise InputError(f"{self.plan.path}: test '{self._run}' injects pulses, but the plan has no [generator].")
        self._add("inject", f"inject at most {injection.amplitude:.3g} A")
        yield
        self._add("inject", "stop injecting")

    def record(self, windows: int, *, label: str = "", observe: Observer | None = None) -> None:
        self._add("record", f"record {counted(windows, 'window')}", capture_seconds(windows))

    def wait(self, seconds: float) -> None:
        self._add("wait", "wait", seconds)

    def _require_switchable(self, run: Run) -> None:
        """A state that differs on paper only would be measured as State I and evaluated as something else."""
        first, *others = run.test.states
        for state in others:
            differs = state.series or state.parallel or state.switched
            is_supplied_alike = state.source == first.source or state.series or state.parallel or not self.plan.source
            if differs and is_supplied_alike and self.plan.contacts(state.set) == self.plan.contacts(first.set):
                advice = "use 'campaign import' for its file" if state.file else 'add set = { EQUIPMENT = "POSITION" }'
                raise InputError(
                    f"{self.plan.path}: test '{run.name}', state '{state.name}': nothing is switched to reach "
                    f"it; {advice}."
                )

    def _put_out(self, state: State) -> None:
        source = self.plan.source
        if source is None or (supply := source.supply(state.source)) == self._supply:
            return
        where = f"{self.plan.path}: test '{self._run}', state '{self._state}'"
        if reason := source.objection(supply) or _breach(self.plan, supply):
            raise InputError(f"{where} would set the AC source to {supply}, but {reason}.")
        if supply.harmonics and [supply.harmonics] != self._shapes[-1:]:
            self._shapes.append(supply.harmonics)
        if len(self._shapes) > source.max_shapes:
            raise InputError(
                f"{where} takes the plan beyond {counted(source.max_shapes, 'shape')}, and each one wears the source's "
                "memory. Use fewer orders, sizes or angles, or raise source.max_shapes."
            )
        self._add("switch", f"set the AC source ({supply})")
        self._add("wait", "let the device start for", 0 if self._supply else source.start_up)
        self._supply = supply

    def _move_to(self, goal: Contacts) -> None:
        try:
            moves = self._interlocks.route(self._contacts, goal)
        except NoRouteError as error:
            raise InputError(
                f"{self.plan.path}: test '{self._run}', state '{self._state}' breaks an interlock: {error}."
            ) from error
        for move in moves:
            left = self._interlocks.discharge_left(move, self._now - self._opened_at.get(move.contact, 0))
            self._add("wait", f"let {move.contact} discharge for", left)
            self._opened_at[move.contact] = self._now
            self._add("switch", str(move))
        self._contacts = goal

    def _add(
        self, kind: Literal["operator", "switch", "wait", "inject", "record"], text: str, seconds: float = 0
    ) -> None:
        if len(self.steps) >= MOST_STEPS:
            raise InputError(f"{self.plan.path}: test '{self._run}' takes the plan beyond {MOST_STEPS:,} steps.")
        if kind != "wait" or seconds > 0:
            self.steps.append(Step(self._run, self._state, kind, text, seconds))
            self._now += seconds
