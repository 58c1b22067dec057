"""The one part that owns the instruments, the limits and the safe state.

Each instrument has a worker, and so has the procedure. The main thread only looks at them: it never waits for the
disk, the terminal, the operator, an evaluation or a single instrument.
"""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import asdict
from functools import partial
from typing import Any, TypeVar

from campaign.bench.acquisition.acquirer import Acquirer
from campaign.bench.acquisition.limit_monitor import TripError
from campaign.bench.instruments import Instruments
from campaign.bench.operator import KeyboardOperator
from campaign.bench.safety.interlocks import Move
from campaign.bench.safety.safe_state import WayToSafe, stop_generator
from campaign.bench.safety.supply import SourceControl
from campaign.bench.safety.switchboard import POLL_SECONDS, Switchboard
from campaign.bench.signals import StopRequest
from campaign.bench.status import Status
from campaign.errors import CampaignError
from campaign.plan.instruments import InstrumentEntry
from campaign.plan.model import BenchPlan
from campaign.store.worker import Worker
from drivers.protocols import Injection, Supply

T = TypeVar("T")
TICK_SECONDS = 0.05
FEED_SECONDS = 0.1
CONTACT_POLL_SECONDS = 1.0
RAMP_SECONDS = 5.0
"""By then, an AC source that was switched on has its voltage."""
HUNG_SECONDS = 30.0
HUNG_TIMEOUTS = 20
"""A driver that has not returned for so many of its timeouts, or for `HUNG_SECONDS`, is given up."""


