"""The report's section for a passive test."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from campaign.analysis.passive.fluctuation import prominent_increments
from campaign.sdk import Axes, Chart, Exhibit, Figure, Finding, Method, Paragraph, Plan, Table, colours, orders_text
from procedures.common import exhibits as common
from procedures.passive.findings import PassiveFindings
from procedures.passive.phase import ASSUMPTION, FLUCTUATION, KNOWN, POWER_DIRECTION, REGRESSION, SEPARATION, Phase

_NAMES = {
    KNOWN: "Known impedances",
    FLUCTUATION: "Fluctuation",
    REGRESSION: "Regression",
    SEPARATION: "Blind separation",
}
_MOST_PANELS = 4
_MOST_POINTS = 300
METHOD = Method(
    "Natural fluctuation",
    f"{common.TWO_SOURCES_TEXT} "
    "Nothing is switched. While one side's source fluctuates, V and I move along the other side's "
    "impedance (after Bulycheva and Yanchenko). Impedances from the plan or from an earlier test take the place of "
    "these. Sources and contributions are rms values over the record.",
    (*common.TWO_SOURCES, "Zu = ΔV / ΔI (customer fluctuates)", "Zc = −ΔV / ΔI (utility fluctuates)"),
    (
        "Both sides are linear, and their impedances stay the same throughout the record.",
        "The two sources do not fluctuate together.",
    ),
)


def exhibits(found: PassiveFindings, plan: Plan) -> Iterator[Exhibit]:
    yield METHOD
    by_order = common.heard_by_order([_in_total(finding) for finding in found.findings], found.headline)
    if not found.phases or not by_order:
        return
    phase = found.phases[0]
    strongest = sorted(by_order, key=lambda order: -phase.whole.voltage_square[0, order])
    methods = [method for method in _NAMES if method in phase.impedances]
    columns = {_NAMES[method]: (method, "current_source") for method in methods}
    yield common.comparison_table(
        found.findings,
        columns | {"Power direction": (POWER_DIRECTION, "current_source")},
        f"Who causes the harmonic voltage. The answer and the charts follow the column '{_NAMES[found.headline]}'. "
        "Power direction is for comparison only: it often names the wrong side.",
    )
    yield _reasons(found.findings, methods)
    if any("assumes" in finding.details for found in by_order.values() for finding in found):
        yield Paragraph(
            f"Where only one impedance is known, the intervals below allow for every other with {ASSUMPTION}. That "
            "moves both contributions together, so their intervals can overlap where their ratio is still clear."
        )
    yield from common.contribution_chart(by_order, plan.phase_voltage)
    yield from _over_time(phase, [by_order[order][0] for order in strongest])
    yield from _increments(phase, strongest)
    yield from common.impedance_chart(by_order, plan.site.frequency)
    yield common.model_table(by_order)
    yield common.sequence_table(found.findings, found.headline)


def _in_total(finding: Finding) -> Finding:
    """With the rms over the record in place of each trace."""
    keys = ("utility_contribution", "customer_contribution")
    return replace(finding, **{key: getattr(finding, f"{key}_rms") or getattr(finding, key) for key in keys})


def _reasons(findings: Sequence[Finding], methods: Sequence[str]) -> Table:
    rows = []
    for method in methods:
        orders = defaultdict(list)
        for order, found in common.heard_by_order(findings, method).items():
            for finding in found:
                if finding.current_source == "undetermined":
                    orders[finding.reason or ""].append(order)
        rows += [[_NAMES[method], orders_text(numbers).partition(" ")[2], reason] for reason, numbers in orders.items()]
    return Table("Why a method gives no verdict", ["Method", "Orders", "Reason"], rows, "On one phase or more.")


def _over_time(phase: Phase, strongest: Sequence[Finding]) -> Iterator[Chart]:
    shown = [finding for finding in strongest if finding.phase == phase.name and finding.utility_contribution]
    shown = sorted(shown[:_MOST_PANELS], key=lambda finding: finding.order or 0)
    if not shown or len(phase.series) < 2:
        return
    unit, seconds = (
        ("s", 1) if phase.series.time[-1] < 600 else ("min", 60) if phase.series.time[-1] < 36e3 else ("h", 3600)
    )
    columns = min(len(shown), 2)
    rows = math.ceil(len(shown) / columns)

    def draw(canvas: Figure) -> None:
        for number, finding in enumerate(map(phase.over_time, shown)):
            axes = canvas.add_subplot(rows, columns, number + 1)
            assert finding.time is not None
            for side, colour in colours.SIDES.items():
                trace = getattr(finding, f"{side}_contribution")
                axes.plot(finding.time / seconds, abs(trace.values), color=colour, lw=1, label=side.capitalize())
                axes.fill_between(finding.time / seconds, *trace.interval.T, color=colour, alpha=0.2, lw=0)
            axes.set(title=f"Order {finding.order}", xlabel=f"Time ({unit})", ylabel="Contribution (V)", ylim=(0, None))
            axes.margins(x=0)
            axes.grid(axis="y")
        canvas.legend(*canvas.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)

    caption = f"Phase {phase.name}, strongest orders. Bands are 95 % intervals; the impedances are taken as constant."
    yield Chart("Contributions over time", draw, caption, 0.4 + 1.8 * rows)


def _increments(phase: Phase, strongest: Sequence[int]) -> Iterator[Chart]:
    steps = {order: prominent_increments(phase.steadied.at(order)) for order in strongest}
    orders = sorted([order for order in strongest if len(steps[order]) > 2][:3])

    def draw(canvas: Figure) -> None:
        for axes, order in zip(canvas.subplots(1, 3), orders, strict=False):
            ratios = (steps[order].voltage / steps[order].current)[:: math.ceil(len(steps[order]) / _MOST_POINTS)]
            axes.scatter(ratios.real, ratios.imag, s=4, color=colours.NEUTRAL, alpha=0.5, lw=0, label="One increment")
            _mark_impedances(axes, phase, order, 1.4 * float(np.percentile(abs(ratios), 85)))
        for spare in canvas.axes[len(orders) :]:
            spare.set_visible(False)
        entries = {
            text: mark for axes in canvas.axes for mark, text in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        canvas.legend(list(entries.values()), list(entries), loc="outside upper right", ncols=3)

    caption = (
        f"ΔV/ΔI from each instant to the next, on phase {phase.name}. The points gather at Zu while only the customer "
        "fluctuates, and at −Zc while only the utility does. A wide cloud means that both do."
    )
    if orders:
        yield Chart("The fluctuations", draw, caption, 2.7, annex=True)


def _mark_impedances(axes: Axes, phase: Phase, order: int, reach: float) -> None:
    found = phase.impedances[FLUCTUATION][order]
    for estimate, sign, side, label in ((found.utility, 1, "utility", "Zu"), (found.customer, -1, "customer", "−Zc")):
        if estimate:
            point, reach = sign * estimate.value, max(reach, 1.2 * abs(estimate.value))
            axes.plot(point.real, point.imag, "o", ms=9, mfc="none", mew=1.4, color=colours.SIDES[side], label=label)
    axes.set(title=f"Order {order}", xlabel="Real part (Ω)", ylabel="Imaginary part (Ω)", aspect="equal")
    axes.set(xlim=(-reach or -1, reach or 1), ylim=(-reach or -1, reach or 1))
    axes.grid()
