"""The bench that a procedure measures on, real or simulated."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict

from campaign.bench.acquisition.acquirer import Acquirer, Tap
from campaign.bench.acquisition.stream import WINDOW_SECONDS, capture_seconds
from campaign.bench.long_runs.phasor_process import PhasorProcess
from campaign.bench.resuming import Begun
from campaign.bench.safety.supervisor import Supervisor
from campaign.bench.safety.supply import SOURCE
from campaign.bench.status import Terminal
from campaign.errors import CampaignError
from campaign.evaluation.waveform import Calibration, Waveform
from campaign.exhibits.running import Running
from campaign.plan.equipment import Contacts
from campaign.plan.model import Plan, Run
from campaign.plan.tests import State
from campaign.procedure.contract import Observer
from campaign.store.folder import Folder
from campaign.store.writer import CaptureWriter
from drivers.protocols import Injection

MOST_USELESS_STRETCHES = 20
PACE_SECONDS = 120


class LiveBench:
    """Runs on the procedure's worker, so it may wait for the disk: the supervisor does not wait for it."""

    def __init__(
        self,
        plan: Plan,
        supervisor: Supervisor,
        acquirer: Acquirer,
        folder: Folder,
        terminal: Terminal,
        phasor_process: PhasorProcess,
    ) -> None:
        self.plan = plan
        self.windows_stored = 0
        self.unfinished: CaptureWriter | None = None
        """A capture that an error cut short. The runner stores the rest of it once the bench is safe."""
        self._supervisor, self._acquirer, self._folder, self._terminal = supervisor, acquirer, folder, terminal
        self._status, self._board, self._clock = terminal.status, supervisor.board, supervisor.board.clock
        self._contacts = dict(self._board.interlocks.safe)
        """As last confirmed. The procedure begins in the safe state."""
        self._state: State | None = None
        self._injection: Injection | None = None
        self._phasor_process = phasor_process
        self._heading, self._settle, self._announced = "", 0.0, ""
        self._before_gap: Begun | None = None

    def begin(self, run: Run, begun: Begun | None) -> None:
        self._heading, self._settle, self._announced = run.name, run.test.settle, ""
        self._before_gap, self.windows_stored = begun, begun.windows if begun else 0
        self._phasor_process.showing, self._status.running = run.name, None

    @property
    def has_enough(self) -> bool:
        return self._phasor_process.has_enough

    @contextmanager
    def switched_to(self, state: State) -> Iterator[None]:
        self._state = state
        self._supply(state)
        self._move_to(self.plan.contacts(state.set))
        if state.name != self._announced:
            shown = [*state.set, *([SOURCE] if self.plan.source else [])]
            positions = "; ".join(f"{name}: {self._board.positions()[name]}" for name in shown)
            self._terminal.say(f"  {state.name}{f' ({positions})' if positions else ''}")
            self._announced = state.name
        self._wait(self._settle, "settling")
        yield
        self._state = None

    @contextmanager
    def injecting(self, injection: Injection) -> Iterator[None]:
        self._folder.journal.add(
            "injection-start", amplitude=injection.amplitude, length=len(injection.chips), cycles=injection.cycles
        )
        self._supervisor.inject(injection)
        self._injection = injection
        yield
        self._injection = None
        self._supervisor.inject(None)
        self._folder.journal.add("injection-stopped")

    def rest(self) -> None:
        """To the safe state between tests. The source goes last, since nothing is switched on a dead input."""
        self._move_to(self._board.interlocks.safe)
        self._supervisor.rest_source()

    def _supply(self, state: State) -> None:
        if (control := self._board.supply) and (wanted := control.entry.supply(state.source)) != control.applied:
            was_on = control.applied is not None
            self._show(f"setting the {SOURCE}")
            self._supervisor.put_out(wanted)
            if not was_on:
                self._wait(control.entry.start_up, "waiting for the device to start")
                self._acquirer.await_all_clear()

    def _move_to(self, goal: Contacts) -> None:
        for move in self._board.interlocks.route(self._contacts, goal):
            while left := self._board.discharge_left(move):
                self._wait(left, f"waiting for the capacitor behind {move.contact} to discharge")
            self._show(str(move))
            self._supervisor.move(move)
            self._contacts[move.contact] = move.closed

    def wait(self, seconds: float) -> None:
        self._wait(seconds, "waiting", lambda: self.has_enough)

    def record(self, windows: int, *, label: str = "", observe: Observer | None = None) -> None:
        if self._state is None:
            raise CampaignError("The procedure records outside 'with bench.switched_to(state)'.")
        self._show(f"recording {label}".strip())
        self._supervisor.require_unchanged()
        with self._acquirer.tapped() as tap:
            started = self._clock.utc()
            self.unfinished = writer = self._folder.capture(
                self._state.name,
                started,
                self._acquirer.stream.columns,
                self._acquirer.stream.sample_rate,
                label=label,
                contacts=dict(self._contacts),
                injection=asdict(self._injection) if self._injection else None,
                notes=[self._before_gap.gap_note(started)] if self._before_gap else [],
            )
            self._before_gap = None
            self._record(tap, writer, windows, observe)
        self._supervisor.require_unchanged()
        writer.close()
        self.unfinished = None
        self._phasor_process.end_capture()
        if observe:
            self._status.running = None

    def _record(self, tap: Tap, writer: CaptureWriter, windows: int, observe: Observer | None) -> None:
        """Go on until the stretches between gaps hold enough whole windows."""
        rate = self._acquirer.stream.sample_rate
        calibration = Calibration(self.plan.wiring, self._acquirer.stream.columns)
        offset, count, stretches = 0.0, 0, 0
        while count < round(capture_seconds(windows) * rate) and not self.has_enough:
            block, began = self._acquirer.next_block(tap)
            if count and not block.continues:
                whole = int(count / rate / WINDOW_SECONDS / 1.02)
                windows, stretches = windows - whole, 0 if whole else stretches + 1
                if windows <= 0:
                    return
                if stretches > MOST_USELESS_STRETCHES:
                    raise CampaignError("The digitizer's sweeps are too short to hold a window of 200 ms.")
                offset = max(offset + count / rate, began - tap.since)
                writer.resume_at(offset)
                count = 0
            samples = block.samples[:, : round(capture_seconds(windows) * rate) - count]
            writer.append(samples)
            if observe:
                primary = calibration.primary(samples, rate)
                if found := observe(Waveform(primary, rate, offset + count / rate, count > 0, calibration)):
                    self._status.running = Running(found) if isinstance(found, str) else found
            if (count + samples.shape[1]) // (PACE_SECONDS * rate) > count // (PACE_SECONDS * rate):
                self._phasor_process.keep_pace()
            count += samples.shape[1]
            self._status.seconds_done += samples.shape[1] / rate

    def _wait(self, seconds: float, activity: str, is_over: Callable[[], bool] = lambda: False) -> None:
        self._show(activity)
        end, done = self._clock.now() + seconds, self._status.seconds_done
        while (left := end - self._clock.now()) > 1e-7 and not is_over():
            self._status.seconds_done = done + seconds - left
            self._acquirer.let_pass(left)
        self._status.seconds_done = done + seconds

    def _show(self, activity: str) -> None:
        self._status.step = (
            ", ".join(filter(None, [self._heading, self._state.name if self._state else None])) + f": {activity}"
        )
