"""What all switches share: named contacts, inverted wiring, and caution after an unanswered command."""

import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Generic, Self, TypeVar

from annotated_types import Le
from pydantic import Field, StrictBool, model_validator

from drivers.protocols import DriverError, NotConnectedError, Reading
from drivers.settings import Name, Positive, Settings, choices

Output = TypeVar("Output")
Feedback = TypeVar("Feedback")
Timeout = Annotated[Positive, Le(60)]

LATE_COMMAND_TIMEOUTS = 2
"""How many more timeouts a command may take to arrive after its reply was given up."""


class Contact(Settings, Generic[Output, Feedback]):
    output: Output
    feedback: Feedback | None = None
    inverted: StrictBool = False
    """The output is off while the contact is closed."""
    feedback_inverted: StrictBool = False
    """The auxiliary contact is off while the contact is closed."""

    @model_validator(mode="after")
    def _inverts_what_exists(self) -> Self:
        if self.feedback_inverted and self.feedback is None:
            raise ValueError("'feedback_inverted' needs a 'feedback'")
        return self

    def output_for(self, closed: bool) -> bool:
        return closed != self.inverted


class SwitchSettings(Settings, Generic[Output, Feedback]):
    contacts: Annotated[dict[Name, Contact[Output, Feedback]], Field(min_length=1)]

    @model_validator(mode="after")
    def _contacts_share_no_wire(self) -> Self:
        for key in ("output", "feedback"):
            users: dict[str, str] = {}
            for name, contact in self.contacts.items():
                wire = getattr(contact, key)
                if wire is not None and (first := users.setdefault(str(wire).lower(), name)) != name:
                    raise ValueError(f"the contacts '{first}' and '{name}' have the same '{key}'; each needs its own")
        return self

    def contact(self, name: str) -> Contact[Output, Feedback]:
        if name not in self.contacts:
            raise DriverError(f"this switch has no contact '{name}'. {choices(name, self.contacts)}")
        return self.contacts[name]


@dataclass(frozen=True)
class _Unanswered:
    closed: bool
    void_at: float


class WiredSwitch(ABC, Generic[Output, Feedback]):
    """A switch made of outputs and inputs. A subclass says how to set and read one of them.

    A command that failed may still be on its way. Were it to land after the opposite one, it would undo a position
    that others already rely on, so nothing contrary is sent or reported until it has had time to arrive.
    """

    def __init__(self, settings: SwitchSettings[Output, Feedback], timeout: float) -> None:
        self._wiring = settings
        self._lifetime = LATE_COMMAND_TIMEOUTS * timeout
        self._unanswered: dict[str, _Unanswered] = {}

    def command(self, contact: str, closed: bool) -> None:
        wiring = self._wiring.contact(contact)
        self._outwait_contrary_command(contact, closed)
        try:
            self._set_output(wiring.output, wiring.output_for(closed))
        except NotConnectedError:
            raise
        except BaseException:
            self._unanswered[contact] = _Unanswered(closed, time.monotonic() + self._lifetime)
            raise

    def read(self, contact: str) -> Reading:
        wiring = self._wiring.contact(contact)
        reading = self._sense(wiring)
        return self._sense(wiring) if self._outwait_contrary_command(contact, reading.closed) else reading

    def arm_watchdog(self, fallback: Mapping[str, bool]) -> bool:
        return False

    def keep_alive(self) -> None:
        return

    def _sense(self, wiring: Contact[Output, Feedback]) -> Reading:
        if wiring.feedback is None:
            return Reading(self._read_output(wiring.output) != wiring.inverted, "output")
        return Reading(self._read_input(wiring.feedback) != wiring.feedback_inverted, "auxiliary contact")

    def _outwait_contrary_command(self, contact: str, closed: bool | None) -> bool:
        pending = self._unanswered.get(contact)
        if pending is None or pending.closed == closed:
            return False
        time.sleep(max(0.0, pending.void_at - time.monotonic()))
        del self._unanswered[contact]
        return True

    @abstractmethod
    def _set_output(self, output: Output, on: bool) -> None:
        """Send once. Raise NotConnectedError only if nothing was sent."""

    @abstractmethod
    def _read_output(self, output: Output) -> bool: ...

    @abstractmethod
    def _read_input(self, feedback: Feedback) -> bool: ...
