"""Seeded random networks, window by window, solved in closed form. Per unit of the customer's rating."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.analysis.attribution.thevenin import Port
from campaign.analysis.passive.natural_impedances import Impedances
from campaign.analysis.passive.port_series import PortSeries
from campaign.analysis.passive.rms_sources import Errors
from campaign.analysis.uncertainty import DRAWS, Quantity
from procedures.passive.phase import Phase, Prior
from procedures.passive.record import MOST_INSTANTS

ORDERS = np.array([5, 7, 11, 13])
WINDOWS = 300
TOLERANCE = 0.1

CUSTOMER = "The customer fluctuates"
UTILITY = "The utility fluctuates"
TURNS = "They take turns"
BOTH = "Both, independently"
TOGETHER = "Both, in step"
CHANGE = "The customer, and Zu changes"
CAPACITOR = "The customer, with a hidden capacitor"
STEADY = "Neither"
SCENARIOS = (CUSTOMER, UTILITY, TURNS, BOTH, TOGETHER, CHANGE, CAPACITOR, STEADY)


@dataclass(frozen=True)
class Case:
    """The truth is by order: ratios of rms values over the record, and the impedances at its start."""

    phase: Phase
    voltage_ratio: RealArray
    current_ratio: RealArray
    utility_impedance: ComplexArray
    customer_impedance: ComplexArray


def random_case(scenario: str, seed: int, windows: int = WINDOWS) -> Case:
    """Even seeds know the short-circuit power to ±20 %. In two of four, the load moves with its harmonics."""
    random = np.random.default_rng([seed, SCENARIOS.index(scenario)])
    grid = complex(1 / random.uniform(2, 15), 1) / _log_uniform(random, 20, 200)
    zu = np.tile(grid.real + 1j * grid.imag * ORDERS, (windows, 1))
    zc = _log_uniform(random, 0.12, 0.5) * (random.uniform(0.1, 1) + 1j * ORDERS)
    if scenario == CHANGE:
        zu[random.integers(windows // 5, 4 * windows // 5) :] *= random.choice([0.6, 0.8, 1.3, 1.7])
    if scenario == CAPACITOR:
        zc = 1 / (1 / zc + 1j * random.uniform(0.1, 0.8) * ORDERS * (1 - 0.02j))

    background = _log_uniform(random, 0.002, 0.03, 4) * _turn(random, 4)
    source = background * zc / zu[0] / _log_uniform(random, 0.1, 10, 4) * _turn(random, 4)
    utility, customer, load = _movements(scenario, random, windows, with_load=seed % 4 < 2)
    # The customer's harmonics follow the PCC's fundamental, and the background follows the grid's source.
    drawn = load * np.exp(-1j * random.uniform(0, 0.6))
    fundamental = 1 - grid * drawn
    frame = np.exp(-1j * np.angle(fundamental))
    vu, vc = background * utility * frame[:, None] ** ORDERS, source * customer
    current = (vc - vu) / (zu + zc)

    values = np.zeros((2, windows, ORDERS.max() + 1), complex)
    values[:, :, 1] = fundamental * frame, -drawn * frame
    values[:, :, ORDERS] = vu + zu * current, current
    noise = np.broadcast_to(_log_uniform(random, 2e-6, 1e-4, (2, 1, 1)), values.shape)
    values += noise * _complex_normal(random, values.shape)
    series = PortSeries.of(0.2 * (np.arange(windows) + 0.5), Port(*values), *noise)
    series = series.averaged(0.2 * windows / MOST_INSTANTS) if windows > MOST_INSTANTS else series

    known = {
        int(order): Impedances(*(_stated(random, z) for z in pair))
        for order, *pair in zip(ORDERS, zu[0], zc, strict=True)
    }
    prior = Prior(None if seed % 2 else grid * random.uniform(0.8, 1.2), known=known)
    exact = np.ones((DRAWS, values.shape[2]), complex)
    ratios = _rms(vu) / _rms(vc), _rms(vu * zc / (zu + zc)) / _rms(vc * zu / (zu + zc))
    return Case(
        Phase("L1", series, Errors(Port(exact, exact), Port(0 * exact, 0 * exact), 0 * exact), prior),
        *ratios,
        zu[0],
        zc,
    )


def _movements(
    scenario: str, random: Generator, windows: int, *, with_load: bool
) -> tuple[ComplexArray, ComplexArray, RealArray]:
    """Factors on the utility's harmonics, on the customer's, and on the customer's fundamental current."""

    def wander(count: int) -> ComplexArray:
        memory = np.exp(-0.2 / _log_uniform(random, 0.2, 10))
        white = _complex_normal(random, (windows + 200, count))
        return np.asarray(lfilter([np.sqrt(1 - memory**2)], [1, -memory], white, axis=0)[200:])

    depth, other = _log_uniform(random, 0.03, 0.25, 2)
    quiet = depth * _log_uniform(random, 0.002, 0.1)
    load = np.sqrt(2) * wander(1).real
    plant, grid = load if with_load else wander(4), wander(4)
    if scenario == TURNS:
        turn = (np.arange(windows) // 50 % 2)[:, None]
        plant, grid = (
            np.cumsum(np.diff(x, axis=0, prepend=x[:1]) * on, axis=0) for x, on in ((plant, turn), (grid, 1 - turn))
        )
        load = plant.real
    if scenario == TOGETHER:
        plant = grid = load
    sizes = {UTILITY: (depth, quiet), STEADY: (0, 0)} | dict.fromkeys((TURNS, BOTH, TOGETHER), (other, depth))
    on_grid, on_plant = sizes.get(scenario, (quiet, depth))
    return 1 + on_grid * grid, 1 + on_plant * plant, 1 + with_load * on_plant * load[:, 0]


def _stated(random: Generator, impedance: complex) -> Quantity:
    """Off by up to the tolerance that it states."""
    value = complex(impedance / (1 + TOLERANCE * np.sqrt(random.uniform()) * _turn(random, 1)[0]))
    return Quantity.around(value, TOLERANCE * abs(value))


def _log_uniform(random: Generator, low: float, high: float, size: int | tuple[int, ...] = ()) -> RealArray:
    return np.exp(random.uniform(np.log(low), np.log(high), size))


def _turn(random: Generator, count: int) -> ComplexArray:
    return np.exp(2j * np.pi * random.uniform(size=count))


def _complex_normal(random: Generator, shape: tuple[int, ...]) -> ComplexArray:
    return (random.normal(size=shape) + 1j * random.normal(size=shape)) / np.sqrt(2)


def _rms(values: ComplexArray) -> RealArray:
    return np.asarray(np.sqrt(np.mean(abs(values) ** 2, axis=0)))
