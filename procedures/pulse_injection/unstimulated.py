"""The PCC as it would have been without the stimulus, instant by instant."""

import numpy as np

from campaign.analysis.injection.estimates import Result
from campaign.sdk import Windows, Wiring
from procedures.pulse_injection.tracking import Track


@np.errstate(all="ignore")
def without_stimulus(track: Track, wiring: Wiring) -> Windows | None:
    """V = Uu + Uc and I = Uc/Zu − Uu/Zc. An order that has no result at some instant takes its mean there."""
    found, steady = track.estimates, track.estimates.steady > 0
    if track.fundamentals is None or not steady.any():
        return None
    values = np.full((steady.sum(), len(track.fundamentals), track.orders.max() + 1), np.nan, complex)
    values[..., 1] = track.fundamentals
    for place, phase in enumerate(track.phases):
        results = np.moveaxis(found.values[steady, place], -1, 0)
        utility, customer = results[Result.UTILITY_CONTRIBUTION], results[Result.CUSTOMER_CONTRIBUTION]
        current = customer / results[Result.UTILITY_IMPEDANCE] - utility / results[Result.CUSTOMER_IMPEDANCE]
        # The results' angles refer to the phase's own fundamental.
        turn = np.exp(1j * track.orders * np.angle(track.fundamentals[wiring.voltage(phase)]))
        for row, phasors in ((wiring.voltage(phase), utility + customer), (wiring.current(phase), current)):
            known = np.isfinite(phasors)
            mean = np.where(known, phasors, 0).sum(axis=0) / known.sum(axis=0)
            values[:, row, track.orders] = np.where(known, phasors, mean) * turn
    return Windows(
        values, np.zeros(values.shape), found.time[steady], found.frequency[steady], np.zeros(len(values), int)
    )
