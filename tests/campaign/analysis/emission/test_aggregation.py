import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.analysis.emission.aggregation import DAY, DailyPercentile, Intervals, percentile, weekly_percentile


def test_magnitudes_combine_as_the_root_of_the_mean_square_of_the_usable_windows():
    windows = Intervals(
        end=np.arange(1.0, 8),
        windows=np.array([1, 1, 0, 0, 0, 0, 1]),
        flags=np.array([0, 0, 8, 2, 2, 4, 0]),
        sums={"u": np.array([1.0, 49, 0, 0, 0, 0, 9])},
    )
    combined = windows.combined(3)
    np.testing.assert_array_equal(combined.rms("u"), [5, np.nan, 3])
    assert combined.end.tolist() == [3, 6, 7]
    assert combined.flags.tolist() == [8, 6, 0]
    assert combined.combined(3).rms("u") == pytest.approx(np.sqrt(59 / 3))


@given(st.integers(1, 300), st.sampled_from([50, 95, 99, 100]))
def test_the_percentile_is_the_least_value_that_its_share_does_not_exceed(count, percent):
    values = np.random.default_rng(count).random(count)
    found = percentile(values, percent)
    assert 100 * np.sum(values < found) < percent * count <= 100 * np.sum(values <= found)


def test_an_unknown_value_makes_the_percentile_unknown():
    values = np.ones((100, 2))
    values[3, 1] = np.nan
    np.testing.assert_array_equal(percentile(values, 95), [1, np.nan])


@pytest.mark.parametrize(("first", "count", "expected"), [(980, 51, 9), (980, 50, 1), (2149, 51, 9), (2190, 10, 1)])
def test_the_worst_week_counts_wherever_it_lies(first, count, expected):
    """50 of a week's 1008 values may exceed the 95th percentile."""
    values = np.ones(2200)
    values[first : first + count] = 9
    assert weekly_percentile(values, 600.0 * np.arange(2200), 95) == expected


@pytest.mark.parametrize("block", [20, 977, 100_000])
def test_the_daily_percentile_is_exact(block):
    values = np.random.default_rng(1).lognormal(size=(3, 28_800, 2)) * [[[1, 2]], [[3, 1]], [[2, 3]]]
    expected = np.percentile(values, 99, axis=1, method="inverted_cdf").max(axis=0)
    values, end = values.reshape(-1, 2), 1e9 + 3.0 * np.arange(3 * 28_800)
    daily = DailyPercentile()
    for first in range(0, len(end), block):
        daily.add(values[first : first + block], end[first : first + block])
    np.testing.assert_array_equal(daily.result(), expected)


@pytest.mark.parametrize(("high", "expected"), [(288, 1), (289, 9)])
def test_a_short_last_day_may_exceed_as_often_as_a_whole_one(high, expected):
    daily = DailyPercentile()
    assert daily.result() is None
    daily.add(np.ones(28_800), 3.0 * np.arange(28_800))
    daily.add(np.full(high, 9.0), 3 * DAY + 3.0 * np.arange(high))
    assert daily.result() == expected
