"""Draws a chart as SVG in the report's style."""

import io
import re
import warnings
from typing import Any

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.exhibits import colours
from campaign.exhibits.kinds import Axes, Chart, Drawing, Figure

WIDTH = 7.0
STYLE: dict[Any, Any] = {
    "font.size": 8,
    "font.sans-serif": ["DejaVu Sans"],
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": colours.NEUTRAL,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": colours.FAINT,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",
    # A dollar sign in a user's name is no formula.
    "text.parse_math": False,
}


def drawn(chart: Chart, place: str) -> Drawing:
    """`place` keeps the ids of one page's charts apart."""
    return Drawing(
        chart.title, (_svg(chart, f"{place} {chart.title}"),), chart.caption, chart.annex, chart.at_each_point
    )


def _svg(chart: Chart, salt: str) -> str:
    import matplotlib
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    cycle = cycler(color=(colours.UTILITY, colours.CUSTOMER, *colours.SERIES))
    with (
        matplotlib.rc_context({**STYLE, "axes.prop_cycle": cycle, "svg.hashsalt": salt}),
        warnings.catch_warnings(),
    ):
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(WIDTH, chart.height), dpi=150, layout="constrained")
        canvas = FigureCanvasSVG(figure)
        chart.draw(figure)
        _label_log_axes_plainly(figure)
        text = io.StringIO()
        unwanted = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        canvas.print_svg(text, metadata=unwanted)  # type: ignore[no-untyped-call]
    # The PDF's renderer would turn a part of the page into pixels for a plain opacity.
    svg = re.sub(
        r"(?<=[ \"])opacity: ([\d.]+)(?=[;\"][^<]*>)", r"fill-opacity: \1; stroke-opacity: \1", text.getvalue()
    )
    # The page's font is narrower than the one that the layout was made with, so nothing comes to overlap.
    return svg[svg.index("<svg") :].replace("'DejaVu Sans'", "Report, 'Segoe UI', Helvetica, Arial")


def bars(axes: Axes, orders: RealArray, heights: RealArray, floor: float, **style: object) -> None:
    """All bars as one broken line."""
    ends = np.stack([np.full(len(orders), floor), np.maximum(heights, floor), np.full(len(orders), np.nan)], axis=1)
    axes.plot(np.repeat(orders, 3), ends.ravel(), solid_capstyle="butt", **style)  # type: ignore[arg-type]


def _label_log_axes_plainly(figure: Figure) -> None:
    """0.1, 1, 10 in place of powers of ten; with 2 and 5 between them where the axis is short."""
    from matplotlib.ticker import FuncFormatter, LogFormatter

    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatter):
            low, high = sorted(axis.get_view_interval())
            between = "123456789" if high < 4 * low else "25" if 0 < high < 300 * low else ""
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(
                FuncFormatter(lambda value, _, digits=between: f"{value:g}" if f"{value:e}"[0] in digits else "")
            )
