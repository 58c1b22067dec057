"""The way to the safe state. Each switch goes it on its own worker, and waits only where an interlock demands it."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from campaign.bench.safety.interlocks import Known, Move
from campaign.bench.safety.switchboard import POLL_SECONDS, Command, Switchboard, position_word
from drivers.protocols import DriverError, NotConnectedError, PulseGenerator

TRIES = 3
LINK_PATIENCE_SECONDS = 5.0
"""For so long after its first fault, an instrument is given further tries."""
RETRY_PAUSE_SECONDS = 0.2


@dataclass
class _Errand:
    """One contact on its way."""

    move: Move
    looked: bool = False
    command: Command | None = None
    followed: bool = False
    given_up: bool = False
    failures: int = 0
    patient_until: float = 0.0
    fault: str = ""


class WayToSafe:
    def __init__(self, board: Switchboard) -> None:
        self._board, self._interlocks, self._clock = board, board.interlocks, board.clock
        self._urgent = self._interlocks.fallback()
        moves = sorted(self._interlocks.safe.items(), key=lambda item: item[0] not in self._urgent)
        self._errands = [_Errand(Move(*move)) for move in moves]
        self._deciding = threading.Lock()
        self.stepped_at = dict.fromkeys(board.plan.switches, time.monotonic())

    def go(self, switch: str, feed_watchdog: Callable[[bool], None]) -> None:
        """Command each of its contacts, and keep reading them until no contact of any switch can get further.

        `feed_watchdog` is told whether a watchdog would find nothing left to do.
        """
        own = self._errands_of(switch)
        while not self._is_over():
            failed = self._pass(switch, own)
            with suppress(Exception):
                if not failed:
                    feed_watchdog(all(errand.followed for errand in own if errand.move.contact in self._urgent))
            unfinished = [errand for errand in own if not (errand.followed or errand.given_up)]
            if any(map(self._takes_time, unfinished)):
                self._clock.sleep(RETRY_PAUSE_SECONDS if failed else POLL_SECONDS)
            elif not self._is_over():
                # Waiting for another worker must not move a simulated clock.
                time.sleep(POLL_SECONDS if unfinished else RETRY_PAUSE_SECONDS)
        for errand in own:
            errand.given_up = True

    def abandon(self, switch: str) -> None:
        for errand in self._errands_of(switch):
            errand.given_up, errand.looked, errand.fault = True, False, f"the driver of switches.{switch} hangs"

    def problems(self) -> list[str]:
        trusted, problems = self._trusted(), []
        for errand in self._errands:
            contact, safe = errand.move.contact, errand.move.closed
            if trusted[contact] != safe:
                found = None if self._board.known[contact] == safe else self._board.known[contact]
                why = f": {errand.fault}" if errand.fault else ""
                problems.append(f"{contact} must be {position_word(safe)}, and is {position_word(found)}{why}")
        return problems

    def _pass(self, switch: str, own: list[_Errand]) -> bool:
        """One step for each contact, none of which waits. True if the instrument failed."""
        failed = False
        for errand in own:
            try:
                if not errand.given_up:
                    self._step(errand)
            except NotConnectedError as error:
                for other in own:
                    other.looked, self._board.known[other.move.contact] = True, None
                    self._fail(other, error)
                return True
            except Exception as error:
                self._fail(errand, error)
                failed = True
            finally:
                self.stepped_at[switch] = time.monotonic()
        return failed

    def _step(self, errand: _Errand) -> None:
        board, move = self._board, errand.move
        if errand.command is None:
            self._look(errand)
            there = board.known[move.contact] == move.closed
            if there and board.by_hand(move.contact):
                board.in_doubt.discard(move.contact)
            errand.followed = there and (errand.followed or board.by_hand(move.contact))
            # Also a contact that reads safe is commanded: its coil may still be driven the other way.
            errand.command = None if errand.followed or self._must_rest(move) else self._send_if_permitted(errand)
        if errand.command and board.has_followed(errand.command):
            errand.followed, errand.command, errand.fault = True, None, ""

    def _look(self, errand: _Errand) -> None:
        """A contact that cannot be read may still obey."""
        try:
            self._board.read(errand.move.contact)
        except NotConnectedError:
            raise
        except Exception as error:
            errand.fault = errand.fault or str(error)
        errand.looked = True

    def _send_if_permitted(self, errand: _Errand) -> Command | None:
        board, move = self._board, errand.move
        with self._deciding:
            if reason := self._interlocks.objection(self._trusted(), move):
                others = ", ".join(self._interlocks.depends_on(move))
                if not errand.failures:
                    errand.fault = f"not tried while {others} may be in the way, since {reason}"
                return None
            # It may yet follow an earlier command before it follows this one.
            unseen = move.contact in board.in_doubt and board.known[move.contact] in (move.closed, None)
            if board.known[move.contact] != move.closed:
                board.in_doubt.add(move.contact)
        board.journal.post("command", contact=move.contact, closed=move.closed, safe=True)
        return board.send(move, unseen)

    def _fail(self, errand: _Errand, error: Exception) -> None:
        if not errand.failures:
            errand.fault, errand.patient_until = str(error), self._clock.now() + LINK_PATIENCE_SECONDS
        errand.failures += 1
        patient = isinstance(error, DriverError) and self._clock.now() < errand.patient_until
        errand.given_up = self._board.by_hand(errand.move.contact) or (errand.failures >= TRIES and not patient)
        errand.command, errand.followed = None, False

    def _must_rest(self, move: Move) -> bool:
        """Whether a capacitor has yet to discharge, or a contact that this one depends on may still be in motion."""
        board = self._board
        if board.known[move.contact] == move.closed:
            return False
        depends = move.contact not in self._urgent and self._interlocks.depends_on(move)
        early = depends and not board.by_hand(move.contact) and self._clock.now() < board.at_rest_from
        return bool(early or board.discharge_left(move))

    def _takes_time(self, errand: _Errand) -> bool:
        return bool(errand.command or errand.failures or self._must_rest(errand.move))

    def _is_over(self) -> bool:
        if not all(errand.looked or errand.given_up for errand in self._errands):
            return False
        trusted = self._trusted()

        def is_settled(errand: _Errand) -> bool:
            if errand.given_up or (errand.followed and trusted[errand.move.contact] == errand.move.closed):
                return True
            return not errand.command and bool(self._interlocks.objection(trusted, errand.move))

        return all(map(is_settled, self._errands))

    def _trusted(self) -> Known:
        """Nothing that was read before this way began."""
        unread = [errand.move.contact for errand in self._errands if not errand.looked]
        return self._board.trusted() | dict.fromkeys(unread)

    def _errands_of(self, switch: str) -> list[_Errand]:
        return [errand for errand in self._errands if self._board.owners[errand.move.contact] == switch]


def stop_generator(generator: PulseGenerator) -> str | None:
    """Returns what went wrong."""
    fault = None
    for _ in range(TRIES):
        try:
            generator.stop()
        except Exception as error:
            fault = str(error)
        else:
            return None
    return fault
