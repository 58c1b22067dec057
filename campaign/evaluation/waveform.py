"""Calibrated samples, for the methods that phasors do not serve."""

from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.plan.channels import Wiring
from campaign.store.capture import Column


@dataclass(frozen=True)
class Calibration:
    """From stored values to primary ones, by today's plan. `columns` are in the order of the wiring's rows."""

    wiring: Wiring
    columns: tuple[Column, ...]

    @property
    def factors(self) -> RealArray:
        """Per row: ratio, polarity, and the sign that makes a current flow towards the utility."""
        return self.wiring.scales * self.wiring.signs

    def correction(self, frequency: RealArray) -> ComplexArray:
        """Undoes each transducer's response and each channel's delay. Shaped (channel, *frequency.shape)."""
        rows = zip(self.wiring.channels.values(), self.wiring.transducers, self.columns, strict=True)
        return np.array(
            [
                np.exp(2j * np.pi * frequency * (channel.delay + column.delay)) / transducer.response(frequency)
                for channel, transducer, column in rows
            ]
        )

    def gain(self, frequency: RealArray) -> ComplexArray:
        """Factors and correction together, for spectra (window, channel, line) at `frequency` (window, line)."""
        rows = zip(self.wiring.channels.values(), self.wiring.transducers, self.columns, strict=True)
        if any(transducer.calibration or channel.delay + column.delay for channel, transducer, column in rows):
            return np.asarray(self.correction(frequency).transpose(1, 0, 2) * self.factors[:, None])
        return self.factors[:, None].astype(complex)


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
        count = self.samples.shape[1]
        correction = self.calibration.correction(np.fft.rfftfreq(2 * count, 1 / self.sample_rate))
        return np.fft.irfft(np.fft.rfft(self.samples, 2 * count) * correction)[:, :count]
