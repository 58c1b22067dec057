"""The steady steps in a record of phasors, each as its mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, IntArray, RealArray
from campaign.analysis.spectrum.steady_spans import FAINT, steady_spans

STEP_OVER_USUAL = 5.0


@dataclass(frozen=True)
class Steps:
    """Shaped (step, line), in the order they were taken. A line is one order on one phase or in one sequence."""

    voltage: ComplexArray
    current: ComplexArray
    voltage_variance: RealArray
    current_variance: RealArray
    """Of each mean."""
    time: RealArray

    def __len__(self) -> int:
        return len(self.time)

    def only(self, kept: BoolArray) -> Self:
        return type(self)(*(values[kept] for values in vars(self).values()))


def between_voltage_steps(voltages: ComplexArray, usable: BoolArray) -> list[IntArray]:
    def steps(series: ComplexArray) -> BoolArray:
        changes = np.linalg.norm(np.diff(series[..., 2:], axis=0), axis=(1, 2))
        # Where steps are short, most neighbours differ. The quietest third still shows the noise.
        least = max(STEP_OVER_USUAL * np.percentile(changes, 33), FAINT * np.linalg.norm(series[0, :, 1]))
        return np.asarray(changes > least)

    return steady_spans(voltages, usable, steps, trim_above=3)


def means(spans: Sequence[ComplexArray], noises: Sequence[RealArray]) -> tuple[ComplexArray, RealArray]:
    """Of windows shaped (window, line): each span's mean, and its variance. `noises` are the windows' rms errors."""
    variances = [
        np.maximum(np.var(span, axis=0, ddof=len(span) > 1), np.mean(np.nan_to_num(noise) ** 2, axis=0)) / len(span)
        for span, noise in zip(spans, noises, strict=True)
    ]
    return np.array([span.mean(axis=0) for span in spans]), np.array(variances)
