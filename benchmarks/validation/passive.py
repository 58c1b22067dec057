"""Words the results of `testbed.trials.passive` for docs/validation.md."""

from collections.abc import Callable, Iterable

import numpy as np

from procedures.passive.phase import FLUCTUATION, KNOWN, POWER_DIRECTION, REGRESSION, SEPARATION
from testbed.trials.passive import PUBLISHED_FLUCTUATION, PUBLISHED_REGRESSION, Tally, tallies
from testbed.trials.passive_population import BOTH, SCENARIOS, WINDOWS

SEEDS = range(10_000, 10_200)
"""Others than those that the thresholds were chosen on."""
TEN_MINUTES = 3000


def _percent(part: int, whole: int, digits: int = 0) -> str:
    return f"{100 * part / whole:.{digits}f}" if whole else "–"


def _row(name: str, cells: Iterable[str]) -> str:
    return f"| {name} | {' | '.join(cells)} |"


def _table(by_name: dict[str, dict[str, Tally]], methods: dict[str, str], cell: Callable[[Tally], str]) -> str:
    rows = (_row(name, (cell(found[method]) for method in methods)) for name, found in by_name.items())
    return "\n".join([_row("Who fluctuates", methods.values()), "|---" * (1 + len(methods)) + "|", *rows])


def section() -> str:
    by_scenario = {scenario: tallies(scenario, SEEDS) for scenario in SCENARIOS}
    total = {
        method: Tally(*np.sum([list(vars(found[method]).values()) for found in by_scenario.values()], axis=0))
        for method in by_scenario[SCENARIOS[0]]
    }
    rows = by_scenario | {"**All**": total, f"{BOTH}, for ten minutes": tallies(BOTH, SEEDS, TEN_MINUTES)}
    ours = {method: f"`{method}`" for method in (FLUCTUATION, REGRESSION, SEPARATION, KNOWN)}
    others = {
        PUBLISHED_FLUCTUATION: "Published fluctuation",
        PUBLISHED_REGRESSION: "Published regression",
        POWER_DIRECTION: "Power direction",
    }
    return f"""## Passive methods

Bulycheva and Yanchenko, "Real-Time Harmonic Identification Under Varying Grid Conditions", §5, describe the
fluctuation and regression methods but give no rate of wrong verdicts. These rates are from {len(SEEDS)} seeded random
networks per row, each with {WINDOWS} windows and the orders 5, 7, 11 and 13.

How often each method says who causes the harmonic voltage, in percent of the cases:

{_table(rows, ours, lambda t: _percent(t.answered, t.cases))}

How many of its verdicts are wrong, on both questions:

{_table(rows, ours, lambda t: f"{t.wrong} of {t.verdicts:,}")}

How many of its 95 % intervals of ratios and impedances hold the truth, in percent:

{_table(rows, ours, lambda t: _percent(t.covered, t.intervals))}

For comparison, the wrong verdicts of methods without checks, in percent:

{_table(rows, others, lambda t: _percent(t.wrong, t.verdicts))}

- **Population.** Short-circuit ratio 20 to 200, X/R 2 to 15, customer reactance 0.12 to 0.5 per unit, background 0.2
  to 3 %, |Iu/Ic| 0.1 to 10 at any angle, and noise of 0.0002 to 0.01 % in each phasor. A source that fluctuates does so
  by 3 to 25 % with a correlation time of 0.2 to 10 s, and the quiet one by 0.2 to 10 % of that. In half of the networks
  the load's power moves with its harmonics, and half state their short-circuit power to ±20 %. The given impedances are
  off by up to the 10 % that they state. Phasors are solved in closed form, with ideal transducers.
- **Few verdicts** in most rows are the checks at work: but for `{SEPARATION}`, one side alone must
  fluctuate. `regression` never uses Zc, so it is silent when only the utility does.
- **The intervals are cautious.** They allow for partly correlated sources and for any unknown impedance with
  |Zc| ≥ 2·|Zu|, so they hold the truth more often than 95 % where the assumptions are true.
- **Hidden capacitor.** It has 10 to 80 % of the customer's rating and does not show at the fundamental. While only the
  customer fluctuates, the record holds no trace of Zc, so this is the case that no check can catch in full.
- **Sources in step** give a clean but false slope. It passes only where a neighbouring order or the short-circuit power
  confirms it by chance, and its interval then often misses the truth.
- **A change of Zu** goes unseen by `voltage-current-ratio` where nothing fluctuates enough to show it.
- **Published forms.** The fluctuation method sorts ΔV/ΔI by the sign of its real part, for increments above 5 % of the
  current. Both compare the rms contributions, and answer whenever they have a number.
"""
