"""Reads the live bench without switching: identities, contacts, levels, phase order and polarity."""

import math
from collections.abc import Callable
from concurrent.futures import wait
from dataclasses import replace
from functools import partial

from campaign.bench.acquisition.limit_monitor import LimitMonitor, TripError
from campaign.bench.acquisition.stream import WINDOW_SECONDS, Stream
from campaign.bench.recent_samples import SECONDS, RecentSamples
from campaign.bench.safety.connection import DISCONNECT_SECONDS, Connection, bench_held
from campaign.bench.safety.locks import Claim
from campaign.bench.safety.supply import SOURCE
from campaign.bench.status import Status, Terminal
from campaign.bench.wiring.reading import WiringReading, read_wiring
from campaign.bench.wiring_judgement import Judgement
from campaign.errors import CampaignError
from campaign.exhibits.kinds import Table
from campaign.plan.model import Plan
from campaign.text.wording import listing
from drivers.protocols import Acquisition

CONTACT_SECONDS = 0.5


def check_wiring(
    plan: Plan, terminal: Terminal, *, simulate: bool, show: Callable[[Table], None], until_stopped: bool = False
) -> Judgement:
    """Shows the readings, and raises unless the wiring is sound. `until_stopped` reads on, and judges the last."""
    with bench_held(plan, terminal, Claim("a wiring check"), simulate=simulate, realtime=until_stopped) as connection:
        source, check = connection.instruments.source, _Check(plan, connection, terminal.status)
        if simulate and source and plan.source:  # In the operator's place.
            source.apply(plan.source.sine)
            source.switch(True)
        try:
            connection.connect_switching()
            check.note_positions()
            connection.connect_digitizer()
            connection.show(terminal)
            connection.require_all()
            recent = check.read_on() if until_stopped else connection.with_digitizer(partial(_listen, plan, connection))
            check.read_contacts()
            reading, judgement = check.judge(recent)
        except Exception as error:
            terminal.status.judgement = None
            if check.unsafe:
                raise connection.found_unsafe(error) from error
            raise
        terminal.say(f"{recent.sample_rate:g} S/s, mains at {reading.frequency:.2f} Hz. {terminal.status.meter or ''}")
        show(reading.table)
        if judgement.unsafe:
            raise connection.found_unsafe(report_of(judgement))
        if judgement.verdict != "sound":
            raise CampaignError(report_of(judgement))
        return judgement


def report_of(judgement: Judgement) -> str:
    return "\n  ".join([f"{judgement.headline} Nothing was switched.", *judgement.text.splitlines()])


class _Check:
    def __init__(self, plan: Plan, connection: Connection, status: Status) -> None:
        self._plan, self._connection, self._status = plan, connection, status
        self._board = connection.supervisor.board
        self.unsafe: list[str] = []

    def read_on(self) -> RecentSamples:
        connection = self._connection
        listening = connection.supervisor.workers["digitizer"].submit(partial(_keep_listening, self._plan, connection))
        self._status.step = "Wiring check. Nothing is switched"
        while wait([listening], CONTACT_SECONDS).not_done and not connection.stop.cause:
            self.read_contacts()
            if connection.recent:
                self.judge(connection.recent)
        if wait([listening], DISCONNECT_SECONDS).not_done:
            raise CampaignError("The digitizer does not answer, so the wiring is not checked.")
        return listening.result()

    def read_contacts(self) -> None:
        wait(self._connection.begin_reading_contacts())
        self.note_positions()

    def note_positions(self) -> None:
        """What was seen unsafe stays so until it is read again."""
        still = [name for name in self.unsafe if name in self._unread()]
        self.unsafe = list(dict.fromkeys(self._board.known_unsafe(sine_will_do=True) + still))
        self._status.positions = self._board.positions()
        if self._status.step:
            away = f"NOT IN THE SAFE POSITION: {listing(self.unsafe)}" if self.unsafe else "Nothing is switched"
            self._status.step = f"Wiring check. {away}"

    def judge(self, recent: RecentSamples) -> tuple[WiringReading, Judgement]:
        board, supply = self._board, self._board.supply
        reading = read_wiring(self._plan, recent.samples, recent.sample_rate, recent.columns)
        found = replace(reading.judgement, faults=self._trips(recent) + reading.judgement.faults)
        if supply and supply.reading and not supply.reading.on:
            found = Judgement(
                doubts=[
                    "The AC source is off, and a wiring check switches nothing. Switch it on at its panel, with a "
                    f"clean sine of {supply.entry.voltage:g} V, and check again."
                ]
            )
        by_hand = [name for name in self._unread() if board.by_hand(name)]
        lost = [name for name in self._unread() if name not in by_hand]
        faults = [f"Not in the safe position: {', '.join(self.unsafe)}."] if self.unsafe else []
        doubts = [f"No reading of {listing(lost)}. Check the link to its instrument."] if lost else []
        notes = [f"Not checked, since switched by hand: {listing(by_hand)}."] if by_hand else []
        judgement = Judgement(faults + found.faults, doubts + found.doubts, notes + found.notes, self.unsafe, recent.at)
        self._status.judgement = judgement
        return reading, judgement

    def _unread(self) -> list[str]:
        board = self._board
        source = [SOURCE] if board.supply and board.supply.reading is None else []
        return [name for name, closed in board.known.items() if closed is None] + source

    def _trips(self, recent: RecentSamples) -> list[str]:
        peaks = tuple(column.peak or math.inf for column in recent.columns)
        monitor = LimitMonitor(self._plan, Acquisition(recent.sample_rate, peaks, (0.0,) * len(peaks)))
        try:
            monitor.see(recent.samples, continues=False)
        except TripError as trip:
            return [f"A run would trip: {str(trip).removeprefix('Tripped: ')}"]
        finally:
            self._status.meter = monitor.meter
        return []


def _listen(plan: Plan, connection: Connection) -> RecentSamples:
    """Half a second without a gap, or an oscilloscope's one sweep."""
    assert connection.instruments.digitizer is not None
    with Stream(plan, connection.instruments.digitizer, lambda *_, **__: None) as stream:
        recent = nothing = RecentSamples(stream.sample_rate, stream.columns)
        while recent.seconds < SECONDS:
            connection.stop.raise_if_made()
            block = stream.read()
            if block and recent.blocks and not block.continues:
                break
            recent = recent.followed_by(block) if block else nothing
    return recent


def _keep_listening(plan: Plan, connection: Connection) -> RecentSamples:
    """After a gap, the samples before it stand until there is a window again."""
    assert connection.instruments.digitizer is not None
    with Stream(plan, connection.instruments.digitizer, lambda *_, **__: None) as stream:
        recent = RecentSamples(stream.sample_rate, stream.columns)
        while not (connection.stop.cause and connection.recent):
            if (block := stream.read()) and (recent := recent.followed_by(block)).seconds > 1.1 * WINDOW_SECONDS:
                connection.recent = recent
    return connection.recent
