"""Which contact may move when, and a permitted order of moves between two states."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

from campaign.plan.equipment import CapacitorBank, Contacts, Filter, HvrtContainer, Interlock, Reactor
from campaign.plan.model import BenchPlan, Plan

Known = Mapping[str, bool | None]
"""Whether each contact is closed; None where nobody knows."""

MOST_ROUTES_TRIED = 20_000


@dataclass(frozen=True)
class Move:
    contact: str
    closed: bool

    def __str__(self) -> str:
        return f"{'close' if self.closed else 'open'} {self.contact}"


@dataclass(frozen=True)
class Rule:
    """Forbids a move while the other contacts may all be in these positions."""

    move: Move
    forbidden_while: Contacts
    reason: str


class NoRouteError(Exception):
    pass


class Interlocks:
    """The equipment's own rules and the plan's. A contact whose position is unknown is taken to be in the way."""

    def __init__(self, plan: Plan | BenchPlan) -> None:
        self.safe = plan.contacts({})
        self.discharge_times: dict[str, float] = {}
        self._reactors: list[Contacts] = []
        self._forbidden = list(plan.interlocks)
        self._rules: list[Rule] = []
        for name, equipment in plan.equipment.items():
            if isinstance(equipment, Reactor):
                self._add_reactor(name, equipment)
            elif isinstance(equipment, HvrtContainer):
                self._forbidden.append(
                    Interlock(open=(equipment.bypass,), reason=f"the reactor of {name} stays bypassed")
                )
                self.discharge_times[equipment.contact] = equipment.discharge_time
            elif isinstance(equipment, CapacitorBank | Filter):
                self.discharge_times |= dict.fromkeys(equipment.contacts, equipment.discharge_time)
        for interlock in self._forbidden:
            combination = _combination(interlock)
            for contact, closed in combination.items():
                others = {other: position for other, position in combination.items() if other != contact}
                self._rules.append(Rule(Move(contact, closed), others, interlock.reason))

    def _add_reactor(self, name: str, reactor: Reactor) -> None:
        taps = reactor.tap_contacts
        self._reactors.append(reactor.positions[reactor.safe].contacts)
        if short := reactor.short_circuit:
            self._forbidden += [
                Interlock(closed=(short,), reason=f"the short-circuit branch of {name} stays open"),
                Interlock(closed=(short, reactor.bypass), reason="it would short-circuit the grid past the reactor"),
            ]
        if taps:
            self._forbidden.append(
                Interlock(open=(reactor.bypass, *taps), reason="it would break the plant's current path")
            )
        self._forbidden += [Interlock(closed=pair, reason="two taps would be joined") for pair in combinations(taps, 2)]
        self._rules += [
            Rule(Move(tap, closed), {reactor.bypass: False}, "taps change only while the reactor is bypassed")
            for tap in taps
            for closed in (True, False)
        ]

    def objection(self, known: Known, move: Move) -> str | None:
        for rule in self._rules:
            if rule.move == move and all(known[c] in (position, None) for c, position in rule.forbidden_while.items()):
                return rule.reason
        return None

    def depends_on(self, move: Move) -> list[str]:
        """The contacts whose positions decide whether it is permitted."""
        return list(dict.fromkeys(c for rule in self._rules if rule.move == move for c in rule.forbidden_while))

    def discharge_left(self, move: Move, open_for: float) -> float:
        """Seconds that a move must still wait, if its contact has been open for this long."""
        left = self.discharge_times.get(move.contact, 0.0) - open_for
        return left if move.closed and left > 1e-6 else 0.0

    def violation(self, contacts: Contacts) -> str | None:
        """Why this state must never occur."""
        hit = (rule for rule in self._forbidden if _combination(rule).items() <= contacts.items())
        return next((rule.reason for rule in hit), None)

    def fallback(self) -> Contacts:
        """The safe positions that a hardware watchdog may set all at once, from any state that a run passes."""
        recharged = {contact for contact in self.discharge_times if self.safe[contact]}
        # A contact that no move may ever take from its safe position cannot be in the way.
        fixed = {rule.move.contact for rule in self._rules if not rule.forbidden_while}
        return {
            contact: closed
            for contact, closed in self.safe.items()
            if contact not in recharged and set(self.depends_on(Move(contact, closed))) <= fixed
        }

    def route(self, start: Contacts, goal: Contacts) -> list[Move]:
        """The direct way if there is one, else by way of bypassing the reactors, else through the safe state."""
        if reason := self.violation(goal):
            raise NoRouteError(reason)
        changing = [safe for safe in self._reactors if any(start[contact] != goal[contact] for contact in safe)]
        bypassed = start | {contact: closed for safe in changing for contact, closed in safe.items()}
        for waypoint in (start, bypassed, self.safe):
            first, second = self._order(start, waypoint), self._order(waypoint, goal)
            if first is not None and second is not None:
                return first + second
        objections = (self.objection(start, Move(*item)) for item in goal.items() if item not in start.items())
        raise NoRouteError(
            f"no order of switching leads there: {next(filter(None, objections), 'interlocks block it')}"
        )

    def _order(self, start: Contacts, goal: Contacts) -> list[Move] | None:
        """Each differing contact moves once. Opening goes before closing where both are permitted."""
        dead_ends: set[frozenset[Move]] = set()

        def search(state: Contacts, pending: list[Move]) -> list[Move] | None:
            if not pending:
                return []
            if frozenset(pending) in dead_ends or len(dead_ends) > MOST_ROUTES_TRIED:
                return None
            for move in pending:
                if not self.objection(state, move):
                    rest = search(state | {move.contact: move.closed}, [other for other in pending if other != move])
                    if rest is not None:
                        return [move, *rest]
            dead_ends.add(frozenset(pending))
            return None

        moves = [Move(contact, closed) for contact, closed in goal.items() if start[contact] != closed]
        return search(start, sorted(moves, key=lambda move: move.closed))


def _combination(interlock: Interlock) -> Contacts:
    return dict.fromkeys(interlock.closed, True) | dict.fromkeys(interlock.open, False)
