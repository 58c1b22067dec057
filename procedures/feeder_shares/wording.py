"""The answer in sentences, and the warnings."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import fmean

from campaign.harmonics.answer import grouped_by_order
from campaign.sdk import PCC, Finding, listing, orders_text
from procedures.feeder_shares.bus import BALANCED, Bus
from procedures.feeder_shares.findings import DIVERGING, Filter

_SHORTFALL = 5.0
"""Percentage points by which the shares' sum may miss 100."""


def answer(first_step: Sequence[Finding], shares: Sequence[Finding], *, with_figure: bool) -> Iterator[str]:
    """Without the figure, the points of a sweep that agree have the same sentences."""
    if first_step:
        yield _utility_sentence(first_step, with_figure)
    claims = defaultdict(list)
    for order, findings in grouped_by_order([finding for finding in shares if finding.shares]).items():
        claims[_claim(findings)].append(order)
    for claim, orders in claims.items():
        yield f"At {orders_text(orders)}, {claim}."
    if not claims:
        yield "No order of the supply's current stands out of the noise, so there are no shares."


def _utility_sentence(findings: Sequence[Finding], with_figure: bool) -> str:
    verdicts = {finding.dominant for finding in findings}
    where = f"At order {findings[0].order}, to which the filter is tuned,"
    if verdicts in ({"utility"}, {"customer"}):
        share = fmean(finding.utility_share or 0.0 for finding in findings)
        figure = f": the utility's share of the filter's current is {share:z.0f} %" if with_figure else ""
        figure += ", which means that the supply absorbs too" if figure and round(share) < 0 else ""
        figure += ", which means that it drives other feeders too" if figure and round(share) > 100 else ""
        return f"{where} the {verdicts.pop()} dominates{figure}."
    reason = next((finding.reason for finding in findings if finding.reason), "the phases disagree")
    return f"{where} the dominant side is undetermined: {reason}."


def _claim(findings: Sequence[Finding]) -> str:
    if objection := next((finding.reason for finding in findings if finding.reason), None):
        return f"the shares are not attributable to the feeders: {objection}"
    leaders = {_leader(finding) for finding in findings}
    if len(leaders) == 1 and None not in leaders:
        return f"feeder '{leaders.pop()}' has the largest share of the harmonic current"
    return "no one feeder has clearly the largest share"


def _leader(finding: Finding) -> str | None:
    """The feeder whose interval lies above those of all others, and above what is not metered."""
    intervals = dict(finding.share_intervals or {})
    leader = max(intervals, key=lambda feeder: sum(intervals[feeder]))
    low, _ = intervals.pop(leader)
    unmetered = 100 - finding.details["total_share"]
    return leader if low > max([unmetered, *(high for _, high in intervals.values())]) else None


def separation_warnings(tuned: Filter | None, buses: Sequence[Bus], first_step: Sequence[Finding]) -> Iterator[str]:
    if tuned is None:
        yield (
            "Without a filter, the supply's own distortion is not separated: the harmonic current that it drives "
            "into a feeder counts as that feeder's, so even a plain heater gets a share."
        )
        return
    for reason in dict.fromkeys(finding.reason for finding in first_step if finding.reason):
        phases = listing(finding.phase for finding in first_step if finding.reason == reason)
        yield f"The supply's own distortion is not separated at order {tuned.order} on {phases}: {reason}."
    for bus in buses:
        if tuned.at in bus.places and any(f.phase == bus.phase and f.utility_share is not None for f in first_step):
            # A capacitor alone has h times its fundamental admittance. Resonance lifts that many times over.
            lift = abs(bus.admittance(tuned.at, tuned.order)) / (tuned.order * abs(bus.admittance(tuned.at, 1)))
            if lift < 2:
                yield (
                    f"Feeder '{tuned.at}' does not behave like a filter tuned to order {tuned.order}: its impedance "
                    "there is not low. The utility's share holds only at the tuned order."
                )


def metering_warnings(buses: Sequence[Bus], shares: Sequence[Finding]) -> Iterator[str]:
    for bus in buses:
        if bus.reversed_channels:
            suspects = " or ".join(f"'{channel}'" for channel in bus.reversed_channels)
            yield (
                f"The currents on {bus.phase} add up only if channel {suspects} is turned round. "
                "Check the clamp, or correct its 'towards' and replay."
            )
    explained = {bus.phase for bus in buses if bus.reversed_channels}
    short = [finding for finding in shares if _falls_short(finding) and finding.phase not in explained]
    unbalanced = [bus for bus in buses if bus.imbalance > BALANCED and bus.phase not in explained]
    causes = "A feeder is not metered, or a clamp is reversed, on another phase or wrongly scaled."
    if short:
        worst = max((finding.details["total_share"] for finding in short), key=lambda total: abs(total - 100))
        orders = orders_text(finding.order or 0 for finding in short)
        yield f"The shares do not add up to 100 % at {orders}; the furthest sum is {worst:.0f} %. {causes}"
    elif unbalanced:
        missing = max(bus.imbalance for bus in unbalanced)
        yield f"The feeders' currents miss the supply's by {100 * missing:.0f} % of the largest current. {causes}"
    if diverging := [finding.order or 0 for finding in shares if DIVERGING.matches(finding.reason)]:
        yield f"At {orders_text(diverging)} {DIVERGING}. Little of their current reaches the supply."
    yield from _unchecked_warnings([bus for bus in buses if PCC not in bus.places])


def _falls_short(finding: Finding) -> bool:
    low, high = finding.details.get("total_share_interval", (100, 100))
    return bool(high < 100 - _SHORTFALL or low > 100 + _SHORTFALL)


def _unchecked_warnings(buses: Sequence[Bus]) -> Iterator[str]:
    if buses:
        yield (
            f"The supply's current on {listing(bus.phase for bus in buses)} is taken as the sum of the feeders. "
            "The shares then add up to 100 % even if a feeder is not metered or a clamp is reversed."
        )
    for bus in buses:
        yield from bus.clamp_faults
        for feeder, channel in zip(bus.places, bus.channels, strict=True):
            admittance = bus.admittance(feeder, 1)
            if admittance.real < -0.3 * abs(admittance):
                yield f"Feeder '{feeder}' feeds power into {bus.phase}. If it is a load, '{channel}' is reversed."
