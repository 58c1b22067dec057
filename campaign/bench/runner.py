"""Measures a plan on a bench. docs/safety.md gives the order of events."""

import errno
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from campaign.bench.acquisition.acquirer import Acquirer
from campaign.bench.acquisition.stream import WINDOW_SECONDS
from campaign.bench.live import LiveBench
from campaign.bench.long_runs.phasor_process import PhasorProcess
from campaign.bench.long_runs.thinning import is_thinned
from campaign.bench.rehearsal import Rehearsal, operator_instruction, rehearse
from campaign.bench.resuming import Begun, resumption_notes, unfinished_runs
from campaign.bench.safety.connection import Connection, bench_held
from campaign.bench.safety.guard import Guard, needs_guard
from campaign.bench.safety.locks import Claim, exclusively
from campaign.bench.status import Terminal
from campaign.errors import CampaignError, InputError, InterruptedRunError, NotSafeError
from campaign.plan.model import BenchPlan, Plan, Run
from campaign.plan.plugins import load_plugin
from campaign.plan.tests import LongTest
from campaign.store.attachments import attach, read_beside
from campaign.store.files import nearest_folder
from campaign.store.folder import Folder, Origin, is_unstarted, require_unused
from campaign.text.wording import counted, duration_text, with_prefix
from drivers.protocols import DriverError

DISK_SECONDS = 20.0
"""A disk that takes longer counts as hanging."""
SHORT_SECONDS = 120
"""Shorter tests are over before their first piece is complete, so no phasors are computed beside them."""


@dataclass(frozen=True)
class Options:
    simulate: bool = False
    realtime: bool = False
    resume: bool = False
    yes: bool = False

    @property
    def origin(self) -> Origin:
        return "simulation" if self.simulate else "bench"


@dataclass
class _Session:
    """What stays the same for all tests of a run."""

    plan: Plan
    out: Path
    options: Options
    runs: tuple[Run, ...]
    begun: dict[str, Begun]
    rehearsal: Rehearsal
    connection: Connection
    terminal: Terminal
    guard: Guard | None
    phasor_process: PhasorProcess
    armed: bool


def measure_campaign(plan: Plan, out: Path, options: Options, terminal: Terminal) -> None:
    """Returns with all tests stored and the bench safe, or raises."""
    with exclusively([str(out.resolve())]), ExitStack() as stack:
        if not options.resume:
            require_unused(out, "Choose a new one with --out, or go on with it with --resume.")
        try:
            runs, begun = unfinished_runs(plan, out, options.origin) if options.resume else (plan.runs, {})
        except InputError as error:
            if not options.simulate:
                error.add_note(
                    "Nothing was switched. If a crash left the bench switched, run 'campaign safe' with the plan of "
                    "that run."
                )
            raise
        rehearsal = rehearse(plan, runs, begun)
        attachments = read_beside(plan.path, plan.attachments if is_unstarted(out) else ())
        if options.simulate:
            _require_simulated_sweeps(plan, runs)
        claim = Claim(f"the run into {out.absolute()}")
        phasor_process = stack.enter_context(PhasorProcess(plan, terminal))
        connection = stack.enter_context(
            bench_held(plan, terminal, claim, simulate=options.simulate, realtime=options.realtime)
        )
        guard = Guard(plan, out) if needs_guard(plan) and not options.simulate else None
        if guard:
            stack.callback(guard.let_go)
        session = _Session(
            plan, out, options, runs, begun, rehearsal, connection, terminal, guard, phasor_process, options.yes
        )
        with _nothing_switched_yet(session):
            connection.connect_switching()
            if not options.resume:
                # After a crash the safe state comes first, whatever else is missing.
                _get_ready(session)
            _arm(session)
            open_folder = Folder.resume if options.resume else Folder.create
            folder = open_folder(out, plan.text, options.origin, thinned=is_thinned(plan))
            attach(folder, attachments)
            folder.journal.add("armed", by="simulation" if options.simulate else "--yes" if options.yes else "operator")
        _measure(session, folder)


def make_safe(plan: Plan | BenchPlan, terminal: Terminal, *, simulate: bool) -> None:
    with bench_held(plan, terminal, Claim("'campaign safe'", to_make_safe=True), simulate=simulate) as connection:
        connection.begin_connecting()
        connection.require_safe()
        connection.show(terminal)
        terminal.say(connection.safe_text())


