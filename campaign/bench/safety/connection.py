"""Takes hold of a bench: signals, locks and links."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from campaign.bench.acquisition.stream import Stream
from campaign.bench.hardware import Hardware
from campaign.bench.instruments import Instruments
from campaign.bench.operator import KeyboardOperator
from campaign.bench.recent_samples import RecentSamples
from campaign.bench.safety.locks import Claim, instruments_locked
from campaign.bench.safety.supervisor import Supervisor
from campaign.bench.signals import StopRequest, stop_requests
from campaign.bench.status import Sight, Status, Terminal
from campaign.errors import CampaignError, NotSafeError
from campaign.plan.model import BenchPlan, Plan
from drivers.protocols import DriverError

T = TypeVar("T")
DISCONNECT_SECONDS = 15.0
TRIAL_BLOCKS = 50
CONTACT_SECONDS = 0.5
GRACE_SECONDS = 2.0
"""After a request to stop, work on the disk may take so long to finish."""


@dataclass
class Connection:
    instruments: Instruments
    supervisor: Supervisor
    operator: KeyboardOperator
    stop: StopRequest
    status: Status
    identities: dict[str, str] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    recent: RecentSamples | None = None
    """Of a wiring check, which has no acquirer."""
    seen_unsafe: bool = False
    """Whether any reading before the run has shown the bench away from its safe state."""

    @property
    def sight(self) -> Sight:
        supervisor = self.supervisor
        return Sight(
            self.instruments.simulated,
            supervisor.board.trusted,
            lambda: (supervisor.acquirer or self).recent,
            self.stop.ask,
        )

    def begin_connecting(self) -> list[Future[None]]:
        """All that the safe state needs, side by side: a missing instrument does not keep us from the others."""
        workers = self.supervisor.workers
        return [workers[name].submit(partial(self._connect, name)) for name in workers if name != "digitizer"]

    def connect_switching(self) -> None:
        """And read the contacts. Ctrl-C does not cut it short, since it must not pass over a switched bench."""
        jobs = self.begin_connecting() + self.begin_reading_contacts()
        wait(jobs)
        for job in jobs:
            job.result()
        self.seen_unsafe |= bool(self.supervisor.board.known_unsafe())

    def attend(self, job: Future[T], *, until_unsafe: bool = False) -> None:
        """Wait for the operator or the disk, while the contacts are read and a request to stop is heard."""
        readings: list[Future[None]] = []
        while not (until_unsafe and self.seen_unsafe) and wait([job], CONTACT_SECONDS).not_done:
            if self.stop.cause and wait([job], GRACE_SECONDS).not_done:
                raise self.stop.cause
            self.seen_unsafe |= bool(self.supervisor.board.known_unsafe())
            self.status.positions = self.supervisor.board.positions()
            if all(reading.done() for reading in readings):
                readings = self.begin_reading_contacts()

    def result_of(self, job: Future[T]) -> T:
        self.attend(job)
        return job.result()

    def begin_reading_contacts(self) -> list[Future[None]]:
        workers, board = self.supervisor.workers, self.supervisor.board
        jobs = [workers[f"switches.{name}"].submit(partial(board.survey, name)) for name in board.plan.switches]
        return jobs + ([workers["source"].submit(board.supply.survey)] if board.supply else [])

    def connect_digitizer(self) -> None:
        self.with_digitizer(partial(self._connect, "digitizer"))

    def with_digitizer(self, job: Callable[[], T]) -> T:
        return self.stop.result_of(self.supervisor.workers["digitizer"].submit(job))

    def try_inputs(self, plan: Plan) -> None:
        """A missing module, a dead input or a value beyond a limit should show before anything is switched."""
        if "digitizer" in self.identities and not self.instruments.simulated:
            try:
                self.with_digitizer(partial(self._take_reading, plan))
            except DriverError as error:
                self.failures.append(f"digitizer: {error}")

    def show(self, terminal: Terminal) -> None:
        if self.instruments.simulated:
            terminal.say("The bench is SIMULATED.")
        for name, identity in sorted(self.identities.items()) if not self.instruments.simulated else ():
            terminal.say(f"{name}: {identity}")
        terminal.status.positions = positions = self.supervisor.board.positions()
        if positions:
            terminal.say(f"The bench now: {_listed(positions)}.")

    def require_all(self) -> None:
        if self.failures:
            raise CampaignError("\n".join([*self.failures, "To try the plan without hardware, add --simulate."]))

    def require_safe(self, cause: BaseException | None = None) -> None:
        """Go to the safe state, and raise the one error that outranks all others if it is not confirmed."""
        if problems := self.supervisor.make_safe():
            before = [f"The run had stopped for this reason: {cause}"] if cause else []
            advice = (
                "Keep clear of the equipment. Make it safe by hand, or mend the fault and run 'campaign safe PLAN'."
            )
            lines = ["THE BENCH IS NOT CONFIRMED SAFE.", *(f"- {problem}" for problem in problems), advice, *before]
            raise NotSafeError("\n".join(lines)) from cause

    def found_unsafe(self, cause: object) -> NotSafeError:
        """The alarm for a bench that was only read."""
        found = f"It was found so: {_listed(self.supervisor.board.positions())}."
        return NotSafeError(f"THE BENCH IS NOT CONFIRMED SAFE.\n{found}\n{cause}\nRun 'campaign safe PLAN'.")

    def safe_text(self) -> str:
        blind = [contact for contact, source in self.supervisor.board.sources.items() if source == "output"]
        caveat = f" Without auxiliary contacts, only the outputs vouch for {', '.join(blind)}." if blind else ""
        return f"The {'simulated ' if self.instruments.simulated else ''}bench is safe.{caveat}"

    def _connect(self, name: str) -> None:
        try:
            self.identities[name] = self.instruments.by_name[name].connect()
        except DriverError as error:
            self.failures.append(f"{name}: {error}")

    def _take_reading(self, plan: Plan) -> None:
        assert self.instruments.digitizer is not None
        with Stream(plan, self.instruments.digitizer, lambda *_, **__: None) as stream:
            for _ in range(TRIAL_BLOCKS):
                if (block := stream.read()) and stream.monitor.see(block.samples, block.continues, not plan.source):
                    break


def _listed(positions: dict[str, str]) -> str:
    return "; ".join(f"{name}: {position}" for name, position in positions.items())


@contextmanager
def bench_held(
    plan: Plan | BenchPlan, terminal: Terminal, claim: Claim, *, simulate: bool = False, realtime: bool = False
) -> Iterator[Connection]:
    """Only `simulate` ever selects the simulated bench, which needs the whole plan."""
    hardware = None if simulate else Hardware(plan)
    addresses = hardware.resources() if hardware else ()
    with instruments_locked(addresses, claim, terminal.say) as lock_fault, stop_requests() as stop:
        operator = KeyboardOperator(terminal, stop, present=not claim.by_guard)
        if hardware:
            instruments = hardware.instruments(operator)
        else:
            from campaign.bench.simulation.building import simulated_instruments

            assert isinstance(plan, Plan)
            instruments = simulated_instruments(plan, realtime)
        bench = plan.bench if isinstance(plan, Plan) else plan
        supervisor = Supervisor(bench, instruments, operator, stop, terminal.status)
        connection = Connection(instruments, supervisor, operator, stop, terminal.status)
        if lock_fault:
            connection.failures.append(f"The bench cannot be locked against a second run: {lock_fault}")
        terminal.status.sight = connection.sight
        try:
            yield connection
        finally:
            if supervisor.acquirer:
                supervisor.acquirer.end()
            leaving = [supervisor.workers[name].submit(each.disconnect) for name, each in instruments.by_name.items()]
            wait(leaving, DISCONNECT_SECONDS)
