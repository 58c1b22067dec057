"""The two calculation examples of the ratio-difference paper (§6.2), in per unit."""

import numpy as np

from campaign.analysis.attribution.ratio_difference import voltage_source_ratio
from campaign.analysis.attribution.thevenin import Port, harmonic_power

UTILITY_IMPEDANCE, CUSTOMER_IMPEDANCE, CUSTOMER_VOLTAGE = 0.005 + 0.01j, 0.01 - 0.05j, 0.01
SERIES = 0.002 + 0.08j
"""The paper does not state its element. This one lies in the valid range."""
EXAMPLES = {
    "1: Vu/Vc from 0.1 to 10 at 90°": 1j * np.geomspace(0.001, 0.1, 200),
    "2: Vu/Vc = 0.8 at 0 to 360°": 0.008 * np.exp(1j * np.radians(np.arange(360))),
}


def port(utility_voltage, series=0):
    current = (CUSTOMER_VOLTAGE - utility_voltage) / (UTILITY_IMPEDANCE + series + CUSTOMER_IMPEDANCE)
    return Port((CUSTOMER_VOLTAGE - CUSTOMER_IMPEDANCE * current)[None], current[None])


def outcome(utility_voltage):
    """The ratio's largest relative error, and how often the ratio difference and power direction are wrong."""
    truth = utility_voltage / CUSTOMER_VOLTAGE
    found = voltage_source_ratio(port(utility_voltage), port(utility_voltage, SERIES), np.array([[SERIES]]))
    by_ratio, by_power = np.abs(found) > 1, harmonic_power(port(utility_voltage))[0] < 0
    return (
        np.abs(found / truth - 1).max(),
        np.mean(by_ratio != (np.abs(truth) > 1)),
        np.mean(by_power != (np.abs(truth) > 1)),
    )