def _require_simulated_sweeps(plan: Plan, runs: tuple[Run, ...]) -> None:
    for run in runs:
        if operator_instruction(run) and run.test.sweep and not run.test.sweep.simulates:
            raise InputError(
                f"{plan.path}: test '{run.test.name}': the simulated bench has no operator to set "
                f'{run.test.sweep.quantity}. Add simulates = "FEEDER.KEY" to the sweep.'
            )


def _get_ready(session: _Session) -> None:
    connection, out, needed = session.connection, session.out, session.rehearsal.disk_bytes
    connection.connect_digitizer()
    connection.try_inputs(session.plan)
    connection.require_all()
    free = shutil.disk_usage(nearest_folder(out)).free
    if free < needed:
        raise CampaignError(
            f"The records need up to {with_prefix(needed, 'B')}, but the disk of {out} has "
            f"{with_prefix(free, 'B')} free. Make room, or choose another disk with --out."
        )


def _arm(session: _Session) -> None:
    plan, options, connection, terminal = session.plan, session.options, session.connection, session.terminal
    switchings = counted(sum(step.kind == "switch" for step in session.rehearsal.steps), "switching")
    summary = f"{counted(len(session.runs), 'test')}, {switchings}, {duration_text(session.rehearsal.seconds)}"
    terminal.say(f"{plan.title}{' (SIMULATED)' if options.simulate else ''}: {summary}.")
    for note in resumption_notes(plan, session.out) if options.resume else ():
        terminal.say(note)
    for name, begun in session.begun.items():
        terminal.say(f"'{name}' goes on: {duration_text(begun.windows * WINDOW_SECONDS)} of it are stored.")
    if options.resume or not options.simulate:
        connection.show(terminal)
    for note in () if options.simulate else _protection_notes(session):
        terminal.say(note)
    session.armed = (
        options.yes or options.simulate or connection.operator.confirm("Is everyone clear, and may the bench switch?")
    )
    connection.stop.raise_if_made()
    if not session.armed and connection.operator.present:
        raise InterruptedRunError("The run was not armed, and nothing was switched.")
    if not session.armed:
        raise InputError("Nobody is at the keyboard to arm the run, so nothing was switched. Unattended, add --yes.")
    if session.guard:
        session.guard.await_ready(connection.stop)


def _protection_notes(session: _Session) -> Iterator[str]:
    plan = session.plan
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
    if session.guard:
        yield "If this program dies or freezes, a guard process ends it and SWITCHES the bench to its safe state."
    if sys.platform == "win32":
        from campaign.bench.win32 import on_battery

        if on_battery():
            yield "WARNING: on battery, Windows may pause this program with the bench switched. Plug the laptop in."


@contextmanager
def _nothing_switched_yet(session: _Session) -> Iterator[None]:
    """A run that ends before it begins must not pass over a bench that an earlier one left switched."""
    connection, board = session.connection, session.connection.supervisor.board
    try:
        yield
    except Exception as raw:
        error = _explained(raw)
        if board.known_unsafe() or (session.options.resume and not board.is_known_safe):
            if not session.armed:
                raise connection.found_unsafe(error) from raw
            connection.require_safe(error)
            session.terminal.say(connection.safe_text())
        raise error from raw.__cause__


def _measure(session: _Session, folder: Folder) -> None:
    plan, options, connection, terminal = session.plan, session.options, session.connection, session.terminal
    supervisor = connection.supervisor
    supervisor.board.journal = connection.operator.journal = folder.journal
    supervisor.checks.append(lambda: "the disk does not answer" if folder.behind > DISK_SECONDS else None)
    if session.guard:
        supervisor.checks.append(session.guard.beat)
        session.guard.beat()
    terminal.status.seconds_total = session.rehearsal.seconds
    flat_out = options.simulate and not options.realtime
    for begun in session.begun.values() if flat_out else ():
        # Such a simulation had run ahead of the computer's clock.
        clock = connection.instruments.clock
        clock.sleep(max((begun.end - min(begun.start, clock.utc())).total_seconds(), 0))
    acquirer = Acquirer(plan, connection.instruments, connection.stop, folder.journal.post, flat_out)
    bench = LiveBench(plan, supervisor, acquirer, folder, terminal, session.phasor_process)

    def measure_all() -> None:
        if options.resume:
            _get_ready(session)
        # An NI watchdog cannot start beside a running acquisition.
        _take_stock(connection, folder, terminal)
        supervisor.start_watching(acquirer)
        folder.snapshot["terminals"] = acquirer.stream.terminal_modes
        for number, run in enumerate(session.runs, 1):
            terminal.say(f"Test {number} of {len(session.runs)}: {run.name}")
            _measure_run(run, session.begun.get(run.name), bench, folder, connection)
            if bench.has_enough:
                terminal.say("  It ends early, since it has all the values that it needs.")
                terminal.status.seconds_done = session.rehearsal.seconds_of(session.runs[:number])

    with _ending_safe(session, bench, folder):
        connection.require_safe()
        long_runs = (run for run in session.runs if isinstance(run.test, LongTest))
        if is_thinned(plan) or session.rehearsal.seconds_of(long_runs) > SHORT_SECONDS:
            pacing = connection.stop if flat_out else None
            session.phasor_process.start(folder, [run.name for run in session.runs], pacing)
        if session.runs:
            supervisor.supervise(measure_all)


