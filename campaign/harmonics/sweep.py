"""A sweep's results against its set point, whatever the procedure."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from campaign.analysis.uncertainty import Quantity
from campaign.exhibits import colours
from campaign.exhibits.kinds import Axes, Chart, Drawing, Exhibit, Figure, Paragraph, Table
from campaign.harmonics.answer import SHARES_EXPLAINED
from campaign.results.document import TestResult
from campaign.results.findings import Evaluation, Finding, Trace
from campaign.text.wording import figure

_MOST_PANELS, _COLUMNS = 6, 3
_UTILITY, _CUSTOMER = "Utility", "Customer"
_PERCENT = "{:z.1f}".format
_MARKERS = "osD^vPX*"


_Reading = Quantity[float]
_Reader = Callable[[Finding], Iterator[tuple[str, _Reading]]]


@dataclass(frozen=True)
class _Panel:
    """One order."""

    curves: dict[str, dict[float, _Reading]]
    """By name, then by set point."""
    doubtful: set[float]
    """The set points that are not attributable."""


_Panels = dict[int | None, _Panel]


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
    cell: Callable[[float], str] = figure


def _magnitudes(keys: dict[str, str]) -> _Reader:
    def read(finding: Finding) -> Iterator[tuple[str, _Reading]]:
        for name, key in keys.items():
            found = getattr(finding, key)
            if isinstance(found, Quantity):
                yield name, Quantity(abs(found.value), found.interval)
            elif isinstance(found, Trace) and (known := np.isfinite(found.values)).any():
                yield name, Quantity(float(np.median(np.abs(found.values[known]))))

    return read


def _number(key: str, factor: float = 1.0) -> _Reader:
    def read(finding: Finding) -> Iterator[tuple[str, _Reading]]:
        if (value := getattr(finding, key)) is not None:
            yield finding.feeder or "pcc", Quantity(factor * value)

    return read


def _feeder_shares(finding: Finding) -> Iterator[tuple[str, _Reading]]:
    for feeder, share in (finding.shares or {}).items():
        yield feeder, Quantity(share, (finding.share_intervals or {}).get(feeder))


def _utility_share(finding: Finding) -> Iterator[tuple[str, _Reading]]:
    if finding.utility_share is not None:
        yield _UTILITY, Quantity(finding.utility_share, finding.utility_share_interval)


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
        cell=_PERCENT,
        caption="Above 50 % the utility dominates. Below 0 it takes current from the bus, as the filter does.",
    ),
    _Topic(
        "Feeder shares",
        "Share (%)",
        _feeder_shares,
        threshold=0,
        caption=SHARES_EXPLAINED,
        negligible=0.1,
        cell=_PERCENT,
    ),
    _Topic("Resistance", "Resistance (Ω)", _number("resistance")),
    _Topic("Inductance", "Inductance (mH)", _number("inductance", 1e3)),
    _Topic("Non-linearity", "Non-linearity index", _number("nonlinearity_index")),
)


def has_curves(evaluation: Evaluation) -> bool:
    """Whether its findings hold a result that can be set against the set point."""
    return any(_panels(topic, {0: evaluation}) for topic in _TOPICS)


def sweep_exhibits(results: Sequence[TestResult]) -> list[Exhibit]:
    """A chart for each kind of result that the points hold, and its numbers as a table; or else their own exhibits."""
    places = [(result.sweep, result) for result in results if result.sweep]
    sweep, points = places[0][0], {place.value: result for place, result in places}
    label, values = f"{sweep.quantity} ({sweep.unit})" if sweep.unit else sweep.quantity, sorted(points)
    found = [(topic, panels) for topic in _TOPICS if (panels := _panels(topic, points))]
    if not found:
        return [
            part for value, e in points.items() for part in (Paragraph(f"At {label} = {value:,.10g}:"), *e.exhibits)
        ]
    own = [
        replace(chart, title=f"{chart.title}, at {place.label}", annex=chart.annex or result is not results[-1])
        for place, result in places
        for chart in result.exhibits
        if isinstance(chart, Drawing) and chart.at_each_point
    ]
    return [*own, *(show(topic, panels, label, values) for show in (_chart, _table) for topic, panels in found)]


def _panels(topic: _Topic, points: Mapping[float, Evaluation]) -> _Panels:
    """The curves by order, from the headline method if it has this result, or else from the first that has."""
    readings = [
        (finding, point, name, reading)
        for point, evaluation in points.items()
        for finding in evaluation.findings
        if not finding.is_in_noise and not finding.sequence
        for name, reading in topic.read(finding)
        if math.isfinite(reading.value) and (reading.value > 0 or not topic.logarithmic)
    ]
    methods = [finding.method for finding, *_ in readings]
    method = next((e.headline for e in points.values() if e.headline in methods), methods[0] if methods else None)
    phases = defaultdict(list)
    panels: _Panels = defaultdict(lambda: _Panel(defaultdict(dict), set()))
    for finding, point, name, reading in readings:
        if finding.method == method:
            phases[finding.order, name, point].append(reading)
            panels[finding.order].doubtful.update([point] if finding.attributable is False else [])
    for (order, name, point), each in phases.items():
        lows, highs = np.transpose([reading.bounds for reading in each])
        median = float(np.median([reading.value for reading in each]))
        panels[order].curves[name][point] = Quantity(median, (np.fmin.reduce(lows), np.fmax.reduce(highs)))
    return {order: panels[order] for order in sorted(panels, key=lambda order: order or 0)}


def _shown(panels: _Panels) -> list[int | None]:
    """The orders with a result at the most points, and of those the lowest."""
    chosen = sorted(panels, key=lambda order: -max(map(len, panels[order].curves.values())))[:_MOST_PANELS]
    return [order for order in panels if order in chosen]


def _is_idle(topic: _Topic, name: str, panels: _Panels) -> bool:
    readings = (reading for panel in panels.values() for reading in panel.curves.get(name, {}).values())
    return all(abs(reading.value) < topic.negligible for reading in readings)


def _chart(topic: _Topic, panels: _Panels, label: str, points: list[float]) -> Chart:
    orders = _shown(panels)
    names = {
        name: number for number, name in enumerate(dict.fromkeys(n for order in orders for n in panels[order].curves))
    }
    names = {name: number for name, number in names.items() if not _is_idle(topic, name, panels)} or names
    columns = 2 if len(orders) == 4 else min(len(orders), _COLUMNS)
    rows = math.ceil(len(orders) / columns)

    def draw(canvas: Figure) -> None:
        from matplotlib.lines import Line2D

        for number, order in enumerate(orders):
            axes = canvas.add_subplot(rows, columns, number + 1)
            _draw_panel(axes, topic, panels[order], names, points)
            axes.set(
                xlabel=label, ylabel="" if number % columns else topic.axis, title=f"Order {order}" if order else ""
            )
        handles = [Line2D([], [], color=_colour(name, n), marker=_marker(n), markersize=4) for name, n in names.items()]
        canvas.legend(handles, list(names), loc="outside upper center", ncols=min(len(names), 6))

    values = [value for order in orders for curve in panels[order].curves.values() for value in curve.values()]
    notes = (
        "Medians of the phases.",
        "Bars span their 95 % intervals." if any(math.isfinite(value.bounds[0]) for value in values) else "",
        "Hollow points are not attributable." if any(panels[order].doubtful for order in orders) else "",
        f"{len(orders)} of {len(panels)} orders; the test's 'orders' chooses others."
        if len(panels) > len(orders)
        else "",
    )
    return Chart(topic.title, draw, " ".join(filter(None, (topic.caption, *notes))), 0.4 + 1.9 * rows)


def _colour(name: str, number: int) -> str:
    return {_UTILITY: colours.UTILITY, _CUSTOMER: colours.CUSTOMER}.get(name) or colours.series(number)


def _marker(number: int) -> str:
    return _MARKERS[number % len(_MARKERS)]


def _draw_panel(axes: Axes, topic: _Topic, panel: _Panel, names: dict[str, int], points: list[float]) -> None:
    from matplotlib.ticker import EngFormatter

    for name, number in names.items():
        curve, colour = panel.curves.get(name, {}), _colour(name, number)
        heights = [curve[point].value if point in curve else math.nan for point in points]
        faces = ["white" if point in panel.doubtful else colour for point in points]
        axes.plot(points, heights, color=colour)
        axes.scatter(points, heights, s=16, marker=_marker(number), c=faces, edgecolors=colour, zorder=3)
    if topic.threshold is not None:
        axes.plot([points[0], points[-1]], [topic.threshold] * 2, color=colours.NEUTRAL, linewidth=0.8, linestyle=":")
    axes.set_yscale("log" if topic.logarithmic else "linear")
    bottom, top = axes.get_ylim()
    # One wide interval would flatten all results, so a bar may end at the frame.
    reach = (bottom / 3, top * 3) if topic.logarithmic else (2 * bottom - top, 2 * top - bottom)
    for name, number in names.items():
        for point, value in panel.curves.get(name, {}).items():
            axes.plot([point] * 2, np.clip(value.bounds, *reach), color=_colour(name, number), linewidth=0.8)
    bottom, top = axes.get_ylim()
    bottom = max(bottom, reach[0])
    axes.set_ylim(bottom if topic.logarithmic else min(bottom, 0), min(top, reach[1]))
    if max(map(abs, points)) >= 1e4:
        axes.xaxis.set_major_formatter(EngFormatter())
    axes.grid(axis="y")


def _table(topic: _Topic, panels: _Panels, label: str, points: list[float]) -> Table:
    curves = [(order, name, curve) for order in _shown(panels) for name, curve in panels[order].curves.items()]
    curves = [curve for curve in curves if not _is_idle(topic, curve[1], panels)][:_MOST_PANELS]

    head = [label, *(f"{name}, order\u00a0{order}" if order else name for order, name, _ in curves)]
    rows = [
        [f"{point:,.10g}", *(topic.cell(curve[point].value) if point in curve else "–" for *_, curve in curves)]
        for point in points
    ]
    return Table(
        f"{topic.title}, in numbers", head, rows, f"{topic.axis}. results.json holds every point in full.", annex=True
    )
