"""All that the load-impedance methods make of one load over one window."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.loads.band_limit import WIDEST_BAND, BandLimited, Correction, band_limited, margin_of
from campaign.analysis.loads.impedance import (
    LoadParameters,
    adjacent_samples,
    asymmetry,
    space_vector,
    space_vector_regression,
)
from campaign.analysis.loads.linearity import Judgement, judge
from campaign.analysis.loads.spectrum import Spectrum, load_lines, spectrum

ADJACENT_SAMPLES = "adjacent-samples"
SPACE_VECTOR = "space-vector"
SPACE_VECTOR_REGRESSION = "space-vector-regression"

TOP_ORDER = 51
"""The paper's 2550 Hz."""
MIN_CYCLES = 3
"""With fewer, a Hann window mixes each harmonic with the next."""
_THREE_WIRE = 0.02
"""The most that the three currents sum to without a neutral, over their size."""


@dataclass(frozen=True)
class WindowSamples:
    """Whole cycles shaped (channel, sample), with each current flowing into its load."""

    samples: RealArray
    sample_rate: float
    frequency: float
    correction: Correction
    steps: RealArray | None = None
    """The converter's, by channel."""

    @property
    def passband(self) -> float:
        return min(TOP_ORDER * self.frequency, WIDEST_BAND * self.sample_rate)

    @property
    def is_long_enough(self) -> bool:
        count, cycle = len(self.samples[0]), self.sample_rate / self.frequency
        return round(count / cycle) >= MIN_CYCLES and count - 2 * margin_of(self.sample_rate, self.passband) >= cycle

    @cached_property
    def filtered(self) -> BandLimited:
        return band_limited(self.samples, self.sample_rate, self.passband, self.correction)

    @cached_property
    def spectrum(self) -> Spectrum:
        return spectrum(self.samples, self.sample_rate, self.frequency, self.passband, self.correction)


@dataclass(frozen=True)
class LoadRows:
    """The rows of the supply's voltages and of the load's currents. `metered` counts into `voltages`."""

    voltages: list[int]
    currents: list[int]
    metered: tuple[int, ...]

    @property
    def method(self) -> str:
        """The best that these channels allow."""
        return SPACE_VECTOR if len(self.currents) == 3 else ADJACENT_SAMPLES


@dataclass(frozen=True)
class Assessment:
    parameters: dict[str, LoadParameters]
    indices: dict[str, float]
    """Both by method."""
    judgement: Judgement
    current: float
    """Rms, per phase."""
    thd: float
    asymmetry: float
    """NaN without three phases."""


def load_parameters(window_samples: WindowSamples, rows: LoadRows) -> dict[str, LoadParameters]:
    """By method. Methods II and III need three phases."""
    signals = window_samples.filtered
    voltage = signals.values[rows.voltages][list(rows.metered)]
    current, derivative = signals.values[rows.currents], signals.derivative[rows.currents]
    if len(current) < 3:
        return {ADJACENT_SAMPLES: adjacent_samples(voltage, current, derivative)}
    if np.linalg.norm(current.sum(axis=0)) < _THREE_WIRE * np.linalg.norm(current):
        voltage = voltage - voltage.mean(axis=0)  # The load's star point follows the zero sequence.
    return {
        ADJACENT_SAMPLES: adjacent_samples(voltage, current, derivative),
        SPACE_VECTOR: space_vector(voltage, current, derivative, window_samples.sample_rate, window_samples.passband),
        SPACE_VECTOR_REGRESSION: space_vector_regression(voltage, current, window_samples.frequency),
    }


def assess(window_samples: WindowSamples, rows: LoadRows, accuracy: float = 0.0) -> Assessment:
    """`accuracy` is the relative vector error that the transducers may add to I/V."""
    parameters = load_parameters(window_samples, rows)
    indices = {method: found.nonlinearity_index(window_samples.frequency) for method, found in parameters.items()}
    steps = np.zeros(len(window_samples.samples)) if window_samples.steps is None else window_samples.steps
    lines = load_lines(window_samples.spectrum, rows.voltages, rows.currents, rows.metered, steps)
    return Assessment(
        parameters,
        indices,
        judge(lines, indices[rows.method], accuracy),
        lines.size / math.sqrt(len(rows.currents)),
        lines.thd,
        asymmetry(lines.voltage[:, 0], lines.current[:, 0]) if len(rows.currents) == 3 else math.nan,
    )
