import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from campaign.analysis import harmonic_phasors
from campaign.analysis.spectrum.mains import mains_frequency, nominal_of
from campaign.analysis.spectrum.phasors import phasor_blocks
from campaign.analysis.spectrum.quality import Flag
from campaign.analysis.spectrum.sample_stream import SampleStream
from campaign.analysis.spectrum.spectra import Setup, span_spectra
from testbed.signals import mains_phase, rich_phasors, vector_error, waves


@pytest.mark.parametrize("rate", [12_800, 50_000])
@pytest.mark.parametrize(
    ("nominal", "frequency", "seconds", "slope", "swing"),
    [
        (50, 49.93, 0.45, 0.05, 0),
        (50, 47.5, 1.1, 0.1, 0),
        (50, 52.5, 3, 0, 0.05),
        (60, 57, 1, 0.1, 0),
        (60, 63, 3, -0.05, 0.05),
    ],
)
def test_every_window_of_a_drifting_signal_is_within_a_ten_thousandth(rate, nominal, frequency, seconds, slope, swing):
    truth = rich_phasors()
    found = harmonic_phasors(waves(mains_phase(rate, seconds, frequency, slope, swing), truth), rate, nominal)
    assert vector_error(found.values, truth) < 1e-4
    assert not found.flags.any()
    expected = frequency + slope * found.time + swing * np.cos(2 * np.pi * 0.2 * found.time) * np.sinc(0.04)
    assert found.frequency == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("rate", "nominal", "frequency", "highest"),
    [
        (960, 60, 60.1, 7),
        (1000, 50, 49.9, 9),
        (1601.33, 50, 50.03, 15),
        (6400, 50, 52.5, 50),
        (6400, 60, 60.1, 50),
        (1e6, 50, 50.1, 50),
    ],
)
def test_any_rate_gives_the_orders_that_it_resolves(rate, nominal, frequency, highest):
    truth = rich_phasors(highest)
    found = harmonic_phasors(waves(mains_phase(rate, 0.21, frequency), truth), rate, nominal)
    assert found.values.shape == (1, 2, highest + 1)
    assert vector_error(found.values, truth) < 1e-4


@settings(max_examples=25)
@given(
    rate=st.floats(1000, 60_000),
    nominal=st.sampled_from([50, 60]),
    off=st.floats(-0.05, 0.05),
    seconds=st.floats(0.03, 0.7),
)
def test_an_order_is_right_or_unknown(rate, nominal, off, seconds):
    frequency = nominal * (1 + off)
    truth = rich_phasors(min(50, int(0.44 * rate / frequency)))
    values = harmonic_phasors(waves(mains_phase(rate, seconds, frequency), truth), rate, nominal).values
    both = min(values.shape[2], truth.shape[1])
    assert both >= 7
    assert np.nanmax(np.abs(values[..., :both] / truth[:, :both] - 1)) < 2e-4


def test_orders_that_a_fast_mains_pushes_to_half_the_rate_are_unknown():
    truth = rich_phasors(48)
    values = harmonic_phasors(waves(mains_phase(6400, 0.5, 63), truth), 6400, 60).values
    assert vector_error(values, truth) < 1e-4
    assert np.isnan(values[..., 49:]).all()


def test_content_above_the_wanted_orders_does_not_fold_down():
    phase, truth = mains_phase(50_000, 1, 50), rich_phasors()
    above = sum(2.0 * np.cos(order * phase) for order in range(61, 499, 6))
    assert vector_error(harmonic_phasors(waves(phase, truth) + above, 50_000, 50).values, truth) < 1e-4


@pytest.mark.parametrize(
    ("frequency", "seconds", "count"), [(49.93, 1.05, 5), (50, 1, 5), (50, 0.2, 1), (49.9, 1, 4), (50.2, 31, 155)]
)
def test_windows_follow_each_other_from_the_first_sample(frequency, seconds, count):
    found = harmonic_phasors(waves(mains_phase(2000, seconds, frequency), [[0, 1]]), 2000, 50)
    assert not found.short
    assert found.time == pytest.approx((np.arange(count) + 0.5) * 10 / frequency, abs=1e-7)
    assert found.at_start[:, 0, 1] == pytest.approx(np.exp(0.7j), abs=1e-5)


