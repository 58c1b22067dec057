"""The contactors behind a stand-in: coils, operating times, auxiliary contacts and mechanical faults."""

import threading
import time
from dataclasses import dataclass, field


@dataclass
class Contactor:
    closed: bool = False
    inverted: bool = False
    feedback_inverted: bool = False
    welded: bool = False
    """Once closed, it no longer opens."""
    stuck_open: bool = False
    """Once open, it no longer closes."""
    coil: bool = field(init=False)

    def __post_init__(self):
        self.coil = self.closed != self.inverted


@dataclass(frozen=True)
class Move:
    time: float
    contact: str
    closed: bool


class Switchgear:
    """Closing is slower than opening, so whoever does not wait for a contact breaks before making."""

    def __init__(self, contactors, closing_time=0.03, opening_time=0.01):
        self.contactors = contactors
        self.initial = {name: contactor.closed for name, contactor in contactors.items()}
        self.closing_time, self.opening_time = closing_time, opening_time
        self._moves = []
        self._under_way = {}
        self._lock = threading.RLock()

    def drive(self, name, coil):
        with self._lock:
            self._catch_up()
            contactor = self.contactors[name]
            if coil != contactor.coil:
                contactor.coil, closed = coil, coil != contactor.inverted
                arrival = time.monotonic() + (self.closing_time if closed else self.opening_time)
                self._under_way[name] = Move(arrival, name, closed)

    def coil(self, name):
        return self.contactors[name].coil

    def auxiliary(self, name):
        return self.positions[name] != self.contactors[name].feedback_inverted

    @property
    def positions(self):
        with self._lock:
            self._catch_up()
            return {name: contactor.closed for name, contactor in self.contactors.items()}

    @property
    def moves(self):
        with self._lock:
            self._catch_up()
            return list(self._moves)

    def come_to_rest(self):
        while self._under_way:
            time.sleep(self.opening_time)
            with self._lock:
                self._catch_up()

    def _catch_up(self):
        now = time.monotonic()
        for move in sorted(self._under_way.values(), key=lambda move: move.time):
            if move.time > now:
                break
            del self._under_way[move.contact]
            contactor = self.contactors[move.contact]
            jammed = contactor.stuck_open if move.closed else contactor.welded
            if contactor.closed != move.closed and not jammed:
                contactor.closed = move.closed
                self._moves.append(move)
