"""Both sides' impedances from two or more states, each side solved in its own phase frame.

A plant's harmonics follow its terminal voltage or its current, and the grid's follow the grid's source. An element that
turns one against the other by δ turns order h by h·δ. Ports are shaped (draw, mode, state, order), with orders from 0.
`telling` marks, by mode and order, the lines that are strong and that the states change.
"""

from dataclasses import dataclass, replace

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, RealArray
from campaign.analysis.attribution.coupling import Coupling
from campaign.analysis.attribution.lines import Line, fit_line, grid_source, in_frame_of, line_misfit
from campaign.analysis.attribution.thevenin import Port
from campaign.analysis.uncertainty import complex_normal, spread, student, uniform

CHANCE = 1.5
"""In rms errors: a residual up to this size is put down to scatter."""
EMISSION_PER_POWER = 0.6
"""The rms by which a plant's source is taken to change, over the relative change of its active power."""
SOURCE_PER_STEP = 1.5
"""The same for the grid and a step of its voltage: a tap changer scales the background once, and Zu twice."""
IDLE_DROP = 0.02
"""A current that drops less than this share of the voltage across Zc is too small to measure a change against."""
FOLLOWING = np.linspace(-0.05, 1.15, 241)
"""How far the plant's harmonics may follow its current's angle. Its filter's current can take that past 1."""
MASKED = 5.0
"""A change of current under five times the source's assumed drift cannot determine Zc."""
VAGUE = 0.25
"""A slope whose rms error exceeds this share of it counts as vague."""
NOTICEABLE = 0.02
"""Relative rms error of a source."""
GOOD_FIT = 0.04
FEWEST_ORDERS = 4


@dataclass(frozen=True)
class SideFit:
    states: Port
    """Turned so that the side's source is the same in all states, as far as is known."""
    slope: ComplexArray
    """Draws of ΔV/ΔI, by mode and order: Zu, or −Zc."""
    misfit: RealArray
    """By mode and order: the residual that scatter does not explain, over the change in voltage. 0 with two states."""
    masked: BoolArray
    """By mode and order: whether a change of the source may have made much of the change of current.

    The slope then tends to the other side's impedance, and its draws are too narrow to show that.
    """
    coupling: Coupling | None = None

    def slope_if_changed(self, changes: ComplexArray) -> ComplexArray:
        """Had the source grown by each of these shares after the first state."""
        later = np.arange(self.states.voltage.shape[2]) > 0
        return fit_line(self.states[:1].turned(1 / (1 + np.outer(changes, later))[:, None, :, None])).slope


def utility_fit(upstream: Port, grid: ComplexArray, usable_orders: BoolArray, rng: np.random.Generator) -> SideFit:
    """`upstream` is the port on the utility's side of the element, and `grid` holds draws of Zu(1)."""
    source = grid_source(upstream[:, :1], grid[:, None])
    step = abs(abs(source[0, 0] / source[0, 0, 0]) - 1)
    return _fit(in_frame_of(upstream, source), SOURCE_PER_STEP * step, usable_orders, rng)


