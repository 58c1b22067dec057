"""Words the results of `testbed.trials.prediction` for docs/validation.md."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from testbed.trials.prediction import CHANGES, ORDERS, trial

SEEDS = range(2000, 2100)
"""Others than those that the prediction was developed on."""


def section(seeds: range = SEEDS) -> str:
    with ProcessPoolExecutor() as pool:
        cases = [case for found in pool.map(partial(trial, CHANGES), seeds) for case in found]
    rows = []
    for name in CHANGES:
        for quantity in ("voltage", "current"):
            value, low, high, measured = np.array([case[2:] for case in cases if case[:2] == (name, quantity)]).T
            shares = np.mean((low <= measured) & (measured <= high)), np.median(abs(value / measured - 1))
            cells = (*shares, np.median((high - low) / 2 / measured))
            rows.append(f"| {name} | {quantity} | {len(value)} | {' | '.join(f'{100 * x:.1f} %' for x in cells)} |")
    table = "\n".join(rows)
    return f"""## Predictions

Each of {len(seeds)} random sites gets a simulated reactor test with two taps, from which `campaign predict` foretells
orders 5, 7, 11 and 13. The change is then really made in the simulator, and the PCC is measured again with
other fluctuations. A case is one order that has a sound model of both sides, of {len(seeds) * len(ORDERS)} in all.

| Change | Of the | Cases | Intervals that cover | Median error | Median half-width |
|---|---|---|---|---|---|
{table}

The sites have a short-circuit ratio of 12 to 60, and three in ten have cables that resonate between orders 16 and 35.
Half of the plants are linear, and half controlled converters with dead time. Sources fluctuate by 0.3 to 3 %.
Filters and banks have 5 to 30 % of the plant's rating, the other grid is half to twice as strong, and there are two
or three plants. Added parts are exact, and `--tolerance` is 0. The simulated converter has no phase-locked loop, and
the background stays as it is, so a real site will be covered less often.
"""
