"""What a procedure's `evaluate` reads."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from campaign.evaluation.capture import Capture
from campaign.plan.model import Plan
from campaign.plan.tests import MAX_ORDER, State, Test
from campaign.results.findings import Evaluation


@dataclass(frozen=True)
class Measurement:
    """The captures of one test, or of one point of its sweep, in the order they were taken."""

    plan: Plan
    test: Test
    captures: tuple[Capture, ...]
    evaluation_of: Callable[[str], Evaluation | None]
    """Another run's evaluation by its name; None if it has none."""
    attachment: Callable[[str], bytes] = lambda name: Path(name).read_bytes()
    """One of the test's `attachments`."""

    def visits(self, state: State) -> tuple[Capture, ...]:
        """In the order they were taken."""
        return tuple(capture for capture in self.captures if capture.header.state == state.name)

    def orders(self, highest: int) -> tuple[int, ...]:
        """The test's orders up to the highest that the records resolve. The report names those left out."""
        return tuple(order for order in sorted(set(self.test.orders or range(2, MAX_ORDER + 1))) if order <= highest)
