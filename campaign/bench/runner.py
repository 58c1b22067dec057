"""Measures a plan on a bench. docs/safety.md gives the order of events."""

import errno
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

from campaign.bench.connection import Connection, bench_held
from campaign.bench.live import LiveBench, Session
from campaign.bench.locks import exclusively
from campaign.bench.rehearsal import Rehearsal, operator_instruction, rehearse
from campaign.bench.status import Terminal
from campaign.errors import CampaignError, InputError, InterruptedRunError, NotSafeError
from campaign.plan.loading import load_plan
from campaign.plan.model import Plan, Run
from campaign.plugins import load_plugin
from campaign.store.catalogue import Catalogue
from campaign.store.folder import JOURNAL, PLAN, Folder, Origin, is_unstarted, plan_hash, require_unused
from campaign.wording import counted, duration_text, with_prefix
from drivers.protocols import DriverError


@dataclass(frozen=True)
class Options:
    simulate: bool = False
    realtime: bool = False
    resume: bool = False
    yes: bool = False

    @property
    def origin(self) -> Origin:
        return "simulation" if self.simulate else "bench"


def measure_campaign(plan: Plan, out: Path, options: Options, terminal: Terminal) -> None:
    """Returns with all tests stored and the bench safe, or raises."""
    with exclusively([str(out.resolve())]):
        if not options.resume:
            require_unused(out, "Choose a new one with --out, or go on with it with --resume.")
        try:
            runs = _unfinished_runs(plan, out, options) if options.resume else plan.runs
        except InputError as error:
            if not options.simulate:
                error.add_note("Nothing was switched. If a crash left the bench switched, run 'campaign safe PLAN'.")
            raise
        rehearsal = rehearse(plan, runs)
        with bench_held(plan, terminal, simulate=options.simulate, realtime=options.realtime) as connection:
            if options.simulate:
                _require_simulated_sweeps(plan, runs)
            connection.connect_switching()
            with _nothing_switched_yet(connection, options):
                if not options.resume:
                    # After a crash the safe state comes first, whatever else is missing.
                    _get_ready(plan, connection, out, rehearsal)
                _arm(plan, runs, rehearsal, options, connection, terminal)
            _measure(plan, out, runs, rehearsal, options, connection, terminal)


def make_safe(plan: Plan, terminal: Terminal, *, simulate: bool) -> None:
    with bench_held(plan, terminal, simulate=simulate, lock_required=False) as connection:
        connection.connect_switching()
        connection.show(terminal)
        connection.require_safe()
        terminal.say(_safe_text(connection))


def _unfinished_runs(plan: Plan, out: Path, options: Options) -> tuple[Run, ...]:
    if not out.exists():
        raise InputError(f"There is no {out} to resume. Check --out, or leave out --resume to start a new campaign.")
    if is_unstarted(out):
        return plan.runs
    history = Catalogue(out).history
    if history.broken_at or not history.entries:
        raise InputError(f"{out / JOURNAL} is missing or damaged. Start a new folder.")
    first = history.of("opened")[0]
    if first["origin"] != options.origin:
        advice = {"bench": "without --simulate", "simulation": "with --simulate"}.get(first["origin"])
        raise InputError(
            f"{out} can only be resumed {advice}." if advice else f"{out} holds an import: nothing to resume."
        )
    if first["plan_sha256"] != plan_hash(plan.text) and not _same_measurement(plan, out):
        raise InputError(f"{plan.path} has other channels or tests than the plan in {out}. Resume with that plan.")
    done = {entry["run"] for entry in history.of("test-done")}
    return tuple(run for run in plan.runs if run.name not in done)


def _same_measurement(plan: Plan, out: Path) -> bool:
    """An address, a timeout or a limit may be mended before resuming."""
    stored = load_plan(out / PLAN)
    return all(getattr(stored, part) == getattr(plan, part) for part in ("site", "wiring", "equipment", "runs"))


def _require_simulated_sweeps(plan: Plan, runs: tuple[Run, ...]) -> None:
    for run in runs:
        if operator_instruction(run) and run.test.sweep and not run.test.sweep.simulates:
            raise InputError(
                f"{plan.path}: test '{run.test.name}': the simulated bench has no operator to set "
                f'{run.test.sweep.quantity}. Add simulates = "FEEDER.KEY" to the sweep.'
            )


def _get_ready(plan: Plan, connection: Connection, out: Path, rehearsal: Rehearsal) -> None:
    connection.connect_digitizer()
    connection.try_inputs(plan)
    connection.require_all()
    free = shutil.disk_usage(next(folder for folder in (out, *out.absolute().parents) if folder.exists())).free
    if free < rehearsal.disk_bytes:
        raise CampaignError(
            f"The records need up to {with_prefix(rehearsal.disk_bytes, 'B')}, but the disk of {out} has "
            f"{with_prefix(free, 'B')} free. Make room, or choose another disk with --out."
        )


def _safe_text(connection: Connection) -> str:
    blind = [contact for contact, source in connection.switchboard.sources.items() if source == "output"]
    caveat = f" Without auxiliary contacts, only the outputs vouch for {', '.join(blind)}." if blind else ""
    return f"The {'simulated ' if connection.instruments.simulated else ''}bench is safe.{caveat}"


