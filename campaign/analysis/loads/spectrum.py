"""The spectral lines of one load over a few whole cycles: harmonics and interharmonics that stand above the noise."""

from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.analysis.loads.band_limit import Correction
from campaign.analysis.spectrum.quality import STEP_HARMONIC

PROMINENCE = 4.0
"""A line counts from this multiple of the noise."""
MAX_LINES = 48
"""The strongest of the current and of the voltage together."""


@dataclass(frozen=True)
class Spectrum:
    """Rms phasors. `lines` is shaped (channel, line) and leaves out DC and the fundamental."""

    fundamental: ComplexArray
    lines: ComplexArray
    orders: RealArray


@dataclass(frozen=True)
class LoadLines:
    """The supply's voltages (phase, line), and the currents into the load of the phases in `metered`.

    Line 0 is the fundamental.
    """

    orders: RealArray
    voltage: ComplexArray
    current: ComplexArray
    metered: tuple[int, ...]
    voltage_noise: float
    noise: float
    """Of one line of the voltage and of the current, over all phases."""
    thd: float

    @property
    def size(self) -> float:
        """The rms current, over all phases."""
        return float(np.linalg.norm(self.current))

    @property
    def distortion(self) -> float:
        """The share of that which is not fundamental."""
        return float(np.linalg.norm(self.current[:, 1:])) / self.size


def spectrum(samples: RealArray, sample_rate: float, frequency: float, top: float, correction: Correction) -> Spectrum:
    """Of whole cycles, to the nearest sample, and up to `top` Hz.

    The fundamental is fitted and taken out, and the rest has a Hann window, so that neither a slow change of the load
    nor the rounded length leaks. The lines that this window fills beside each harmonic are left out.
    """
    count = samples.shape[1]
    cycles = round(count * frequency / sample_rate)
    angle = 2 * np.pi * frequency / sample_rate * np.arange(count)
    hann = 1 - np.cos(2 * np.pi * np.arange(count) / count)
    basis = np.array([np.cos(angle), -np.sin(angle), np.ones(count)])
    weighted = basis * hann
    parts = np.linalg.solve(weighted @ basis.T, weighted @ samples.T)
    lines = np.fft.rfft((samples - parts.T @ basis) * hann) * np.sqrt(2) / count
    number = np.arange(2, min(int(top / frequency * cycles) + 1, lines.shape[1]))
    offset = np.minimum(number % cycles, -number % cycles)
    keep = (offset != 1) & (number != cycles)
    orders = number[keep] / cycles
    # Hann spreads 1.5 times the power of an interharmonic over its lines.
    scale = np.where(offset[keep] == 0, 1, 1 / np.sqrt(1.5))
    return Spectrum(
        (parts[0] + 1j * parts[1]) / np.sqrt(2) * correction(np.array([frequency]))[:, 0],
        lines[:, number[keep]] * scale * correction(orders * frequency),
        orders,
    )


def load_lines(
    found: Spectrum, voltages: list[int], currents: list[int], metered: tuple[int, ...], steps: RealArray
) -> LoadLines:
    """One load's part of a spectrum, given its rows. `steps` are the converter's, by row."""
    voltage, current = (np.linalg.norm(found.lines[rows], axis=0) for rows in (voltages, currents))
    # The lower quartile, since in a very short record most lines are harmonics.
    # The false harmonics of a converter's steps stand above it, and must not count as lines.
    voltage_noise, noise = (
        max(1.5 * float(np.quantile(sizes, 0.25)), STEP_HARMONIC / 2 * float(np.linalg.norm(steps[rows])))
        for sizes, rows in ((voltage, voltages), (current, currents))
    )
    fundamental = max(float(np.linalg.norm(found.fundamental[currents])), np.finfo(float).eps)
    # A line of the voltage matters too: a circuit that would draw a current there is refuted by its absence.
    weight = np.maximum(
        current / fundamental * (current > PROMINENCE * noise),
        voltage / np.linalg.norm(found.fundamental[voltages]) * (voltage > PROMINENCE * voltage_noise),
    )
    strongest = np.argsort(-weight, kind="stable")[:MAX_LINES]
    keep = np.sort(strongest[weight[strongest] > 0])
    phasors = np.column_stack([found.fundamental, found.lines[:, keep]])
    thd = float(np.linalg.norm(current[found.orders % 1 == 0])) / fundamental
    orders = np.append(1.0, found.orders[keep])
    return LoadLines(orders, phasors[voltages], phasors[currents], metered, voltage_noise, noise, thd)
