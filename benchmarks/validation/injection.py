"""Words the results of `testbed.trials.injection` for docs/validation.md."""

import numpy as np

from drivers.simulated.generator_model import GeneratorModel
from testbed.trials.injection import PAPERS_CORRELATIONS, PAPERS_TABLE, RUNS, population, table_three
from testbed.trials.injection_scenario import (
    NOISE,
    RANGES,
    RATE,
    Scenario,
)

NAMES = ("Zu (Ω)", "Zc (Ω)", "Uu (V)", "Uc (V)")
PAPERS_MEANS = (0.0217, 0.7916, 3.8623, 2.8780)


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
