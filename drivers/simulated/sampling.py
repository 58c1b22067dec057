"""From the site's phasors to samples, through transducers and a converter with noise, steps and limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from drivers.simulated.arrays import Complex, Response
from drivers.simulated.site import Epoch, Site

Samples = NDArray[np.float32]
_LONGEST_PIECE = 0.1
"""Seconds. It keeps the angles small enough for single precision."""
_MOST_SAMPLES = 2560


@dataclass(frozen=True)
class Probe:
    """What one input sees of the voltage at the measuring point, or of a current that flows towards the utility."""

    quantity: Literal["voltage", "current"]
    at: str
    phase: int | tuple[float, ...]
    """Its number from 0, or a weight for each of the three."""
    gain: float = 1.0
    delay: float = 0.0
    response: Response | None = None


class Sampler:
    """One acquisition, from the clock's present time. Reading does not wait for the clock or move it."""

    def __init__(self, site: Site, probes: Sequence[Probe], peaks: Sequence[float], sample_rate: float) -> None:
        self._site, self._probes, self._rate = site, probes, sample_rate
        self._peaks = np.array(peaks, np.float32)[:, None]
        self._gains = math.sqrt(2) * np.array([[probe.gain] for probe in probes])
        self._delays = np.array([[probe.delay] for probe in probes])
        self._start, self._taken = site.clock.now(), 0
        self._random = np.random.PCG64([site.network.seed, round(self._start * 1e6)])
        self._amplitudes = lru_cache(maxsize=2)(self._amplitudes_at)

    @property
    def time(self) -> float:
        """Of the next sample."""
        return self._start + self._taken / self._rate

    def skip(self, count: int) -> None:
        self._taken += count

    def read(self, count: int) -> Samples:
        """The next samples, shaped (probe, sample)."""
        samples = np.empty((len(self._probes), count), np.float32)
        done = 0
        while done < count:
            piece = self._digitised(self._next_piece(count - done))
            samples[:, done : done + piece.shape[1]] = piece
            done += piece.shape[1]
        return samples

    def _next_piece(self, wanted: int) -> Samples:
        """Up to the next knot or change, as the product of each probe's amplitudes with the lines' waves."""
        nudged = self.time + 1e-3 / self._rate  # A sample that rounding puts just before a change belongs after it.
        epoch = self._site.epoch(nudged)
        knot = math.floor(nudged / epoch.knot_spacing)
        end = min(epoch.end, (knot + 1) * epoch.knot_spacing, self.time + _LONGEST_PIECE)
        count = max(1, min(wanted, _MOST_SAMPLES, math.ceil((end - nudged) * self._rate)))
        time = self._start + np.arange(self._taken, self._taken + count) / self._rate
        self._taken += count

        lines = epoch.circuit.lines[epoch.circuit.excited]
        speeds = 2 * math.pi * np.column_stack([lines.real, lines.imag])
        progress = np.array([epoch.cycles(time), time])
        middle = progress[:, count // 2]
        angles = speeds.astype(np.float32) @ (progress - middle[:, None]).astype(np.float32)
        waves = np.empty((2, *angles.shape), np.float32)
        np.cos(angles, out=waves[0])
        np.sin(angles, out=waves[1])

        before, after = self._amplitudes(epoch, knot), self._amplitudes(epoch, knot + 1)
        amplitudes = np.vstack([before, after - before]) * np.exp(1j * (speeds @ middle))
        weights = np.hstack([amplitudes.real, -amplitudes.imag]).astype(np.float32)
        at_knot, change = (weights @ waves.reshape(-1, count)).reshape(2, -1, count)
        change *= (time / epoch.knot_spacing - knot).astype(np.float32)
        change += at_knot
        return np.asarray(change)

    def _amplitudes_at(self, epoch: Epoch, knot: int) -> Complex:
        """Peak phasors at the inputs, shaped (probe, excited line), behind an ideal anti-aliasing filter."""
        solution = epoch.solution(knot)
        frequency = solution.frequency
        amplitudes = np.zeros((len(self._probes), len(frequency)), complex)
        for row, probe in enumerate(self._probes):
            phasors = solution.voltage if probe.quantity == "voltage" else solution.currents.get(probe.at)
            if phasors is not None:
                amplitudes[row] = phasors[probe.phase] if isinstance(probe.phase, int) else probe.phase @ phasors
            if probe.response:
                response = probe.response(np.abs(frequency))
                amplitudes[row] *= np.where(frequency < 0, response.conj(), response)
        late = np.exp(-2j * math.pi * self._delays * frequency)
        return np.asarray(amplitudes * self._gains * late * (np.abs(frequency) < self._rate / 2))

    def _digitised(self, samples: Samples) -> Samples:
        network, (rows, count) = self._site.network, samples.shape
        if network.noise:
            # Each sample takes the same random bits whatever the size of the block.
            bits = self._random.random_raw((count, math.ceil(rows / 4))).view(np.uint16)
            samples += _normal_table().take(bits.T[:rows]) * (self._peaks * np.float32(network.noise / 100))
        step = self._peaks / np.float32(2 ** (network.bits - 1))
        samples /= step
        np.rint(samples, out=samples)
        samples *= step
        np.minimum(samples, self._peaks, out=samples)
        return np.maximum(samples, -self._peaks, out=samples)


@lru_cache(maxsize=1)
def _normal_table() -> Samples:
    """Looking normal values up is several times faster than drawing them."""
    half = np.random.default_rng(0).standard_normal(2**15, np.float32)
    return np.asarray(np.concatenate([half, -half]) / np.sqrt(np.mean(half**2)))
