"""Measures a plan on a bench. docs/safety.md gives the order of events."""

import errno
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from campaign.bench.acquisition.acquirer import Acquirer
from campaign.bench.acquisition.sleep import SleepDetector
from campaign.bench.arming import Arming
from campaign.bench.live import LiveBench
from campaign.bench.long_runs.phasor_process import PhasorProcess
from campaign.bench.long_runs.thinning import is_thinned
from campaign.bench.preparation import Course, Options, Preparation
from campaign.bench.rehearsal import operator_instruction
from campaign.bench.resuming import Begun
from campaign.bench.safety.connection import Connection, bench_held
from campaign.bench.safety.guard import Guard, needs_guard
from campaign.bench.safety.locks import Claim
from campaign.bench.status import Terminal
from campaign.errors import CampaignError, InterruptedRunError, NotSafeError
from campaign.plan.model import BenchPlan, Plan, Run
from campaign.plan.plugins import load_plugin
from campaign.plan.tests import LongTest
from campaign.store.files import nearest_folder
from campaign.store.folder import Folder
from campaign.text.wording import with_prefix
from drivers.protocols import DriverError

DISK_SECONDS = 20.0
"""A disk that takes longer counts as hanging."""
SHORT_SECONDS = 120
"""Shorter tests are over before their first piece is complete, so no phasors are computed beside them."""


@dataclass(frozen=True)
class _Session:
    """What stays the same for all tests of a run."""

    plan: Plan
    out: Path
    options: Options
    course: Course
    connection: Connection
    terminal: Terminal
    guard: Guard | None
    phasor_process: PhasorProcess


def measure_campaign(plan: Plan, out: Path, options: Options, terminal: Terminal) -> None:
    """Returns with all tests stored and the bench safe, or raises."""
    with Preparation(plan, out, options) as preparation, ExitStack() as stack:
        preparation.refuse_a_wrong_folder()
        claim = Claim(f"the run into {out.absolute()}")
        phasor_process = stack.enter_context(PhasorProcess(plan, terminal))
        connection = stack.enter_context(
            bench_held(plan, terminal, claim, simulate=options.simulate, realtime=options.realtime)
        )
        guard = Guard(plan, out) if needs_guard(plan) and not options.simulate else None
        if guard:
            stack.callback(guard.let_go)
            connection.supervisor.checks.append(guard.beat)
        arming = Arming(plan, options, connection, terminal, guard)
        reading = preparation.read_course()
        try:
            connection.connect_switching()
            connection.attend(reading, until_unsafe=True)
            if connection.seen_unsafe:
                arming.make_safe_first()
            course = connection.result_of(reading)
            session = _Session(plan, out, options, course, connection, terminal, guard, phasor_process)
            if not options.resume:
                # A resumed run gets ready later: every contact is first commanded, whatever else is missing.
                _get_ready(session)
            arming.arm(course)
            folder = connection.result_of(preparation.open_folder(**arming.facts))
        except NotSafeError:
            raise
        except Exception as raw:
            error = _explained(raw)
            arming.give_up(error)
            raise error from raw.__cause__
        _measure(session, folder)


def make_safe(plan: Plan | BenchPlan, terminal: Terminal, *, simulate: bool) -> None:
    with bench_held(plan, terminal, Claim("'campaign safe'", to_make_safe=True), simulate=simulate) as connection:
        connection.begin_connecting()
        connection.require_safe()
        connection.show(terminal)
        terminal.say(connection.safe_text())


def _get_ready(session: _Session) -> None:
    connection, out, needed = session.connection, session.out, session.course.rehearsal.disk_bytes
    connection.connect_digitizer()
    connection.try_inputs(session.plan)
    connection.require_all()
    free = shutil.disk_usage(nearest_folder(out)).free
    if free < needed:
        raise CampaignError(
            f"The records need up to {with_prefix(needed, 'B')}, but the disk of {out} has "
            f"{with_prefix(free, 'B')} free. Make room, or choose another disk with --out."
        )


def _measure(session: _Session, folder: Folder) -> None:
    plan, options, connection, terminal = session.plan, session.options, session.connection, session.terminal
    supervisor = connection.supervisor
    supervisor.board.journal = connection.operator.journal = folder.journal
    supervisor.checks.append(lambda: "the disk does not answer" if folder.behind > DISK_SECONDS else None)
    supervisor.checks.append(SleepDetector(connection.instruments.clock).objection)
    if session.guard:
        session.guard.has_journal = True
        session.guard.beat()
    terminal.status.seconds_total = session.course.rehearsal.seconds
    flat_out = options.simulate and not options.realtime
    for begun in session.course.begun.values() if flat_out else ():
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
        for number, run in enumerate(session.course.runs, 1):
            terminal.say(f"Test {number} of {len(session.course.runs)}: {run.name}")
            _measure_run(run, session.course.begun.get(run.name), bench, folder, connection)
            if bench.has_enough:
                terminal.say("  It ends early, since it has all the values that it needs.")
                terminal.status.seconds_done = session.course.rehearsal.seconds_of(session.course.runs[:number])

    with _ending_safe(session, bench, folder):
        connection.require_safe()
        long_runs = (run for run in session.course.runs if isinstance(run.test, LongTest))
        if is_thinned(plan) or session.course.rehearsal.seconds_of(long_runs) > SHORT_SECONDS:
            pacing = connection.stop if flat_out else None
            session.phasor_process.start(folder, [run.name for run in session.course.runs], pacing)
        if session.course.runs:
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
