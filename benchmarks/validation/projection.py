"""Words the results of `testbed.trials.projection` for docs/validation.md."""

from testbed.trials.projection import BACKGROUND, PLAN, Laboratory, simulate

# What the article's text prints: the row's name, our experiment, the feeder or "utility", the order, its figure.
ROWS = (
    ("Block 1: rectifier", "1.1", "rectifier", 5, "104"),
    ("Block 1: motor", "1.1", "motor", 5, "−4"),
    ("Block 1: controller", "1.3", "controller", 5, "over 100"),
    ("Block 2: rectifier beside the filter", "2.1", "rectifier", 5, "about 265"),
    ("Block 2: filter", "2.1", "filter", 5, "about −160"),
    ("Block 2: filter at order 7", "2.1", "filter", 7, "about −27"),
    ("Block 2: motor", "2.1", "motor", 5, "about −5"),
    ("Block 2: detuned bank", "2.3", "bank", 5, "about −5"),
    ("Block 2: utility's share of the filter's current", "2.1", "utility", 5, "−55"),
    ("Block 3: rectifier", "3.1", "rectifier", 5, "107"),
    ("Block 3: motor", "3.1", "motor", 5, "−7"),
    ("Block 4: detuned bank", "4.2", "bank", 5, "close to the motor's"),
    ("Block 4: motor", "4.2", "motor", 5, "small and negative"),
    ("Block 4: utility's share of the filter's current", "4.1", "utility", 5, "−23"),
    ("Block 4: filter", "4.1", "filter", 5, "negative"),
)


def _only(plan: str, experiment: str) -> str:
    head, *tests = plan[: plan.index("[simulation.grid]")].split("[[tests]]")
    kept = next(test for test in tests if f'name = "{experiment}' in test)
    return f"{head}[[tests]]{kept}{plan[plan.index('[simulation.grid]') :]}"


def _span(values: list[float]) -> str:
    return " to ".join(dict.fromkeys(f"{value:.0f}".replace("-", "−") for value in (min(values), max(values))))


def _cells(laboratory: Laboratory) -> str:
    findings = laboratory.findings(BACKGROUND, "filter-projection")
    return " | ".join(f"{_span([finding['utility_share']])} ({finding['dominant']})" for finding in findings)


def section() -> str:
    plan = PLAN.read_text(encoding="utf-8")
    laboratory = simulate(plan)
    resistor_alone = simulate(_only(plan, "4.1").replace('neighbour = "on", ', ""))
    opposite = simulate(_only(plan, BACKGROUND).replace("5 = [1, 180]", "5 = [1, 0]"))
    rows = "\n".join(
        f"| {name} | {printed} | {_span(laboratory.shares(experiment, of, order))} |"
        for name, experiment, of, order, printed in ROWS
    )
    return f"""## Feeder shares

The laboratory of the article in Energies 14, 8416 (2021) is `examples/laboratory.toml`, run on the simulated bench.
Figures are percent at order 5; a range spans the sweep's points. The article gives neither the supply's impedance nor
the filter's size. The plan assumes 0.24 Ω with 0.48 mH, and 2 kvar at a quality factor of 30; neither is fitted.

| Share | Article | Ours |
|---|---|---|
{rows}

- **Size of the negative shares.** On a clean supply of impedance Zu, a linear feeder of impedance Z has the share
  −100·Re(Zu/Z), and the utility's share of the filter's current is −100·Re(Zf/Zu). Both follow from the assumed values
  alone. The article's −4 and −160 imply a weaker supply than ours.
- **The rise from block 2 to block 4.** Block 4 adds the 2.2 Ω resistor as well as the distortion. With the resistor
  alone, our utility's share is {_span(resistor_alone.shares("4.1", "utility"))}, so here the rise comes from the
  distortion. The article has no such control.
- **The filter in block 4.** Our utility's share passes through zero there. The supply's 5th harmonic then nearly
  vanishes and the shares diverge, as the article predicts. They are marked as not attributable.

The article could not make the utility dominate. A background 5th harmonic does, with the rectifier at 40 % voltage:

| Background 5th (%) | 0 | 0.25 | 0.5 | 1 | 2 |
|---|---|---|---|---|---|
| Utility's share, background at 180° | {_cells(laboratory)} |
| Utility's share, background at 0° | {_cells(opposite)} |

The share depends on the background's angle as well as on its size. It passes 50 % exactly where the supply's current
exceeds the sum of the other feeders' currents.
"""
