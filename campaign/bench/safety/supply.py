"""What is known of the AC source, each setting with its reading back, and its way to the safe state.

Whatever touches the source is called by its own worker only.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict

from campaign.errors import CampaignError
from campaign.plan.source import SourceEntry
from campaign.store.journal import Journal
from drivers.protocols import AcSource, Clock, DriverError, GaveWayError, SourceReading, Supply

SOURCE = "AC source"
TRIES = 3
PATIENCE_SECONDS = 5.0
PAUSE_SECONDS = 0.2
LEAST_LIVE = 0.5
"""Of the sine's voltage. Going to the sine from below would energise the device."""


class SourceControl:
    def __init__(self, entry: SourceEntry, source: AcSource, clock: Clock, journal: Callable[[], Journal]) -> None:
        self.entry, self._source, self._clock, self._journal = entry, source, clock, journal
        self.reading: SourceReading | None = None
        self.applied: Supply | None = None
        """What this run has switched on and read back."""
        self._live_in_transit = False
        """Between two settings that both supply the device."""

    @property
    def position(self) -> str:
        if self.reading is None or not self.reading.on:
            return "off" if self.reading else "unknown"
        found = self.reading
        return str(
            self.applied or f"{found.rms:g} V, {found.frequency:g} Hz, {'sine' if found.is_sine else 'distorted'}"
        )

    @property
    def is_safe(self) -> bool:
        """Off is safe under either choice."""
        found = self.reading
        return found is not None and (not found.on or (self.entry.safe == "sine" and found.is_set_to(self.entry.sine)))

    @property
    def complaint(self) -> str:
        return f"the AC source did not confirm that it is off{' or on its clean sine' * (self.entry.safe == 'sine')}"

    def is_known_unsafe(self, sine_will_do: bool) -> bool:
        return self.reading is not None and not self.is_safe and not (sine_will_do and self.reading.is_sine)

    def survey(self) -> None:
        with suppress(DriverError):
            self._read()

    def put_out(self, supply: Supply, unless_stopped: Callable[[], None]) -> None:
        """The setting is read back before the output is switched on."""
        unless_stopped()
        self._live_in_transit = self.applied is not None and self._is_live(min(self.applied.rms, supply.rms))
        was_on, self.applied, self.reading = self.applied is not None, None, None
        self._source.apply(supply)
        self._confirm(
            lambda found: found.is_set_to(supply) and (found.on or not was_on),
            f"take the setting {supply}",
            unless_stopped,
        )
        if not was_on:
            unless_stopped()
            self.reading = None
            self._source.switch(True)
            self._confirm(lambda found: found.on and found.is_set_to(supply), "switch on", unless_stopped)
        self.applied, self._live_in_transit = supply, False

    def require_unchanged(self) -> None:
        if (supply := self.applied) is None:
            return
        try:
            found = self._read()
        except DriverError:
            found = self._read()  # One lost reply should not end a long recording.
        if not (found and found.on and found.is_set_to(supply)):
            self.applied = None
            raise CampaignError(
                f"The AC source was set to {supply}, and is now {self.position}. Its protection may have tripped."
            )

    def make_safe(self) -> str | None:
        """Returns why it is not confirmed; never raises. If the sine fails, the output is switched off."""
        self.applied, fault, tries = None, "", 0
        deadline = self._clock.now() + PATIENCE_SECONDS
        while tries < TRIES or self._clock.now() < deadline:
            try:
                self._go(to_sine=self.entry.safe == "sine" and not tries)
            except GaveWayError as error:
                return str(error)  # To a later call, which starts afresh.
            except Exception as error:
                fault = fault or str(error)
                if self.entry.driver == "manual" and (tries or self.entry.safe == "off"):
                    break
                tries += 1
                self._clock.sleep(PAUSE_SECONDS)
            else:
                return None
        return fault

    def _go(self, to_sine: bool) -> None:
        # After a setting that was cut short, a reading waits until that can no longer arrive. The sine must not.
        known_live, self._live_in_transit = self._live_in_transit, False
        if (to_sine and not known_live) or self.entry.driver == "manual":
            found = self._read()
            if self.is_safe:
                return
            to_sine = to_sine and (found is None or self._is_live(found.rms))
        self.reading = None
        self._journal().post("source-command", setting=asdict(self.entry.sine) if to_sine else None, safe=True)
        if to_sine:
            self._source.apply(self.entry.sine)
        else:
            self._source.switch(False)
        self._confirm(lambda _: self.is_safe, "return to its sine" if to_sine else "switch off")

    def _is_live(self, rms: float) -> bool:
        return rms > LEAST_LIVE * self.entry.voltage

    def _confirm(
        self, holds: Callable[[SourceReading], bool], what: str, unless_stopped: Callable[[], None] = lambda: None
    ) -> None:
        deadline = self._clock.now() + self.entry.confirm_within
        while not ((found := self._read()) and holds(found)):
            unless_stopped()
            if self._clock.now() > deadline:
                limit = f", with a current limit of {found.current_limit:g} A" if found and found.on else ""
                raise CampaignError(f"The AC source did not {what}: it reads {self._settings(found)}{limit}.")
            self._clock.sleep(PAUSE_SECONDS / 4)
        self._journal().post("source-confirmed", **asdict(found))

    def _settings(self, found: SourceReading | None) -> str:
        return f"off, set to {found.rms:g} V and {found.frequency:g} Hz" if found and not found.on else self.position

    def _read(self) -> SourceReading | None:
        try:
            self.reading = self._source.read()
        except Exception:
            self.reading = None
            raise
        return self.reading
