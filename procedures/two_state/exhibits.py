"""The report's section on an inserted element."""

from collections.abc import Mapping, Sequence

import numpy as np

from campaign.analysis.arrays import ComplexArray
from campaign.analysis.attribution.element_range import VALID_RANGE
from campaign.sdk import Axes, Chart, Exhibit, Figure, Finding, Method, Plan, Windows, colours, listing
from procedures.common import exhibits as common
from procedures.common.operating_point import Circumstances
from procedures.two_state.fit import FIT, SERIES, SystemFit

CIRCLES = (0.2, 0.5, 2.0, 5.0)
MOST_DIAGRAMS = 6
MOST_POINTS = 300


def two_state_exhibits(
    findings: Sequence[Finding],
    solved: Sequence[SystemFit],
    windows: Mapping[str, Windows],
    seen: Circumstances,
    turns: dict[str, float],
    plan: Plan,
) -> list[Exhibit]:
    first, insertion = solved[0], solved[0].insertion
    by_order = common.heard_by_order(findings, FIT)
    orders = [order for order in by_order if first.changed[order]]
    source, ratio = ("voltage_source", "voltage_ratio") if insertion is SERIES else ("current_source", "current_ratio")
    question = "drives the harmonic current" if insertion is SERIES else "causes the harmonic voltage"
    columns = {
        "Two-sided fit": (FIT, source),
        f"Its {insertion.ratio}": (FIT, ratio),
        "Published ratio difference": (insertion.method, source),
        f"Its {insertion.ratio} ": (insertion.method, ratio),
        "Power direction": ("power-direction", source),
    }
    band = f"The element should lie in the shaded band, 0.2 to 5 times the network's size ({listing(first.phases)})."
    return [
        _method(insertion is SERIES),
        *common.contribution_chart(by_order, plan.phase_voltage),
        *([_apollonian_chart(first, orders, windows)] if orders else []),
        *common.impedance_chart(
            by_order, plan.site.frequency, lambda axes: _band(axes, first, orders, list(windows)[1:], plan), band
        ),
        common.comparison_table(
            findings, columns, f"Who {question}. Power direction is often wrong, and is shown only for comparison."
        ),
        common.model_table(by_order),
        common.sequence_table(findings, FIT),
        common.margin_table(by_order),
        common.operating_point_table(seen.points, turns),
    ]


def _method(in_series: bool) -> Method:
    element, where = ("impedance Z", "in series") if in_series else ("admittance Y", "in parallel")
    return Method(
        f"A known {element.split()[0]} {where}",
        f"{common.TWO_SOURCES_TEXT} "
        f"A known {element} is connected {where} on the utility's side. The change in V and I "
        "from state to state gives Zc. With the element taken out by calculation, it gives Zu. Each side is solved "
        "against its own fundamental, since the element turns one against the other. This two-sided fit extends the "
        "ratio difference of Safargholi, Malekian and Schufft, whose result stands in the annex.",
        (*common.TWO_SOURCES, "Zc = −ΔV / ΔI", "Zu = Δ(V − Z·I) / ΔI" if in_series else "Zu = ΔV / Δ(I − Y·V)"),
        (
            "Both sides are linear at each order.",
            "Neither source changes its size between the states. A return to the first state exposes a drift.",
            "The element and the transducers are within their stated tolerances.",
        ),
    )


def _band(axes: Axes, solved: SystemFit, orders: list[int], states: list[str], plan: Plan) -> None:
    insertion, sides, x = solved.insertion, solved.sides[0, orders], solved.insertion.symbol
    frequencies = np.array(orders) * plan.site.frequency
    network = np.abs(insertion.element(sides.utility_impedance) + insertion.element(sides.customer_impedance))
    low, high = (bound * network for bound in VALID_RANGE)
    axes.fill_between(frequencies, low, high, color=colours.FAINT, lw=6 if len(orders) == 1 else 0, label="Valid band")
    axes.plot(frequencies, network, "o-", ms=3.5, lw=0.8, color=colours.NEUTRAL, label=f"|{x}u + {x}c|")
    for number, name in enumerate(states):
        axes.plot(
            frequencies,
            np.abs(solved.elements[0, number + 1, orders]),
            ".--",
            color=colours.series(number),
            label=f"|{x}|, {name}",
        )
    axes.set_ylabel("Impedance (Ω)" if insertion is SERIES else "Admittance (S)")


