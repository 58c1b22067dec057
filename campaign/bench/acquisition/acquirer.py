"""Acquires and watches the limits without a break, and hands samples to whoever records without waiting for them."""

import math
import queue
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

from campaign.bench.acquisition.limit_monitor import READING_SECONDS, TripError
from campaign.bench.acquisition.sleep import SleepDetector, sleep_text
from campaign.bench.acquisition.stream import Stream
from campaign.bench.instruments import Instruments
from campaign.bench.recent_samples import RecentSamples
from campaign.bench.signals import StopRequest
from campaign.bench.status import Meter
from campaign.errors import CampaignError
from campaign.plan.model import Plan
from campaign.store.worker import Worker
from campaign.text.wording import sentence
from drivers.protocols import Block

FRESH_SECONDS = 3.0
FRESH_BLOCKS = 25
"""For a digitizer with long blocks, such as an oscilloscope that pauses between its sweeps."""
FIRST_READING_SECONDS = 30.0
MOST_QUEUED_VALUES = 16_000_000
CLOCK_TOLERANCE = 1.001
WAKE_SECONDS = 0.02
SKIP_SECONDS = 300.0


@dataclass
class Tap:
    """The blocks that began after a moment, each with the time of its beginning."""

    since: float
    blocks: queue.SimpleQueue[tuple[Block, float]] = field(default_factory=queue.SimpleQueue)
    overflowed: bool = False


class Acquirer:
    """A `flat_out` simulation has no time of its own, so there each block is taken when someone waits for it."""

    stream: Stream

    def __init__(
        self, plan: Plan, instruments: Instruments, stop: StopRequest, note: Callable[..., None], flat_out: bool
    ) -> None:
        assert instruments.digitizer is not None
        self._plan, self._digitizer, self._clock = plan, instruments.digitizer, instruments.clock
        self._stop, self._note, self._flat_out = stop, note, flat_out
        self._sleep = SleepDetector(self._clock)
        self._slept = 0.0
        """Seconds that the clock has missed."""
        self._tap: Tap | None = None
        self._taken_until = self._fresh_until = -math.inf
        self._meter: Meter | None = None
        self._within_limits = self._wanted = False
        self._mains_from = math.inf if plan.source else -math.inf
        self._mains_seen_at = -math.inf
        self.recent: RecentSamples | None = None

    @property
    def meter(self) -> Meter | None:
        """None once it is out of date."""
        return self._meter if self._flat_out or self._clock.now() < self._fresh_until else None

    @property
    def all_clear(self) -> bool:
        """Whether the latest samples are fresh, plausible and within the limits."""
        return self._within_limits and self.meter is not None

    def start(self, worker: Worker) -> None:
        self._wanted = True
        self._stop.result_of(worker.submit(self._begin_stream))
        if not self._flat_out:
            self._stop.on_failure_of(worker.submit(self._keep_acquiring))

    def end(self) -> None:
        self._wanted = False

    def expect_mains_in(self, seconds: float) -> None:
        """From then on, a dead input and the lower limits trip. An AC source that is off gives an infinite time."""
        self._mains_from = self._clock.now() + seconds + READING_SECONDS

    def await_all_clear(self) -> None:
        """And for a reading of the mains, if one is expected."""
        deadline = self._clock.now() + FIRST_READING_SECONDS
        while not self.all_clear or self._mains_seen_at < self._mains_from < math.inf:
            if self._clock.now() > deadline:
                raise CampaignError("The digitizer delivers no 200 ms of fresh samples, so no limit can be watched.")
            self.let_pass(WAKE_SECONDS)
        self._stop.raise_if_made()

    def let_pass(self, seconds: float) -> None:
        """Wait for some of this time. A flat-out simulation watches one second of it, and skips ahead."""
        self._stop.raise_if_made()
        if not self._flat_out:
            self._clock.sleep(min(seconds, WAKE_SECONDS))
            return
        started = self._clock.now()
        self._begin_stream()
        while started + min(seconds, 1) - self._clock.now() > 1e-7 or self.stream.monitor.meter is None:
            self._acquire_block()
            self._stop.raise_if_made()
        self._clock.sleep(min(max(started + seconds - self._clock.now(), 0), SKIP_SECONDS))

    @contextmanager
    def tapped(self) -> Iterator[Tap]:
        if self._flat_out:
            self._begin_stream()
        self._tap = Tap(self._slept + self._clock.now())
        try:
            yield self._tap
        finally:
            self._tap = None

    def next_block(self, tap: Tap) -> tuple[Block, float]:
        """What was acquired before a trip is still handed over."""
        while True:
            if tap.blocks.empty():
                self._stop.raise_if_made()
                if self._flat_out:
                    self._acquire_block()
            with suppress(queue.Empty):
                return tap.blocks.get(timeout=WAKE_SECONDS)

    def _begin_stream(self) -> None:
        self.stream = Stream(self._plan, self._digitizer, self._note)

    def _keep_acquiring(self) -> None:
        try:
            while self._wanted:
                self._acquire_block()
        finally:
            self._meter = None

    def _acquire_block(self) -> None:
        asked = self._clock.now()
        if (block := self.stream.read()) is None:
            return
        if slept := self._sleep.slept():
            self._skip(slept)
            return
        # Counting samples shows how long a block has waited in the digitizer's buffer.
        length = block.samples.shape[1] / self.stream.sample_rate
        began = self._taken_until if block.continues else asked
        self._taken_until = min(began + CLOCK_TOLERANCE * length, self._clock.now())
        self._hand_over(block, self._slept + (self._taken_until - length if block.continues else asked))
        monitor = self.stream.monitor
        try:
            judged = monitor.see(block.samples, block.continues, supplied=began >= self._mains_from)
        except TripError as trip:
            judged, self._within_limits = True, False
            self._stop.make(trip)
        else:
            self._within_limits |= judged
        if judged:
            self._meter, self._mains_seen_at = monitor.meter, began
            self._fresh_until = self._taken_until + max(FRESH_SECONDS, FRESH_BLOCKS * length)
        self.recent = (self.recent or RecentSamples(self.stream.sample_rate, self.stream.columns)).followed_by(block)

    def _skip(self, slept: float) -> None:
        """The block at hand may span the sleep, and is dropped. The next begins that much later than the clock says."""
        self._meter, self._slept = None, self._slept + slept
        self.stream.restart(sentence(sleep_text(slept)))

    def _hand_over(self, block: Block, began: float) -> None:
        tap = self._tap
        if tap is None or began < tap.since - 1e-6 or self._stop.cause:
            return
        if tap.blocks.qsize() * block.samples.size > MOST_QUEUED_VALUES:
            if not tap.overflowed:
                self._note("gap", cause="The disk or the procedure did not keep up with the samples.")
            tap.overflowed = True
        else:
            tap.blocks.put((replace(block, continues=False) if tap.overflowed else block, began))
            tap.overflowed = False
