"""Moves contacts within the interlocks, confirms each move, and reaches the safe state."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import count

from campaign.bench.instruments import Instruments
from campaign.bench.interlocks import Interlocks, Move
from campaign.errors import CampaignError
from campaign.plan.model import Plan
from campaign.store.journal import Journal
from drivers.protocols import DriverError, NotConnectedError, Reading, Switch

POLL_SECONDS = 0.02
SAFE_ROUNDS = 3
LINK_PATIENCE_SECONDS = 5.0
"""For so long, further rounds are tried while an instrument fails."""
ROUND_PAUSE_SECONDS = 0.2


def position_word(closed: bool | None) -> str:
    return "unknown" if closed is None else "closed" if closed else "open"


@dataclass
class _Round:
    """One pass over the contacts on the way to the safe state."""

    faults: dict[str, str]
    """By contact, from this round and the ones before."""
    finished: set[str]
    """Likewise: the contacts that followed their command, or that the operator was asked about."""
    absent: set[str] = field(default_factory=set)
    """Switches that are left alone for the rest of the round, so that their timeouts do not hold up the others."""
    instrument_failed: bool = False


class Switchboard:
    def __init__(self, plan: Plan, instruments: Instruments) -> None:
        self.interlocks = Interlocks(plan)
        self.journal = Journal(None)
        self.known: dict[str, bool | None] = dict.fromkeys(self.interlocks.safe)
        self.sources: dict[str, str] = {}
        self._plan, self._instruments, self._clock = plan, instruments, instruments.clock
        self._owners = {contact: name for name, entry in plan.switches.items() for contact in entry.contacts}
        self._opened_at: dict[str, float] = {}
        self._in_doubt: set[str] = set()
        """Contacts with a command that was never confirmed: they may still move."""
        slowest = max((entry.confirm_within for entry in plan.switches.values()), default=0)
        self._at_rest_from = self._clock.now() + slowest
        """A run that has just crashed may have left a contact in motion."""

    def positions(self) -> dict[str, str]:
        """Each piece of equipment's position, as far as its contacts show one."""
        return {
            name: next((label for label, p in item.positions.items() if p.contacts.items() <= self.known.items()), None)
            or ", ".join(f"{contact} {position_word(self.known[contact])}" for contact in item.contacts)
            for name, item in self._plan.equipment.items()
        }

    def known_unsafe(self) -> list[str]:
        return [contact for contact, safe in self.interlocks.safe.items() if self.known[contact] not in (safe, None)]

    def survey(self) -> None:
        """Read every contact that answers."""
        for contact in self.known:
            with suppress(DriverError):
                self._read(contact)

    def require_unchanged(self) -> None:
        """Read every contact again, and fail if one is not where it was confirmed."""
        for contact, expected in list(self.known.items()):
            try:
                reading = self._read(contact)
            except DriverError:
                # Reading is harmless, and one lost reply should not end a week's recording.
                reading = self._read(contact)
            if reading.closed != expected:
                self._in_doubt.add(contact)
                raise CampaignError(
                    f"Contact {contact} is {position_word(reading.closed)}, but was confirmed "
                    f"{position_word(expected)} and has had no command since. "
                    "Check its contactor, its control supply and the protection."
                )

    def keep_alive(self) -> None:
        for switch in self._instruments.switches.values():
            switch.keep_alive()

    def arm_watchdogs(self) -> dict[str, bool]:
        """Whether each switch that the computer drives has one."""
        fallback = self.interlocks.fallback()
        return {
            name: self._instruments.switches[name].arm_watchdog(
                {c: fallback[c] for c in entry.contacts if c in fallback}
            )
            for name, entry in self._plan.switches.items()
            if any(self.sources.get(contact) != "operator" for contact in entry.contacts)
        }

    def discharge_left(self, move: Move) -> float:
        """Seconds until a capacitor may be switched on. One found open counts as opened at that moment."""
        if self.known[move.contact]:
            return 0.0
        now = self._clock.now()
        return self.interlocks.discharge_left(move, now - self._opened_at.get(move.contact, now))

    def move(self, move: Move, keep_alive: Callable[[], None]) -> None:
        self.require_unchanged()
        reason = self.interlocks.objection(self.known, move)
        if reason or self.discharge_left(move):
            raise CampaignError(f"Refused to {move}: {reason or 'its capacitor has not discharged'}.")
        self.journal.add("command", contact=move.contact, closed=move.closed)
        self._in_doubt.add(move.contact)
        self._command(move, keep_alive)
        self._in_doubt.remove(move.contact)

    def make_safe(self) -> list[str]:
        """Try everything that the interlocks permit. Returns what could not be confirmed; never raises."""
        with self.journal.held_back():
            generator = self._stop_generator()
            faults = self._command_all_safe()
            trusted = self._trusted()
            problems = generator + [
                f"{contact} must be {position_word(closed)}, and is {position_word(trusted[contact])}"
                + (f": {faults[contact]}" if contact in faults else "")
                for contact, closed in self.interlocks.safe.items()
                if trusted[contact] != closed
            ]
            self.journal.add("safe-state", confirmed=not problems, problems=problems, contacts=dict(self.known))
        return problems

    def _stop_generator(self) -> list[str]:
        fault = None
        for _ in range(SAFE_ROUNDS if self._instruments.generator else 0):
            try:
                assert self._instruments.generator is not None
                self._instruments.generator.stop()
            except Exception as error:
                fault = error
            else:
                return []
        return [f"the pulse generator did not confirm that it is off: {fault}"] if fault else []

    def _command_all_safe(self) -> dict[str, str]:
        """Round after round, until each contact has followed its command and reads safe. Returns what went wrong."""
        moves = pending = [Move(contact, closed) for contact, closed in self.interlocks.safe.items()]
        faults: dict[str, str] = {}
        finished: set[str] = set()
        patient_until = self._clock.now() + LINK_PATIENCE_SECONDS
        for number in count(1):
            round_ = _Round(faults, finished)
            self._work_through(pending, round_)
            for contact in self.known:
                self._read_if_possible(contact, round_)
            trusted = self._trusted()
            pending = [
                move
                for move in moves
                if move.contact not in finished
                or (trusted[move.contact] != move.closed and self.sources.get(move.contact) != "operator")
            ]
            patient = round_.instrument_failed and self._clock.now() < patient_until
            if not pending or (number >= SAFE_ROUNDS and not patient):
                break
            if round_.instrument_failed:
                self._pause(ROUND_PAUSE_SECONDS, partial(self.keep_alive_if_possible, round_.absent))
        return faults

    def _work_through(self, moves: list[Move], round_: _Round) -> None:
        """Try each move once. One that an interlock blocks waits for the others; a capacitor's wait comes last."""
        waiting = sorted(moves, key=lambda move: move.closed and move.contact in self.interlocks.discharge_times)
        while waiting:
            blocked = [move for move in waiting if not self._try_safe(move, round_)]
            if blocked == waiting:
                return
            waiting = blocked

    def _try_safe(self, move: Move, round_: _Round) -> bool:
        """False if an interlock blocks the move."""
        keep_alive = partial(self.keep_alive_if_possible, round_.absent)
        keep_alive()
        self._read_if_possible(move.contact, round_)
        if self._owners[move.contact] in round_.absent:
            return True
        there, by_hand = self.known[move.contact] == move.closed, self.sources.get(move.contact) == "operator"
        if there and by_hand:
            self._in_doubt.discard(move.contact)
            round_.finished.add(move.contact)
            return True
        if not there:
            self._pause(self.discharge_left(move), keep_alive)
        others = self.interlocks.depends_on(move)
        if others and not there and not by_hand:
            self._pause(self._at_rest_from - self._clock.now(), keep_alive)
        for contact in others:
            self._read_if_possible(contact, round_)
        if reason := self.interlocks.objection(self._trusted(), move):
            round_.faults[move.contact] = f"not tried while {', '.join(others)} may be in the way, since {reason}"
            return False
        try:
            self._command_safe(move, keep_alive)
        except Exception as error:
            self._note_fault(move.contact, error, round_)
            round_.faults[move.contact] = str(error)
        else:
            round_.faults.pop(move.contact, None)
        if by_hand or move.contact not in round_.faults:
            round_.finished.add(move.contact)
        return True

    def _command_safe(self, move: Move, keep_alive: Callable[[], None]) -> None:
        """Also where the contact reads right: its coil may still be driven the other way."""
        before = self.known[move.contact]
        self.journal.add("command", contact=move.contact, closed=move.closed, safe=True)
        self._command(move, keep_alive)
        if before in (move.closed, None) and move.contact in self._in_doubt:
            # It was not seen to move, and may yet follow the earlier command before it follows this one.
            self._pause(self._confirm_within(move.contact), keep_alive)
            self._confirm(move, keep_alive)
        self._in_doubt.discard(move.contact)

    def _trusted(self) -> dict[str, bool | None]:
        """A safe reading proves nothing while an earlier command may still take effect."""
        doubtful = {contact for contact in self._in_doubt if self.known[contact] == self.interlocks.safe[contact]}
        return self.known | dict.fromkeys(doubtful)

    def _command(self, move: Move, keep_alive: Callable[[], None]) -> None:
        before, self.known[move.contact] = self.known[move.contact], None
        try:
            self._switch(move.contact).command(move.contact, move.closed)
            reading = self._confirm(move, keep_alive)
            if reading.source == "output" and before != move.closed:
                # Nothing reports the main contact, so it gets all the time that it may need.
                self._pause(self._confirm_within(move.contact), keep_alive)
        except (DriverError, CampaignError) as error:
            with suppress(OSError):
                self.journal.add("unconfirmed", contact=move.contact, closed=move.closed, error=str(error))
            raise
        if before is not False:
            self._opened_at[move.contact] = self._clock.now()
        self.journal.add("confirmed", contact=move.contact, closed=move.closed, by=reading.source)

    def _confirm(self, move: Move, keep_alive: Callable[[], None]) -> Reading:
        """Not even Ctrl-C cuts this short: the next move must not begin while this contact is in motion."""
        allowed = self._confirm_within(move.contact)
        deadline = self._clock.now() + allowed
        while True:
            overdue = self._clock.now() > deadline
            reading = self._read(move.contact)
            if reading.closed == move.closed:
                return reading
            if overdue:
                cause = "stuck open" if move.closed else "welded"
                raise CampaignError(
                    f"Contact {move.contact} did not {'close' if move.closed else 'open'} within {allowed:g} s, by its "
                    f"{reading.source}. It may be {cause}, or its feedback may be wired wrongly."
                )
            keep_alive()
            self._clock.sleep(POLL_SECONDS)

    def _read(self, contact: str) -> Reading:
        self.known[contact] = None
        reading = self._switch(contact).read(contact)
        self.known[contact], self.sources[contact] = reading.closed, reading.source
        if reading.closed:
            self._opened_at.pop(contact, None)
        elif reading.closed is False:
            self._opened_at.setdefault(contact, self._clock.now())
        return reading

    def _read_if_possible(self, contact: str, round_: _Round) -> None:
        if self._owners[contact] in round_.absent:
            self.known[contact] = None
            round_.faults.setdefault(contact, f"switches.{self._owners[contact]} does not answer")
            return
        try:
            self._read(contact)
        except Exception as error:
            self._note_fault(contact, error, round_)

    def _note_fault(self, contact: str, error: Exception, round_: _Round) -> None:
        round_.faults.setdefault(contact, str(error))
        if isinstance(error, DriverError) and self.sources.get(contact) != "operator":
            round_.instrument_failed = True
        if isinstance(error, NotConnectedError):
            round_.absent.add(self._owners[contact])

    def keep_alive_if_possible(self, but_for: Collection[str] = ()) -> None:
        for name, switch in self._instruments.switches.items():
            with suppress(Exception):
                if name not in but_for:
                    switch.keep_alive()

    def _pause(self, seconds: float, keep_alive: Callable[[], None]) -> None:
        end = self._clock.now() + seconds
        while (left := end - self._clock.now()) > 1e-6:
            keep_alive()
            self._clock.sleep(min(left, 0.1))

    def _switch(self, contact: str) -> Switch:
        return self._instruments.switches[self._owners[contact]]

    def _confirm_within(self, contact: str) -> float:
        return self._plan.switches[self._owners[contact]].confirm_within
