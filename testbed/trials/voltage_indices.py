"""The five cases of the voltage-indices paper, rebuilt from its printed impedances and sources."""

from dataclasses import dataclass

import numpy as np

from campaign.evaluation.windows import Windows
from campaign.results.findings import Finding
from procedures.common.systems import System
from procedures.switching.indices import findings_of, solve_system
from procedures.switching.series import Series, Switching
from testbed.trials.networks import WIRING

ANGLES = np.radians(np.arange(0, 360, 45))
WINDOWS = 10
NOISE = np.array([0.05, 0.003])
"""Volts and amperes on each phasor."""


@dataclass(frozen=True)
class Case:
    name: str
    order: int
    utility_impedance: complex
    customer_impedance: complex
    utility_voltage: float
    customer_voltage: float
    side: str
    printed_critical: str
    """How often the paper's critical impedance was right."""


CASES = (
    Case("Utility alone (Table 3)", 3, -0.3632 + 1.8328j, 14.2879 + 32.1050j, 1420, 0, "utility", "1 of 4"),
    Case("Customer alone (Table 4)", 5, 1.9846 + 2.8995j, 14.7926 + 52.8502j, 15, 1508, "customer", "4 of 4"),
    Case("Utility, with capacitor (Table 6)", 3, -0.4917 + 2.4777j, 2.4647 - 14.03j, 1185, 16, "utility", "2 of 4"),
    Case("Customer, with capacitor (Table 8)", 5, 0.465 + 3.639j, 0.304 - 7.253j, 116, 270, "customer", "2 of 2"),
    Case("Both sides (Table 10)", 3, -1.333 + 3.735j, 2.28 + 29.77j, 1433, 90, "utility", "4 of 6"),
)


def findings(case: Case, angle: float) -> dict[str, Finding]:
    """By method. One switching lowers Zc by 30 % and one raises Zu by 30 %; the fundamental stays as it is."""
    rng = np.random.default_rng(0)

    def state(utility: complex, customer: complex) -> Windows:
        source = case.customer_voltage * np.exp(1j * angle)
        current = (source - case.utility_voltage) / (utility + customer)
        values = np.zeros((WINDOWS, 2, 6), complex)
        values[:, :, 1], values[:, :, case.order] = (7967, -100), (source - customer * current, current)
        noise = np.broadcast_to(NOISE[:, None], values.shape)
        values += noise * (rng.normal(size=values.shape) + 1j * rng.normal(size=values.shape)) / np.sqrt(2)
        return Windows(values, noise, 0.2 * np.arange(WINDOWS), np.full(WINDOWS, 50.0), np.zeros(WINDOWS, int))

    zu, zc = case.utility_impedance, case.customer_impedance
    series = Series(
        [state(zu, zc), state(zu, 0.7 * zc), state(1.3 * zu, zc)],
        ["normal", "load", "line"],
        [Switching("load", 0, 1, "customer"), Switching("line", 0, 2, "utility")],
    )
    solved = solve_system(series, System(WIRING, ("L1",)), {"utility": None, "customer": None})
    return {finding.method: finding for finding in findings_of(solved, case.order, None)}
