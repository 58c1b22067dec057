"""Values against limits, values over time, and a test's own part of the first page."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

from campaign.analysis.arrays import RealArray
from campaign.analysis.uncertainty import Quantity
from campaign.exhibits.kinds import Marked, Table
from campaign.text.reasons import Reason
from campaign.text.wording import counted, figure, listing

Outcome = Literal["pass", "fail", "undetermined"]
GRAVEST_FIRST: tuple[Outcome, ...] = ("fail", "undetermined", "pass")
TOO_CLOSE = Reason("too-close", "the interval does not lie on one side of the limit")


def judge(value: Quantity[float] | None, limit: float) -> Outcome:
    """The one decision rule: the whole 95 % interval must lie on one side of an upper limit."""
    if value is None:
        return "undetermined"
    return "fail" if value.bounds[0] > limit else "pass" if value.bounds[1] <= limit else "undetermined"


def worst(outcomes: Iterable[Outcome]) -> Outcome:
    return min(outcomes, key=GRAVEST_FIRST.index, default="undetermined")


@dataclass(frozen=True)
class Check:
    name: str
    where: str
    """Such as a phase."""
    value: Quantity[float]
    limit: float
    outcome: Outcome
    reason: str | None = None
    """Why it is undetermined."""
    unit: str = ""

    def __post_init__(self) -> None:
        if self.outcome not in GRAVEST_FIRST or not isinstance(self.value, Quantity):
            raise ValueError(f"check '{self.name}' needs a Quantity, and one of the outcomes {GRAVEST_FIRST}")

    @classmethod
    def at_most(cls, name: str, where: str, value: Quantity[float], limit: float, unit: str = "") -> Self:
        outcome = judge(value, limit)
        return cls(name, where, value, limit, outcome, TOO_CLOSE if outcome == "undetermined" else None, unit)


@dataclass(frozen=True)
class TimeSeries:
    name: str
    unit: str
    capture: int
    """Its place in `Measurement.captures`. `time` is in seconds from that capture's start."""
    time: RealArray
    values: RealArray
    interval: RealArray | None = None
    """Shaped (time, 2)."""


@dataclass(frozen=True)
class Summary:
    """A test's part of the first page, in place of its harmonics."""

    lead: str
    outcome: Outcome | None = None
    """The results hold the worst of this and the test's checks."""
    table: Table | None = None


def summary_of(checks: Sequence[Check], own: Summary | None) -> Summary | None:
    """The procedure's own, which cannot pass while a check fails. Else one that counts the checks."""
    if not checks:
        return own
    outcome = worst([*(check.outcome for check in checks), *([own.outcome] if own and own.outcome else [])])
    if own:
        return replace(own, outcome=outcome)
    found = [check for check in checks if check.outcome == outcome]
    verb = {"fail": "Failed", "undetermined": "Undetermined", "pass": "Passed"}[outcome]
    names = listing(dict.fromkeys(check.name for check in found))
    return Summary(f"{verb}: {len(found)} of {counted(len(checks), 'check')} ({names}).", outcome)


def checks_table(checks: Sequence[Check]) -> Table:
    """The gravest first."""
    rows = [
        [
            c.name,
            c.where,
            quantity_text(c.value),
            figure(c.limit),
            c.unit,
            Marked(c.outcome, ": ".join(filter(None, [c.outcome, c.reason]))),
        ]
        for c in sorted(checks, key=lambda check: GRAVEST_FIRST.index(check.outcome))
    ]
    return Table(
        "Checks", ["Check", "Where", "Value", "Limit", "Unit", "Outcome"], rows, "Brackets hold 95 % intervals."
    )


def quantity_text(found: Quantity[float]) -> str:
    return figure(found.value) + (" [{}, {}]".format(*map(figure, found.interval)) if found.interval else "")
