"""Switched equipment: which contacts make which position, and which position is safe."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from annotated_types import Le
from pydantic import Discriminator, Field, model_validator

from campaign.plan.bounds import MOST_WAIT_SECONDS
from campaign.plan.channels import Side
from campaign.plan.element import Element
from drivers.settings import Name, NonNegative, Positive, Settings

DischargeTime = Annotated[NonNegative, Le(MOST_WAIT_SECONDS)]
Contacts = dict[str, bool]
"""Whether each named contact is closed."""


@dataclass(frozen=True)
class Position:
    """A named way to set one piece of equipment, and the element that it then puts into the circuit."""

    contacts: Contacts
    series: Element | None = None
    parallel: Element | None = None


class Tap(Element):
    contact: Name | None = None


class Branch(Element):
    contact: Name


class Reactor(Settings):
    """A tapped series reactor with a bypass. An LVRT container's short-circuit branch stays open."""

    kind: Literal["lvrt-container", "reactor"]
    bypass: Name
    taps: Annotated[tuple[Tap, ...], Field(min_length=1)]
    short_circuit: Name | None = None

    @model_validator(mode="after")
    def _taps_can_be_selected(self) -> Self:
        if len(self.taps) > 1 and not all(tap.contact for tap in self.taps):
            raise ValueError("with several taps, each needs its 'contact'")
        return self

    @property
    def side(self) -> Side:
        return "utility"

    @property
    def safe(self) -> str:
        return "bypassed"

    @property
    def tap_contacts(self) -> tuple[str, ...]:
        return tuple(tap.contact for tap in self.taps if tap.contact)

    @property
    def contacts(self) -> tuple[str, ...]:
        return (*filter(None, [self.short_circuit]), self.bypass, *self.tap_contacts)

    @property
    def positions(self) -> dict[str, Position]:
        def closing(contact: str | None) -> Contacts:
            return {name: name == contact for name in self.contacts}

        taps = {f"tap {n}": Position(closing(tap.contact), series=tap) for n, tap in enumerate(self.taps, 1)}
        return {"bypassed": Position(closing(self.bypass)), **taps}


class Filter(Branch):
    """One shunt branch with a capacitor, which must discharge before it is switched on again."""

    kind: Literal["filter"]
    capacitance: Positive
    discharge_time: DischargeTime
    side: Side = "customer"
    safe: Literal["off", "on"] = "off"

    @property
    def contacts(self) -> tuple[str, ...]:
        return (self.contact,)

    @property
    def positions(self) -> dict[str, Position]:
        return {"off": Position({self.contact: False}), "on": Position({self.contact: True}, parallel=self)}


class HvrtContainer(Branch):
    """Its RC branch is the known element. Its series reactor stays bypassed."""

    kind: Literal["hvrt-container"]
    bypass: Name
    capacitance: Positive
    discharge_time: DischargeTime

    @property
    def side(self) -> Side:
        return "utility"

    @property
    def safe(self) -> str:
        return "off"

    @property
    def contacts(self) -> tuple[str, ...]:
        return (self.contact, self.bypass)

    @property
    def positions(self) -> dict[str, Position]:
        return {
            "off": Position({self.contact: False, self.bypass: True}),
            "on": Position({self.contact: True, self.bypass: True}, parallel=self),
        }


class CapacitorBank(Settings):
    """Position "step 2" has the first two steps on."""

    kind: Literal["capacitor-bank"]
    steps: Annotated[tuple[Branch, ...], Field(min_length=1)]
    discharge_time: DischargeTime
    side: Side = "customer"

    @model_validator(mode="after")
    def _steps_are_capacitors(self) -> Self:
        if not all(step.capacitance for step in self.steps):
            raise ValueError("each of the 'steps' needs its 'capacitance'")
        return self

    @property
    def safe(self) -> str:
        return "off"

    @property
    def contacts(self) -> tuple[str, ...]:
        return tuple(step.contact for step in self.steps)

    @property
    def positions(self) -> dict[str, Position]:
        def first(count: int) -> Position:
            closed = {contact: index < count for index, contact in enumerate(self.contacts)}
            return Position(closed, parallel=_in_parallel(self.steps[:count]))

        return {"off": first(0), **{f"step {n}": first(n) for n in range(1, len(self.steps) + 1)}}


def _in_parallel(steps: tuple[Branch, ...]) -> Element | None:
    """Steps that are tuned and damped alike act as one element; others have no such equivalent."""
    capacitances = [step.capacitance or 0.0 for step in steps]
    shapes = [(step.resistance * c, step.inductance * c) for step, c in zip(steps, capacitances, strict=True)]
    if not steps or any(abs(a - b) > 0.01 * b for shape in shapes for a, b in zip(shape, shapes[0], strict=True)):
        return None
    total = sum(capacitances)
    return Element(
        resistance=shapes[0][0] / total,
        inductance=shapes[0][1] / total,
        capacitance=total,
        tolerance=max(step.tolerance for step in steps),
    )


class _Breaker(Settings):
    contact: Name

    @property
    def contacts(self) -> tuple[str, ...]:
        return (self.contact,)

    @property
    def positions(self) -> dict[str, Position]:
        return {"off": Position({self.contact: False}), "on": Position({self.contact: True})}


class Load(_Breaker):
    kind: Literal["load"]
    side: Side = "customer"
    safe: Literal["off", "on"] = "off"


class Line(_Breaker):
    kind: Literal["line"]
    side: Side = "utility"
    safe: Literal["off", "on"] = "on"


Equipment = Annotated[Reactor | HvrtContainer | CapacitorBank | Filter | Load | Line, Discriminator("kind")]


class Interlock(Settings):
    """A combination that must never occur: all of `closed` closed while all of `open` are open."""

    closed: tuple[Name, ...] = ()
    open: tuple[Name, ...] = ()
    reason: str = "the plan forbids it"

    @model_validator(mode="after")
    def _names_a_contact(self) -> Self:
        if not self.closed and not self.open:
            raise ValueError("name the contacts of the forbidden combination in 'closed', 'open' or both")
        if set(self.closed) & set(self.open):
            raise ValueError("a contact cannot be both in 'closed' and in 'open'")
        return self
