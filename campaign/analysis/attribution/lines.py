"""Straight lines through the states' phasors, each in the frame that its source follows. The last axes are
(state, order), with orders from 0.
"""

from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import ComplexArray, IntArray, RealArray
from campaign.analysis.attribution.thevenin import Port


@dataclass(frozen=True)
class Line:
    """V = source + slope·I through the states."""

    source: ComplexArray
    slope: ComplexArray
    residual: ComplexArray


def fit_line(port: Port) -> Line:
    voltage, current = (values - values.mean(axis=-2, keepdims=True) for values in (port.voltage, port.current))
    slope = np.sum(voltage * current.conj(), axis=-2) / np.sum(np.abs(current) ** 2, axis=-2)
    source = port.voltage.mean(axis=-2) - slope * port.current.mean(axis=-2)
    return Line(source, slope, voltage - slope[..., None, :] * current)


def grid_source(upstream: Port, fundamental_impedance: ComplexArray) -> ComplexArray:
    return upstream.voltage[..., 1] - fundamental_impedance[..., None] * upstream.current[..., 1]


def in_frame_of(port: Port, fundamental: ComplexArray) -> Port:
    """Turn each state so that this fundamental has the angle it has in the first."""
    angle = np.angle(fundamental / fundamental[..., :1])
    return port.turned(np.exp(-1j * angle[..., None] * np.arange(port.voltage.shape[-1])))


def line_misfit(impedances: ComplexArray, orders: IntArray) -> RealArray:
    """How far impedances lie from R + jhX, relative to their size: the median along the last axis."""
    resistance = np.maximum(np.median(impedances.real, axis=-1, keepdims=True), 0)
    reactance = np.maximum(np.median(impedances.imag / orders, axis=-1, keepdims=True), 0)
    return np.asarray(np.median(abs(1 - (resistance + 1j * orders * reactance) / impedances), axis=-1))