def _arm(
    plan: Plan,
    runs: tuple[Run, ...],
    rehearsal: Rehearsal,
    options: Options,
    connection: Connection,
    terminal: Terminal,
) -> None:
    switchings = sum(step.kind == "switch" for step in rehearsal.steps)
    summary = f"{counted(len(runs), 'test')}, {counted(switchings, 'switching')}, {duration_text(rehearsal.seconds)}"
    terminal.say(f"{plan.title}{' (SIMULATED)' if options.simulate else ''}: {summary}.")
    if options.resume or not options.simulate:
        connection.show(terminal)
    if options.yes or options.simulate or connection.operator.confirm("Is everyone clear, and may the bench switch?"):
        connection.stop.raise_if_made()
    elif connection.operator.present:
        raise InterruptedRunError("The run was not armed, and nothing was switched.")
    else:
        raise InputError("Nobody is at the keyboard to arm the run, so nothing was switched. Unattended, add --yes.")


@contextmanager
def _nothing_switched_yet(connection: Connection, options: Options) -> Iterator[None]:
    """A run that ends before it is armed must not pass over a bench that an earlier one left switched."""
    try:
        yield
    except CampaignError as error:
        board = connection.switchboard
        if board.known_unsafe() or (options.resume and board.known != board.interlocks.safe):
            found = "; ".join(f"{name}: {position}" for name, position in board.positions().items())
            lines = (
                "THE BENCH IS NOT CONFIRMED SAFE.",
                f"It was found so: {found}.",
                str(error),
                "Run 'campaign safe PLAN'.",
            )
            raise NotSafeError("\n".join(lines)) from error
        raise


def _measure(
    plan: Plan,
    out: Path,
    runs: tuple[Run, ...],
    rehearsal: Rehearsal,
    options: Options,
    connection: Connection,
    terminal: Terminal,
) -> None:
    with _safe_if_it_fails(connection) if options.resume else nullcontext():
        folder = (
            Folder.resume(out, plan.text, options.origin)
            if options.resume
            else Folder.create(out, plan.text, options.origin)
        )
        folder.journal.add("armed", by="simulation" if options.simulate else "--yes" if options.yes else "operator")
    connection.switchboard.journal = connection.operator.journal = folder.journal
    terminal.status.seconds_total = rehearsal.seconds
    flat_out = options.simulate and not options.realtime
    session = Session(plan, connection.instruments, connection.switchboard, folder, connection.stop, terminal, flat_out)
    bench = LiveBench(session)

    def while_operator_acts() -> None:
        connection.stop.raise_if_made()
        bench.keep_alive()

    with _ending_safe(connection, bench, folder, terminal):
        connection.require_safe()
        if options.resume and runs:
            _get_ready(plan, connection, out, rehearsal)
        _take_stock(connection, folder, terminal)
        connection.operator.while_waiting = while_operator_acts
        for number, run in enumerate(runs, 1):
            terminal.say(f"Test {number} of {len(runs)}: {run.name}")
            _measure_run(run, bench, folder, connection)


def _take_stock(connection: Connection, folder: Folder, terminal: Terminal) -> None:
    board = connection.switchboard
    terminal.status.positions = board.positions()
    folder.snapshot["instruments"] = connection.identities
    for name, identity in connection.identities.items():
        folder.journal.add("connected", instrument=name, identity=identity)
    for name, armed in board.arm_watchdogs().items():
        folder.journal.add("watchdog", switch=name, armed=armed)
        if not armed and not connection.instruments.simulated:
            terminal.say(
                f"switches.{name} has no watchdog here: if this computer fails, its contacts stay as they are."
            )


def _measure_run(run: Run, bench: LiveBench, folder: Folder, connection: Connection) -> None:
    bench.heading, bench.settle = run.name, run.test.settle
    sweep, point, set_point = run.test.sweep, run.point, connection.instruments.set_point
    if set_point and sweep and point and sweep.simulates:
        set_point(sweep.simulates, point.value)
    elif (instruction := operator_instruction(run)) and not connection.operator.confirm(f"{instruction}. Is it set?"):
        raise CampaignError(f"The operator did not confirm: {instruction}.")
    with folder.attempt(run.name):
        load_plugin("procedures", run.test.procedure).measure(bench, run.test)
    bench.move_to(connection.switchboard.interlocks.safe)
    if set_point and sweep and sweep.simulates:
        set_point(sweep.simulates, None)


@contextmanager
def _safe_if_it_fails(connection: Connection) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        connection.require_safe(error)
        raise


@contextmanager
def _ending_safe(connection: Connection, bench: LiveBench, folder: Folder, terminal: Terminal) -> Iterator[None]:
    """However the block ends: first the safe state, then what was acquired, then the journal's last word."""
    failure: BaseException | None = None
    try:
        yield
    except BaseException as error:
        failure = _explained(error)
    try:
        # After a failed move, the view would go on showing the position from before it.
        terminal.status.positions = connection.switchboard.positions()
        terminal.status.step = "going to the safe state"
        if not isinstance(failure, NotSafeError):
            connection.require_safe(failure)
            terminal.status.positions = connection.switchboard.positions()
            terminal.say(_safe_text(connection))
            if failure is None:
                connection.stop.raise_if_made()
    except CampaignError as error:
        failure = error
    terminal.status.step = ""
    with suppress(Exception):
        if bench.unfinished:
            bench.unfinished.while_waiting = lambda: None
            bench.unfinished.close()
    with suppress(OSError):
        outcomes = {type(None): "done", InterruptedRunError: "interrupted", NotSafeError: "not safe"}
        folder.journal.add("closed", outcome=outcomes.get(type(failure), "failed"), reason=str(failure or ""))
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
