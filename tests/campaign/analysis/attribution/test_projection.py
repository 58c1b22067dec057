import numpy as np
import pytest
from scipy.signal import lfilter

from campaign.analysis.attribution.projection import Currents, imbalance, project

FEEDERS, SUPPLY, SUM = np.eye(3)[1:], np.array([1.0, 0, 0]), np.array([0.0, 1, 1])
FIRST, SECOND = 9 + 3j, 1 - 3j


def currents(values, noise=0.0, gain=0.0, phase=0.0):
    """`values` is shaped (window, channel); there is one order."""
    values = np.asarray(values, complex)[:, :, None]
    return Currents(values, np.full((3, 1), noise), np.full(3, complex(gain, phase) / np.sqrt(3)))


def complex_normal(random, *shape):
    return (random.standard_normal(shape) + 1j * random.standard_normal(shape)) / np.sqrt(2)


@pytest.mark.parametrize("reference", [SUPPLY, SUM])
def test_shares_are_projections_whatever_each_window_is_turned_by(reference):
    turns = np.exp(1j * np.arange(6))[:, None]
    shares = project(currents(turns * [10, FIRST, SECOND]), FEEDERS, reference)
    assert shares.percent[:, 0] == pytest.approx([90, 10])
    assert shares.margin[:, 0] == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize("supply", [0.0, 0.3])
def test_a_supply_current_in_the_noise_gives_no_shares(supply):
    assert np.isnan(project(currents([[supply, 5, -5]], noise=0.1), FEEDERS, SUPPLY).percent).all()


@pytest.mark.slow
@pytest.mark.parametrize("reference", [SUPPLY, SUM])
@pytest.mark.parametrize(
    ("windows", "noise", "wander", "gain", "phase"),
    [(1, 0.3, 0, 0, 0), (200, 1.5, 0, 0, 0), (25, 0.01, 0.3, 0, 0), (25, 0.01, 0, 0.02, 0.03)],
    ids=["one window", "much noise", "slow wander", "transducers"],
)
def test_intervals_cover_the_truth_and_are_not_idle(reference, windows, noise, wander, gain, phase):
    random, errors, margins = np.random.default_rng(1), [], []
    for _ in range(300):
        drift = lfilter([np.sqrt(1 - 0.7**2)], [1, -0.7], complex_normal(random, windows + 20))[20:]
        true = np.column_stack([np.full(windows, 10), FIRST + wander * drift, SECOND - wander * drift])
        clamps = (1 + random.uniform(-gain, gain, 3)) * np.exp(1j * random.uniform(-phase, phase, 3))
        seen = currents(true * clamps + noise * complex_normal(random, windows, 3), noise, gain, phase)
        shares = project(seen, FEEDERS, reference)
        errors.append(abs(shares.percent[0, 0] - 90))
        margins.append(shares.margin[0, 0])
    known = ~np.isnan(errors)
    errors, margins = np.array(errors)[known], np.array(margins)[known]
    assert known.any() == (noise < 1 or reference is SUPPLY)
    if known.any():
        assert np.mean(errors <= margins) >= 0.92
        assert np.median(margins) < 2.5 * np.quantile(errors, 0.95)


def test_imbalance_is_the_missing_current_over_the_largest():
    assert imbalance(currents([[10, 6, 1]]), SUPPLY - SUM) == pytest.approx(0.3)
