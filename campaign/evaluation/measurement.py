"""What a procedure's `evaluate` reads."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from campaign.analysis.arrays import ComplexArray
from campaign.evaluation.capture import Capture
from campaign.evaluation.windows import Windows
from campaign.evaluation.wiring_faults import contradictions
from campaign.plan.model import Plan
from campaign.plan.tests import MAX_ORDER, State, Test
from campaign.results.findings import Evaluation

MOST_WINDOWS = 256


def sampled(captures: Sequence[Capture]) -> Windows | None:
    """Usable windows, spread over the captures."""
    samples = [sample for capture in captures if (sample := capture.digest.sample)]
    if not samples:
        return None
    orders = np.s_[..., : 1 + min(sample.max_order for sample in samples)]
    step = math.ceil(sum(map(len, samples)) / MOST_WINDOWS)
    cut = (replace(sample, values=sample.values[orders], noise=sample.noise[orders]) for sample in samples)
    return Windows.join([sample.select(slice(None, None, step)) for sample in cut])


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

    @cached_property
    def fundamentals(self) -> ComplexArray | None:
        """State I's, by row of the wiring. None without a usable window that has angles."""
        windows = sampled([capture for capture in self.visits(self.test.states[0]) if capture.has_angles])
        return windows.values[..., 1].mean(axis=0) if windows else None

    @property
    def is_miswired(self) -> bool:
        """Whether State I contradicts the plan, so that the wiring gate withholds every verdict."""
        return self.fundamentals is not None and bool(contradictions(self.fundamentals, self.plan))
