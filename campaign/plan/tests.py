"""A test, its states and its sweep. Each procedure extends `Test` with keys of its own."""

from typing import Annotated, Any, Self

from annotated_types import Ge, Le
from pydantic import Field, Strict, model_validator

from campaign.plan.bounds import MOST_STATES, MOST_WAIT_SECONDS, MOST_WINDOWS
from campaign.plan.channels import Side
from campaign.plan.element import Element
from campaign.plan.file_options import Files, ReadOptions, TableLayout
from campaign.plan.source import SourceSetting
from drivers.settings import Count, Name, NonNegative, Number, Positive, Settings

MAX_ORDER = 50
Order = Annotated[int, Strict(), Ge(2), Le(MAX_ORDER)]


class State(Settings):
    name: Name
    set: dict[Name, Name] = Field(default_factory=dict)
    """Position by equipment. Equipment that is not named takes its safe position."""
    series: Element | None = None
    parallel: Element | None = None
    switched: Side | None = None
    """These three say what differs from State I. On a live bench they follow from `set`."""
    file: Files | None = None
    again: Files | None = None
    """The recording of a later visit to this state. It is read like `file`, but whole."""
    sample_rate: Positive | None = None
    start: NonNegative | None = None
    end: Positive | None = None
    """Seconds from the recording's first sample."""
    read: ReadOptions = Field(default_factory=ReadOptions)
    table: TableLayout | None = None
    source: SourceSetting = Field(default_factory=SourceSetting)

    @model_validator(mode="after")
    def _starts_before_it_ends(self) -> Self:
        if self.start is not None and self.end is not None and self.start >= self.end:
            raise ValueError("'start' must lie before 'end'")
        if self.again and not self.file:
            raise ValueError("'again' names a later visit, so the state needs the 'file' of its first")
        return self


class SweepPoint(Settings):
    value: Number
    set: dict[Name, Name] = Field(default_factory=dict)
    """Positions that make this point. Without any, and without a `source`, the operator is asked to set it."""
    files: dict[Name, Files] = Field(default_factory=dict)
    """For import: this point's recording, by state."""
    source: SourceSetting = Field(default_factory=SourceSetting)


class Sweep(Settings):
    quantity: Name
    unit: str = ""
    points: Annotated[tuple[SweepPoint, ...], Field(min_length=1)]
    simulates: Name | None = None
    """The simulated network's parameter that stands in for the operator, as "feeder.key"."""

    @model_validator(mode="after")
    def _points_differ(self) -> Self:
        if len({self.label(point) for point in self.points}) < len(self.points):
            raise ValueError("two of the 'points' have the same value")
        return self

    def label(self, point: SweepPoint) -> str:
        return f"{self.quantity} = {point.value:g} {self.unit}".strip()


class Test(Settings):
    __test__ = False  # pytest would collect it by its name

    name: Name
    procedure: Name
    orders: Annotated[tuple[Order, ...], Field(min_length=1)] | None = None
    windows: Annotated[Count, Field(le=MOST_WINDOWS)] = 25
    """Windows of 200 ms to record in each state."""
    settle: Annotated[NonNegative, Field(le=MOST_WAIT_SECONDS)] = 1.0
    """Seconds to wait after each switching."""
    set: dict[Name, Name] = Field(default_factory=dict)
    """Positions that hold in all states."""
    states: Annotated[tuple[State, ...], Field(min_length=1, max_length=MOST_STATES)] = Field(
        default_factory=lambda: (State(name="normal"),)
    )
    sweep: Sweep | None = None
    file: Files | None = None
    """One recording that holds all states, first reached in their order. Its switchings are found."""
    sample_rate: Positive | None = None
    source: SourceSetting = Field(default_factory=SourceSetting)
    """The AC source's setting in all states."""

    @model_validator(mode="after")
    def _names_each_recording_once(self) -> Self:
        if self.file and (self.sweep or any(state.file or state.table for state in self.states)):
            raise ValueError("a test's 'file' holds all its states, so it goes with no state's file, table or sweep")
        if self.sample_rate and not self.file:
            raise ValueError("'sample_rate' belongs beside the 'file' that it describes")
        if self.sweep and any(state.again for state in self.states):
            raise ValueError("'again' does not go with a sweep. Give each point a test of its own")
        return self

    @property
    def attachments(self) -> tuple[str, ...]:
        """Files that its evaluation reads, from the plan's folder. The campaign keeps a copy of each."""
        return ()

    def check(self, plan: Any) -> None:
        """Raise a ValueError that names the key if the plan lacks what this procedure needs.

        `plan` is the whole `Plan`. That holds the tests, so its type cannot be named here.
        """


class LongTest(Test):
    """One state, observed for as long as it takes. A resumed run goes on with it, and its parts are pooled.

    Its windows are computed while it records.
    """

    keep_waveforms: Annotated[int, Field(strict=True, ge=1, le=300)] | None = None
    """Seconds of every 10 min whose samples are kept, beside those of flagged events. By default all are."""
