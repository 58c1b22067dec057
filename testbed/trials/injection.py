"""Ternary injection against Bulycheva and Yanchenko: their Table 3, and their 50 random runs."""

from dataclasses import dataclass

import numpy as np

from campaign.analysis.attribution.thevenin import Port
from testbed.trials.baselines import published_fluctuation, published_regression
from testbed.trials.injection_scenario import (
    CYCLES,
    NOISE,
    ORDERS,
    SOURCE_ORDERS,
    VOLTAGE,
    Scenario,
    sizes_of,
)

RUNS = 50
ORDER = 7
PAPERS_CORRELATIONS = (0.97, 0.9992, 0.993, 0.94)
# Mean, RMSE and correlation of Zu, Zc, Uu and Uc.
PAPERS_TABLE = {
    "fluctuation": ((0.0152, 0.0101, 0), (0.8045, 0.0229, 0.9946), (4.0296, 0.7802, 0.9624), (2.1528, 0.9972, 0.7606)),
    "regression": ((0.0176, 0.0086, 0), None, (4.8097, 1.4730, 0.9814), (2.3548, 0.8912, 0.7464)),
    "injection": ((0.022, 0.0018, 0.9727), (0.796, 0.0464, 0.9786), (3.712, 0.1179, 0.9995), (2.687, 0.2417, 0.9860)),
}


def correlation(found: np.ndarray, true: np.ndarray) -> np.ndarray:
    """Eq. 7 along the first axis; 0 for a constant."""
    x, y = found - found.mean(axis=0), true - true.mean(axis=0)
    spread = np.linalg.norm(x, axis=0) * np.linalg.norm(y, axis=0)
    return np.divide(
        np.sum(x * y, axis=0), spread, out=np.zeros_like(spread), where=np.ptp(found, axis=0) * spread != 0
    )


def held(sizes: np.ndarray, steady: np.ndarray) -> np.ndarray:
    """A marked period takes the last steady value, as the terminal does."""
    rows = np.flatnonzero(steady)
    return sizes[rows[np.maximum(np.cumsum(steady) - 1, 0)]]


def scores(found: np.ndarray, true: np.ndarray) -> np.ndarray:
    """Mean, RMSE and correlation for each result."""
    return np.array([found.mean(axis=0), np.sqrt(np.mean((found - true) ** 2, axis=0)), correlation(found, true)]).T


def table_three() -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The reference's means, and the scores by method. The passive methods get a record without the stimulus."""
    scenario, column = Scenario(), ORDERS.tolist().index(ORDER)
    found, quiet = scenario.estimated(), scenario.recorded(injecting=False)
    true, steady = scenario.reference(found.time)[:, column], found.steady > 0
    turn = np.exp(-1j * ORDER * np.angle(quiet.voltage[:, 0, CYCLES]))
    port = Port(quiet.voltage[:, 0, ORDER * CYCLES], quiet.current[:, 0, ORDER * CYCLES]).turned(turn)
    impedance, utility, customer = published_regression(port)
    ours = abs(found.values[:, 0, column])
    methods = {
        "fluctuation": sizes_of(published_fluctuation(port, threshold=0.01)),
        "regression": abs(np.stack(np.broadcast_arrays(impedance, np.nan, utility, customer), axis=-1)),
        "injection": ours,
    }
    table = {name: scores(sizes[steady], true[steady]) for name, sizes in methods.items()}
    return true.mean(axis=0), table | {"injection, marked periods counted": scores(held(ours, steady), true)}


@dataclass(frozen=True)
class Population:
    steady: list[np.ndarray]
    """For each result, the correlations of all runs and orders without the marked periods."""
    every: list[np.ndarray]
    periods: int
    marked: int
    events_missed: int
    marked_without_event: int
    coverage: np.ndarray
    distortion: np.ndarray


def population(runs: int = RUNS, noise: float = NOISE) -> Population:
    steady, every, covered, counts, distortion = [], [], [], [], []
    for seed in range(runs):
        scenario = Scenario.drawn(seed, noise)
        found = scenario.estimated()
        sizes, true, keep = abs(found.values[:, 0]), scenario.reference(found.time), found.steady > 0
        steady.append(correlation(sizes[keep], true[keep]))
        every.append(correlation(held(sizes, keep), true))
        low, high = np.moveaxis(found.intervals[keep, 0], -1, 0)
        covered.append((low <= true[keep]) & (true[keep] <= high))
        touches = abs(found.time[:, None] - scenario.times) < (CYCLES + 1) / 2 / found.frequency[:, None]
        counts.append(
            [len(keep), np.sum(~keep), np.sum(~touches[~keep].any(axis=0)), np.sum(~touches[~keep].any(axis=1))]
        )
        distortion.append(100 * found.distortion[keep].max() / VOLTAGE)
    coverage = np.array([cases.mean() for cases in _by_result(np.concatenate(covered))])
    totals = np.sum(counts, axis=0).tolist()
    return Population(
        _by_result(np.array(steady)), _by_result(np.array(every)), *totals, coverage, np.array(distortion)
    )


def _by_result(values: np.ndarray) -> list[np.ndarray]:
    """Impedances count at every order, contributions at those with a source."""
    sourced = np.isin(ORDERS, SOURCE_ORDERS)
    return [values[:, :, 0], values[:, :, 1], values[:, sourced, 2], values[:, sourced, 3]]
