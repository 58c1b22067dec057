"""Words the results of `testbed.trials.calculation_examples` for docs/validation.md."""

from testbed.trials.calculation_examples import EXAMPLES, outcome


def section() -> str:
    rows = [
        f"| {name} | {len(points)} | none | {100 * by_ratio:.0f} % | {error:.0e} | {100 * by_power:.0f} % |"
        for name, points in EXAMPLES.items()
        for error, by_ratio, by_power in [outcome(points)]
    ]
    body = "\n".join(rows)
    return f"""## Ratio difference: the calculation examples

Safargholi, Malekian and Schufft, "'Voltage-Current Ratio Difference' Concept for identifying the dominant harmonic
source", §6.2, with Zu = 0.005 + j0.01 and Zc = 0.01 − j0.05 p.u. The paper does not state its series element; ours is
0.002 + j0.08 p.u., and the result does not depend on it.

| Example | Points | Wrong in the paper | Wrong here | Largest error of Vu/Vc | Wrong by power direction |
|---|---|---|---|---|---|
{body}

The paper's Iu/Ic has the opposite sign to ours, because here both Norton currents flow into the PCC. Its text also
inverts the Apollonian distances: |Vu/Vc| is |ΔR − Z| over |ΔR|.
"""
