"""Words the results of `testbed.trials.load_impedance` for docs/validation.md."""

from campaign.analysis.loads.assessment import (
    ADJACENT_SAMPLES,
    SPACE_VECTOR,
    SPACE_VECTOR_REGRESSION,
)
from campaign.analysis.loads.linearity import INDEX_THRESHOLD, LINEAR_LIMIT, SOURCE_LIMIT
from testbed.trials.load_impedance import READINGS, TABLE_I, table_four, table_one_errors, verdict_counts
from testbed.trials.load_population import (
    LINEAR,
    NONLINEAR,
)

METHODS = (ADJACENT_SAMPLES, SPACE_VECTOR, SPACE_VECTOR_REGRESSION)
TABLE_IV = {
    "linear load": (0.2105, 0.0055, 0.0056, 0.97),
    "arc furnace": (1.5407, 0.3478, 0.3165, 9.30),
    "rectifier": (0.9220, 0.3575, 0.3892, 11.02),
}
"""The index by each method, and the current's THD in percent."""
SEEDS = range(10_000, 10_100)
"""Others than those that the thresholds were chosen on."""


def _row(*cells: object) -> str:
    return "| " + " | ".join(f"{cell:.2g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |"


def _table_one() -> str:
    ours = {(case, reading): table_one_errors(case, reading) for case in (1, 2, 3, 4) for reading in READINGS}

    def cell(case: int, name: str, method: int) -> str:
        values = TABLE_I[case, name][method], *(ours[case, reading][name][method] for reading in READINGS)
        return " / ".join("<0.001" if value < 0.001 else f"{value:.3g}" for value in values)

    return "\n".join(_row(case, name, *(cell(case, name, method) for method in range(3))) for case, name in TABLE_I)


def _table_four() -> str:
    found = table_four()
    rows = [
        _row(
            name.capitalize(),
            *(f"{TABLE_IV[name][n]} / {each.indices[method]:.2g}" for n, method in enumerate(METHODS)),
            f"{TABLE_IV[name][3]} / {100 * each.thd:.3g}",
            each.judgement.linearity.verdict,
        )
        for name, each in found.items()
    ]
    paper = [min(row[n] for row in list(TABLE_IV.values())[1:]) / TABLE_IV["linear load"][n] for n in range(3)]
    linear, *others = (each.indices for each in found.values())
    ratios = (f"{paper[n]:.0f} / {min(o[m] for o in others) / linear[m]:.0f}" for n, m in enumerate(METHODS))
    return "\n".join([*rows, _row("Smaller nonlinear over linear", *ratios, "", "")])


def _population() -> str:
    rows = []
    for truth, loads in (("linear", LINEAR), ("nonlinear", NONLINEAR)):
        for name in loads:
            counts, indices = verdict_counts(name, SEEDS)
            wrong = counts.total() - counts[truth] - counts["undetermined"]
            span = f"{min(indices):.2g} to {max(indices):.2g}"
            rows.append(_row(name, truth, span, counts[truth], counts["undetermined"], wrong))
    return "\n".join(rows)


def section() -> str:
    return f"""## Load impedance

Zhang, Liu, Lin, Shao and Xu, "Equivalent Impedance Parameter Calculation of Three-phase Symmetrical Loads for Harmonic
Source Location".

### Table I: time-varying R and L

The paper's four loads on a stiff 220 V supply, simulated at 12.8 kS/s without noise, with the signals limited to
2550 Hz. Each cell is the mean relative error in percent: the paper's / ours with its "200 Hz" and "100 Hz" read as
hertz / ours with them read as rad/s.

| Case | | Method I | Method II | Method III |
|---|---|---|---|---|
{_table_one()}

- **The two readings.** Methods I and III are simple enough to be the same in any implementation. In cases 2 and 3 they
  come near the printed figures only in rad/s, so that is probably what the paper simulated. Case 4 lies between the
  readings; the paper does not describe its triangle further.
- **Method II** is far better than printed. The paper builds the derivative from an FFT of a record that is not
  periodic, which rings at the band's edge. Ours is a band-limited derivative with a short impulse response, and keeps
  the sign of each frequency. What is left in case 4 is the triangle's corners, which the band limit rounds.
- **Case 1.** The paper's errors in R, 0.771 % and 0.386 %, equal ω²·L·Δt/R and half of it: the lag of a derivative
  taken from neighbouring samples. Ours has no lag. What is left in Method I is the rounding of the samples.
- **Method I** has outliers, so its mean error depends on how near a sample falls to each zero of the denominator.

### Table IV: the non-linearity index

The paper defines neither its index nor its bus. Ours is the rms swing of R + jωL about its median. The loads are the
printed ones on a 35 kV bus of 1000 MVA, with noise of 0.002 % of each range. The furnace's transformer (600 V) and arc
voltage (85 % of the phase voltage) are our assumptions. Each cell is the paper's / ours.

| Load | Method I | Method II | Method III | Current THD (%) | Our verdict |
|---|---|---|---|---|---|
{_table_four()}

The sizes cannot be compared, since the definitions differ; the contrast can. For a series R-L load, Method II leaves
only the noise, so its contrast falls as the noise rises. Method III takes every order for the fundamental, so a linear
load's index there follows the supply's distortion. The verdict does not use it.

### Verdicts on random loads

{len(SEEDS)} seeded cases per row, one window each: short-circuit ratio 15 to 200, up to 4 % of the 5th in the
background and less at six more orders, up to 2 % unbalance, and noise of 0.002 to 0.2 % of the range. Every fourth case
is single-phase, and every fifth has a clean supply. The thresholds (index {INDEX_THRESHOLD:g}; unexplained current
{100 * LINEAR_LIMIT:g} and {100 * SOURCE_LIMIT:g} %) were chosen on other seeds.

| Load | Truth | Index by Method II | Right | Undetermined | Wrong |
|---|---|---|---|---|---|
{_population()}

The index alone cannot decide: on a distorted supply, linear loads reach the same values as nonlinear ones. Loads stay
undetermined where they emit only a few percent at one or two orders, which a resonance could also explain, and where
several filters share one feeder. The simulator's nonlinear loads are Norton equivalents of their circuits.
"""
