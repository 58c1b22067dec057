"""Both Thevenin models from two or more states, each side solved in its own phase frame.

A converter's harmonics follow its terminal voltage and the grid's follow the grid's source. An element that turns one
against the other by δ turns order h by h·δ. Arrays are shaped (draw, state, order), with orders from 0; results are
in State I's frame.
"""

from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import ComplexArray, IntArray, RealArray
from campaign.analysis.attribution.thevenin import Port, Sides
from campaign.analysis.uncertainty import complex_normal, normal, spread, student, uniform

NEWTON_STEPS = 5
TRIAL_DRAWS = 60
RESISTANCE_ERROR = 0.5
REACTANCE_ERROR_PER_ORDER = 0.01
PRECISE = 0.02
CHANCE = 1.5
"""In rms errors: a residual up to this size is put down to scatter."""


@dataclass(frozen=True)
class Line:
    """V = source + slope·I through the states."""

    source: ComplexArray
    slope: ComplexArray
    residual: ComplexArray


@dataclass(frozen=True)
class Fit:
    sides: Sides
    delta: RealArray
    """By state: the angle by which the PCC voltage has turned against the grid's source since State I."""
    grid_change: RealArray
    """Draws, by state: the relative change in the size of the grid's source since State I. It should be 0."""
    utility_misfit: RealArray
    customer_misfit: RealArray
    """By order: the residual that scatter does not explain, over the change in voltage. 0 with two states."""


def two_sided_fit(
    pcc: Port, upstream: Port, fundamental_impedance: ComplexArray, heard: IntArray, rng: np.random.Generator
) -> Fit:
    """`upstream` is the port on the utility's side of the element, and `heard` lists the orders with a signal."""
    grid = grid_source(upstream, fundamental_impedance)
    utility, utility_misfit = _line_with_misfit(in_frame_of(upstream, grid), heard, rng)
    customer, customer_misfit = _line_with_misfit(in_frame_of(pcc, pcc.voltage[..., 1]), heard, rng)
    turn = pcc.voltage[0, :, 1] / grid[0]
    sides = Sides(utility.source, utility.slope, customer.source, -customer.slope)
    return Fit(sides, np.angle(turn / turn[0]), np.abs(grid / grid[:, :1]) - 1, utility_misfit, customer_misfit)


def grid_source(upstream: Port, fundamental_impedance: ComplexArray) -> ComplexArray:
    return upstream.voltage[..., 1] - fundamental_impedance[..., None] * upstream.current[..., 1]


def in_frame_of(port: Port, fundamental: ComplexArray) -> Port:
    """Turn each state so that this fundamental has the angle it has in the first."""
    angle = np.angle(fundamental / fundamental[..., :1])
    return port.turned(np.exp(-1j * angle[..., None] * np.arange(port.voltage.shape[-1])))


def fit_line(port: Port) -> Line:
    voltage, current = (values - values.mean(axis=-2, keepdims=True) for values in (port.voltage, port.current))
    slope = np.sum(voltage * current.conj(), axis=-2) / np.sum(np.abs(current) ** 2, axis=-2)
    source = port.voltage.mean(axis=-2) - slope * port.current.mean(axis=-2)
    return Line(source, slope, voltage - slope[..., None, :] * current)


def _line_with_misfit(port: Port, heard: IntArray, rng: np.random.Generator) -> tuple[Line, RealArray]:
    """What the line does not explain is taken as a further error of each state's voltage."""
    line = fit_line(port)
    _, states, orders = port.voltage.shape
    if states == 2 or not len(heard):
        return line, np.zeros(orders)
    change = np.abs(port.voltage[0] - port.voltage[0, 0]).max(axis=0)
    unexplained = np.sum(np.abs(line.residual[0]) ** 2 - (CHANCE * spread(line.residual)) ** 2, axis=0)
    misfit = np.sqrt(np.maximum(unexplained, 0) / (states - 2)) / change
    # A side that is not linear at most orders fits the others by luck.
    misfit = np.maximum(misfit, np.median(misfit[heard]))
    errors = complex_normal(rng, states, orders) * student(rng, 2 * (states - 2), 1, 1) * misfit * change
    return fit_line(Port(port.voltage + errors, port.current)), misfit


def fundamental_impedance(upstream: Port, candidates: IntArray, rng: np.random.Generator) -> ComplexArray:
    """Draws of Zu(1), as R + jX/h from whichever of the candidate orders determines it best; 0 if none does."""
    resistance_error, reactance_error = _model_errors(upstream[:TRIAL_DRAWS], candidates)
    strays = resistance_error * uniform(rng, 1) + 1j * reactance_error * normal(rng, 1) * candidates
    trial = _self_consistent(upstream[:TRIAL_DRAWS], candidates, strays[:TRIAL_DRAWS])
    inductive = (trial[0].imag > 0) & (trial[0].real > -trial[0].imag)
    doubt = np.nan_to_num(spread(trial) / np.abs(trial[0]), nan=np.inf, posinf=np.inf) + ~inductive
    if not np.isfinite(doubt).any():
        return np.zeros(len(upstream.voltage), complex)
    best = [np.argmin(doubt)]
    return np.nan_to_num(_self_consistent(upstream, candidates[best], strays[:, best])[:, 0])


def _model_errors(upstream: Port, orders: IntArray) -> tuple[float, float]:
    """How far R, and X/h per order, may stray from the fundamental's: less where precise orders agree on them.

    Resistance grows with frequency, and cables and capacitors bend the reactance, by shares that one order hides.
    """
    found = _self_consistent(upstream, orders, np.zeros(1, complex))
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
    """For each order, the Zu(1) whose frame makes that order's fit give the same Zu(1) back.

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
