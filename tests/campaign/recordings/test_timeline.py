from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.recordings.timeline import find_segments

RATES = st.floats(400, 1e6)
ORIGINS = st.floats(-1, 1)


def segments_of(times):
    return find_segments(lambda first, count: times[first : first + count], len(times), Path("a"), str)


@given(rate=RATES, origin=ORIGINS, decimals=st.integers(4, 9))
def test_rounding_is_never_a_gap(rate, origin, decimals):
    (segment,) = segments_of(np.round(origin + np.arange(5000) / rate, decimals))
    assert 4999 / segment.rate == pytest.approx(4999 / rate, abs=1.01 * 10.0**-decimals)


@pytest.mark.parametrize("rate", [500_126, 501_000, 499_900])
def test_a_step_of_nearly_two_last_digits_is_even_and_still_shows_a_lost_sample(rate):
    times = np.round(np.arange(5000) / rate, 6)
    (segment,) = segments_of(times)
    assert segment.rate == pytest.approx(rate, rel=1e-4)
    assert [segment.first for segment in segments_of(np.delete(times, 3000))] == [0, 3000]


@given(rate=RATES, origin=ORIGINS, digits=st.integers(5, 9))
def test_significant_digits_are_never_a_gap(rate, origin, digits):
    assert len(segments_of(np.array([float(f"{t:.{digits}g}") for t in origin + np.arange(5000) / rate]))) == 1


@given(rate=RATES, origin=ORIGINS, place=st.integers(1, 4000), missing=st.integers(1, 900))
def test_every_gap_is_found(rate, origin, place, missing):
    times = np.delete(np.round(origin + np.arange(5000) / rate, 7), np.s_[place : place + missing])
    _, after = segments_of(times)
    assert after.first == place
    assert after.start == pytest.approx((place + missing) / rate, abs=2e-7)
    assert after.fault
