"""Words the results of `testbed.trials.voltage_indices` for docs/validation.md."""

import numpy as np

from procedures.switching.indices import INDICES
from testbed.trials.voltage_indices import ANGLES, CASES, findings


def section() -> str:
    rows = []
    for case in CASES:
        found = [findings(case, angle) for angle in ANGLES]
        sources = [
            np.median([abs(getattr(f[INDICES], f"{side}_voltage").value) for f in found])
            for side in ("utility", "customer")
        ]
        right = [
            f"{sum(f[method].voltage_source == case.side for f in found)} of {len(found)}"
            for method in (INDICES, "critical-impedance")
        ]
        rows.append(
            f"| {case.name} | {case.order} | {case.utility_voltage:.0f}, {case.customer_voltage:.0f} | "
            f"{sources[0]:.0f}, {sources[1]:.0f} | {case.side} | {right[0]} | {case.printed_critical} | {right[1]} |"
        )
    body = "\n".join(rows)
    return f"""## Voltage indices: the five cases

Hamzah, Mohamed and Hussain, "Identification of Harmonic Source at the Point of Common Coupling Based on Voltage
Indices". Each case is built as phasors from the printed mean impedances and sources, with a little noise, and gets one
switching on each side. The paper prints no angle between the sources, so each case runs at {len(ANGLES)} angles.

| Case | Order | Paper's Vu, Vc (V) | Ours (V) | Side | Indices right | Critical impedance right: paper | Ours |
|---|---|---|---|---|---|---|---|
{body}

- The paper prints no Vc for its first two cases. It is 0 in the first; in the second it is what gives the printed 91 V
  at the PCC.
- The paper finds the critical impedance unreliable. Its equation (13) puts the PCC voltage where the utility's source
  belongs. With the source, and the angle of Zu + Zc taken in all four quadrants, the rule is exact.
- Three printed values of Zu have a negative resistance, which no passive grid has. They are used as printed.
"""
