"""A phase's port in each state, as draws that carry scatter, drift and the transducers' errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, IntArray, RealArray
from campaign.analysis.attribution.thevenin import Port
from campaign.analysis.uncertainty import complex_normal, drift, mean_draws, normal, spread, student, uniform
from campaign.evaluation.measurement import Measurement
from campaign.evaluation.windows import Windows
from campaign.plan.channels import Wiring
from campaign.plan.model import Plan
from campaign.plan.tests import State
from campaign.wording import listing

SIGNIFICANT = 4.0
"""In rms errors. Noise alone gets this far once in ten million times."""
SPURIOUS = 5e-5
"""Of the fundamental: below this, a steady harmonic may be the instrument's own."""
STEP_HARMONIC = 0.04
"""In converter steps. Rounding a clean 8-bit sine makes false harmonics of up to 0.035."""
DISTINCT = 3.0
SMALLEST_CHANGE = 0.01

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


def transducer_errors(wiring: Wiring, row: int, orders: int, rng: np.random.Generator) -> ComplexArray:
    """Draws, shaped (draw, order), of the factor by which a channel is wrong. It is the same in all states."""
    accuracy = wiring.accuracy(row)
    gain, phase = accuracy.gain / 100 * uniform(rng, orders), np.radians(accuracy.phase) * uniform(rng, orders)
    return np.asarray((1 + gain) * np.exp(1j * phase))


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
    """Draws shaped (draw, state, order), with orders from 0."""

    pcc: Port
    """Averaged in the frame of the phase's own voltage, which the customer's harmonics follow."""
    grid: Port
    """The same port, averaged in the frame of the grid's source. It differs if the power varies within a state."""
    heard: BoolArray
    """By order: whether the voltage or the current stands out of the noise in State I."""
    heard_anywhere: BoolArray
    """The same in any state."""
    drift: RealArray
    """By order: State I's unexplained change from its first visit to its last, over its size."""

    def differ(self, first: int, second: int) -> BoolArray:
        """By order: whether the voltage or the current changes distinctly between two states."""

        def distinct(values: ComplexArray) -> BoolArray:
            change = values[:, second] - values[:, first]
            least = np.maximum(DISTINCT * spread(change), SMALLEST_CHANGE * np.abs(values[0, first]))
            return np.asarray(np.abs(change[0]) > least)

        return distinct(self.pcc.voltage) | distinct(self.pcc.current)

    def changed_orders(self) -> IntArray:
        """The harmonics that are heard, and that differ from State I in any state."""
        differ = np.any([self.differ(0, state) for state in range(1, self.pcc.voltage.shape[1])], axis=0)
        return 2 + np.flatnonzero((self.heard & differ)[2:])


def state_ports(
    states: Sequence[Visits], wiring: Wiring, phase: str, rng: np.random.Generator, grid_frame: Frame | None = None
) -> StatePorts:
    rows = [wiring.voltage(phase), wiring.current(phase)]
    orders = 1 + min(windows.max_order for visits in states for windows in visits)
    series = [
        [_steadied(w.values[:, rows, :orders], number, grid_frame) for w in visits]
        for number, visits in enumerate(states)
    ]
    noises = [_noise(visits, rows, orders) for visits in states]
    draws = np.stack([mean_draws(visits, noise, rng) for visits, noise in zip(series, noises, strict=True)], axis=1)

    sizes = np.abs(draws[0, :, :2])
    moved = np.zeros((4, orders), complex)
    if len(series[0]) > 1:
        moved = drift(*(mean_draws([visit], noises[0], rng) for visit in (series[0][0], series[0][-1])))
        # A harmonic may have drifted in any direction; the fundamental's angle is fixed by the frame.
        weights = complex_normal(rng, len(states), 1, orders) * student(rng, 4, 1, 1, 1)
        weights[..., 1] = normal(rng, len(states), 1)
        draws = draws + weights * moved / 2

    # A converter's steps add harmonics that are steady within a state, so scatter does not show them.
    steps = STEP_HARMONIC * np.array([_steps(visits, rows) for visits in states])[..., None]
    draws = draws + np.tile(complex_normal(rng, len(states), 2, orders) * steps, (2, 1))

    errors = np.stack([transducer_errors(wiring, row, orders, rng) for row in rows] * 2, axis=1)
    draws = draws * errors[:, None]
    counts = np.array([sum(map(len, visits)) for visits in states])[:, None, None]
    floor = np.maximum(SIGNIFICANT * np.array(noises)[:, :2] / np.sqrt(counts), SPURIOUS * sizes[..., 1:2])
    by_state = sizes > np.maximum(floor, DISTINCT * steps)
    audible, normal_state = by_state[0], sizes[0]
    relative_drift = np.where(audible, np.abs(moved[:2]) / np.where(audible, normal_state, 1), np.inf).min(axis=0)
    return StatePorts(
        Port(draws[:, :, 0], draws[:, :, 1]),
        Port(draws[:, :, 2], draws[:, :, 3]),
        audible.any(axis=0),
        by_state.any(axis=(0, 1)),
        relative_drift,
    )


def _steadied(values: ComplexArray, state: int, grid_frame: Frame | None) -> ComplexArray:
    """Voltage and current twice: with each frame's wobble from window to window taken out."""
    values = values.astype(complex)
    own = values[:, 0, 1]
    frames = own, grid_frame(state, Port(own, values[:, 1, 1])) if grid_frame else own
    turns = [np.angle(frame / frame.mean())[:, None, None] * np.arange(values.shape[2]) for frame in frames]
    return np.concatenate([values * np.exp(-1j * turn) for turn in turns], axis=1)


def _steps(visits: Visits, rows: list[int]) -> RealArray:
    known = [windows.step[:, rows] for windows in visits if windows.step is not None]
    return np.asarray(np.concatenate(known).max(axis=0)) if known else np.zeros(2)


def _noise(visits: Visits, rows: list[int], orders: int) -> RealArray:
    noise = np.concatenate([windows.noise[:, rows, :orders] for windows in visits])
    return np.tile(np.sqrt(np.mean(np.nan_to_num(noise, nan=0).astype(float) ** 2, axis=0)), (2, 1))
