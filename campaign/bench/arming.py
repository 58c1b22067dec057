"""The operator's consent to switch, and what becomes of the bench if a run ends before it measures."""

import sys
from collections.abc import Iterator
from concurrent.futures import wait
from functools import partial

from campaign.bench.acquisition.stream import WINDOW_SECONDS
from campaign.bench.preparation import Course, Options
from campaign.bench.safety.connection import Connection
from campaign.bench.safety.guard import Guard
from campaign.bench.status import Terminal
from campaign.errors import InputError, InterruptedRunError
from campaign.plan.model import Plan
from campaign.store.worker import Worker
from campaign.text.wording import counted, duration_text

LAST_READING_SECONDS = 5.0


class Arming:
    def __init__(
        self, plan: Plan, options: Options, connection: Connection, terminal: Terminal, guard: Guard | None
    ) -> None:
        self._plan, self._options, self._connection = plan, options, connection
        self._terminal, self._guard, self._board = terminal, guard, connection.supervisor.board
        self._worker = Worker("arming")
        self._is_armed = False
        self._found: dict[str, str] = {}
        """The positions of a bench that had to be made safe first."""

    @property
    def facts(self) -> dict[str, object]:
        """For the journal."""
        by = "simulation" if self._options.simulate else "--yes" if self._options.yes else "operator"
        return {"by": by} | ({"found": self._found} if self._found else {})

    def make_safe_first(self) -> None:
        """For a bench that an earlier run left switched."""
        found = self._board.positions()
        self._connection.show(self._terminal)
        self._ask("It is NOT in its safe state. Is everyone clear, and may the bench switch to its safe state?")
        self._found = found
        self._go_safe()

    def arm(self, course: Course) -> None:
        plan, options, say = self._plan, self._options, self._terminal.say
        switchings = counted(sum(step.kind == "switch" for step in course.rehearsal.steps), "switching")
        summary = f"{counted(len(course.runs), 'test')}, {switchings}, {duration_text(course.rehearsal.seconds)}"
        say(f"{plan.title}{' (SIMULATED)' if options.simulate else ''}: {summary}.")
        for note in course.notes:
            say(note)
        for name, begun in course.begun.items():
            say(f"'{name}' goes on: {duration_text(begun.windows * WINDOW_SECONDS)} of it are stored.")
        if options.resume or not options.simulate:
            self._connection.show(self._terminal)
        for note in () if options.simulate else _protection_notes(plan, self._connection, self._guard is not None):
            say(note)
        self._ask("Is everyone clear, and may the bench switch?")
        if self._guard:
            self._guard.await_ready(self._connection.stop)

    def give_up(self, cause: BaseException) -> None:
        """The run ends before it measures. It must not pass over a bench that is switched, or may be."""
        connection, board = self._connection, self._board
        wait(connection.begin_reading_contacts(), LAST_READING_SECONDS)
        self._terminal.status.positions = board.positions()
        was_in_doubt = self._options.resume or connection.seen_unsafe
        if board.known_unsafe() or (was_in_doubt and not board.is_known_safe):
            if not self._is_armed:
                raise connection.found_unsafe(cause) from cause
            self._go_safe(cause)

    def _ask(self, question: str) -> None:
        connection, operator = self._connection, self._connection.operator
        self._is_armed = False
        self._is_armed = (
            self._options.yes
            or self._options.simulate
            or connection.result_of(self._worker.submit(partial(operator.confirm, question)))
        )
        connection.stop.raise_if_made()
        nothing = "nothing was measured" if self._found else "nothing was switched"
        if not self._is_armed and operator.present:
            raise InterruptedRunError(f"The run was not armed, and {nothing}.")
        if not self._is_armed:
            raise InputError(f"Nobody is at the keyboard to arm the run, so {nothing}. Unattended, add --yes.")

    def _go_safe(self, cause: BaseException | None = None) -> None:
        """The guard is on duty meanwhile, as soon as it has started."""
        try:
            self._connection.require_safe(cause)
        finally:
            if self._guard:
                self._guard.relieve()
        self._terminal.say(self._connection.safe_text())


def _protection_notes(plan: Plan, connection: Connection, is_guarded: bool) -> Iterator[str]:
    if limits := ", ".join(f"{key} = {value:g}" for key, value in plan.limits if value):
        yield f"The run trips beyond {limits}."
    elif plan.switches_anything:
        yield "WARNING: the plan has no [limits]. No overvoltage or overcurrent will trip this run."
    if source := plan.source:
        rest = "switched off" if source.safe == "off" else "LEFT ON, at its clean sine"
        yield (
            f"The AC source puts out up to {source.max_voltage:g} V to neutral and {source.max_current:g} A. "
            f"After each test or a trip it is {rest}."
        )
    if is_guarded:
        yield "If this program dies or freezes, a guard process ends it and SWITCHES the bench to its safe state."
    yield from connection.supervisor.warnings()
    yield from connection.stop.warnings()
    if sys.platform == "win32":
        from campaign.bench.win32 import on_battery

        if on_battery():
            yield "WARNING: on battery, Windows may pause this program with the bench switched. Plug the laptop in."
