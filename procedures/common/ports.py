"""The port in each state, as draws that carry scatter, drift and the transducers' errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from annotated_types import Le

from campaign.analysis.arrays import BoolArray, ComplexArray, IntArray, RealArray
from campaign.analysis.attribution.modes import ZERO, mixed
from campaign.analysis.attribution.thevenin import Port
from campaign.analysis.spectrum.quality import STEP_HARMONIC
from campaign.analysis.uncertainty import complex_normal, drift, mean_draws, normal, spread, student, uniform
from campaign.sdk import Measurement, Plan, State, Windows, Wiring, listing
from drivers.settings import Count
from procedures.common.systems import System

SIGNIFICANT = 4.0
"""In rms errors. Noise alone gets this far once in ten million times."""
SPURIOUS = 5e-5
"""Of the fundamental: below this, a steady harmonic may be the instrument's own."""
DISTINCT = 3.0
SMALLEST_CHANGE = 0.01
MISMATCH = 0.02
"""Of an order's strongest mode: what unlike transducers may carry over into the others."""

Repeats = Annotated[Count, Le(100)]
"""How often a live test goes through its states."""
Visits = Sequence[Windows]
"""The usable windows of one state, visit by visit."""
Frame = Callable[[int, Port], ComplexArray]
"""Given a state's number and its windows' fundamentals, the phasor that a source's harmonics follow."""


def random_source(*keys: int) -> np.random.Generator:
    """Seeded, so that a replay gives the run's intervals."""
    return np.random.default_rng([2718, *keys])


def require_port(plan: Plan) -> None:
    if not plan.wiring.metered():
        raise ValueError('this procedure needs a current channel with at = "pcc"')


def usable_visits(measurement: Measurement, state: State) -> list[Windows]:
    return [windows for capture in measurement.visits(state) if len(windows := capture.windows().usable())]


def accuracy_warnings(wiring: Wiring) -> list[str]:
    unstated = [
        name for name, transducer in zip(wiring.names, wiring.transducers, strict=True) if not transducer.accuracy
    ]
    which = "any channel" if len(unstated) == len(wiring.names) else listing(unstated)
    return (
        [f"The plan states no transducer accuracy for {which}, so the intervals leave that error out."]
        if unstated
        else []
    )


@dataclass(frozen=True)
class StatePorts:
    """Draws shaped (draw, mode, state, order), with orders from 0. Masks are shaped (mode, order)."""

    pcc: Port
    """Averaged in the frame of the PCC's voltage."""
    grid: Port
    """The same port, averaged in the frame of the grid's source. It differs if the power varies within a state."""
    audible: BoolArray
    """Shaped (quantity, mode, state, order): whether the voltage, then the current, stands out of the noise."""
    drift: RealArray
    """By mode and order: State I's unexplained change from its first visit to its last, over its size."""
    are_sequences: bool

    @property
    def above_noise(self) -> BoolArray:
        """In State I."""
        return np.asarray(self.audible[:, :, 0].any(axis=0))

    @property
    def heard_anywhere(self) -> BoolArray:
        return np.asarray(self.audible.any(axis=(0, 2)))

    @property
    def without_current(self) -> BoolArray:
        """A mode that finds no path: the zero sequence, or the one across a load between two lines."""
        modes, flows = np.arange(self.audible.shape[1])[:, None], self.audible[1].any(axis=1)
        across = (modes > 0) & ~flows[:, 1:2] & (not self.are_sequences)
        return np.asarray(((modes == ZERO) | across) & ~flows)

    @cached_property
    def main(self) -> IntArray:
        """By order, the mode with the most current."""
        main = np.nan_to_num(abs(self.pcc.current[0])).max(axis=1).argmax(axis=0)
        main[:2] = 0
        return np.asarray(main)

    def of_main(self, port: Port) -> Port:
        """Shaped (draw, state, order)."""
        orders = np.arange(len(self.main))
        return Port(*(values.swapaxes(1, 2)[..., self.main, orders] for values in (port.voltage, port.current)))

    def differ(self, first: int, second: int) -> BoolArray:
        """Whether the voltage or the current changes distinctly between two states."""

        def distinct(values: ComplexArray) -> BoolArray:
            change = values[:, :, second] - values[:, :, first]
            least = np.maximum(DISTINCT * spread(change), SMALLEST_CHANGE * np.abs(values[0, :, first]))
            return np.asarray(np.abs(change[0]) > least)

        return (distinct(self.pcc.voltage) | distinct(self.pcc.current)) & ~self.without_current

    @cached_property
    def changed(self) -> BoolArray:
        """The harmonics that are heard, and that differ from State I in any state."""
        differ = np.any([self.differ(0, state) for state in range(1, self.pcc.voltage.shape[2])], axis=0)
        return np.asarray(self.above_noise & differ)

    def usable_orders(self, changed: BoolArray) -> BoolArray:
        """Of these, the harmonics' main modes."""
        modes, orders = np.indices(changed.shape)
        return np.asarray(changed & (modes == self.main) & (orders > 1))

    def telling_orders(self, changed: BoolArray) -> IntArray:
        return np.flatnonzero(self.usable_orders(changed).any(axis=0))


