"""Simulated sites without a plan, and a plain Fourier analysis of their samples."""

import numpy as np

from drivers.simulated.clock import SimulatedClock
from drivers.simulated.layout import Layout
from drivers.simulated.loads import Nominal
from drivers.simulated.network import Network
from drivers.simulated.sampling import Probe, Sampler
from drivers.simulated.site import Site
from drivers.simulated.transformer import Transformer

VOLTAGE = 400 / np.sqrt(3)
OMEGA = 100 * np.pi
RATE = 12800
U, I = Probe("voltage", "pcc", 0), Probe("current", "pcc", 0)  # noqa: E741
ALL_PHASES = [Probe(quantity, "pcc", phase) for quantity in ("voltage", "current") for phase in range(3)]


def site_of(
    grid=None, closed=(), frequency=50, reactors=(), shunts=(), breakers=None, neutral=True, transformer=None, **network
):
    table = Network.model_validate({"noise": 0, "bits": 32, "grid": grid or {}, **network})
    layout = Layout(
        Nominal(frequency, VOLTAGE, 3, neutral), reactors, shunts, breakers or {}, transformer or Transformer()
    )
    return Site(table, layout, closed, SimulatedClock())


def sampled(site, probes, seconds=0.2, rate=RATE, peak=1e5):
    return Sampler(site, probes, [peak] * len(probes), rate).read(round(seconds * rate)).astype(float)


def spectrum(samples, cycles=10):
    """Rms phasors by order, of whole cycles."""
    return np.fft.rfft(samples)[..., ::cycles] * np.sqrt(2) / samples.shape[-1]


def sequences(samples):
    """Of three phases' samples: the zero, positive and negative sequence by order."""
    return np.fft.ifft(spectrum(samples), axis=0)


def drawn_by(feeder, grid=None):
    """The spectrum of the current that one feeder draws."""
    return -spectrum(sampled(site_of(grid, feeders={"load": feeder}), [I]))[0]


def polar(size, degrees):
    return size * np.exp(1j * np.radians(degrees))
