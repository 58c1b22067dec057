"""Both projections as findings."""

from collections.abc import Collection, Sequence

import numpy as np

from campaign.analysis.attribution.projection import Shares, project
from campaign.sdk import IN_THE_NOISE, Finding, Interval, Order, Reason, Verdict
from drivers.settings import Name, Settings
from procedures.feeder_shares.bus import Bus

CURRENT_PROJECTION, FILTER_PROJECTION = "current-projection", "filter-projection"
NOT_MEASURED = Reason("unresolved", "the record does not hold this order")
DIVERGING = Reason("shares-diverge", "the feeders' currents nearly cancel, so their shares of what is left diverge")
UTILITY_DOMINATES = Reason("utility-dominates", "the utility dominates this order")
ABSORBER_LEADS = Reason(
    "absorber-leads",
    "a filter or bank, which emits nothing, has the largest share: the supply drives it, or it resonates",
)
REVERSED_CLAMP = Reason("reversed-channel", "a clamp seems to be reversed or on the wrong phase")
FILTER_REVERSED = Reason(
    "reversed-filter", "the filter's fundamental current lags, so its clamp is reversed or it is no filter"
)
NEAR_HALF = Reason("too-close", "the interval of the utility's share contains 50 %")
_CANCELLATION = 10.0
"""Shares diverge when the feeders' currents together are this many times the supply's."""
_LEAST_FILTER_CURRENT = 0.002
"""Of the largest fundamental current. Less is what a clamp picks up from its neighbours."""


class Filter(Settings):
    at: Name
    order: Order


def filter_projection(bus: Bus, tuned: Filter) -> Finding:
    """The utility's share of the filter's current, and the other feeders'. Together they make 100 %."""
    if reason := _why_no_filter_shares(bus, tuned):
        return Finding(FILTER_PROJECTION, tuned.order, bus.phase, dominant="undetermined", reason=reason)
    others = [feeder for feeder in bus.feeders if feeder != tuned.at]
    parts = np.array([*(-bus.weights(feeder) for feeder in others), bus.supply])
    shares = project(bus.currents, parts, bus.weights(tuned.at))
    low, high = _interval(shares, -1, tuned.order)
    dominant: Verdict = "utility" if low > 50 else "customer" if high < 50 else "undetermined"
    reason = NEAR_HALF if dominant == "undetermined" else None
    if doubt := _doubt_about_clamps(bus, tuned):
        dominant, reason = "undetermined", doubt
    percent, intervals = _by_feeder(others, shares, tuned.order)
    return Finding(
        FILTER_PROJECTION,
        tuned.order,
        bus.phase,
        dominant=dominant,
        reason=reason,
        shares=percent,
        utility_share=float(shares.percent[-1, tuned.order]),
        utility_share_interval=Interval(low, high),
        share_intervals=intervals,
    )


def _why_no_filter_shares(bus: Bus, tuned: Filter) -> str | None:
    if not _is_measured(bus, tuned.order):
        return NOT_MEASURED
    fundamentals = bus.currents.rms(np.eye(len(bus.places)))[:, 1]
    above_noise = bus.currents.stands_out(bus.weights(tuned.at))
    if _is_measured(bus, 1) and (
        not above_noise[1] or fundamentals[bus.places.index(tuned.at)] < _LEAST_FILTER_CURRENT * fundamentals.max()
    ):
        return Reason("idle", "the filter carries no current")
    return None if above_noise[tuned.order] else IN_THE_NOISE


def _doubt_about_clamps(bus: Bus, tuned: Filter) -> str | None:
    if bus.admittance(tuned.at, 1).imag < 0:
        return FILTER_REVERSED
    return REVERSED_CLAMP if bus.is_miswired else None


def current_projections(
    bus: Bus, orders: Sequence[int], first_step: Finding | None, absorbers: Collection[str]
) -> list[Finding]:
    """Each feeder's share of the supply's current.

    `first_step` is this phase's filter projection, and `absorbers` are the feeders known to be passive.
    """
    shares = project(bus.currents, np.vstack([bus.each_feeder, bus.weights(*bus.feeders)]), bus.supply)
    supply, feeders = bus.currents.rms(bus.supply), bus.currents.rms(bus.each_feeder)
    above_noise = bus.currents.stands_out(bus.each_feeder)
    audible = np.where(above_noise, feeders, 0).sum(axis=0)
    diverging = audible > _CANCELLATION * np.maximum(supply, bus.currents.noise_of(bus.supply))

    def finding(order: int) -> Finding:
        if np.isnan(shares.percent[:, order]).any():
            reason = NOT_MEASURED if not _is_measured(bus, order) else DIVERGING if diverging[order] else IN_THE_NOISE
            return Finding(CURRENT_PROJECTION, order, bus.phase, reason=reason)
        dominant = first_step.dominant if first_step and first_step.order == order else None
        largest, leader = max(zip(shares.percent[:-1, order], bus.feeders, strict=True))
        objections = {
            REVERSED_CLAMP: bus.is_miswired,
            UTILITY_DOMINATES: dominant == "utility",
            DIVERGING: diverging[order],
            ABSORBER_LEADS: leader in absorbers and largest > 50,
        }
        objection = next((text for text, holds in objections.items() if holds), None)
        percent, intervals = _by_feeder(bus.feeders, shares, order)
        details = {
            "supply_current": float(supply[order]),
            "total_share": float(shares.percent[-1, order]),
            "total_share_interval": _interval(shares, -1, order),
        }
        return Finding(
            CURRENT_PROJECTION,
            order,
            bus.phase,
            reason=objection,
            shares=percent,
            share_intervals=intervals,
            attributable=False if objection else True if dominant == "customer" else None,
            details=details,
        )

    return [finding(order) for order in orders]


def _is_measured(bus: Bus, order: int) -> bool:
    return order < bus.currents.values.shape[2] and bool(np.isfinite(bus.currents.values[:, :, order]).all())


def _by_feeder(feeders: Sequence[str], shares: Shares, order: int) -> tuple[dict[str, float], dict[str, Interval]]:
    percent = {feeder: float(shares.percent[row, order]) for row, feeder in enumerate(feeders)}
    return percent, {feeder: _interval(shares, row, order) for row, feeder in enumerate(feeders)}


def _interval(shares: Shares, row: int, order: int) -> Interval:
    percent, margin = float(shares.percent[row, order]), float(shares.margin[row, order])
    return Interval(percent - margin, percent + margin)