def state_ports(
    states: Sequence[Visits], system: System, rng: np.random.Generator, grid_frame: Frame | None = None
) -> StatePorts:
    orders = 1 + min(windows.max_order for visits in states for windows in visits)
    series = [_steadied(visits, system, orders, number, grid_frame) for number, visits in enumerate(states)]
    noises = np.array([_in_modes(_noise(visits, orders), system) for visits in states])
    steps = STEP_HARMONIC * np.array([_in_modes(_steps(visits), system) for visits in states])
    found = [
        _mode_draws([[visit[:, mode] for visit in visits] for visits in series], noises[:, mode], steps[:, mode], rng)
        for mode in range(len(system.modes))
    ]
    draws, moved = np.stack([draws for draws, _ in found], axis=1), np.array([moved for _, moved in found])
    # From here on the axes are (quantity, mode, state, order).
    sizes, noises, steps = abs(draws[0, :, :, :2]).transpose(2, 0, 1, 3), noises.swapaxes(0, 2), steps.swapaxes(0, 2)
    counts = np.array([sum(map(len, visits)) for visits in states])[:, None]
    floor = np.maximum(SIGNIFICANT * noises / np.sqrt(counts), SPURIOUS * sizes[:, :1, :, 1:2])
    audible = sizes > np.maximum(np.maximum(floor, DISTINCT * steps), MISMATCH * sizes.max(axis=1, keepdims=True))
    drifts = abs(moved[:, :2]).swapaxes(0, 1) / np.where(audible[:, :, 0], sizes[:, :, 0], 1)
    errors = _instrument_errors(system, orders, rng)
    pcc, grid = (errors(Port(draws[..., first, :], draws[..., first + 1, :])) for first in (0, 2))
    least_drift = np.where(audible[:, :, 0], drifts, np.inf).min(axis=0)
    return StatePorts(pcc, grid, audible, least_drift, system.modes.are_sequences)


