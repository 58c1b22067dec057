"""Calibrated samples, for the methods that phasors do not serve."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.analysis.spectrum.filtering import filtered, surrounded
from campaign.plan.channels import Wiring
from campaign.store.capture import Column


@dataclass(frozen=True)
class Calibration:
    """From stored values to primary ones, by today's plan. `columns` are in the order of the wiring's channels.

    The wiring's derived rows come fully calibrated, so their factor and correction are 1.
    """

    wiring: Wiring
    columns: tuple[Column, ...]

    @property
    def factors(self) -> RealArray:
        """Per row: ratio, polarity, and the sign that makes a current flow towards the utility."""
        return np.concatenate([self.wiring.scales * self.wiring.signs, np.ones(len(self.wiring.derived))])

    def correction(self, frequency: RealArray) -> ComplexArray:
        """Undoes each transducer's response and each channel's delay. Shaped (row, *frequency.shape)."""
        rows = zip(self.wiring.channels.values(), self.wiring.transducers, self.columns, strict=True)
        corrections = [
            np.exp(2j * np.pi * frequency * (channel.delay + column.delay)) / transducer.response(frequency)
            for channel, transducer, column in rows
        ]
        return np.array(corrections + [np.ones(np.shape(frequency))] * len(self.wiring.derived))

    def gain(self, frequency: RealArray) -> ComplexArray:
        """Factors and correction together, for spectra (window, row, line) at `frequency` (window, line)."""
        if self._has_correction:
            return np.asarray(self.correction(frequency).transpose(1, 0, 2) * self.factors[:, None])
        return self.factors[:, None].astype(complex)

    def derivation(self, frequency: RealArray) -> ComplexArray:
        """Shaped (derived row, channel, line): from stored spectra to those of the derived rows."""
        count = len(self.columns)
        weights, through = (
            np.array([getattr(row, key) for row in self.wiring.derived]) for key in ("weights", "through")
        )
        sums = weights[..., None] - through[..., None] * self.wiring.connection.leakage_at(frequency)
        return np.asarray(sums * self.correction(frequency)[:count] * self.factors[:count, None])

    def with_derived(self, stored: RealArray, sample_rate: float, own: slice = slice(None)) -> RealArray:
        """The `own` part of these stored samples, and below it the derived rows. The rest is its surroundings."""
        if not self.wiring.derived:
            return stored[:, own]
        if self._has_correction or self.wiring.connection.leakage:
            derived = filtered(stored, self.derivation, sample_rate, self.wiring.connection.frequency)[:, own]
        else:
            derived = self.derivation(np.zeros(1))[..., 0].real @ stored[:, own]
        return np.concatenate([stored[:, own], derived.astype(stored.dtype)])

    def blocks_with_derived(self, blocks: Iterable[RealArray], sample_rate: float) -> Iterator[RealArray]:
        """The same for a gapless stream."""
        if not self.wiring.derived:
            return iter(blocks)
        return (self.with_derived(samples, sample_rate, own) for samples, own in surrounded(blocks, sample_rate))

    def primary(self, stored: RealArray, sample_rate: float) -> RealArray:
        """All rows of one block by itself."""
        return np.asarray(self.with_derived(stored, sample_rate) * self.factors[:, None])

    @property
    def _has_correction(self) -> bool:
        rows = zip(self.wiring.channels.values(), self.wiring.transducers, self.columns, strict=True)
        return any(transducer.calibration or channel.delay + column.delay for channel, transducer, column in rows)


@dataclass(frozen=True)
class Waveform:
    """Samples shaped (channel, sample) in primary volts and amperes. Currents flow towards the utility.

    What depends on frequency is not applied: use `corrected`, or multiply a spectrum by `calibration.correction`.
    """

    samples: RealArray
    sample_rate: float
    start: float
    """Seconds from the capture's start."""
    continues: bool
    """Whether the first sample directly follows the block before."""
    calibration: Calibration

    def corrected(self) -> RealArray:
        """The samples with the calibration tables and delays applied too. The first and last cycle are rough."""
        identity, mains = np.eye(len(self.samples))[..., None], self.calibration.wiring.connection.frequency
        return filtered(self.samples, lambda at: identity * self.calibration.correction(at), self.sample_rate, mains)
