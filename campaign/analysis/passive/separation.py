"""Blind separation of two sources that fluctuate at once, but independently.

V − Zu·I holds only the utility's source, and V + Zc·I only the customer's. So the slopes are those of the two sums of V
and I that are independent. Being uncorrelated leaves one rotation open, which either of two signs can fix:

- time structure: one source is slower than the other;
- steps: a source changes in rare, large steps, so that its increments have a high kurtosis.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, RealArray
from campaign.analysis.passive.port_series import PortSeries
from campaign.analysis.passive.slopes import MAX_RADIUS, Failure, Slope

FEWEST_INSTANTS = 200
BLOCKS = 16
"""Each is left out in turn, which gives the errors."""
LAGS = ((1, 4), (1, 16), (4, 32))
"""Instants over which the quick and the slow changes are taken."""
ABOVE_NOISE = 3.0
"""In variance, for the weaker source."""
CLEAR_GAP = 3.0
"""In rms errors: how clearly a sign must tell the sources apart."""
CAUTION = 1.3
"""On the errors, which come from few blocks and are the smallest of several tries."""

_PAULI = np.array([[[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])
_Unmixing = Callable[[BoolArray], tuple[ComplexArray, float]]
"""From the instants in use: a row of weights on V and I for each source, and how far the sign tells them apart."""


def separated_slopes(series: PortSeries) -> tuple[Slope, ...] | Failure:
    """Zu, −Zc or both, in no particular order."""
    if len(series) < FEWEST_INSTANTS:
        return Failure.TOO_SHORT_TO_SEPARATE
    port = np.array([series.voltage, series.current])
    noise = 2 * np.diag([np.mean(each / series.count) for each in (series.voltage_noise, series.current_noise)])

    def stands_out(lag: int) -> bool:
        return _is_positive(_covariance(_changes(port, lag)) - ABOVE_NOISE * noise)

    tries: list[_Unmixing] = [partial(_by_time, port, noise, lags) for lags in LAGS if stands_out(lags[0])]
    tries += [partial(_by_steps, port, noise)] * stands_out(1)
    if not tries:
        return Failure.NOT_BOTH
    found = [slopes for unmixing in tries if (slopes := _checked(unmixing, len(series)))]
    return min(found, key=lambda slopes: min(s.radius / abs(s.value) for s in slopes), default=Failure.ALIKE)


def _changes(port: ComplexArray, lag: int, used: BoolArray | None = None) -> ComplexArray:
    changes = port[:, lag:] - port[:, :-lag]
    return changes if used is None else changes[:, used[lag:] & used[:-lag]]


def _covariance(changes: ComplexArray) -> ComplexArray:
    return np.asarray(changes @ changes.conj().T / changes.shape[1])


def _is_positive(matrix: ComplexArray) -> bool:
    return bool(matrix[0, 0].real > 0 and (matrix[0, 0] * matrix[1, 1]).real > abs(matrix[0, 1]) ** 2 * (1 + 1e-9))


def _whitening(covariance: ComplexArray) -> ComplexArray:
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)), complex)


def _by_time(
    port: ComplexArray, noise: RealArray, lags: tuple[int, int], used: BoolArray
) -> tuple[ComplexArray, float]:
    quick, slow = (_covariance(_changes(port, lag, used)) - noise for lag in lags)
    whitening = _whitening(quick)
    growth, axes = np.linalg.eigh(whitening @ slow @ whitening.conj().T)
    return axes.conj().T @ whitening, float((growth[1] - growth[0]) / abs(growth).sum())


def _by_steps(port: ComplexArray, noise: RealArray, used: BoolArray) -> tuple[ComplexArray, float]:
    """For two sources, the rotation with the most kurtosis is the main axis of the increments' Stokes vectors."""
    steps = _changes(port, 1, used)
    whitening = _whitening(_covariance(steps) - noise)
    white = whitening @ steps
    stokes = np.sum(white.conj() * (_PAULI @ white), axis=1).real
    sizes, directions = np.linalg.eigh(stokes @ stokes.T)
    _, axes = np.linalg.eigh(np.tensordot(directions[:, -1], _PAULI, 1))
    return axes.conj().T @ whitening, float(np.log(sizes[-1] / sizes[-2]))


def _checked(unmixing: _Unmixing, count: int) -> tuple[Slope, ...]:
    """The slopes that hardly change when a block of the record is left out."""
    blocks = np.arange(count) * BLOCKS // count
    try:
        found = [unmixing(blocks != left_out) for left_out in range(-1, BLOCKS)]
    except np.linalg.LinAlgError:  # All of one source's fluctuation lies in one block.
        return ()
    slopes, gaps = np.array([-rows[:, 1] / rows[:, 0] for rows, _ in found]), np.array([gap for _, gap in found])
    swapped = abs(np.log(slopes[:, ::-1] / slopes[0])).sum(axis=1) < abs(np.log(slopes / slopes[0])).sum(axis=1)
    slopes = np.where(swapped[:, None], slopes[:, ::-1], slopes)
    gap_error, errors = (np.sqrt(BLOCKS - 1) * each[1:].std(axis=0) for each in (gaps, slopes))
    checked = (Slope(complex(z), 0.0, 0.0, CAUTION * float(error)) for z, error in zip(slopes[0], errors, strict=True))
    return tuple(s for s in checked if gaps[0] > CLEAR_GAP * gap_error and s.radius < MAX_RADIUS * abs(s.value))