def _mode_draws(
    series: Sequence[Sequence[ComplexArray]], noises: RealArray, steps: RealArray, rng: np.random.Generator
) -> tuple[ComplexArray, ComplexArray]:
    """One mode's draws, shaped (draw, state, 4, order) as `_steadied` has it, and State I's drift."""
    noises, orders = np.tile(noises, (2, 1)), noises.shape[-1]
    draws = np.stack([mean_draws(visits, noise, rng) for visits, noise in zip(series, noises, strict=True)], axis=1)
    moved = np.zeros((4, orders), complex)
    if len(series[0]) > 1:
        means = [mean_draws([visit], noises[0], rng) for visit in series[0]]
        moved = drift(means[0], means[-1])
        # Alternating states cancel a steady drift. What is left is how far each visit lies off its neighbours' line.
        bends = [drift((a + c) / 2, b) for a, b, c in zip(means, means[1:], means[2:], strict=False)]
        for wander in bends or [moved / 2]:
            # A harmonic may have drifted in any direction; the fundamental's angle is fixed by the frame.
            weights = complex_normal(rng, len(series), 1, orders) * student(rng, 2 + 2 * max(1, len(bends)), 1, 1, 1)
            weights[..., 1] = normal(rng, len(series), 1)
            draws = draws + weights * wander / np.sqrt(max(1, len(bends)) * (len(series[0]) - 1))
        # The grid may also have drifted away from its first visit, for all states alike.
        if bends:
            draws = draws + complex_normal(rng, 1, 1, orders) * moved / 2 * (np.arange(orders) > 1)
    # A converter's steps add harmonics that are steady within a state, so scatter does not show them.
    return draws + np.tile(complex_normal(rng, len(series), 2, orders) * steps, (2, 1)), moved


def _instrument_errors(system: System, orders: int, rng: np.random.Generator) -> Callable[[Port], Port]:
    """Applies draws of the transducers' errors, phase by phase, and of the transformer's leakage."""
    wiring, modes = system.wiring, system.modes
    gains = [
        np.stack([wiring.accuracy(row).draws(rng, orders) for row in rows], axis=1)[:, :, None]
        for rows in (system.voltages, system.currents)
    ]
    leakage = leakage_errors(wiring, orders, rng)[:, None, None]

    def applied(port: Port) -> Port:
        voltage, current = (
            mixed(modes.from_phases, gain * mixed(modes.to_phases, values))
            for gain, values in zip(gains, (port.voltage, port.current), strict=True)
        )
        return Port(voltage + leakage * current, current)

    return applied


def leakage_errors(wiring: Wiring, orders: int, rng: np.random.Generator) -> ComplexArray:
    """Draws, shaped (draw, order), of the ohms by which the transformer's leakage is wrong."""
    connection = wiring.connection
    tolerance = connection.transformer.tolerance if connection.transformer else 0
    return np.outer(tolerance / 100 * uniform(rng), connection.leakage_at(connection.frequency * np.arange(orders)))


def _steadied(visits: Visits, system: System, orders: int, state: int, grid_frame: Frame | None) -> list[ComplexArray]:
    """Shaped (window, mode, 4, order): voltage and current twice, with each frame's wobble taken out."""
    values = np.concatenate([windows.values[..., :orders] for windows in visits]).astype(complex)
    values = np.stack(
        [mixed(system.modes.from_phases, values[:, rows]) for rows in (system.voltages, system.currents)], 2
    )
    own = values[:, 0, 0, 1]
    frames = own, grid_frame(state, Port(own, values[:, 0, 1, 1])) if grid_frame else own
    turns = [np.angle(frame / frame.mean())[:, None, None, None] * np.arange(orders) for frame in frames]
    steadied = np.concatenate([values * np.exp(-1j * turn) for turn in turns], axis=2)
    return np.split(steadied, np.cumsum([len(windows) for windows in visits])[:-1])


def _in_modes(errors: RealArray, system: System) -> RealArray:
    """From independent rms errors shaped (row, order) to (mode, quantity, order)."""
    weights = abs(system.modes.from_phases) ** 2
    return np.sqrt(np.stack([weights @ errors[rows] ** 2 for rows in (system.voltages, system.currents)], axis=1))


def _steps(visits: Visits) -> RealArray:
    known = [windows.step for windows in visits if windows.step is not None]
    return np.asarray(np.concatenate(known).max(axis=0)[:, None]) if known else np.zeros((visits[0].noise.shape[1], 1))


def _noise(visits: Visits, orders: int) -> RealArray:
    noise = np.concatenate([windows.noise[..., :orders] for windows in visits])
    return np.asarray(np.sqrt(np.mean(np.nan_to_num(noise, nan=0).astype(float) ** 2, axis=0)))
