"""What a test has found so far, while it is still recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Running:
    """The terminal shows `text`. `campaign view` also draws each series over the labels."""

    text: str
    title: str = ""
    labels: Sequence[str] = ()
    series: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """One value for each label; NaN where there is none yet."""
    unit: str = ""
    goal: float | None = None
    """What every value has to reach, such as a power bin's count."""