@pytest.mark.parametrize("seconds", [0.45, 1.05, 4])
def test_the_tracker_leaves_an_interharmonic_at_55_hz_alone(seconds):
    phase, truth = mains_phase(12_800, seconds), rich_phasors()
    found = harmonic_phasors(waves(phase, truth) + 2.3 * np.sqrt(2) * np.cos(1.1 * phase), 12_800, 50)
    assert np.abs(found.lines[:, 0, 11]) == pytest.approx(2.3, rel=2e-3)
    assert np.abs(found.lines[:, 0, 9]).max() < 2.3 * 5e-3
    assert vector_error(found.values, truth) < 1e-3
    assert not found.flags.any()


def test_a_phase_step_does_not_bend_the_windows_around_it():
    phase, truth = mains_phase(12_800, 3, 49.9, slope=0.02), rich_phasors()
    phase[round(1.5 * 12_800) :] += np.radians(10)
    found = harmonic_phasors(waves(phase, truth), 12_800, 50)
    assert np.flatnonzero(found.flags).tolist() == [7]
    assert vector_error(found.values[found.flags == 0], truth) < 1e-4


@pytest.mark.parametrize(("seconds", "tolerance"), [(2, 0.05), (0.1, 0.15), (0.021, 0.25)])
def test_noise_is_that_of_the_values(seconds, tolerance):
    clean = waves(mains_phase(12_800, seconds), [[0, 230]])
    found = harmonic_phasors(clean + np.random.default_rng(0).normal(0, 0.5, clean.shape), 12_800, 50)
    expected = 0.5 * np.sqrt(2 / (256 * found.cycles))
    assert np.sqrt(np.mean(found.noise[..., 2:] ** 2)) == pytest.approx(expected, rel=tolerance)
    assert np.sqrt(np.mean(np.abs(found.values[..., 2:]) ** 2)) == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize(
    ("frequency", "seconds", "cycles"), [(49.97, 0.1, 5), (49.97, 0.2, 10), (47.6, 0.05, 2), (52.4, 0.19, 9)]
)
def test_a_short_record_is_fitted_over_its_whole_cycles(frequency, seconds, cycles):
    truth = rich_phasors()
    found = harmonic_phasors(waves(mains_phase(25_000, seconds, frequency), truth), 25_000, 50)
    assert (found.short, found.cycles, found.flags.tolist()) == (True, cycles, [0])
    assert found.frequency == pytest.approx([frequency], abs=1e-5)
    assert vector_error(found.values, truth) < 1e-4


def test_one_cycle_is_enough_for_odd_harmonics():
    truth = np.array([[0, 230, 0, 4j, 0, -9]])
    found = harmonic_phasors(waves(mains_phase(10_000, 0.02, 50.2), truth), 10_000, 50, max_order=5)
    assert found.values[0] == pytest.approx(truth, abs=1e-3)


