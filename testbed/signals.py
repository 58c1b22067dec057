"""Mains signals in closed form, whose phasors are known."""

import numpy as np


def mains_phase(rate, seconds, frequency=50.0, slope=0.0, swing=0.0):
    """Radians, for a frequency that rises by `slope` Hz/s and swings by `swing` Hz every five seconds."""
    time = np.arange(round(rate * seconds)) / rate
    cycles = frequency * time + slope * time**2 / 2 + swing / (2 * np.pi * 0.2) * np.sin(2 * np.pi * 0.2 * time)
    return 2 * np.pi * cycles + 0.7


def waves(phase, phasors):
    """Samples (channel, sample) of rms phasors (channel, order), by Horner's rule."""
    turn = np.exp(1j * phase)
    peaks = np.asarray(phasors) * np.where(np.arange(np.shape(phasors)[1]), np.sqrt(2), 1)
    return np.array([np.polyval(channel[::-1], turn).real for channel in peaks])


def rich_phasors(highest=49, channels=2):
    """Voltages and currents in turn, with every order at 0.3 % and the 5th and 7th much larger."""
    sizes = np.full((channels, highest + 1), 0.003)
    sizes[:, 1], sizes[::2, 5], sizes[1::2, 7] = 1.0, 0.05, 0.1
    phasors = sizes * np.exp(2j * np.pi * np.random.default_rng(1).random(sizes.shape))
    phasors[:, 0], phasors[0, 1] = 0.01, 1.0
    return phasors * np.resize([230.0, 40.0], channels)[:, None]


def vector_error(values, phasors):
    """The largest, over all windows, channels and orders, relative to each phasor's own size."""
    return np.abs(values[..., : phasors.shape[1]] / phasors - 1).max()