def customer_fit(pcc: Port, usable_orders: BoolArray, rng: np.random.Generator) -> SideFit:
    states = in_frame_of(pcc, pcc.voltage[:, :1, :, 1])
    voltage, current = pcc.voltage[0, 0, :, 1], pcc.current[0, 0, :, 1]
    per_order = abs(fit_line(states[0]).slope[usable_orders]) / np.nonzero(usable_orders)[1]
    idle = IDLE_DROP * abs(voltage[0]) / np.median(per_order) if usable_orders.any() else np.inf
    power = voltage * current.conj()
    power_change = abs(power.real - power[0].real) / np.maximum(np.sqrt(abs(power * power[0])), idle * abs(voltage[0]))
    turn = np.where(np.minimum(abs(current), abs(current[0])) > idle / 5, np.angle(power[0] / power), 0)
    tried = fit_line(_turned(states[:1], np.outer(FOLLOWING, turn)))
    following, source_error = _following(states, tried, usable_orders, rng), EMISSION_PER_POWER * power_change
    fit = _fit(_turned(states, np.outer(following, turn)), source_error, usable_orders, rng)

    # Whether the plant is an R and an L in any frame, within the errors that remain once the frame is known.
    settled = _fit(_turned(states, np.outer(following[:1], turn)), source_error, usable_orders, rng)
    source, errors = fit_line(fit.states[0]).source, spread(settled.slope) / abs(settled.slope[0])
    fundamental = Port(voltage[0], np.maximum(abs(current[0]), idle))
    # After a change of power, a misfit is more likely the source's own change.
    residual = settled.misfit * (source_error.max() < 2 * NOTICEABLE)
    coupling = Coupling.of(-tried.slope, errors, source, residual, fundamental, usable_orders)

    turns = np.arange(usable_orders.shape[1]) * abs(turn).max() * following.std()
    vague = (spread(fit.slope) > VAGUE * abs(fit.slope[0])) & (np.maximum(turns, source_error.max()) > NOTICEABLE)
    return replace(fit, masked=fit.masked | (vague & (len(turn) == 2)), coupling=coupling)


def _turned(states: Port, angles: RealArray) -> Port:
    return states.turned(np.exp(-1j * angles[:, None, :, None] * np.arange(states.voltage.shape[-1])))


def _largest_change(states: Port) -> RealArray:
    """Of the voltage against State I's, by mode and order."""
    return np.asarray(abs(states.voltage[0] - states.voltage[0, :, :1]).max(axis=1))


def _following(states: Port, tried: Line, usable_orders: BoolArray, rng: np.random.Generator) -> RealArray:
    """Draws from `FOLLOWING`. Dead time follows the current and a rectifier the voltage, so both ends are likely.

    The data narrow it down if some values put three states on a line, or make Zc an R and an L. `tried` holds the
    fit for each value.
    """
    allowed, orders = FOLLOWING, np.nonzero(usable_orders)[1]
    best = 0.5
    if len(orders) >= FEWEST_ORDERS:
        if states.voltage.shape[2] > 2:
            misfit = np.median(
                (np.linalg.norm(tried.residual, axis=2) / _largest_change(states))[:, usable_orders], axis=1
            )
        else:
            misfit = line_misfit(-tried.slope[:, usable_orders], orders)
        if misfit.min() < GOOD_FIT:
            allowed, best = FOLLOWING[misfit < 2 * misfit.min() + GOOD_FIT / 4], FOLLOWING[np.argmin(misfit)]
    places = (1 + np.sin(np.pi / 2 * uniform(rng))) / 2
    draws = allowed[np.round(places * (len(allowed) - 1)).astype(int)]
    draws[0] = best
    return np.asarray(draws)


def _fit(states: Port, source_error: RealArray, usable_orders: BoolArray, rng: np.random.Generator) -> SideFit:
    """`source_error` is by state. What a line through three states does not explain is a further error of each."""
    _, modes, count, orders = states.voltage.shape
    # A source that has grown by a factor is undone by dividing the whole state by it.
    states = states.turned(np.exp(complex_normal(rng, 1, count, orders) * source_error[:, None]))
    line = fit_line(states)
    masked = np.all(
        abs(np.log(states.current[0, :, 1:] / states.current[0, :, :1])) < MASKED * source_error[1:, None], 1
    )
    if count == 2 or not usable_orders.any():
        return SideFit(states, line.slope, np.zeros((modes, orders)), masked)
    change = _largest_change(states)
    unexplained = np.sum(abs(line.residual[0]) ** 2 - (CHANCE * spread(line.residual)) ** 2, axis=1)
    misfit = np.sqrt(np.maximum(unexplained, 0) / (count - 2)) / change
    # A side that is not linear at most orders fits the others by luck.
    misfit = np.maximum(misfit, np.median(misfit[usable_orders]))
    errors = complex_normal(rng, modes, count, orders) * student(rng, 2 * (count - 2), 1, 1, 1)
    upset = Port(states.voltage + errors * (misfit * change)[:, None], states.current)
    return SideFit(states, fit_line(upset).slope, misfit, masked)
