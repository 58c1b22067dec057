"""The report's section on feeder shares."""

from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np

from campaign.harmonics.answer import SHARES_EXPLAINED
from campaign.sdk import (
    IN_THE_NOISE,
    Chart,
    Exhibit,
    Figure,
    Finding,
    Method,
    Paragraph,
    Table,
    colours,
    figure,
    listing,
    orders_text,
)

_CHARTED_ORDERS = 12
_FEEDERS_PER_TABLE = 4
_NO_SHARE = 0.05
METHOD = Method(
    "Each feeder's share of the harmonic current",
    "The supply's current I0 is the sum of the feeders' currents Ij. A feeder's share is the part of its current that "
    "lies along I0, so the shares add up to 100 %. Where a tuned filter is connected, the supply's current is "
    "projected on the filter's in the same way, and above 50 % the utility dominates the filter's order. The method "
    "is that of the article in Energies 14, 8416 (2021).",
    ("Feeder's share = 100 · Re(Ij / I0)", "Utility's share = 100 · Re(I0 / I filter)"),
    (
        "Every feeder of the bus is metered.",
        "Except at the filter's order, what the supply's own distortion drives into a feeder counts as that feeder's.",
    ),
)


def feeder_exhibits(first_step: Sequence[Finding], by_order: Mapping[int, Sequence[Finding]]) -> list[Exhibit]:
    exhibits: list[Exhibit] = [METHOD, _filter_table(first_step)] if first_step else [METHOD]
    known = {order: found for order, findings in by_order.items() if (found := [f for f in findings if f.shares])}
    feeders = list(dict.fromkeys(name for found in known.values() for f in found for name in f.shares or ()))
    idle = [
        name
        for name in feeders
        if all(abs((f.shares or {}).get(name, 0)) < _NO_SHARE for found in known.values() for f in found)
    ]
    feeders = [name for name in feeders if name not in idle]
    if feeders:
        exhibits.append(_share_chart(known, feeders))
    for first in range(0, len(feeders), _FEEDERS_PER_TABLE):
        exhibits.append(_share_table(known, feeders[first : first + _FEEDERS_PER_TABLE]))
    if idle:
        exhibits.append(Paragraph(f"Under {_NO_SHARE} % at every order, and not shown: {listing(idle)}."))
    reasons = {order: findings[0].reason or IN_THE_NOISE for order, findings in by_order.items() if order not in known}
    for reason in dict.fromkeys(reasons.values()):
        orders = orders_text(order for order in reasons if reasons[order] == reason)
        exhibits.append(Paragraph(f"No shares at {orders}: {reason}."))
    return exhibits


def _text(share: float, low: float, high: float) -> str:
    return f"{share:z.1f} [{low:z.1f}, {high:z.1f}]"


def _over_phases(findings: Sequence[Finding], feeder: str) -> tuple[float, float, float] | None:
    """The phases' mean share, and the span of their intervals."""
    shares = [f.shares[feeder] for f in findings if f.shares and feeder in f.shares]
    bounds = [bound for f in findings for bound in (f.share_intervals or {}).get(feeder, ())]
    return (fmean(shares), min(bounds), max(bounds)) if shares else None


def _filter_table(findings: Sequence[Finding]) -> Table:
    def row(finding: Finding) -> list[str]:
        share, interval = finding.utility_share, finding.utility_share_interval
        utility = "–" if share is None or interval is None else _text(share, *interval)
        feeders = ", ".join(f"{name} {value:z.1f}" for name, value in (finding.shares or {}).items())
        return [str(finding.phase), str(finding.dominant), utility, feeders or "–"]

    return Table(
        f"Whose current the filter takes at order {findings[0].order}",
        ["Phase", "Dominant side", "Utility's share (%)", "Feeders' shares (%)"],
        [row(finding) for finding in findings],
        "Above 50 % the utility dominates. Below 0 it takes current from the bus, as the filter does. Brackets hold "
        "the 95 % interval. The filter separates the supply's own "
        "distortion at this order only: at any other, even a linear feeder gets a share of what the supply drives.",
    )


def _supply_current(findings: Sequence[Finding]) -> float:
    return fmean(finding.details["supply_current"] for finding in findings)


def _is_attributable(findings: Sequence[Finding]) -> bool:
    return not any(finding.attributable is False for finding in findings)


def _share_table(by_order: Mapping[int, Sequence[Finding]], feeders: Sequence[str]) -> Table:
    def row(order: int, findings: Sequence[Finding]) -> list[str]:
        shares = [_text(*found) if (found := _over_phases(findings, feeder)) else "–" for feeder in feeders]
        total = fmean(finding.details["total_share"] for finding in findings)
        mark = "" if _is_attributable(findings) else " *"
        return [f"{order}{mark}", figure(_supply_current(findings)), *shares, f"{total:z.1f}"]

    marked = "" if all(map(_is_attributable, by_order.values())) else " * Not attributable to the feeders."
    return Table(
        "Shares of the supply's harmonic current",
        ["Order", "Supply (A)", *(f"{feeder} (%)" for feeder in feeders), "All feeders (%)"],
        [row(order, findings) for order, findings in by_order.items()],
        f"Means of the phases; the brackets span their 95 % intervals.{marked} {SHARES_EXPLAINED}",
    )


def _share_chart(by_order: Mapping[int, Sequence[Finding]], feeders: Sequence[str]) -> Chart:
    orders = sorted(sorted(by_order, key=lambda order: -_supply_current(by_order[order]))[:_CHARTED_ORDERS])
    doubtful = [not _is_attributable(by_order[order]) for order in orders]

    def draw(canvas: Figure) -> None:
        from matplotlib.patches import Patch

        axes, width = canvas.subplots(), 0.8 / len(feeders)
        for number, feeder in enumerate(feeders):
            share, low, high = np.array([_over_phases(by_order[order], feeder) or (np.nan,) * 3 for order in orders]).T
            centres = np.arange(len(orders)) - 0.4 + (number + 0.5) * width
            bars = axes.bar(centres, share, width, color=colours.series(number), edgecolor="white", linewidth=0)
            axes.vlines(centres, low, high, color="black", linewidth=0.8)
            for bar, hatched in zip(bars, doubtful, strict=True):
                bar.set_hatch("////" if hatched else "")
        axes.axhline(0, color=colours.NEUTRAL, linewidth=0.8)
        axes.axhline(100, color=colours.NEUTRAL, linewidth=0.8, linestyle=":")
        labels = [f"{order}\n{figure(_supply_current(by_order[order]), 2)} A" for order in orders]
        axes.set_xticks(range(len(orders)), labels)
        axes.set(xlabel="Harmonic order, and its current in the supply", ylabel="Share (%)")
        axes.grid(axis="y")
        handles = [Patch(color=colours.series(number), label=feeder) for number, feeder in enumerate(feeders)]
        if any(doubtful):
            handles.append(Patch(facecolor=colours.NEUTRAL, edgecolor="white", hatch="////", label="not attributable"))
        canvas.legend(handles=handles, loc="outside upper center", ncols=min(len(handles), 5))

    left_out = f" These are the {len(orders)} orders with the most current." if len(orders) < len(by_order) else ""
    return Chart(
        "Each feeder's share by order",
        draw,
        f"{SHARES_EXPLAINED} Black lines are 95 % intervals.{left_out}",
    )
