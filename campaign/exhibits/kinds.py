"""What a procedure can put into the report. All text is plain and gets escaped."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from campaign.text.reasons import Reason

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
else:
    Axes = Figure = Any  # matplotlib is slow to import, and only drawing needs it.


class Marked(Reason):
    """A cell's text, coloured like the verdict that is its code: `Marked("fail", "exceeded on L2")`."""


def verdict_of(cell: str) -> str:
    """What colours a cell. A bare verdict, such as "utility" or "fail", is its own code."""
    return cell.code if isinstance(cell, Marked) else cell


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Table:
    title: str
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    annex: bool = False
    """Whether it stands in the annex, and not in the test's section."""
    monospaced: bool = False


@dataclass(frozen=True)
class Chart:
    """`draw` fills an empty figure as wide as an A4 page's text."""

    title: str
    draw: Callable[[Figure], None]
    caption: str = ""
    height: float = 3.0
    """Inches; the width is 7."""
    annex: bool = False
    at_each_point: bool = False
    """A sweep shows it too: that of the last point in the test's section, and the others in the annex."""


@dataclass(frozen=True)
class Drawing:
    """A chart once it is drawn, or a diagram. `svgs` must be escaped already."""

    title: str
    svgs: Sequence[str]
    caption: str = ""
    annex: bool = False
    at_each_point: bool = False


@dataclass(frozen=True)
class Method:
    """It stands once in the report's set-up, however many tests use it."""

    title: str
    text: str
    equations: Sequence[str] = ()
    assumptions: Sequence[str] = ()


Exhibit = Paragraph | Table | Chart | Drawing | Method
