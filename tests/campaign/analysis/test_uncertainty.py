import numpy as np
import pytest
from scipy.signal import lfilter

from campaign.analysis.spectrum.levels import levels
from campaign.analysis.uncertainty import complex_normal, magnitude_interval, mean_draws


@pytest.mark.parametrize(
    ("windows", "correlation", "least"),
    [(1, 0, 0.92), (2, 0, 0.92), (5, 0, 0.92), (25, 0, 0.92), (25, 0.8, 0.9), (400, 0.9, 0.9)],
)
def test_the_interval_of_a_mean_covers_the_truth(windows, correlation, least):
    rng, covered = np.random.default_rng(1), []
    for _ in range(200):
        white = rng.normal(size=(windows + 50, 1, 1)) + 1j * rng.normal(size=(windows + 50, 1, 1))
        series = 100 + lfilter([1], [1, -correlation], white, axis=0)[50:]
        low, high = magnitude_interval(mean_draws([series], np.full((1, 1), np.sqrt(2)), rng)[:, 0, 0])
        covered.append(low <= 100 <= high)
    assert np.mean(covered) >= least


def test_the_interval_of_normal_draws_is_two_sigma_wide():
    low, high = magnitude_interval(100 + np.sqrt(2) * complex_normal(np.random.default_rng(0)))
    assert (low, high) == pytest.approx((100 - 1.96, 100 + 1.96), abs=0.25)


def test_a_ratio_over_noise_has_no_upper_bound_but_keeps_its_lower_one():
    low, high = magnitude_interval(100 / (0.5 + complex_normal(np.random.default_rng(0))), ratio=True)
    assert 30 < low < 200
    assert high == np.inf


@pytest.mark.parametrize("frequency", [47.5, 50, 52.5])
def test_the_quick_reading_holds_off_nominal(frequency):
    phase = 2 * np.pi * frequency * np.arange(2560) / 12800
    voltage = np.sqrt(2) * (230 * np.cos(phase) + 6.9 * np.cos(5 * phase) + 9.2 * np.cos(49 * phase))
    found = levels(np.array([voltage, np.sqrt(2) * 10 * np.cos(phase - np.pi / 6)]), 12800, 50)
    assert found.rms[0] == pytest.approx(230.3, rel=0.01)
    assert found.distortion[0] == pytest.approx(5, rel=0.02)
    assert found.products[0, 1] == pytest.approx(2300 * np.exp(1j * np.pi / 6), rel=0.001)