def _apollonian_chart(solved: SystemFit, orders: list[int], windows: Mapping[str, Windows]) -> Chart:
    insertion = solved.insertion
    strength = np.abs(solved.pcc.voltage[0]).max(axis=0)
    shown = sorted(sorted(orders, key=lambda order: -strength[order])[:MOST_DIAGRAMS])
    rows = 1 if len(shown) <= 4 else 2
    change = "ΔR/Z" if insertion is SERIES else "ΔG/Y"

    def draw(canvas: Figure) -> None:
        panels = canvas.subplots(rows, -(-len(shown) // rows), squeeze=False).ravel()
        for axes in panels[len(shown) :]:
            axes.remove()
        for axes, order in zip(panels, shown, strict=False):
            ratio = (
                solved.sides[0, order].voltage_ratio if insertion is SERIES else -solved.sides[0, order].current_ratio
            )
            _diagram(axes, _window_points(solved, order, windows), complex(1 / (1 - ratio)))
            axes.set_title(f"Order {order}")
        canvas.supxlabel(f"Real part of {change} (p.u.)", size="medium")
        canvas.supylabel(f"Imaginary part of {change} (p.u.)", size="medium")
        canvas.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=5)

    caption = (
        f"One point for each window of {listing(solved.phases)}, at the strongest orders. On each circle "
        f"|{insertion.ratio}| has the value "
        "written on it: the utility's source is the larger in the blue half, the customer's in the orange half. The "
        "points lie away from the star as far as h·δ misleads the published method."
    )
    return Chart("Apollonian circles", draw, caption, 0.5 + 2.0 * rows, annex=True)


@np.errstate(all="ignore")
def _window_points(solved: SystemFit, order: int, windows: Mapping[str, Windows]) -> dict[str, ComplexArray]:
    system = solved.solution.system
    main = system.modes.from_phases[solved.ports.main[order]]
    normal = solved.insertion.element(solved.pcc[0, 0, order].ratio)
    points = {}
    for number, (name, found) in enumerate(list(windows.items())[1:], 1):
        voltage, current = (
            found.values[:: 1 + len(found) // MOST_POINTS, rows, order] @ main
            for rows in (system.voltages, system.currents)
        )
        points[name] = (solved.insertion.element(voltage / current) - normal) / solved.elements[0, number, order]
    return points


def _diagram(axes: Axes, points: Mapping[str, ComplexArray], fitted: complex) -> None:
    """The foci are 0, where only the utility emits, and 1, where only the customer does."""
    from matplotlib.patches import Circle

    centres = np.nan_to_num(
        [fitted, *(np.median(found.real) + 1j * np.median(found.imag) for found in points.values())]
    )
    reach = float(np.clip(1.25 * np.abs(centres - 0.5).max(), 1.2, 50))
    axes.axvspan(0.5 - reach, 0.5, color=colours.UTILITY, alpha=0.08, lw=0)
    axes.axvspan(0.5, 0.5 + reach, color=colours.CUSTOMER, alpha=0.1, lw=0)
    axes.axvline(0.5, color=colours.NEUTRAL, lw=0.7)
    axes.text(0.5, 0.98 * reach, " 1", color=colours.NEUTRAL, fontsize=6, va="top")
    for size in CIRCLES:
        centre, radius = 1 / (1 - size**2), size / abs(1 - size**2)
        axes.add_artist(Circle((centre, 0), radius, fill=False, color=colours.NEUTRAL, lw=0.5))
        if reach < 10 * radius:
            axes.text(centre, radius, f"{size:g}", color=colours.NEUTRAL, fontsize=6, ha="center", va="bottom")
    axes.plot([0, 1], [0, 0], "+", color=colours.NEUTRAL, ms=4)
    axes.plot(fitted.real, fitted.imag, "*", color="black", mfc="white", mew=0.7, ms=11, label="Two-sided fit")
    for number, (name, found) in enumerate(points.items()):
        axes.plot(found.real, found.imag, ".", ms=3, alpha=0.7, color=colours.series(number), label=name)
    axes.set(xlim=(0.5 - reach, 0.5 + reach), ylim=(-reach, reach), aspect="equal")
    axes.locator_params(nbins=5)
