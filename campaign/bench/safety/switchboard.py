"""What is known of each contact, and one command with its confirmation.

Whatever touches a switch is called by that switch's own worker only.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from campaign.bench.instruments import Instruments
from campaign.bench.safety.interlocks import Interlocks, Move
from campaign.bench.safety.supply import SOURCE, SourceControl
from campaign.errors import CampaignError
from campaign.plan.model import BenchPlan
from campaign.store.journal import Journal
from drivers.protocols import DriverError, NotConnectedError

POLL_SECONDS = 0.02


def position_word(closed: bool | None) -> str:
    return "unknown" if closed is None else "closed" if closed else "open"


@dataclass(frozen=True)
class Command:
    move: Move
    deadline: float
    unseen: bool
    """No reading can show that the contact has moved, so it is given all the time that it may need."""


class Switchboard:
    def __init__(self, plan: BenchPlan, instruments: Instruments) -> None:
        self.plan, self.clock = plan, instruments.clock
        self.interlocks = Interlocks(plan)
        self.journal = Journal(None)
        self.known: dict[str, bool | None] = dict.fromkeys(self.interlocks.safe)
        self.sources: dict[str, str] = {}
        self.in_doubt: set[str] = set()
        """Contacts that may be moving, or may yet follow a command that was never confirmed."""
        self.owners = {contact: name for name, entry in plan.switches.items() for contact in entry.contacts}
        self._switches = {contact: instruments.switches[name] for contact, name in self.owners.items()}
        self._opened_at: dict[str, float] = {}
        slowest = max((entry.confirm_within for entry in plan.switches.values()), default=0)
        self.at_rest_from = self.clock.now() + slowest
        """A run that has just crashed may have left a contact in motion."""
        self.supply: SourceControl | None = None
        if plan.source and instruments.source:
            self.supply = SourceControl(plan.source, instruments.source, self.clock, lambda: self.journal)

    def positions(self) -> dict[str, str]:
        """Each piece of equipment's position, as far as its contacts show one."""
        known = self.trusted()
        return {
            name: next((label for label, p in item.positions.items() if p.contacts.items() <= known.items()), None)
            or ", ".join(f"{contact} {position_word(known[contact])}" for contact in item.contacts)
            for name, item in self.plan.equipment.items()
        } | ({SOURCE: self.supply.position} if self.supply else {})

    def known_unsafe(self, sine_will_do: bool = False) -> list[str]:
        away = [contact for contact, safe in self.interlocks.safe.items() if self.known[contact] not in (safe, None)]
        return away + ([SOURCE] if self.supply and self.supply.is_known_unsafe(sine_will_do) else [])

    @property
    def is_known_safe(self) -> bool:
        return self.known == self.interlocks.safe and (self.supply is None or self.supply.is_safe)

    def trusted(self) -> dict[str, bool | None]:
        return self.known | dict.fromkeys(self.in_doubt)

    def by_hand(self, contact: str) -> bool:
        return self.sources.get(contact) == "operator"

    def discharge_left(self, move: Move) -> float:
        """Seconds until a capacitor may be switched on. One found open counts as opened at that moment."""
        if self.known[move.contact]:
            return 0.0
        now = self.clock.now()
        return self.interlocks.discharge_left(move, now - self._opened_at.get(move.contact, now))

    def read(self, contact: str) -> bool | None:
        try:
            reading = self._switches[contact].read(contact)
        except BaseException:
            self.known[contact] = None
            raise
        self.known[contact], self.sources[contact] = reading.closed, reading.source
        if reading.closed:
            self._opened_at.pop(contact, None)
        elif reading.closed is False:
            self._opened_at.setdefault(contact, self.clock.now())
        return reading.closed

    def survey(self, switch: str) -> None:
        """Read each of its contacts that answers."""
        contacts = self.plan.switches[switch].contacts
        for contact in contacts:
            try:
                self.read(contact)
            except NotConnectedError:
                self.known.update(dict.fromkeys(contacts))
                return
            except DriverError:
                continue

    def require_unchanged(self, switch: str) -> None:
        """Read its contacts again, and fail if one is not where it was confirmed."""
        for contact in self.plan.switches[switch].contacts:
            expected = self.known[contact]
            try:
                found = self.read(contact)
            except DriverError:
                # Reading is harmless, and one lost reply should not end a week's recording.
                found = self.read(contact)
            if found != expected:
                self.in_doubt.add(contact)
                raise CampaignError(
                    f"Contact {contact} is {position_word(found)}, but was confirmed "
                    f"{position_word(expected)} and has had no command since. "
                    "Check its contactor, its control supply and the protection."
                )

    def send(self, move: Move, unseen: bool) -> Command:
        """The contact must be in doubt by now, unless it reads as the move would leave it."""
        contact = move.contact
        unseen |= self.sources.get(contact) == "output" and self.known[contact] != move.closed
        with self._noting_faults(move):
            self._switches[contact].command(contact, move.closed)
        return Command(move, self.clock.now() + self._confirm_within(contact), unseen and not self.by_hand(contact))

    def has_followed(self, command: Command) -> bool:
        """Read the contact once. Raises when its time is up."""
        move, contact = command.move, command.move.contact
        overdue = self.clock.now() > command.deadline
        with self._noting_faults(move):
            there = self.read(contact) == move.closed
            if overdue and not there:
                raise CampaignError(
                    f"Contact {contact} did not {'close' if move.closed else 'open'} within "
                    f"{self._confirm_within(contact):g} s, by its {self.sources[contact]}. "
                    f"It may be {'stuck open' if move.closed else 'welded'}, or its feedback may be wired wrongly."
                )
        if not there or (command.unseen and not overdue):
            return False
        if contact in self.in_doubt:
            self._opened_at[contact] = self.clock.now()
        self.in_doubt.discard(contact)
        self.journal.post("confirmed", contact=contact, closed=move.closed, by=self.sources[contact])
        return True

    @contextmanager
    def _noting_faults(self, move: Move) -> Iterator[None]:
        try:
            yield
        except (DriverError, CampaignError) as error:
            self.journal.post("unconfirmed", contact=move.contact, closed=move.closed, error=str(error))
            raise

    def _confirm_within(self, contact: str) -> float:
        return self.plan.switches[self.owners[contact]].confirm_within
