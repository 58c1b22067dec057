"""Exhibits for any method that finds both Thevenin models in State I."""

from collections.abc import Callable, Sequence

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.harmonics.answer import CAUSES_VOLTAGE, DRIVES_CURRENT, QUESTIONS, grouped_by_order
from campaign.harmonics.plant_exhibits import polar_text, power_texts
from campaign.harmonics.verdict_tables import ratio_text, verdict_text
from campaign.sdk import Axes, Chart, Figure, Finding, Quantity, Table, colours, with_prefix
from procedures.common.operating_point import OperatingPoint

ByOrder = dict[int, list[Finding]]
MOST_MODEL_ROWS = 54
TWO_SOURCES = ("V = Vu + Zu·I = Vc − Zc·I", "Uu = Vu·Zc / (Zu + Zc)", "Uc = Vc·Zu / (Zu + Zc)")
TWO_SOURCES_TEXT = (
    "At each order, the utility and the customer are each a source (Vu, Vc) behind an impedance (Zu, Zc), with the "
    "current I flowing towards the utility. A side's contribution (Uu, Uc) is the voltage that it would cause alone."
)


def heard_by_order(findings: Sequence[Finding], method: str) -> ByOrder:
    return grouped_by_order(finding for finding in findings if finding.method == method and not finding.is_in_noise)


def sizes(by_order: ByOrder, key: str) -> tuple[RealArray, RealArray, RealArray]:
    """The orders that have the quantity; and for each, the middle phase's value and its error bar."""
    rows = []
    for order, findings in by_order.items():
        known = [
            q
            for f in findings
            if isinstance(q := getattr(f, key), Quantity) and q.interval and np.isfinite(q.interval).all()
        ]
        if known:
            middle = sorted(known, key=lambda quantity: abs(quantity.value))[len(known) // 2]
            rows.append([order, abs(middle.value), *(middle.interval or ())])
    orders, values, low, high = np.array(rows).reshape(-1, 4).T
    return orders, values, np.abs([values - low, high - values])


def contribution_chart(by_order: ByOrder, phase_voltage: float) -> list[Chart]:
    bars = {side: sizes(by_order, f"{side}_contribution") for side in colours.SIDES}
    orders = sorted({int(order) for found, _, _ in bars.values() for order in found})

    def draw(canvas: Figure) -> None:
        axes = canvas.subplots()
        for shift, (side, (found, values, errors)) in zip((-0.2, 0.2), bars.items(), strict=True):
            places = np.searchsorted(orders, found) + shift
            axes.bar(
                places,
                values,
                0.4,
                yerr=errors,
                color=colours.SIDES[side],
                label=side.capitalize(),
                error_kw={"lw": 0.8},
            )
        tallest = max(values.max() for _, values, _ in bars.values() if len(values))
        axes.set(xlabel="Harmonic order", ylabel="Contribution (V)", ylim=(0, 1.25 * tallest or 1))
        axes.set_xticks(range(len(orders)), map(str, orders))
        to_percent = 100 / phase_voltage
        percent = axes.secondary_yaxis(
            "right", functions=(lambda v: np.asarray(v) * to_percent, lambda p: np.asarray(p) / to_percent)
        )
        percent.set_ylabel("Of the nominal phase voltage (%)")
        axes.grid(axis="y")
        canvas.legend(loc="outside upper right", ncols=2)

    caption = (
        "The harmonic voltage that each side would cause alone, with its 95 % interval; of several phases, the middle "
        "one. The two add as phasors, so they may partly cancel."
    )
    return [Chart("Contributions to the harmonic voltage", draw, caption, 2.7)] if orders else []


def impedance_chart(
    by_order: ByOrder, frequency: float, beside: Callable[[Axes], None] | None = None, caption: str = ""
) -> list[Chart]:
    """`beside` fills a second panel."""
    points = {side: sizes(by_order, f"{side}_impedance") for side in colours.SIDES}

    def draw(canvas: Figure) -> None:
        panels = canvas.subplots(1, 2 if beside else 1, squeeze=False)[0]
        for side, (orders, values, errors) in points.items():
            if len(orders):
                label = f"{side.capitalize()}, |Z{side[0]}|"
                bars = np.minimum(errors, [0.9 * values, 9 * values])
                panels[0].errorbar(
                    orders * frequency, values, bars, fmt="o-", ms=3.5, lw=0.8, color=colours.SIDES[side], label=label
                )
        panels[0].set(ylabel="Impedance (Ω)")
        if beside:
            beside(panels[1])
        for axes in panels:
            axes.set(xlabel="Frequency (Hz)", yscale="log")
            axes.grid()
            axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.2, columnspacing=1)

    known = any(len(orders) for orders, _, _ in points.values())
    return (
        [Chart("Impedances over frequency", draw, f"Bars are 95 % intervals. {caption}".strip(), 3.0)] if known else []
    )


