import time

import numpy as np
import pytest

from drivers.protocols import DriverError, Input
from drivers.simulated.clock import SimulatedClock
from drivers.simulated.instruments import SimulatedDigitizer
from drivers.simulated.sampling import Sampler
from testbed.sites import VOLTAGE, I, U, sampled, site_of

RESTLESS = {"resistance": 0.1, "harmonics": {5: 2.0}, "fluctuation": 5, "correlation_time": 0.1, "frequency_drift": 0.1}


def test_a_drifting_signal_is_clean_to_a_hundredth_of_a_percent_at_order_49_after_a_day():
    grid = {"harmonics": {49: 0.1}, "interharmonics": {175: 0.2}, "frequency_offset": 0.3, "frequency_drift": 0.2}
    site = site_of(grid)
    site.clock.sleep(86_405)
    (voltage,) = sampled(site, [U], rate=50_000, peak=400)
    t = 86_405 + np.arange(len(voltage)) / 50_000
    theta = 2 * np.pi * 50.3 * t + 0.2 * 60 * (1 - np.cos(2 * np.pi * t / 60))
    error = (
        voltage / (np.sqrt(2) * VOLTAGE) - np.cos(theta) - 1e-3 * np.cos(49 * theta) - 2e-3 * np.cos(350 * np.pi * t)
    )
    assert np.abs(2 * np.fft.rfft(error)[20:] / len(error)).max() < 1e-4 * 1e-3
    assert np.abs(error).max() < 5e-6


def test_samples_depend_on_the_seed_and_not_on_the_block_size():
    def record(seed, sizes):
        site = site_of(RESTLESS, seed=seed, noise=0.1, feeders={"r": {"kind": "impedance", "resistance": 1}})
        sampler = Sampler(site, [U, I], [400, 400], 10_000)
        return np.hstack([sampler.read(size) for size in sizes])

    whole = record(1, [5000])
    assert np.array_equal(whole, record(1, [5000]))
    assert np.abs(whole - record(1, [1, 700, 33, 4266])).max() < 2e-3
    assert np.abs(whole - record(2, [5000])).max() > 1


def test_noise_is_white_and_a_share_of_the_range():
    first, second = sampled(site_of(noise=0.5), [I, I], seconds=2, peak=10)
    assert [first.std(), first.mean()] == pytest.approx([0.05, 0], abs=1e-3)
    assert abs(np.corrcoef([first[1:], first[:-1], second[1:]])[0, 1:]).max() < 0.02


def test_samples_are_quantised_and_clip_at_the_range():
    assert np.array_equal(np.unique(sampled(site_of(bits=4), [U], peak=200)), np.arange(-200, 201, 25))


def test_lines_above_half_the_sample_rate_do_not_fold_back():
    assert sampled(site_of({"harmonics": {49: 5.0}}), [U], rate=2000) == pytest.approx(
        sampled(site_of(), [U], rate=2000), abs=1e-3
    )


def test_reading_moves_the_clock_and_a_long_sleep_is_a_gap():
    site = site_of()
    digitizer = SimulatedDigitizer(site, {"U": U})
    with pytest.raises(DriverError, match="before it was started"):
        digitizer.read()
    digitizer.start([Input("U", "ai0", "V", 400)], 5000)
    assert digitizer.read().continues
    site.clock.sleep(3600)
    assert [digitizer.read().continues for _ in range(2)] == [False, True]
    assert site.clock.now() == pytest.approx(3600.3)


def test_a_realtime_clock_waits():
    clock, started = SimulatedClock(realtime=True), time.perf_counter()
    clock.sleep(0.05)
    assert time.perf_counter() - started > 0.04
