"""A document of chapters, as one HTML file that needs nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from campaign.exhibits.drawing import drawn
from campaign.exhibits.kinds import Exhibit, verdict_of
from campaign.text.wording import clipped, printable

CELL_STYLES = {
    **{side: side for side in ("utility", "customer", "undetermined")},
    **dict.fromkeys(("pass", "linear", "lower"), "good"),
    **dict.fromkeys(("fail", "higher"), "bad"),
    "nonlinear": "customer",
}
"""By the codes that results.json gives verdicts."""


@dataclass(frozen=True)
class Listing:
    text: str


@dataclass(frozen=True)
class Chapter:
    anchor: str
    title: str
    parts: Sequence[Exhibit | Listing] = ()
    answer: Sequence[str] = ()
    warnings: Sequence[str] = ()
    new_page: bool = False


def render(template: str, **values: Any) -> str:
    """Every template takes `kind`, `title`, `simulated`, `facts` and `chapters`."""
    numbers = count(1)
    environment = Environment(
        loader=PackageLoader("campaign.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["drawn"] = lambda chart: drawn(chart, f"page {next(numbers)}")
    environment.filters["cell_style"] = lambda cell: CELL_STYLES.get(verdict_of(cell), "")
    environment.filters["clipped"] = clipped
    environment.tests["a"] = lambda part, kind: type(part).__name__ == kind
    return printable(environment.get_template(template).render(**values))