def model_table(by_order: ByOrder) -> Table:
    keys = {
        "Vu (V)": "utility_voltage",
        "Zu (Ω)": "utility_impedance",
        "Vc (V)": "customer_voltage",
        "Zc (Ω)": "customer_impedance",
    }
    findings = [f for found in by_order.values() for f in found if f.utility_impedance or f.customer_impedance]
    caption = "State I. Angles refer to the fundamental of the first phase's voltage to neutral."
    if len(findings) > MOST_MODEL_ROWS:
        findings = [finding for finding in findings if finding.phase == findings[0].phase]
        caption += " results.json has the other phases."
    rows = [
        [
            f"{finding.order} {finding.phase}",
            *(polar_text(getattr(finding, key)) for key in keys.values()),
            *(ratio_text([finding], key) or "–" for key in ("current_ratio", "voltage_ratio")),
        ]
        for finding in findings
    ]
    head = ["Order", *keys, "Iu/Ic", "Vu/Vc"]
    return Table("Both sides' sources and impedances by phase", head, rows, caption, annex=True)


def sequence_table(findings: Sequence[Finding], method: str) -> Table:
    rows = [
        [
            f"{finding.order} {finding.sequence}",
            finding.current_source or "",
            ratio_text([finding], "current_ratio") or "–",
            finding.voltage_source or "",
            ratio_text([finding], "voltage_ratio") or "–",
        ]
        for finding in findings
        if finding.method == method and finding.sequence
    ]
    head = ["Order, sequence", CAUSES_VOLTAGE, "Iu/Ic", DRIVES_CURRENT, "Vu/Vc"]
    return Table("Verdicts by sequence", head, rows, "Sequences in the noise are left out.", annex=True)


def margin_table(by_order: ByOrder) -> Table:
    def cell(findings: Sequence[Finding], question: str, side: str) -> str:
        sizes = [
            f.details["overturned_by"][question][side]
            for f in findings
            if question in f.details.get("overturned_by", ())
        ]
        return "–" if not sizes else f"{min(sizes):g} %" if min(sizes) < 100 else "over 99 %"

    columns = [(question, side) for question in QUESTIONS for side in colours.SIDES]
    rows = [
        [str(order), *(cell(findings, question.verdict, side) for question, side in columns)]
        for order, findings in by_order.items()
        if any("overturned_by" in finding.details for finding in findings)
    ]
    head = ["Order", *(f"{question.heading}: {side}'s change" for question, side in columns)]
    caption = (
        "The test takes both sources to be the same in all states. Had one changed unseen by this much, in the least "
        "favourable direction, the verdict on the weakest phase would be the opposite."
    )
    return Table("What would overturn each verdict", head, rows, caption)


def comparison_table(findings: Sequence[Finding], columns: dict[str, tuple[str, str]], caption: str) -> Table:
    """`columns` gives each heading its method and key."""
    by_method = {method: heard_by_order(findings, method) for method, _ in columns.values()}

    def cell(order: int, method: str, key: str) -> str:
        found = by_method[method].get(order, [])
        if key.endswith("_ratio"):
            return ratio_text(found, key) or "–"
        return "unreliable" if found and all(f.details.get("unreliable") for f in found) else verdict_text(found, key)

    rows = [
        [str(order), *(cell(order, *column) for column in columns.values())] for order in next(iter(by_method.values()))
    ]
    return Table("The methods side by side", ["Order", *columns], rows, caption, annex=True)


def operating_point_table(points: Sequence[tuple[str, OperatingPoint]], delta: dict[str, float] | None = None) -> Table:
    rows = [
        [
            name,
            with_prefix(point.voltage, "V", 4),
            with_prefix(point.current, "A"),
            *power_texts(point.power),
            f"{point.frequency:.3f} Hz",
            *([f"{delta[name]:.1f}°" if name in delta else "–"] if delta else []),
        ]
        for name, point in points
    ]
    turn = " δ is the angle by which the element turns the PCC voltage against the grid." if delta else ""
    head = ["State", "U", "I", "P", "Q", "Frequency", *(["δ"] if delta else [])]
    return Table("Operating point", head, rows, f"At the fundamental. P and Q count towards the utility.{turn}")