def _take_stock(connection: Connection, folder: Folder, terminal: Terminal) -> None:
    folder.snapshot["instruments"] = identities = dict(sorted(connection.identities.items()))
    for name, identity in identities.items():
        folder.journal.add("connected", instrument=name, identity=identity)
    for name, armed in connection.supervisor.arm_watchdogs().items():
        folder.journal.post("watchdog", switch=name, armed=armed)
        if not armed and not connection.instruments.simulated:
            terminal.say(
                f"switches.{name} has no watchdog here: if the whole computer fails, its contacts stay as they are."
            )


def _measure_run(run: Run, begun: Begun | None, bench: LiveBench, folder: Folder, connection: Connection) -> None:
    bench.begin(run, begun)
    sweep, point, set_point = run.test.sweep, run.point, connection.instruments.set_point
    if set_point and sweep and point and sweep.simulates:
        set_point(sweep.simulates, point.value)
    elif (instruction := operator_instruction(run)) and not connection.operator.confirm(f"{instruction}. Is it set?"):
        raise CampaignError(f"The operator did not confirm: {instruction}.")
    with folder.attempt(run.name, goes_on=begun is not None):
        load_plugin("procedures", run.test.procedure).measure(bench, run.test)
        # After a trip the samples may be of a bench on its way to the safe state.
        connection.stop.raise_if_made()
    bench.rest()
    if set_point and sweep and sweep.simulates:
        set_point(sweep.simulates, None)


@contextmanager
def _ending_safe(session: _Session, bench: LiveBench, folder: Folder) -> Iterator[None]:
    """However the block ends: first the safe state, then what was acquired, then the journal's last word."""
    connection, terminal = session.connection, session.terminal
    failure: BaseException | None = None
    try:
        yield
    except BaseException as error:
        connection.stop.make(error)
        failure = _explained(error)
    try:
        # After a failed move, the view would go on showing the position from before it.
        terminal.status.positions = connection.supervisor.board.positions()
        terminal.status.step = "going to the safe state"
        if not isinstance(failure, NotSafeError):
            if failure and any(map(connection.supervisor.board.by_hand, connection.supervisor.board.known)):
                terminal.say(f"\n{failure} Going to the safe state.")
            connection.require_safe(failure)
            terminal.say(connection.safe_text())
            if failure is None and isinstance(connection.stop.cause, InterruptedRunError):
                failure = connection.stop.cause
    except CampaignError as error:
        failure = error
    terminal.status.step = ""
    if session.guard:
        session.guard.dismiss()

    def close_folder() -> None:
        with suppress(Exception):
            if bench.unfinished:
                bench.unfinished.close()
        outcomes = {type(None): "done", InterruptedRunError: "interrupted", NotSafeError: "not safe"}
        folder.journal.add("closed", outcome=outcomes.get(type(failure), "failed"), reason=str(failure or ""))

    if not connection.supervisor.after_procedure(close_folder, max(DISK_SECONDS - folder.behind, 1)):
        failure = failure or CampaignError("The journal could not be closed.")
        failure.add_note("The disk or the procedure does not answer, so the last samples may not be stored.")
    if failure:
        failure.add_note(f"The records so far are in {folder.path}. To go on, give the same command with --resume.")
        raise failure


def _explained(error: BaseException) -> BaseException:
    if isinstance(error, OSError):
        full = error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
        return CampaignError(
            f"The disk is full ({error.strerror})." if full else f"The records cannot be stored: {error}"
        )
    return CampaignError(str(error)) if isinstance(error, DriverError) else error
