"""The report's section on switchings."""

from collections.abc import Sequence

import numpy as np

from campaign.sdk import Chart, Exhibit, Figure, Finding, Method, Plan, Table, colours, orders_text
from procedures.common import exhibits as common
from procedures.common.operating_point import Circumstances
from procedures.switching.indices import INDICES
from procedures.switching.series import SIDES, Series

METHOD = Method(
    "Switching on either side",
    f"{common.TWO_SOURCES_TEXT} "
    "Switching equipment on one side changes V and I along the other side's impedance, so the "
    "equipment's value need not be known. The verdicts are the voltage indices of Hamzah, Mohamed and Hussain.",
    (*common.TWO_SOURCES, "Zu = ΔV / ΔI (customer switches)", "Zc = −ΔV / ΔI (utility switches)"),
    ("Both sides are linear at each order.", "The side that is not switched stays as it is during the switching."),
)


def switching_exhibits(findings: Sequence[Finding], series: Series, seen: Circumstances, plan: Plan) -> list[Exhibit]:
    by_order = common.heard_by_order(findings, INDICES)
    columns = {
        "Drives the current, by voltage indices": (INDICES, "voltage_source"),
        "By critical impedance": ("critical-impedance", "voltage_source"),
        "Causes the voltage, by voltage indices": (INDICES, "current_source"),
        "By critical admittance": ("critical-admittance", "current_source"),
    }
    return [
        METHOD,
        *common.contribution_chart(by_order, plan.phase_voltage),
        *common.impedance_chart(by_order, plan.site.frequency),
        *_estimates_chart(by_order),
        _switchings_table(series, by_order),
        common.comparison_table(
            findings, columns, "The critical methods rest on the same impedances, so they are no independent check."
        ),
        _shortcut_table(by_order),
        common.model_table(by_order),
        common.sequence_table(findings, INDICES),
        common.margin_table(by_order),
        common.operating_point_table(seen.points),
    ]


def _estimates_chart(by_order: common.ByOrder) -> list[Chart]:
    points: dict[str, list[tuple[int, float]]] = {side: [] for side in SIDES}
    for place, findings in enumerate(by_order.values()):
        for finding in findings:
            for estimate in finding.details.get("switchings", ()):
                side = "utility" if estimate["switched"] == "customer" else "customer"
                if estimate["impedance"] and (mean := getattr(finding, f"{side}_impedance")):
                    points[side].append((place, 100 * (abs(estimate["impedance"].value / mean.value) - 1)))

    def draw(canvas: Figure) -> None:
        axes = canvas.subplots()
        axes.axhline(0, color=colours.NEUTRAL, lw=0.7)
        for shift, side in zip((-0.12, 0.12), SIDES, strict=True):
            places, deviations = np.array(points[side]).reshape(-1, 2).T
            axes.plot(
                places + shift, deviations, "o", ms=4, alpha=0.6, color=colours.SIDES[side], label=f"|Z{side[0]}|"
            )
        axes.set_xticks(range(len(by_order)), map(str, by_order))
        axes.set(xlabel="Harmonic order", ylabel="From the combined value (%)")
        axes.grid(axis="y")
        canvas.legend(loc="outside upper right", ncols=2)

    several = any(
        np.isfinite(f.details.get(f"{side}_spread", np.nan)) for fs in by_order.values() for f in fs for side in SIDES
    )
    caption = "One point for each switching and phase."
    return [Chart("Spread of the switchings' estimates", draw, caption, 2.3, annex=True)] if several else []


def _switchings_table(series: Series, by_order: common.ByOrder) -> Table:
    rows, usable = [], 0
    for switching in series.switchings:
        if switching.rejected:
            rows.append([switching.name, f"{switching.side or 'unknown'} side", "–", "–", switching.rejected])
            continue
        used = {
            order
            for order, found in by_order.items()
            if any(f.details["switchings"][usable]["impedance"] for f in found)
        }
        small = by_order.keys() - used
        gives = "Zu" if switching.side == "customer" else "Zc"
        rejected = f"too small at {orders_text(small)}" if small else "–"
        rows.append([switching.name, f"{switching.side} side", gives, orders_text(used) if used else "–", rejected])
        usable += 1
    return Table(
        "Switchings", ["Switching", "On the", "Gives", "Used at", "Rejected"], rows, "results.json has each estimate."
    )


def _shortcut_table(by_order: common.ByOrder) -> Table:
    hints = {
        order: {f.details["shortcut"] for f in found if "shortcut" in f.details} for order, found in by_order.items()
    }
    rows = [
        [str(order), f"perhaps the {min(hint)}" if len(hint) == 1 and hint != {"undetermined"} else "no hint"]
        for order, hint in hints.items()
        if hint
    ]
    caption = "It holds only for a single source between two inductive impedances, which this test cannot check."
    return Table("Hints from the one-sided shortcut", ["Order", "Source"], rows, caption)
