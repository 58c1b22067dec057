"""Notices a sleep of the computer in which its monotonic clock stood still, as it does on Linux and macOS."""

from campaign.text.wording import duration_text
from drivers.protocols import Clock

LEAST_SECONDS = 2.0


class SleepDetector:
    """The time of day goes on in a sleep. A clock that is set forward looks the same, and is treated the same."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._largest_lead = self._lead()[1]

    def slept(self) -> float:
        """Seconds since the last call, or 0."""
        before, (smallest, self._largest_lead) = self._largest_lead, self._lead()
        return smallest - before if smallest - before > LEAST_SECONDS else 0.0

    def objection(self) -> str | None:
        return f"{sleep_text(seconds)}, so the limits may have gone unwatched" if (seconds := self.slept()) else None

    def _lead(self) -> tuple[float, float]:
        """Of the time of day over the monotonic clock, as a range: the thread may be held up between the two."""
        earlier, time_of_day, later = self._clock.now(), self._clock.utc().timestamp(), self._clock.now()
        return time_of_day - later, time_of_day - earlier


def sleep_text(seconds: float) -> str:
    return f"the computer slept for {duration_text(seconds)}, or its clock was set forward by that"
