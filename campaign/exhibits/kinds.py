"""What a procedure can put into the report. All text is plain and gets escaped."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Table:
    """A cell that holds just a verdict, such as "utility" or "fail", is coloured."""

    title: str
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    annex: bool = False
    """Whether it stands in the annex, and not in the test's section."""


@dataclass(frozen=True)
class Chart:
    """`draw` fills an empty figure as wide as an A4 page's text, and runs only when the report is written."""

    title: str
    draw: Callable[["Figure"], None]
    caption: str = ""
    height: float = 3.0
    """Inches; the width is 7."""
    annex: bool = False
    at_each_point: bool = False
    """A sweep shows it too: that of the last point in the test's section, and the others in the annex."""


@dataclass(frozen=True)
class Method:
    """It stands once in the report's set-up, however many tests use it."""

    title: str
    text: str
    equations: Sequence[str] = ()
    assumptions: Sequence[str] = ()


Exhibit = Paragraph | Table | Chart | Method
