"""Words the results of `testbed.trials.networks` for docs/validation.md."""

import math
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from procedures.two_state.fit import FIT
from testbed.trials.networks import (
    GAIN_ERROR,
    ONE_VISIT,
    ORDERS,
    PHASE_ERROR,
    PUBLISHED,
    RATE,
    TOLERANCE,
    WINDOWS,
    percentages,
    score,
)

NETWORKS = 1000


def section() -> str:
    with ProcessPoolExecutor() as pool:
        parts = list(pool.map(score, (range(first, NETWORKS, 20) for first in range(20))))
    total = {method: sum((part[method] for part in parts), Counter()) for method in parts[0]}
    rows = {
        "`two-sided-fit`": total[FIT],
        "`two-sided-fit`, without the return to State I": total[ONE_VISIT],
        "Ratio difference as published, with a verdict in every case": total[PUBLISHED],
        "`power-direction`": total["power-direction"],
    }
    unreliable = 100 * total[PUBLISHED]["unreliable"] / total[PUBLISHED]["cases"]
    table = []
    for name, counts in rows.items():
        wrong, given, covered = percentages(counts)
        coverage = "–" if math.isnan(covered) else f"{covered:.1f} %"
        table.append(
            f"| {name} | {counts['cases']:,} | {wrong:.2f} % ({counts['wrong']:,}) | {given:.1f} % | {coverage} |"
        )
    body = "\n".join(table)
    return f"""## Two-state methods on random networks

{NETWORKS:,} seeded networks, each simulated as samples and evaluated at {len(ORDERS)} orders from 5 to 25.
A case is one question at one order: the fit and power direction answer both, the ratio difference one. A case is clear
if its true ratio lies outside 0.8 to 1.25. The truth is the closed-form ratio of the sources' mean values.

| Method | Cases | Verdicts that are wrong | Clear cases with a verdict | Intervals that cover the truth |
|---|---|---|---|---|
{body}

The fit's intervals are wider than they need be, since scatter, drift and misfit partly count the same errors. With so
loaded a reactor, the report marks the published ratio as unreliable, and gives no verdict from it, in
{unreliable:.0f} % of the cases.

| Drawn | Range |
|---|---|
| Site | one phase of 20 kV at 50 or 60 Hz, up to 0.2 Hz off and drifting; short-circuit ratio 8 to 50; X/R 3 to 20 |
| Plant | 1 to 5 MW at 20 to 100 % power; 0.08 to 0.3 p.u. behind its sources, which follow its terminal voltage |
| Reactor | one or two taps; the larger is 0.4 to 1.5 times Zu + Zc, at most 0.3 p.u.; wrong by up to {TOLERANCE:g} % |
| Sources | the larger 0.1 to 2 % of the voltage; Vu/Vc 0.1 to 10 at any angle |
| Fluctuation | each source 0 to 5 % rms, with a correlation time of 0.1 to 5 s |
| Measurement | {WINDOWS} windows a state at {RATE} S/s and 16 bits; noise 0.002 to 0.05 % of range |
| Transducers | wrong by up to {GAIN_ERROR:g} % and {PHASE_ERROR:g}°, as the plan states |

The customers are linear. For a rectifier, Vc and Zc are effective values with no truth to compare them with.
"""
