"""The bench that a procedure measures on, real or simulated."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass

from campaign.analysis.arrays import RealArray
from campaign.bench.instruments import Instruments
from campaign.bench.signals import StopRequest
from campaign.bench.status import Terminal
from campaign.bench.stream import WINDOW_SECONDS, Stream, capture_seconds
from campaign.bench.switchboard import Switchboard
from campaign.errors import CampaignError
from campaign.evaluation.waveform import Calibration, Waveform
from campaign.plan.equipment import Contacts
from campaign.plan.model import Plan
from campaign.plan.tests import State
from campaign.procedure import Observer
from campaign.store.folder import Folder
from campaign.store.writer import CaptureWriter
from drivers.protocols import Injection

CONTACT_POLL_SECONDS = 1.0
SKIP_SECONDS = 300.0
MOST_USELESS_STRETCHES = 20


@dataclass(frozen=True)
class Session:
    """What stays the same for all tests of a run."""

    plan: Plan
    instruments: Instruments
    switchboard: Switchboard
    folder: Folder
    stop: StopRequest
    terminal: Terminal
    flat_out: bool
    """A simulation that need not keep to the wall clock skips most of a long wait."""


class LiveBench:
    def __init__(self, session: Session) -> None:
        self.plan = session.plan
        self.settle = 0.0
        self.heading = ""
        self.unfinished: CaptureWriter | None = None
        """A capture that an error cut short. The runner stores the rest of it once the bench is safe."""
        self._session, self._status, self._board = session, session.terminal.status, session.switchboard
        self._clock = session.instruments.clock
        self._state: State | None = None
        self._injection: Injection | None = None
        self._polled_at = self._clock.now()

    @contextmanager
    def switched_to(self, state: State) -> Iterator[None]:
        self._state = state
        self.move_to(self.plan.contacts(state.set))
        positions = "; ".join(f"{name}: {self._status.positions[name]}" for name in state.set)
        self._session.terminal.say(f"  {state.name}{f' ({positions})' if positions else ''}")
        self._wait(self.settle, "settling")
        yield
        self._state = None

    @contextmanager
    def injecting(self, injection: Injection) -> Iterator[None]:
        generator, journal = self._session.instruments.generator, self._session.folder.journal
        assert generator is not None
        self._tick()
        journal.add(
            "injection-start", amplitude=injection.amplitude, length=len(injection.chips), cycles=injection.cycles
        )
        generator.start(injection)
        self._injection = injection
        yield
        self._injection = None
        generator.stop()
        journal.add("injection-stopped")

    def move_to(self, goal: Contacts) -> None:
        start = {contact: bool(closed) for contact, closed in self._board.known.items()}
        for move in self._board.interlocks.route(start, goal):
            while left := self._board.discharge_left(move):
                self._wait(left, f"waiting for the capacitor behind {move.contact} to discharge")
            self._tick()
            self._show(str(move))
            self._board.move(move, self.keep_alive)
            self._status.positions = self._board.positions()

    def wait(self, seconds: float) -> None:
        self._wait(seconds, "waiting")

    def record(self, windows: int, *, label: str = "", observe: Observer | None = None) -> None:
        if self._state is None:
            raise CampaignError("The procedure records outside 'with bench.switched_to(state)'.")
        self._show(f"recording {label}".strip())
        self._board.require_unchanged()
        with self._stream() as stream:
            self.unfinished = writer = self._session.folder.capture(
                self._state.name,
                self._clock.utc(),
                stream.columns,
                stream.sample_rate,
                label=label,
                contacts=dict(self._board.known),
                injection=asdict(self._injection) if self._injection else None,
            )
            writer.while_waiting = self._tick
            self._record(stream, writer, windows, observe)
        self._board.require_unchanged()
        writer.close()
        self.unfinished = None
        self._status.running_values = ""

    def _record(self, stream: Stream, writer: CaptureWriter, windows: int, observe: Observer | None) -> None:
        """Go on until the stretches between gaps hold enough whole windows."""
        rate, started = stream.sample_rate, self._clock.now()
        calibration = Calibration(self.plan.wiring, stream.columns)
        offset, count, stretches = 0.0, 0, 0
        while count < round(capture_seconds(windows) * rate):
            self._tick()
            block = stream.read()
            if block is None:
                continue
            if count and not block.continues:
                whole = int(count / rate / WINDOW_SECONDS / 1.02)
                windows, stretches = windows - whole, 0 if whole else stretches + 1
                if windows <= 0:
                    return
                if stretches > MOST_USELESS_STRETCHES:
                    raise CampaignError("The digitizer's sweeps are too short to hold a window of 200 ms.")
                offset = max(offset + count / rate, self._clock.now() - started - block.samples.shape[1] / rate)
                writer.resume_at(offset)
                count = 0
            samples = block.samples[:, : round(capture_seconds(windows) * rate) - count]
            writer.append(samples)
            self._watch(stream, block.samples, block.continues)
            if observe:
                primary = calibration.primary(samples, rate)
                text = observe(Waveform(primary, rate, offset + count / rate, block.continues, calibration))
                self._status.running_values = text or self._status.running_values
            count += samples.shape[1]
            self._status.seconds_done += samples.shape[1] / rate

    def _wait(self, seconds: float, activity: str) -> None:
        self._show(activity)
        started, done = self._clock.now(), self._status.seconds_done
        end = started + seconds
        while end - self._clock.now() > 1e-7:
            watched_until = min(end, self._clock.now() + 1) if self._session.flat_out else end
            with self._stream() as stream:
                # At least one reading, however long the digitizer takes to start.
                while watched_until - self._clock.now() > 1e-7 or stream.watch.meter is None:
                    self._tick()
                    if block := stream.read():
                        self._watch(stream, block.samples, block.continues)
                    self._status.seconds_done = done + min(self._clock.now() - started, seconds)
            self._clock.sleep(min(max(end - self._clock.now(), 0), SKIP_SECONDS))
        self._status.seconds_done = done + seconds

    def _watch(self, stream: Stream, samples: RealArray, continues: bool) -> None:
        stream.watch.see(samples, continues)
        self._status.meter = stream.watch.meter or self._status.meter

    def _stream(self) -> Stream:
        return Stream(self.plan, self._session.instruments.digitizer, self._session.folder.journal.add)

    def _tick(self) -> None:
        """Every loop passes here several times a second."""
        self._session.stop.raise_if_made()
        self.keep_alive()
        if self._clock.now() - self._polled_at >= CONTACT_POLL_SECONDS:
            self._board.require_unchanged()
            self._polled_at = self._clock.now()

    def keep_alive(self) -> None:
        self._board.keep_alive()
        if self._injection and self._session.instruments.generator:
            self._session.instruments.generator.keep_alive()

    def _show(self, activity: str) -> None:
        self._status.step = (
            ", ".join(filter(None, [self.heading, self._state.name if self._state else None])) + f": {activity}"
        )
