"""The parallel resonances that a change brings, from impedances that are interpolated between the measured orders."""

from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import ComplexArray, IntArray, RealArray
from campaign.analysis.prediction.network import Change, Network

SCAN = np.arange(1.5, 51, 0.02)
LEAST_RISE = 1.5


@dataclass(frozen=True)
class Resonance:
    order: float
    rise: float
    """The PCC's impedance there, over what it was."""


def amplification(network: Network, change: Change, orders: RealArray) -> RealArray:
    """The PCC's impedance after the change over that before. It tells where to look, and is no prediction."""
    after, before = _admittances(network, change, orders)
    return np.asarray(abs(before / after))


def new_resonances(network: Network, change: Change) -> list[Resonance]:
    after, before = _admittances(network, change, SCAN)
    size, rise = abs(after), abs(before / after)
    peaks = 1 + np.flatnonzero((size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:]) & (rise[1:-1] > LEAST_RISE))
    return [Resonance(float(SCAN[peak]), float(rise[peak])) for peak in peaks]


def _admittances(network: Network, change: Change, orders: RealArray) -> tuple[ComplexArray, ComplexArray]:
    measured = network.orders[network.usable_orders]
    supply, customer = (
        1 / _between(measured, z[0, network.usable_orders], orders) for z in (network.supply, network.customer)
    )
    cables = 1j * network.grid[1][0] * orders
    after = (
        network.strength(change)[0] * supply + cables + change.plants * customer + network.added(change, orders, 1)[0]
    )
    return after, supply + cables + customer


def _between(measured: IntArray, impedance: ComplexArray, orders: RealArray) -> ComplexArray:
    """R and X/h change little with the order, so they are interpolated, and held beyond the measured ones."""
    resistance, reactance = (np.interp(orders, measured, x) for x in (impedance.real, impedance.imag / measured))
    return np.asarray(np.maximum(resistance, 0) + 1j * reactance * orders)
