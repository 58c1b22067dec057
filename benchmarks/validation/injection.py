"""Ternary injection against Bulycheva and Yanchenko: their Table 3, and their 50 random runs."""

from dataclasses import dataclass

import numpy as np

from benchmarks.validation.baselines import published_fluctuation, published_regression
from benchmarks.validation.injection_scenario import (
    CYCLES,
    NOISE,
    ORDERS,
    RANGES,
    RATE,
    SOURCE_ORDERS,
    VOLTAGE,
    Scenario,
    sizes_of,
)
from campaign.analysis.attribution.thevenin import Port
from drivers.simulated.generator_model import GeneratorModel

RUNS = 50
ORDER = 7
NAMES = ("Zu (Ω)", "Zc (Ω)", "Uu (V)", "Uc (V)")
PAPERS_CORRELATIONS = (0.97, 0.9992, 0.993, 0.94)
PAPERS_MEANS = (0.0217, 0.7916, 3.8623, 2.8780)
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


def _score_cells(score: tuple[float, float, float] | np.ndarray | None) -> str:
    return "– | – | –" if score is None or np.isnan(score[0]) else f"{score[0]:.4g} | {score[1]:.2g} | {score[2]:.4f}"


def _table_rows() -> str:
    means, table = table_three()
    rows = []
    for result, name in enumerate(NAMES):
        rows.append(f"| {name} | reference | {PAPERS_MEANS[result]} | | | {means[result]:.4g} | | |")
        for method, ours in table.items():
            paper = PAPERS_TABLE[method][result] if method in PAPERS_TABLE else None
            rows.append(f"| | {method} | {_score_cells(paper)} | {_score_cells(ours[result])} |")
    return "\n".join(rows)


def _percentile_row(name: str, correlations: list[np.ndarray]) -> str:
    pairs = zip(correlations, PAPERS_CORRELATIONS, strict=True)
    cells = (f"{np.quantile(found, 0.05):.5f} ({100 * np.mean(found > paper):.1f} %)" for found, paper in pairs)
    return f"| {name} | {' | '.join(cells)} |"


def _generator_rows() -> str:
    orders = np.array([2, 5, 7, 13, 25, 40, 50])
    model = GeneratorModel()
    rows = {
        "Order": orders,
        "Impedance (Ω)": abs(1 / model.admittance(50.0 * orders)),
        "Current over its reference": abs(model.transfer(50.0 * orders)),
    }
    head, *body = (f"| {name} | {' | '.join(f'{value:.3g}' for value in values)} |" for name, values in rows.items())
    return "\n".join([head, "|---" * (len(orders) + 1) + "|", *body])


def section() -> str:
    runs, noisy = population(), population(noise=10 * NOISE)
    return f"""## Ternary injection

Bulycheva and Yanchenko, *Real-Time Harmonic Identification Under Varying Grid Conditions*, switch five times in 3 s
(their Table 2): the background falls, Zu falls, the background rises, half the load goes, Zu rises. They print no
circuit values, so ours are chosen to give about their reference means. They simulate no noise. We sample at
{RATE:,} S/s with noise of {NOISE} % of ranges of {RANGES[0]:g} V, {RANGES[1]:g} A and {RANGES[2]:g} A, and with ideal
transducers. On so stiff a grid that takes a larger generator than their 200 W: {Scenario().amplitude:.0f} A here.

### Table 3, order 7

| Quantity | Method | Paper: mean | RMSE | ρ | Ours: mean | RMSE | ρ |
|---|---|---|---|---|---|---|---|
{_table_rows()}

**Periods that hold an event** have no single true value, and the step leaks into the stimulus's lines. The evaluation
marks them from the data alone. They are left out of our rows, for all three methods alike. The last row of each
quantity counts them: each holds the last steady value, against the true value at its centre. The paper does not say
what it does.

The passive methods are as published, without the checks of the `passive` procedure, and get a record without the
stimulus. The five steps are all that fluctuates. The fluctuation method therefore rests on the few increments above
1 % of the current, some of which come from a change of Zu itself, and the regression has one Zu for the whole record.
Their figures depend on the sources' angles, which the paper does not give, so only their rank can be compared.

### {RUNS} random runs

Each seeded run draws both grid impedances, both loads, all angles, the event times (±0.15 s) and the frequency
(49.8 to 50.2 Hz). The stimulus adds {runs.distortion.min():.2f} to {runs.distortion.max():.2f} % of distortion at most.
A correlation is taken over time for one run and order: orders 2 to 50 for the impedances, and 5, 7, 11 and 13 for the
contributions. Each cell gives the value that 95 % of them exceed, and the share that beats the paper's.

| | Zu | Zc | Uu | Uc |
|---|---|---|---|---|
| Paper | {" | ".join(map(str, PAPERS_CORRELATIONS))} |
{_percentile_row("Ours, marked periods left out", runs.steady)}
{_percentile_row("Marked periods counted", runs.every)}
{_percentile_row("Left out, with ten times the noise", noisy.steady)}
| 95 % intervals that hold the truth | {" | ".join(f"{100 * share:.1f} %" for share in runs.coverage)} |

Of {runs.periods:,} periods, {runs.marked} were marked; {runs.marked_without_event} of these held no event, and
{runs.events_missed} of the {5 * RUNS} events went unmarked. Noise costs Zc first, at the lowest orders: the customer
takes only Zu/Zc of the stimulus, which is 1 % at order 2.

### The generator's impedance

The model of their Table 1 gives the figures below. As their Fig. 8 shows, the generator is far above Zu, here by more
than 200 times. The figure's own values were not available to compare.

{_generator_rows()}
"""


if __name__ == "__main__":
    print(section())
