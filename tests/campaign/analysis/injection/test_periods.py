import numpy as np
import pytest

from campaign.analysis.injection.periods import PeriodCutter, without_drift
from testbed.injection import Recording

NO_LIMIT = np.full(3, np.inf)


def mains(frequency, rate=10_000, seconds=0.5):
    angle = 2 * np.pi * frequency * np.arange(round(rate * seconds)) / rate
    return np.sqrt(2) * np.array([230 * np.cos(angle) + 9 * np.cos(13 * angle) + 0.02 * np.cos(13.25 * angle)]), angle


@pytest.mark.parametrize("frequency", [47.1, 49.987, 50, 52.5])
def test_a_line_of_a_ten_thousandth_comes_out_beside_the_mains(frequency):
    periods = PeriodCutter(10_000, 50, 4, NO_LIMIT[:1]).feed(mains(frequency)[0])
    expected = np.zeros(209)
    expected[[4, 52, 53]] = 230, 9, 0.02
    assert len(periods) >= 5
    for period in periods:
        assert period.frequency == pytest.approx(frequency, abs=2e-5)
        assert abs(period.lines[0]) == pytest.approx(expected, abs=2e-4)
    assert np.diff([period.time for period in periods]) == pytest.approx(4 / frequency)


def test_the_size_of_the_blocks_changes_nothing():
    samples = Recording(seconds=0.6).samples()
    whole, cutter = PeriodCutter(6400, 50, 4, NO_LIMIT).feed(samples), PeriodCutter(6400, 50, 4, NO_LIMIT)
    pieces = [period for block in np.array_split(samples, 37, axis=1) for period in cutter.feed(block)]
    assert np.array_equal([period.lines for period in whole], [period.lines for period in pieces])


def test_a_phase_jump_spoils_only_its_own_period():
    angle = mains(50.03)[1]
    samples = 325 * np.cos(angle + 0.2 * (np.arange(len(angle)) > 2100))[None]
    periods = PeriodCutter(10_000, 50, 4, NO_LIMIT[:1]).feed(samples)
    assert [abs(period.lines[0, 5:]).max() < 1e-4 for period in periods] == [True, True, False, True, True]


def test_a_wandering_load_hardly_leaks_to_the_fifth_order():
    """A rectangular window would leak 2·a·sin(π·fT)/(2π·17) = 1.3 mA to line 21 from a swing a of 0.1 A at 3 Hz."""
    voltage, angle = mains(50)
    current = np.sqrt(2) * (20 + 0.1 * np.sin(angle * 3 / 50)) * np.cos(angle)
    periods = PeriodCutter(10_000, 50, 4, NO_LIMIT[:2]).feed(np.vstack([voltage, current]))
    assert max(abs(period.lines[1, [19, 21]]).max() for period in periods) < 6e-5


@pytest.mark.parametrize(
    ("damage", "peak"),
    [
        (lambda x: 0 * x, np.inf),
        (lambda x: x * np.nan, np.inf),
        (lambda x: x.clip(-300, 300), np.inf),
        (lambda x: 2 * x, 500),
    ],
    ids=["no mains", "not a number", "cut off flat", "beyond the range"],
)
def test_damaged_periods_have_no_lines_and_the_next_are_whole(damage, peak):
    samples = mains(50.03)[0]
    samples[:, 1550:2750] = damage(samples[:, 1550:2750])
    periods = PeriodCutter(10_000, 50, 4, np.array([peak])).feed(samples)
    assert np.isnan(periods[2].lines).all()
    assert abs(periods[-1].lines[0, 53]) == pytest.approx(0.02, rel=0.01)


def test_a_drifting_harmonic_leaks_nothing_and_a_step_is_no_drift():
    """A rise of 0.08 V a period would put 0.08/2π = 13 mV on the next lines."""
    voltage, angle = mains(50.03, seconds=1.0)
    time = np.arange(len(angle)) / 10_000
    voltage += np.sqrt(2) * (time + 3 * (time > 0.45)) * np.cos(5 * angle + 1)
    lines = np.array([period.lines[0] for period in PeriodCutter(10_000, 50, 4, NO_LIMIT[:1]).feed(voltage)])
    beside = np.s_[np.arange(len(lines)) != 5, 17:24:2]
    assert abs(lines[beside]).max() == pytest.approx(0.012, rel=0.05)
    assert abs(without_drift(lines, 4)[beside]).max() < 1e-3


@pytest.mark.parametrize("rate", [25_600, 50_000, 100_000])
def test_a_fast_record_gives_the_phasor_of_a_high_line_and_keeps_out_what_would_alias(rate):
    voltage, angle = mains(50.03, rate)
    voltage += np.sqrt(2) * (np.cos(49.75 * angle + 0.5) + np.cos(200.25 * angle) + np.cos(206.25 * angle))
    period = PeriodCutter(rate, 50, 4, NO_LIMIT[:1]).feed(voltage)[0]
    start = 2 * np.pi * 50.03 * 0.01
    assert period.lines[0, 199] == pytest.approx(np.exp(1j * (49.75 * start + 0.5)), abs=1e-3)
