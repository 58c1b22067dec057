"""A sweep's results against its set point, whatever the procedure."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from campaign.exhibits.colours import CUSTOMER_COLOUR, NEUTRAL_COLOUR, UTILITY_COLOUR, series_colour
from campaign.exhibits.kinds import Chart, Exhibit, Paragraph, Table
from campaign.plan.tests import Sweep, SweepPoint
from campaign.results.findings import IN_THE_NOISE, Evaluation, Finding, Quantity, Trace
from campaign.text.wording import SHARES_EXPLAINED, figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS, _COLUMNS = 6, 3
_UTILITY, _CUSTOMER = "Utility", "Customer"
_MARKERS = "osD^vPX*"


@dataclass(frozen=True)
class _Value:
    value: float
    low: float = math.nan
    high: float = math.nan
    doubtful: bool = False


_Reader = Callable[[Finding], Iterator[tuple[str, _Value]]]
_Curves = dict[str, dict[float, _Value]]
"""By name, then by set point."""


@dataclass(frozen=True)
class _Topic:
    title: str
    axis: str
    read: _Reader
    logarithmic: bool = False
    threshold: float | None = None
    caption: str = ""
    negligible: float = 0.0
    """A curve that stays below it is left out, such as that of a feeder that is switched off."""


def _magnitudes(keys: dict[str, str]) -> _Reader:
    def read(finding: Finding) -> Iterator[tuple[str, _Value]]:
        for name, key in keys.items():
            found = getattr(finding, key)
            if isinstance(found, Quantity):
                yield name, _Value(abs(found.value), *(found.interval or (math.nan, math.nan)))
            elif isinstance(found, Trace) and (known := np.isfinite(found.values)).any():
                yield name, _Value(float(np.median(np.abs(found.values[known]))))

    return read


def _number(key: str, factor: float = 1.0) -> _Reader:
    def read(finding: Finding) -> Iterator[tuple[str, _Value]]:
        value = getattr(finding, key, None)
        value = finding.details.get(key) if value is None else value
        if isinstance(value, float):
            yield finding.feeder or "pcc", _Value(factor * value)

    return read


def _feeder_shares(finding: Finding) -> Iterator[tuple[str, _Value]]:
    for feeder, share in (finding.shares or {}).items():
        low, high = finding.details.get("share_intervals", {}).get(feeder, (math.nan, math.nan))
        yield feeder, _Value(share, low, high, finding.details.get("attributable") is False)


def _utility_share(finding: Finding) -> Iterator[tuple[str, _Value]]:
    if finding.utility_share is not None:
        yield _UTILITY, _Value(finding.utility_share, *finding.details.get("utility_share_interval", ()))


_TOPICS = (
    _Topic(
        "Source ratios",
        "Utility over customer",
        _magnitudes({"|Iu/Ic|": "current_ratio", "|Vu/Vc|": "voltage_ratio"}),
        logarithmic=True,
        threshold=1,
        caption="Above 1 the utility causes the harmonic voltage (|Iu/Ic|) or drives the harmonic current (|Vu/Vc|).",
    ),
    _Topic(
        "Contributions to the harmonic voltage",
        "Contribution (V)",
        _magnitudes({_UTILITY: "utility_contribution", _CUSTOMER: "customer_contribution"}),
    ),
    _Topic(
        "Impedances",
        "Impedance (Ω)",
        _magnitudes({_UTILITY: "utility_impedance", _CUSTOMER: "customer_impedance"}),
        logarithmic=True,
    ),
    _Topic(
        "The utility's share of the filter's current",
        "Share (%)",
        _utility_share,
        threshold=50,
        caption="Above 50 % the utility dominates. Below 0 it takes current from the bus, as the filter does.",
    ),
    _Topic("Feeder shares", "Share (%)", _feeder_shares, threshold=0, caption=SHARES_EXPLAINED, negligible=0.1),
    _Topic("Resistance", "Resistance (Ω)", _number("resistance")),
    _Topic("Inductance", "Inductance (mH)", _number("inductance", 1e3)),
    _Topic("Non-linearity", "Non-linearity index", _number("nonlinearity_index")),
)


def sweep_exhibits(sweep: Sweep, points: Sequence[tuple[float, Evaluation]]) -> list[Exhibit]:
    """A chart for each kind of result that the findings hold, and its numbers as a table.

    If they hold none that can be set against the set point, each point shows its own exhibits.
    """
    label = f"{sweep.quantity} ({sweep.unit})" if sweep.unit else sweep.quantity
    values = sorted(value for value, _ in points)
    found = [(topic, panels) for topic in _TOPICS if (panels := _panels(topic, points))]
    if not found:
        return [part for value, e in points for part in (Paragraph(f"At {label} = {value:,.10g}:"), *e.exhibits)]
    exhibits: list[Exhibit] = [_chart(topic, panels, label, values) for topic, panels in found]
    own = [
        replace(
            chart,
            title=f"{chart.title}, at {sweep.label(SweepPoint(value=value))}",
            annex=chart.annex or value != points[-1][0],
        )
        for value, evaluation in points
        for chart in evaluation.exhibits
        if isinstance(chart, Chart) and chart.at_each_point
    ]
    return [*own, *exhibits, *(_table(topic, panels, label, values) for topic, panels in found)]


def _panels(topic: _Topic, points: Sequence[tuple[float, Evaluation]]) -> dict[int | None, _Curves] | None:
    """The curves by order, from the headline method if it has this result, or else from the first that has."""
    readings = [
        (finding, point, name, value)
        for point, evaluation in points
        for finding in evaluation.findings
        if finding.reason != IN_THE_NOISE and not finding.sequence
        for name, value in topic.read(finding)
        if math.isfinite(value.value) and (value.value > 0 or not topic.logarithmic)
    ]
    if not readings:
        return None
    methods = [finding.method for finding, *_ in readings]
    method = next((e.headline for _, e in points if e.headline and e.headline in methods), methods[0])
    phases = defaultdict(list)
    for finding, point, name, value in readings:
        if finding.method == method:
            phases[finding.order, name, point].append(value)
    panels: dict[int | None, _Curves] = defaultdict(lambda: defaultdict(dict))
    for (order, name, point), each in phases.items():
        panels[order][name][point] = _over_phases(each)
    return {order: panels[order] for order in sorted(panels, key=lambda order: order or 0)}


def _over_phases(values: Sequence[_Value]) -> _Value:
    low, high = np.fmin.reduce([v.low for v in values]), np.fmax.reduce([v.high for v in values])
    return _Value(float(np.median([v.value for v in values])), low, high, any(v.doubtful for v in values))


def _shown(panels: dict[int | None, _Curves]) -> list[int | None]:
    """The orders with a result at the most points, and of those the lowest."""
    chosen = sorted(panels, key=lambda order: -max(map(len, panels[order].values())))[:_MOST_PANELS]
    return [order for order in panels if order in chosen]


def _is_idle(topic: _Topic, name: str, panels: dict[int | None, _Curves]) -> bool:
    values = (value.value for curves in panels.values() for value in curves.get(name, {}).values())
    return all(abs(value) < topic.negligible for value in values)


def _chart(topic: _Topic, panels: dict[int | None, _Curves], label: str, points: list[float]) -> Chart:
    orders = _shown(panels)
    names = {name: number for number, name in enumerate(dict.fromkeys(n for order in orders for n in panels[order]))}
    names = {name: number for name, number in names.items() if not _is_idle(topic, name, panels)} or names
    columns = 2 if len(orders) == 4 else min(len(orders), _COLUMNS)
    rows = math.ceil(len(orders) / columns)

    def draw(canvas: "Figure") -> None:
        from matplotlib.lines import Line2D

        for number, order in enumerate(orders):
            axes = canvas.add_subplot(rows, columns, number + 1)
            _draw_panel(axes, topic, panels[order], names, points)
            axes.set(
                xlabel=label, ylabel="" if number % columns else topic.axis, title=f"Order {order}" if order else ""
            )
        handles = [Line2D([], [], color=_colour(name, n), marker=_marker(n), markersize=4) for name, n in names.items()]
        canvas.legend(handles, list(names), loc="outside upper center", ncols=min(len(names), 6))

    values = [value for order in orders for curve in panels[order].values() for value in curve.values()]
    notes = (
        "Medians of the phases.",
        "Bars span their 95 % intervals." if any(math.isfinite(value.low) for value in values) else "",
        "Hollow points are not attributable." if any(value.doubtful for value in values) else "",
        f"{len(orders)} of {len(panels)} orders; the test's 'orders' chooses others."
        if len(panels) > len(orders)
        else "",
    )
    return Chart(topic.title, draw, " ".join(filter(None, (topic.caption, *notes))), 0.4 + 1.9 * rows)


def _colour(name: str, number: int) -> str:
    return {_UTILITY: UTILITY_COLOUR, _CUSTOMER: CUSTOMER_COLOUR}.get(name) or series_colour(number)


def _marker(number: int) -> str:
    return _MARKERS[number % len(_MARKERS)]


def _draw_panel(axes: "Axes", topic: _Topic, curves: _Curves, names: dict[str, int], points: list[float]) -> None:
    from matplotlib.ticker import EngFormatter

    for name, number in names.items():
        values = [curves.get(name, {}).get(point, _Value(math.nan)) for point in points]
        heights, colour = [value.value for value in values], _colour(name, number)
        faces = ["white" if value.doubtful else colour for value in values]
        axes.plot(points, heights, color=colour)
        axes.scatter(points, heights, s=16, marker=_marker(number), c=faces, edgecolors=colour, zorder=3)
    if topic.threshold is not None:
        axes.plot([points[0], points[-1]], [topic.threshold] * 2, color=NEUTRAL_COLOUR, linewidth=0.8, linestyle=":")
    axes.set_yscale("log" if topic.logarithmic else "linear")
    bottom, top = axes.get_ylim()
    # One wide interval would flatten all results, so a bar may end at the frame.
    reach = (bottom / 3, top * 3) if topic.logarithmic else (2 * bottom - top, 2 * top - bottom)
    for name, number in names.items():
        for point, value in curves.get(name, {}).items():
            axes.plot([point] * 2, np.clip([value.low, value.high], *reach), color=_colour(name, number), linewidth=0.8)
    bottom, top = axes.get_ylim()
    bottom = max(bottom, reach[0])
    axes.set_ylim(bottom if topic.logarithmic else min(bottom, 0), min(top, reach[1]))
    if max(map(abs, points)) >= 1e4:
        axes.xaxis.set_major_formatter(EngFormatter())
    axes.grid(axis="y")


def _table(topic: _Topic, panels: dict[int | None, _Curves], label: str, points: list[float]) -> Table:
    curves = [(order, name, curve) for order in _shown(panels) for name, curve in panels[order].items()]
    curves = [curve for curve in curves if not _is_idle(topic, curve[1], panels)][:_MOST_PANELS]

    def text(value: float) -> str:
        return f"{value:z.1f}" if "%" in topic.axis else figure(value)

    head = [label, *(f"{name}, order\u00a0{order}" if order else name for order, name, _ in curves)]
    rows = [
        [f"{point:,.10g}", *(text(curve[point].value) if point in curve else "–" for *_, curve in curves)]
        for point in points
    ]
    return Table(
        f"{topic.title}, in numbers", head, rows, f"{topic.axis}. results.json holds every point in full.", annex=True
    )