class Supervisor:
    def __init__(
        self, plan: BenchPlan, instruments: Instruments, operator: KeyboardOperator, stop: StopRequest, status: Status
    ) -> None:
        self.board = Switchboard(plan, instruments)
        self.workers = {name: Worker(name) for name in instruments.by_name}
        self.acquirer: Acquirer | None = None
        self.checks: list[Callable[[], str | None]] = []
        """Asked at every tick. Each returns a reason, if it has one, why the bench may not be switched."""
        self.safe_state: dict[str, Any] = {}
        """What the last way to the safe state ended in, as the journal has it."""
        self._plan, self._instruments, self._operator = plan, instruments, operator
        self._stop, self._status = stop, status
        self._procedure = Worker("procedure")
        self._tending = self._injecting = self._supplying = False
        self._objections: list[str] = []
        self._done_at: dict[tuple[str, str], float] = {}

    # On the main thread.

    def supervise(self, procedure: Callable[[], None]) -> None:
        """Run it on its worker. Raises as soon as the run must stop, whatever the procedure is doing."""
        self._stop.on_failure_of(running := self._procedure.submit(procedure))
        while wait([running], TICK_SECONDS).not_done and not self._stop.cause:
            self._tick()
        self._stop.raise_if_made()
        running.result()

    def after_procedure(self, job: Callable[[], None], seconds: float) -> bool:
        """False if the procedure, and then this job, did not end in time."""
        return bool(wait([self._procedure.submit(job)], seconds).done)

    def make_safe(self) -> list[str]:
        """Try everything that the interlocks permit. Returns what could not be confirmed; never raises."""
        self._tending = self._injecting = self._supplying = False
        way, generator, started = WayToSafe(self.board), self._instruments.generator, time.monotonic()
        if self._stop.cause:
            self._clear_the_way()
        going = {name: self._worker(name).submit(partial(self._go, way, name)) for name in self._plan.switches}
        others: list[tuple[Future[str | None], InstrumentEntry, str]] = []
        if generator and self._plan.generator:
            stopping = self.workers["generator"].submit(partial(stop_generator, generator))
            others.append((stopping, self._plan.generator, "the pulse generator did not confirm that it is off"))
        if supply := self.board.supply:
            others.append((self._begin_resting(supply), supply.entry, supply.complaint))
        waiting: list[Future[Any]] = [*going.values(), *(future for future, _, _ in others)]
        while waiting := list(wait(waiting, TICK_SECONDS).not_done):
            self._tick()
            if self._operator.asking:
                started = time.monotonic()
                way.stepped_at.update(dict.fromkeys(going, started))
            for name, future in going.items():
                if future in waiting and _hangs(self._plan.switches[name].options, way.stepped_at[name]):
                    way.abandon(name)
                    waiting.remove(future)
            hanging = [future for future, entry, _ in others if _hangs(entry.options, started)]
            waiting = [future for future in waiting if future not in hanging]
        faults = [(what, future.result() if future.done() else "its driver hangs") for future, _, what in others]
        problems = [f"{what}: {fault}" for what, fault in faults if fault is not None]
        problems += way.problems()
        self.safe_state = {
            "confirmed": not problems,
            "problems": problems,
            "contacts": dict(self.board.known),
            "source": supply.position if supply else None,
            "generator": ("off" if faults[0][1] is None else "unknown") if generator else None,
        }
        self.board.journal.post("safe-state", **self.safe_state)
        self._status.positions = self.board.positions()
        return problems

    def warnings(self) -> list[str]:
        """Those of the drivers, once they are connected."""
        instruments = self._instruments.by_name.items()
        return [f"WARNING: {name}: {text}" for name, each in instruments for text in getattr(each, "warnings", ())]

    def _clear_the_way(self) -> None:
        """What is submitted after this need not wait for a lost reply or an upload."""
        for name, instrument in self._instruments.by_name.items():
            if giving_way := getattr(instrument, "giving_way", None):
                giving_way.set()
                self.workers[name].submit(giving_way.clear)

    def _tick(self) -> None:
        self._status.positions = self.board.positions()
        self._status.meter = self.acquirer.meter if self.acquirer else None
        self._objections = [reason for check in self.checks if (reason := check())]
        if not self._tending:
            return
        reasons = list(self._objections)
        if self._status.meter is None:
            reasons.append("the digitizer delivers no fresh samples, so no limit is watched")
        if reasons and (self._injecting or self._supplying or self.board.trusted() != self.board.interlocks.safe):
            self._stop.make(TripError(f"Tripped: {reasons[0]}."))
        self._stop.make(self.board.journal.failure)
        for name in self._plan.switches:
            self._if_idle(self._worker(name), partial(self._tend_switch, name))
        if self._injecting:
            self._if_idle(self.workers["generator"], self._tend_generator)
        if self._supplying and self._is_due("poll source", "", CONTACT_POLL_SECONDS):
            self._if_idle(self.workers["source"], self._poll_source)

    def _begin_resting(self, supply: SourceControl) -> Future[str | None]:
        def rest() -> str | None:
            with self._operator.insisting():
                return supply.make_safe()

        if self.acquirer:
            self.acquirer.expect_mains_in(math.inf)
        return self.workers["source"].submit(rest)

    def _if_idle(self, worker: Worker, job: Callable[[], None]) -> None:
        if not worker.unfinished and not self._stop.cause:
            self._stop.on_failure_of(worker.submit(job))

    # On the procedure's worker.

    def arm_watchdogs(self) -> dict[str, bool]:
        """Whether each switch that the computer drives has one."""
        fallback, armed = self.board.interlocks.fallback(), {}
        for name, entry in self._plan.switches.items():
            if not all(map(self.board.by_hand, entry.contacts)):
                own = {contact: fallback[contact] for contact in entry.contacts if contact in fallback}
                arm = partial(self._instruments.switches[name].arm_watchdog, own)
                armed[name] = self._stop.result_of(self._worker(name).submit(arm))
        return armed

    def start_watching(self, acquirer: Acquirer) -> None:
        self.acquirer = acquirer
        acquirer.start(self.workers["digitizer"])
        self._tending = not self._stop.cause

    def require_unchanged(self) -> None:
        self._stop.raise_if_made()
        readings = [self._worker(name).submit(partial(self._poll, name)) for name in self._plan.switches]
        for reading in readings + ([self.workers["source"].submit(self._poll_source)] if self._supplying else []):
            self._stop.result_of(reading)

    def move(self, move: Move) -> None:
        board = self.board
        self._await_all_clear()
        self.require_unchanged()
        reason = board.interlocks.objection(board.trusted(), move)
        if reason or board.discharge_left(move):
            raise CampaignError(f"Refused to {move}: {reason or 'its capacitor has not discharged'}.")
        board.journal.add("command", contact=move.contact, closed=move.closed)
        self._await_all_clear()  # The disk may have taken its time.
        self._stop.result_of(self._worker(board.owners[move.contact]).submit(partial(self._move, move)))

    def inject(self, injection: Injection | None) -> None:
        """None ends the injection."""
        if injection:
            self._await_all_clear()
        self._stop.result_of(self.workers["generator"].submit(partial(self._inject, injection)))

    def put_out(self, setting: Supply) -> None:
        supply = self.board.supply
        assert self.acquirer is not None
        assert supply is not None
        if reason := supply.entry.objection(setting):
            raise CampaignError(f"Refused to set the AC source to {setting}: {reason}.")
        self._await_all_clear()
        self.require_unchanged()
        self.board.journal.add("source-command", setting=asdict(setting))
        self._await_all_clear()
        was_supplying, self._supplying = self._supplying, True
        self._stop.result_of(self.workers["source"].submit(partial(supply.put_out, setting, self._stop.raise_if_made)))
        if not was_supplying:
            self.acquirer.expect_mains_in(min(supply.entry.start_up, RAMP_SECONDS))

    def rest_source(self) -> None:
        if supply := self.board.supply:
            self._stop.raise_if_made()
            if (fault := self._stop.result_of(self._begin_resting(supply))) is not None:
                raise CampaignError(f"After the test, {supply.complaint}: {fault}")
            self._supplying = False

    def _await_all_clear(self) -> None:
        """Whatever would trip a switched bench also keeps it from being switched."""
        assert self.acquirer is not None
        self.acquirer.await_all_clear()
        if objections := self._objections:
            raise CampaignError(f"Refused to switch: {objections[0]}.")

    # On the instruments' workers.

    def _move(self, move: Move) -> None:
        # In doubt first: a way to the safe state that begins just after the next line must not rely on this contact.
        self.board.in_doubt.add(move.contact)
        if self._stop.cause:
            self.board.in_doubt.discard(move.contact)
        self._stop.raise_if_made()
        command = self.board.send(move, unseen=False)
        while not self.board.has_followed(command):
            self._stop.raise_if_made()
            self._feed(self.board.owners[move.contact])
            self.board.clock.sleep(POLL_SECONDS)

    def _inject(self, injection: Injection | None) -> None:
        generator = self._instruments.generator
        assert generator is not None
        self._stop.raise_if_made()
        if injection:
            generator.start(injection)
        else:
            generator.keep_alive()  # It raises if the injection did not last.
            generator.stop()
        self._injecting = injection is not None

    def _poll(self, switch: str) -> None:
        self._stop.raise_if_made()
        self.board.require_unchanged(switch)

    def _poll_source(self) -> None:
        self._stop.raise_if_made()
        if self.board.supply:
            self.board.supply.require_unchanged()

    def _tend_switch(self, switch: str) -> None:
        self._feed(switch)
        if self._is_due("poll", switch, CONTACT_POLL_SECONDS):
            self._poll(switch)

    def _tend_generator(self) -> None:
        if self._instruments.generator and self._all_clear and self._is_due("feed generator", "", FEED_SECONDS):
            self._instruments.generator.keep_alive()

    def _go(self, way: WayToSafe, switch: str) -> None:
        with self._operator.insisting():
            way.go(switch, partial(self._feed, switch))

    def _feed(self, switch: str, at_fallback: bool = False) -> None:
        """At its fallback, a watchdog that expired would move nothing, and lock an NI chassis."""
        if (self._all_clear or at_fallback) and self._is_due("feed", switch, FEED_SECONDS):
            self._instruments.switches[switch].keep_alive()

    @property
    def _all_clear(self) -> bool:
        return self.acquirer is not None and self.acquirer.all_clear and not self._stop.cause

    def _is_due(self, chore: str, switch: str, every: float) -> bool:
        now = time.monotonic()
        due = now - self._done_at.get((chore, switch), -every) >= every
        if due:
            self._done_at[chore, switch] = now
        return due

    def _worker(self, switch: str) -> Worker:
        return self.workers[f"switches.{switch}"]


def _hangs(options: dict[str, Any], since: float) -> bool:
    timeout = options.get("timeout")
    return time.monotonic() - since > max(
        HUNG_SECONDS, HUNG_TIMEOUTS * timeout if isinstance(timeout, int | float) else 0
    )
