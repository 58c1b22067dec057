"""A fingerprint in sentences, and what its reader must be warned of."""

from collections.abc import Iterator, Sequence

import numpy as np

from campaign.harmonics import Model, known
from campaign.sdk import Measurement, Windows, counted, figure, orders_text
from procedures.common.operating_point import operating_point
from procedures.common.ports import accuracy_warnings
from procedures.fingerprint.solving import Solved, clean_sines

NOTABLE_COUPLING = 0.02
"""Of the admittance of the order that it comes from."""
LARGE_DRIFT = 0.05
MOST_POWER_CHANGE, MOST_VOLTAGE_CHANGE = 0.05, 0.01


def active_orders(model: Model) -> list[int]:
    """Those whose resistance is negative beyond its error."""
    return sorted({e.order for e in model.sound if (z := known(e.customer_impedance)).value.real < -z.error})


def answer(solved: Solved, model: Model) -> Iterator[str]:
    orders = sorted({equivalent.order for equivalent in model.sound})
    if not orders:
        yield "The steps give no order's impedance."
        return
    yield f"{counted(int(solved.linearity.used.sum()), 'step')} give the device's model at {orders_text(orders)}."
    if active := active_orders(model):
        yield f"Its resistance is negative at {orders_text(active)}, so it can undamp a resonance there."
    own = {(e.order, e.place): abs(known(e.customer_impedance).value) for e in model.sound}
    shares = [
        (abs(term.admittance.value) * own.get((term.from_order, term.from_place), 0), term.from_order, e.order)
        for e in model.sound
        for term in e.couplings
    ]
    share, source, target = max(shares, default=(0, 0, 0))
    if share < NOTABLE_COUPLING:
        yield "No notable coupling between these orders is seen."
    else:
        way = (
            f"is order {source}'s with its own conjugate"
            if source == target
            else f"leads from order {source} to {target}"
        )
        yield f"The strongest coupling {way}: {100 * share:.0f} % of what order {source} drives by itself."
    yield _linearity(solved)


def _linearity(solved: Solved) -> str:
    found = solved.linearity
    linear, bent = (size and figure(solved.percent(size), 2) for size in (found.linear_up_to, found.bends_at))
    if not linear:
        return f"The device is not linear even for steps of {bent} %, so these are effective values for that size."
    if bent:
        return f"The fit is linear for steps of up to {linear} %, but not at {bent} %. Larger steps are left out."
    return f"The fit is linear up to the largest steps, of {linear} %."


def warnings(solved: Solved, spans: Sequence[Windows], measurement: Measurement) -> Iterator[str]:
    plan, fit = measurement.plan, solved.fit
    if mixed := {solved.term(term)[1] for term in np.flatnonzero(~fit.excited).tolist()}:
        yield (
            f"The steps did not excite the terms of {orders_text(mixed)}, so these are not given. Step each order by "
            "itself, at three angles or more."
        )
    stepped = {solved.place_and_order(line)[1] for line in fit.stepped}
    asked = measurement.orders(solved.top_order)
    if others := [order for order in asked if order not in stepped]:
        which = (
            orders_text(others)
            if measurement.test.orders
            else f"any order but {orders_text(stepped).partition(' ')[2]}"
        )
        yield f"The voltage was not stepped at {which}. There the impedance, and any coupling from there, are unknown."
    yield from _drift(solved, asked)
    points = [operating_point(windows, plan) for windows in spans]
    powers, voltages = np.array([point.power for point in points]), np.array([point.voltage for point in points])
    if abs(powers - powers.mean()).max() > MOST_POWER_CHANGE * abs(powers.mean()):
        yield "The device's power moved by over 5 % between the steps. The fit takes it to be steady."
    if np.ptp(voltages) > MOST_VOLTAGE_CHANGE * voltages.mean():
        yield "The fundamental voltage moved by over 1 % between the steps. The fit takes it to be steady."
    if len(active := _negated(solved)) > 1 and all(active):
        yield "Every resistance comes out negative, as with a reversed clamp. Check 'towards' and the clamps' polarity."
    yield from accuracy_warnings(plan.wiring)


def _negated(solved: Solved) -> list[bool]:
    return [bool(solved.fit.admittance[term, line].real < 0) for line, term in solved.fit.own_terms.items()]


def _drift(solved: Solved, orders: Sequence[int]) -> Iterator[str]:
    clean, steps = clean_sines(solved), solved.steps
    if len(clean) < 2:
        yield "The record does not return to the clean sine, so a drift of the device would go unseen."
        return
    sources = (steps.current - solved.fit.response(steps.voltage))[clean]
    moved = abs(sources - sources[0]).max(axis=0)
    noise = 5 * np.sqrt(2 * steps.current_variance[clean].mean(axis=0)) + solved.floor
    lines = np.flatnonzero(moved > np.maximum(LARGE_DRIFT * abs(sources).max(axis=0), noise))
    if drifted := {order for line in lines.tolist() if (order := solved.place_and_order(line)[1]) in orders}:
        yield (
            f"On the clean sine, the current drifted by over 5 % at {orders_text(drifted)}. A steady drift is taken "
            "out, and the rest widens the intervals."
        )
