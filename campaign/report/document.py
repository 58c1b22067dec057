"""A document of chapters, as one HTML file that needs nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from campaign.exhibits.drawing import chart_svg
from campaign.exhibits.kinds import Exhibit
from campaign.text.wording import clipped, printable

CELL_STYLES = {
    "utility": "utility",
    "customer": "customer",
    "undetermined": "undetermined",
    "not tested": "undetermined",
    "pass": "good",
    "linear": "good",
    "lower": "good",
    "fail": "bad",
    "higher": "bad",
    "nonlinear": "customer",
    "disagree": "bad",
    "tests disagree": "bad",
}


@dataclass(frozen=True)
class Drawing:
    """`svgs` must be escaped already."""

    title: str
    svgs: Sequence[str]
    caption: str = ""


@dataclass(frozen=True)
class Listing:
    text: str


@dataclass(frozen=True)
class Chapter:
    anchor: str
    title: str
    parts: Sequence[Exhibit | Drawing | Listing] = ()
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
    environment.filters["svg"] = lambda chart: chart_svg(chart, next(numbers))
    environment.filters["cell_style"] = lambda text: CELL_STYLES.get(str(text).partition(" (")[0].lower(), "")
    environment.filters["clipped"] = clipped
    environment.tests["a"] = lambda part, kind: kind in [base.__name__ for base in type(part).__mro__]
    return printable(environment.get_template(template).render(**values))
