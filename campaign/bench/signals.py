"""Turns Ctrl-C, SIGTERM and a closed terminal into a request that the supervisor looks at.

No signal raises an exception by itself, so none can cut a command short or end the way to the safe state.
"""

import atexit
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from campaign.errors import CampaignError, InterruptedRunError

if sys.platform == "win32":
    from campaign.bench.win32 import session_events
else:

    @contextmanager
    def session_events(interrupt: Callable[[str], None]) -> Iterator[Callable[[], list[str]]]:
        yield list


T = TypeVar("T")
LAST_WORDS_SECONDS = 10.0

_CAUSES = {
    "SIGINT": "Ctrl-C",
    "SIGTERM": "SIGTERM",
    "SIGHUP": "the closed terminal",
    "SIGBREAK": "Ctrl-Break",
    "SIGQUIT": "SIGQUIT",
    # A suspended process would leave the bench switched and unwatched.
    "SIGTSTP": "Ctrl-Z",
}


class StopRequest:
    """Why the run must stop. Any thread may make it, and the first cause stands."""

    cause: BaseException | None = None
    signalled_at = -math.inf
    warnings: Callable[[], list[str]] = list
    """What should stop the run, and on this computer cannot."""

    def make(self, cause: BaseException | None) -> None:
        if cause and not self.cause:
            self.cause = cause

    def interrupt(self, by: str) -> None:
        self.signalled_at = time.monotonic()
        self.ask(by)

    def ask(self, by: str) -> None:
        """Unlike a signal, it never gives up a question on the way to the safe state."""
        self.make(InterruptedRunError(f"Interrupted by {by}."))

    def raise_if_made(self) -> None:
        if self.cause:
            raise self.cause

    def on_failure_of(self, job: Future[None]) -> None:
        job.add_done_callback(lambda done: self.make(done.exception()))

    def result_of(self, job: Future[T]) -> T:
        """Wait for it, unless the run must stop."""
        while wait([job], 0.05).not_done:
            self.raise_if_made()
        if job.exception():
            self.raise_if_made()
        return job.result()


@contextmanager
def stop_requests() -> Iterator[StopRequest]:
    request = StopRequest()
    before: dict[int, Any] = {}
    for name, cause in _CAUSES.items() if threading.current_thread() is threading.main_thread() else ():
        number = getattr(signal, name, None)
        # Under nohup, the user has asked the run to outlive its terminal.
        if number is not None and not (name == "SIGHUP" and signal.getsignal(number) is signal.SIG_IGN):
            handler = signal.signal(number, lambda *_, cause=cause: request.interrupt(cause))
            before[number] = handler or signal.SIG_DFL
    try:
        with session_events(request.interrupt) as request.warnings:
            yield request
    except CampaignError:
        before = {number: _after_last_words(number, handler) for number, handler in before.items()}
        raise
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _after_last_words(number: int, handler: Any) -> Any:
    """An operator who keeps pressing Ctrl-C must still get the error, the alarm and their exit status."""
    deaf_until = time.monotonic() + LAST_WORDS_SECONDS
    atexit.register(signal.signal, number, signal.SIG_IGN)

    def deaf_at_first(*_: object) -> None:
        if time.monotonic() > deaf_until:
            signal.signal(number, handler)
            signal.raise_signal(number)

    return deaf_at_first
