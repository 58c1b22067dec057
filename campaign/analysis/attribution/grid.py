"""The grid's impedance at the fundamental, from its harmonics. Ports are shaped (draw, state, order)."""

import numpy as np

from campaign.analysis.arrays import ComplexArray, IntArray, RealArray
from campaign.analysis.attribution.lines import fit_line, line_misfit
from campaign.analysis.attribution.thevenin import Port
from campaign.analysis.uncertainty import complex_normal, normal, spread, uniform

NEWTON_STEPS = 5
TRIAL_DRAWS = 60
RESISTANCE_ERROR = 0.5
REACTANCE_ERROR_PER_ORDER = 0.01
PRECISE = 0.02
FAIRLY_KNOWN = 0.1
"""Both are relative rms errors of an order's impedance."""
FEWEST_FOR_RESONANCE = 4
BENT = 0.15
"""From here on, two values of X/h disagree."""
STATED_ERROR = 0.15
"""Rms, of the impedance that a stated short-circuit power implies."""


def fundamental_impedance(
    upstream: Port, candidates: IntArray, rng: np.random.Generator, stated: complex | None = None
) -> ComplexArray:
    """Draws of Zu(1), as R + jX/h from whichever of the candidate orders determines it best.

    Near a resonance X/h says little. The lowest order then stands in, or the `stated` value from the site's
    data. That also serves, or else 0, if no order gives a passive grid.
    """
    found = _self_consistent(upstream[:TRIAL_DRAWS], candidates, np.zeros(1, complex))
    resistance_error, reactance_error = _model_errors(found, candidates)
    strays = resistance_error * uniform(rng, 1) + 1j * reactance_error * normal(rng, 1) * candidates
    trial = _self_consistent(upstream[:TRIAL_DRAWS], candidates, strays[:TRIAL_DRAWS])
    inductive = (trial[0].imag > 0) & (trial[0].real > -trial[0].imag)
    doubt = np.where(inductive, np.nan_to_num(spread(trial) / np.abs(trial[0]), nan=np.inf, posinf=np.inf), np.inf)
    from_site = (stated or 0j) + abs(stated or 0) * STATED_ERROR * complex_normal(rng)
    if not np.isfinite(doubt).any():
        return from_site
    known = np.flatnonzero(spread(found) < FAIRLY_KNOWN * abs(found[0]))
    best = int(np.argmin(doubt))
    off = abs(found[0, known].imag / found[0, best].imag - 1)
    resonant = len(known) > 1 and np.mean(off > BENT) > 0.25
    if resonant and inductive[known[0]]:
        best = known[0]
        strays = strays + 1j * BENT * normal(rng, 1)
    measured = np.nan_to_num(_self_consistent(upstream, candidates[[best]], strays[:, [best]])[:, 0])
    if not stated or abs(measured[0].imag / stated.imag - 1) < BENT or (len(known) > 2 and not resonant):
        return measured
    # Too few orders cannot tell which of the two is right.
    return from_site if resonant else np.asarray(measured + (from_site - measured) * (1 + uniform(rng)) / 2)


def _model_errors(found: ComplexArray, orders: IntArray) -> tuple[float, float]:
    """How far R, and X/h per order, may stray from the fundamental's: less where precise orders agree on them.

    Resistance grows with frequency, and cables and capacitors bend the reactance, by shares that one order hides.
    """
    precise = (spread(found) < PRECISE * np.abs(found[0])) & (found[0].imag > 0)
    if precise.sum() < 3:
        return RESISTANCE_ERROR, REACTANCE_ERROR_PER_ORDER
    values = found[0, precise]
    by_resistance = np.ptp(values.real) / np.abs(values.real).mean()
    by_reactance = 2 * np.ptp(values.imag) / values.imag.mean() / np.ptp(orders[precise])
    return (
        float(np.clip(by_resistance, RESISTANCE_ERROR / 10, RESISTANCE_ERROR)),
        float(np.clip(by_reactance, REACTANCE_ERROR_PER_ORDER / 10, REACTANCE_ERROR_PER_ORDER)),
    )


def _self_consistent(upstream: Port, orders: IntArray, strays: ComplexArray) -> ComplexArray:
    """For each order, Zu(1) and the grid's frame together: each of them sets the other.

    Newton's method, since plain repetition diverges where the grid's harmonic is large and the change in load too.
    """
    voltage, current = upstream.voltage[..., 1:2], upstream.current[..., 1:2]
    harmonics = Port(upstream.voltage[..., orders], upstream.current[..., orders])

    def mismatch(guess: ComplexArray) -> ComplexArray:
        grid = voltage - guess[:, None, :] * current
        impedance = fit_line(harmonics.turned(np.exp(-1j * orders * np.angle(grid / grid[:, :1])))).slope
        return np.asarray(impedance.real * (1 + strays.real) + 1j * impedance.imag / orders * (1 + strays.imag) - guess)

    guess: ComplexArray = np.zeros((len(voltage), len(orders)), complex)
    step = 1e-6 * np.abs(fit_line(harmonics).slope)
    for _ in range(NEWTON_STEPS):
        miss = mismatch(guess)
        by_r, by_x = ((mismatch(guess + direction * step) - miss) / step for direction in (1, 1j))
        guess = guess - ((miss.conj() * by_x).imag + 1j * (by_r.conj() * miss).imag) / (by_r.conj() * by_x).imag
    return guess


def grid_misfit(impedances: ComplexArray, orders: IntArray) -> RealArray:
    """How far impedances lie from a line's, alone or with capacitance and load beside it. Orders are the last axis."""
    if len(orders) < FEWEST_FOR_RESONANCE:
        return line_misfit(impedances, orders)
    admittances, weights = 1 / impedances, abs(impedances)

    def fitted(values: RealArray, *terms: RealArray) -> RealArray:
        design = np.stack(terms, axis=-1)
        factors = np.linalg.pinv(design * weights[..., None]) @ (values * weights)[..., None]
        return np.asarray((design @ np.maximum(factors, 0))[..., 0])

    h = orders.astype(float)
    model = fitted(admittances.real, h**0, h**-2) + 1j * fitted(admittances.imag, h, -1 / h)
    # Four values fit better than two by chance alone.
    resonant = np.median(abs(1 - model * impedances), axis=-1) * np.sqrt(len(orders) / (len(orders) - 2))
    return np.asarray(np.minimum(line_misfit(impedances, orders), resonant))
