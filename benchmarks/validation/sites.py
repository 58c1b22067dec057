"""Words the results of `testbed.trials.sites` for docs/validation.md."""

import math
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from testbed.trials.sites import DEAD_TIME, ROWS, STEP, WIND, Row, count, percentages

SEEDS = range(1000, 1040)
"""Others than those that the methods were developed on."""
SHORT_ROWS = (
    Row(STEP, "background-step"),
    Row(DEAD_TIME, "converter-td"),
    Row(WIND, "wind", taps=2),
    Row("Unstated resonance of the voltage transformer", "vt-resonance"),
)


def _table(rows: tuple[Row, ...], pool: ProcessPoolExecutor) -> str:
    lines = [
        "| Site | Test | Sites | Wrong | Clear cases decided | Intervals that cover |",
        "|---|---|---|---|---|---|",
    ]
    for row in rows:
        counts = sum(pool.map(partial(count, row), SEEDS), Counter())
        wrong, decided, covered = percentages(counts)
        coverage = "–" if math.isnan(covered) else f"{covered:.0f} %"
        cells = row.site, row.test, counts["sites"], f"{wrong:.1f} % ({counts['wrong']} of {counts['cases']:,})"
        lines.append(f"| {' | '.join(map(str, cells))} | {decided:.0f} % | {coverage} |")
    return "\n".join(lines)


def section() -> str:
    with ProcessPoolExecutor() as pool:
        table, short = _table(ROWS, pool), _table(SHORT_ROWS, pool)
    return f"""## Sites that are not ideal

Each row is {len(SEEDS)} seeded 20 kV sites, less those without a stable converter, written as recordings and imported.
The truth is what each side's sources cause alone, by superposition. A case is one question at one order and phase.
It is clear if its true ratio lies outside 0.8 to 1.25. Unless stated, there is one tap and no return to State I.
`benchmarks/sites/families.py` gives each site's ranges, which are judgement and not field data.

{table}

A skew is meant to withhold the verdicts, and so is a neighbour that moves in step. The few impedances that pass beside
such a neighbour are false, and so are their intervals.

These fall short. In all but the wind, nothing in the records shows the error:

{short}

Return to State I to expose a change of the background, use two taps on a converter, alternate the states in gusty wind,
and give a voltage transformer its calibration table.
"""