@pytest.mark.parametrize("make", [lambda x: x.astype(np.int16), np.asfortranarray, np.ndarray.tolist])
def test_samples_may_have_any_real_type_and_layout(make):
    samples = np.round(waves(mains_phase(6400, 0.5), [[0, 20_000], [0, 9000j]]))
    assert np.array_equal(harmonic_phasors(make(samples), 6400, 50).values, harmonic_phasors(samples, 6400, 50).values)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones(5000), 6400, 50), r"shaped \(channel, sample\)"),
        ((np.ones((5000, 2)), 6400, 50), "transpose"),
        ((np.ones((2, 0)), 6400, 50), "shaped"),
        ((np.ones((1, 5000), complex), 6400, 50), "real numbers"),
        ((np.ones((1, 100)), 6400, 50), "less than one cycle"),
        ((np.ones((1, 5000)), 100, 50), "sample_rate .* at least 400"),
        ((np.ones((1, 5000)), np.nan, 50), "sample_rate"),
        ((np.ones((1, 5000)), "6400", 50), "sample_rate"),
        ((np.ones((1, 5000)), 6400, 400), "50 or 60"),
        ((np.ones((1, 5000)), 6400, 50, 0), "max_order"),
        ((np.ones((1, 5000)), 6400, 50, 2.5), "max_order"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        harmonic_phasors(*arguments)


@pytest.mark.parametrize("size", [977, 20_000])
def test_streamed_spectra_do_not_depend_on_the_blocks(size):
    samples = waves(mains_phase(3200, 25, 49.9, swing=0.05), rich_phasors(25))
    blocks = (samples[:, first : first + size] for first in range(0, samples.shape[1], size))
    whole, streamed = (list(span_spectra(SampleStream(source), Setup(3200, 50, 50))) for source in ([samples], blocks))
    for ours, theirs in zip(whole, streamed, strict=True):
        assert np.array_equal(ours.lines, theirs.lines, equal_nan=True)
        assert not (ours.flags & Flag.LOST_SYNCHRONISATION).any()
    start, frequency = (np.concatenate([getattr(part, name) for part in whole]) for name in ("start", "frequency"))
    assert np.diff(start) == pytest.approx(10 / frequency[:-1], abs=1e-9)


@pytest.mark.parametrize(("frequency", "seconds"), [(47.5, 1), (52.5, 0.05), (57, 0.04), (63, 0.5)])
def test_mains_is_recognised(frequency, seconds):
    found = mains_frequency(waves(mains_phase(5000, seconds, frequency), rich_phasors(13))[0], 5000)
    assert found == pytest.approx(frequency, abs=1e-4)
    assert nominal_of(found) == (50 if frequency < 53 else 60)


@pytest.mark.parametrize(
    "samples",
    [np.zeros(5000), np.full(5000, 3.3), np.random.default_rng(0).normal(size=5000), np.arange(5000.0), np.ones(3)]
    + [np.cos(mains_phase(5000, 1, frequency)) for frequency in (16.7, 40, 100, 400)],
)
def test_other_signals_are_not_mains(samples):
    assert mains_frequency(samples, 5000) is None


def test_a_real_short_record_matches_an_independent_fit(shared):
    name = "systec-heater-rectifier/meas23.csv"
    expected = json.loads((shared / "recordings/expected.json").read_text(encoding="utf-8"))[name]
    found = harmonic_phasors(np.loadtxt(shared / "recordings" / name, delimiter=",", skiprows=1).T[1:], 25_000, 50)
    assert found.cycles == expected["harmonic_window"]["cycles"]
    for ours, channel in zip(found.at_start[0], expected["channels"], strict=True):
        sizes, angles = (np.array(list(channel[key].values())) for key in ("harmonic_rms", "harmonic_deg"))
        assert ours[[1, 3, 5, 7]] == pytest.approx(sizes * np.exp(1j * np.radians(angles)), abs=2e-4 * sizes[0])


def test_a_long_signal_in_blocks_has_no_gap_and_the_phasors_of_the_whole():
    time = np.arange(45 * 3200) / 3200
    samples = np.sqrt(2) * (230 * np.cos(2 * np.pi * 49.9 * time) + 9 * np.cos(2 * np.pi * 5 * 49.9 * time))[None]
    blocks = list(phasor_blocks(np.array_split(samples, 37, axis=1), Setup(3200, 50, 7)))
    values, centres = (np.concatenate([getattr(block, name) for block in blocks]) for name in ("values", "time"))
    assert len(blocks) > 1
    assert np.diff(centres) == pytest.approx(10 / 49.9, rel=1e-4)
    assert values[:, 0, 5] == pytest.approx(9, rel=1e-3)
    assert np.array_equal(values, harmonic_phasors(samples, 3200, 50, 7).values)
