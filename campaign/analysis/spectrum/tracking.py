"""Follows the phase of the mains fundamental.

The phase is measured once per hop of about one cycle, and its advance from hop to hop is smoothed. Each advance
depends only on the signal within `REACH` hops, so a long recording can be tracked piece by piece.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from campaign.analysis.arrays import BoolArray, RealArray

LOCK_RANGE = 0.08
"""How far from nominal the frequency is followed."""
MIN_FUNDAMENTAL = 0.2
"""The fundamental's least share of the alternating power, below which there is no mains."""

_DEMODULATOR_HOPS = 4
_DEMODULATOR_SPREAD = 3**-0.5
"""Standard deviation of the demodulator's window, in hops."""
_SMOOTHER_HOPS = 101
_JUMP_HOPS = 25
_EXTRAPOLATED = 3
REACH = _SMOOTHER_HOPS + _JUMP_HOPS


@dataclass(frozen=True)
class Track:
    """The fundamental's phase in cycles, 0 at the start of the first hop."""

    first: int
    """The sample at which the first hop starts."""
    hop: int
    advance: RealArray
    """Cycles per hop."""
    locked: BoolArray

    def phase(self, sample: int) -> float:
        """At a sample on which a hop starts."""
        return float(self.advance[: (sample - self.first) // self.hop].sum())

    def position(self, phase: RealArray) -> RealArray:
        """The sample, with its fraction, at which each phase is reached."""
        starts = np.cumsum(self.advance) - self.advance
        hop = np.clip(np.searchsorted(starts, phase, side="right") - 1, 0, None)
        part = (phase - starts[hop]) / self.advance[hop]
        bend = np.gradient(self.advance)[hop] / self.advance[hop]
        return np.asarray(self.first + self.hop * (hop + part + bend * part * (1 - part) / 2))

    def lost(self, edges: RealArray) -> BoolArray:
        """Whether the lock is lost anywhere between each two neighbouring sample positions."""
        hops = np.clip((edges - self.first) / self.hop, 0, len(self.locked))
        unlocked = np.concatenate([[0], np.cumsum(~self.locked)])
        return np.asarray(unlocked[np.ceil(hops[1:]).astype(int)] > unlocked[hops[:-1].astype(int)])


def hop_length(sample_rate: float, nominal_frequency: float) -> int:
    return round(sample_rate / nominal_frequency)


def track(reference: RealArray, sample_rate: float, nominal_frequency: float, first: int, goes_on: bool) -> Track:
    """Track samples that start at sample `first`. Without mains, the track runs on at the nominal frequency.

    Where the signal began earlier or `goes_on` beyond these samples, the track is rough within `REACH` of that end.
    """
    hop = hop_length(sample_rate, nominal_frequency)
    nominal = nominal_frequency * hop / sample_rate
    total = len(reference) // hop + 1
    if total <= _DEMODULATOR_HOPS + 1:
        return Track(first, hop, np.full(total + 1, nominal), np.zeros(total + 1, bool))
    measured, locked = _demodulate(reference[: (total - 1) * hop].reshape(-1, hop))
    locked &= np.abs(measured / nominal - 1) < LOCK_RANGE
    measured = np.where(locked, measured, nominal)

    # The demodulator is blind for two hops at each end, and the last hop is incomplete.
    blind = (_DEMODULATOR_HOPS // 2, _EXTRAPOLATED)
    advance = np.pad(measured, blind, mode="edge")
    for start, stop in _runs(locked & ~_jumps(measured)):
        smooth = _smooth(measured[start:stop], (start == 0 and first > 0, stop == len(measured) and goes_on))
        low = start - blind[0] if start == 0 else start
        high = stop + blind[1] if stop == len(measured) else stop
        advance[low + blind[0] : high + blind[0]] = smooth[low - start + _EXTRAPOLATED : high - start + _EXTRAPOLATED]
    advance = np.clip(advance, nominal * (1 - LOCK_RANGE), nominal * (1 + LOCK_RANGE))
    return Track(first, hop, advance, np.pad(locked, blind, mode="edge"))


def _demodulate(hops: RealArray) -> tuple[RealArray, BoolArray]:
    """The measured advance in cycles per hop, and whether a fundamental stands behind it."""
    length = hops.shape[1]
    count = len(hops) - _DEMODULATOR_HOPS + 1
    with np.errstate(invalid="ignore", over="ignore"):
        parts = (hops @ _demodulator(length)).astype(float)
        power = np.vecdot(hops, hops) / length - parts[:, -1] ** 2
        phasor = sum(parts[k : k + count, 2 * k] + 1j * parts[k : k + count, 2 * k + 1] for k in range(4))
        around = np.convolve(power, [0.05, 0.45, 0.45, 0.05], mode="valid")
        # The second term keeps the rounding error of a constant signal from passing for mains.
        present = np.abs(phasor) ** 2 > MIN_FUNDAMENTAL * np.abs(around) + 1e-6 * parts[1 : count + 1, -1] ** 2
        turn = np.angle(np.asarray(phasor)[1:] * np.conj(phasor)[:-1])
    return 1 + turn / (2 * np.pi), present[1:] & present[:-1]


@lru_cache(maxsize=8)
def _demodulator(hop: int) -> RealArray:
    """Columns: real and imaginary weights of the rms phasor for each of four hops, then those of the mean."""
    # A cubic B-spline: four one-cycle averages in a row, which put a fourfold zero on every other order.
    distance = np.abs(np.arange(_DEMODULATOR_HOPS * hop) / hop - 2)
    window = (2 - distance) ** 3 - 4 * np.clip(1 - distance, 0, None) ** 3
    weights = np.sqrt(2) * window / window.sum() * np.exp(-2j * np.pi * np.arange(len(window)) / hop)
    by_hop = np.ascontiguousarray(weights.reshape(-1, hop).T).view(float)
    return np.column_stack([by_hop, np.full(hop, 1 / hop)]).astype(np.float32)


def _jumps(advance: RealArray) -> BoolArray:
    """Hops in which the phase steps. Smoothing across one would spread it over the windows around."""
    if len(advance) < _JUMP_HOPS // 2:
        return np.zeros(len(advance), bool)
    kink = np.pad(np.abs(np.diff(advance, 2)), 1)
    around = sliding_window_view(np.pad(kink, _JUMP_HOPS // 2, mode="reflect"), _JUMP_HOPS)
    suspects = np.flatnonzero(kink > 2e-5)
    jumps = np.zeros(len(advance))
    jumps[suspects] = kink[suspects] > 10 * np.sort(around[suspects], axis=1)[:, _JUMP_HOPS // 2]
    return np.convolve(jumps, np.ones(3), mode="same") > 0


def _runs(mask: BoolArray) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


@dataclass(frozen=True)
class _Prior:
    """Power densities of what disturbs the measured phase, relative to that of the drift at 0 Hz."""

    noise: float
    interharmonics: float = 0.0
    """Everything more than 3 Hz from the fundamental."""
    sidebands: float = 0.0
    """The lines next to the fundamental's: 45 and 55 Hz. They ripple the phase at 5 Hz, and a little at 10 Hz."""


_STEADY_STATE = _Prior(1e-9, 1e-5, 1e-2)
_PRIORS = (
    *(_Prior(noise) for noise in (1e-12, 1e-9, 1e-6, 1e-3, 1.0)),
    *(_Prior(noise, 0.0, sidebands) for noise, sidebands in ((1e-11, 1e-2), (1e-7, 1e-1), (1e-4, 1e4))),
    *(_Prior(noise, others) for noise, others in ((1e-10, 1e-4), (1e-6, 1e-1), (1e-3, 1e3))),
)


@dataclass(frozen=True)
class _Smoother:
    """A Wiener filter for a finite run, with a free mean (Rasmussen and Williams, Gaussian Processes, §2.7)."""

    weights: RealArray
    """From measured advances to smooth ones, which reach `_EXTRAPOLATED` hops further at both ends."""
    whitener: RealArray
    log_determinant: float

    def misfit(self, advance: RealArray) -> float:
        """Minus twice the log likelihood, at the scale of the prior that suits the data best."""
        surprise = float(np.sum((self.whitener @ advance) ** 2))
        return (len(advance) - 1) * float(np.log(surprise + 1e-300)) + self.log_determinant


def _smooth(advance: RealArray, rough: tuple[bool, bool]) -> RealArray:
    """Keep the drift, which is slower than about 2 Hz. The result is longer by `_EXTRAPOLATED` at both ends."""
    mean = advance.mean()
    varying = advance - mean
    if len(advance) <= _SMOOTHER_HOPS:
        return np.asarray(mean + _smooth_end(varying))
    end = _EXTRAPOLATED + _SMOOTHER_HOPS // 2
    middle = np.correlate(varying, _smoother(_SMOOTHER_HOPS, _STEADY_STATE).weights[end], mode="valid")
    head = np.zeros(end) if rough[0] else _smooth_end(varying[:_SMOOTHER_HOPS])
    tail = np.zeros(end) if rough[1] else _smooth_end(varying[-_SMOOTHER_HOPS:])
    return np.asarray(mean + np.concatenate([head[:end], middle, tail[-end:]]))


def _smooth_end(advance: RealArray) -> RealArray:
    """At an end, no one filter both follows a drift and ignores an interharmonic, so the data choose."""
    smoothers = (_smoother(len(advance), prior) for prior in _PRIORS)
    return min(smoothers, key=lambda smoother: smoother.misfit(advance - advance.mean())).weights @ advance


@lru_cache(maxsize=64)
def _smoother(count: int, prior: _Prior) -> _Smoother:
    signal, cross = _covariances(prior)
    hops = np.arange(count)
    wanted = np.arange(-_EXTRAPOLATED, count + _EXTRAPOLATED)
    lower = np.linalg.cholesky(signal[np.abs(hops[:, None] - hops)])
    whiten = np.linalg.inv(lower)
    constant = whiten.sum(axis=1)
    mean = constant @ whiten / (constant @ constant)
    whitener = whiten - np.outer(constant, mean)
    weights = mean + (cross[np.abs(wanted[:, None] - hops)] @ whiten.T) @ whitener
    return _Smoother(weights, whitener, float(2 * np.log(np.diag(lower)).sum() + np.log(constant @ constant)))


@lru_cache(maxsize=16)
def _covariances(prior: _Prior) -> tuple[RealArray, RealArray]:
    """By lag: of the measured advance with itself, and with the true drift's advance."""
    per_hop = np.fft.rfftfreq(4096)
    hertz = 50 * per_hop
    drift = np.exp(-0.5 * (hertz / 0.32) ** 2) + 1e4 * np.exp(-0.5 * (hertz / 0.06) ** 2)
    disturbance = (
        prior.noise
        + prior.interharmonics * (1 + np.tanh((hertz - 3.6) / 0.15)) / 2
        + prior.sidebands * sum(1e-4**k * np.exp(-0.5 * ((hertz / (k + 1) - 5) / 0.2) ** 2) for k in range(2))
    )
    blur = np.exp(-0.5 * (2 * np.pi * per_hop * _DEMODULATOR_SPREAD) ** 2)
    difference = (2 * np.sin(np.pi * per_hop)) ** 2
    return np.fft.irfft(difference * (drift * blur**2 + disturbance)), np.fft.irfft(difference * drift * blur)
