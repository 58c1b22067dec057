"""The report's first page: the orders that matter, the largest concern first."""

from collections.abc import Sequence
from dataclasses import dataclass

from campaign.harmonics.answer import QUESTIONS, headline_by_order, sides_named
from campaign.plan.model import Plan
from campaign.results.document import CampaignResults, TestResult
from campaign.results.findings import Finding
from campaign.results.levels import Level, Levels

MOST_ROWS = 9
LEAST_VOLTAGE = 0.2
LEAST_CURRENT = 1.0
LEAST_USE = 0.5
"""An order matters from this percent of the fundamental, or of the reference current, or this share of a limit."""
STAND_IN_LIMIT = 3.0
"""Percent. It ranks an order that has no limit."""


@dataclass(frozen=True)
class Concern:
    """One order, in the test where it is worst."""

    level: Level
    levels: Levels
    run: TestResult
    tests: tuple[Sequence[Finding], ...] = ()
    """The headline's findings at this order, of each test that has the same equipment in circuit."""

    @property
    def uses(self) -> dict[str, float]:
        """Each size's share of its limit, by the size's key."""
        return {
            key: size.value / limit.value for key, (size, limit) in self.level.limited.items() if size and limit.value
        }

    @property
    def use(self) -> float | None:
        return max(self.uses.values(), default=None)

    @property
    def rank(self) -> tuple[bool, float]:
        return self.level.verdict == "fail", self.use or self.level.voltage.value / STAND_IN_LIMIT

    @property
    def matters(self) -> bool:
        level, reference = self.level, self.levels.reference_current
        current = 100 * level.current.value / reference if level.current and reference else 0
        large = level.voltage.value >= LEAST_VOLTAGE or current >= LEAST_CURRENT
        return large or level.verdict == "fail" or (self.use or 0) >= LEAST_USE

    def findings(self, key: str) -> Sequence[Finding]:
        """Those of the first test that answers this question, or else of the first."""
        return next((found for found in self.tests if sides_named(found, key)), self.tests[0] if self.tests else ())

    def is_disputed(self, key: str) -> bool:
        return len({tuple(sides_named(found, key)) for found in self.tests} - {()}) > 1


@dataclass(frozen=True)
class Concerns:
    shown: tuple[Concern, ...]
    further: tuple[Concern, ...]
    """They matter, but have neither a cause nor a limit, or the page has no room for them."""
    minor: tuple[Concern, ...]


def concerns_of(results: CampaignResults, plan: Plan, rows: int = MOST_ROWS) -> Concerns:
    """A test with a summary of its own adds only the orders that it attributes, or that exceed a limit."""
    candidates = [
        Concern(level, levels, run)
        for run in results.tests
        if (levels := run.levels)
        for level in levels.orders
        if level.limited or not levels.imposed
        if not run.summary or level.verdict == "fail" or level.order in headline_by_order(run)
    ]
    worst: dict[int, Concern] = {}
    # Limits hold for a statistic over time, so a short test's moment must not overrule one.
    for concern in sorted(candidates, key=lambda found: (found.levels.aggregated, found.rank), reverse=True):
        worst.setdefault(concern.level.order, concern)
    ranked = sorted(worst.values(), key=lambda concern: (concern.matters, concern.rank), reverse=True)
    count = max(sum(concern.matters for concern in ranked), 1)
    major = [_with_findings(concern, results, plan) for concern in ranked[:count]]
    # Beside orders with a cause, a row that holds only a size says little.
    any_tested = any(concern.tests for concern in major)
    informative = [c for c in major if c is major[0] or c.tests or c.level.limited or not any_tested][:rows]
    further = tuple(concern for concern in major if not any(concern is shown for shown in informative))
    return Concerns(tuple(informative), further, tuple(ranked[count:]))


def _with_findings(concern: Concern, results: CampaignResults, plan: Plan) -> Concern:
    own, order = concern.run, concern.level.order
    tests: dict[str, list[Finding]] = {own.test: headline_by_order(own).get(order, [])}
    # A point of a sweep that has its own answer is like no other test.
    for other in () if own.sweep and tests[own.test] else results.tests:
        if other.test != own.test and _circuit(other, plan) == _circuit(own, plan):
            found = headline_by_order(other).get(order, [])
            asked = any(getattr(finding, question.verdict) for finding in found for question in QUESTIONS)
            tests.setdefault(other.test, []).extend(found if asked else ())
    return Concern(concern.level, concern.levels, own, tuple(filter(None, tests.values())))


def _circuit(result: TestResult, plan: Plan) -> dict[str, bool]:
    return next(plan.contacts(run.test.states[0].set) for run in plan.runs if run.name == result.name)
