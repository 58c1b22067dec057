"""Safargholi, Malekian and Schufft, "'Voltage-Current Ratio Difference' Concept for identifying the dominant harmonic
source". Arrays are shaped (..., state, order); `normal` has one state, and `inserted` one for each element.
"""

import numpy as np

from campaign.analysis.arrays import ComplexArray
from campaign.analysis.attribution.thevenin import Port


def voltage_source_ratio(normal: Port, inserted: Port, series: ComplexArray) -> ComplexArray:
    """Vu/Vc from the change in V/I that a series impedance causes (eq. 4)."""
    return 1 - 1 / _change_per_element(inserted.ratio - normal.ratio, series)


def current_source_ratio(normal: Port, inserted: Port, parallel: ComplexArray) -> ComplexArray:
    """Iu/Ic from the change in I/V that a parallel admittance causes (eq. 8, with both sources feeding the PCC)."""
    return 1 / _change_per_element(1 / inserted.ratio - 1 / normal.ratio, parallel) - 1


def _change_per_element(change: ComplexArray, element: ComplexArray) -> ComplexArray:
    """The change is proportional to the element, so least squares combine several."""
    return np.asarray(np.sum(change * element.conj(), axis=-2) / np.sum(np.abs(element) ** 2, axis=-2))
