import numpy as np
import pytest

from campaign.analysis.spectrum.grouping import BAND_CENTRES, group_lines
from campaign.analysis.spectrum.sample_stream import SampleStream
from campaign.analysis.spectrum.spectra import Setup, span_spectra


def groups_of(signal, rate=25_600, nominal=50):
    samples = signal(np.arange(round(rate * 0.65)) / rate)[None]
    (spectra,) = span_spectra(SampleStream([samples]), Setup(rate, nominal, 50, bands=True))
    return group_lines(spectra.lines, spectra.cycles, spectra.bands)


def tones(sizes):
    return lambda time: sum(np.sqrt(2) * size * np.cos(2 * np.pi * hertz * time + 1) for hertz, size in sizes.items())


@pytest.mark.parametrize(("nominal", "frequency"), [(50, 50), (50, 49.6), (60, 60.3)])
def test_each_line_counts_where_the_standard_puts_it(nominal, frequency):
    line, half = frequency / (nominal // 5), nominal // 10
    around_fifth = {-half: 7, -2: 2, -1: 3, 0: 10, 1: 4, 2: 5, half: 6, half + 1: 1}
    found = groups_of(
        tones({frequency: 230} | {5 * frequency + k * line: v for k, v in around_fifth.items()}), nominal=nominal
    )
    squares = {
        "subgroups": {1: 230**2, 5: 9 + 100 + 16},
        "groups": {1: 230**2, 4: 49 / 2, 5: 49 / 2 + 4 + 9 + 100 + 16 + 25 + 36 / 2, 6: 36 / 2 + 1},
        "interharmonic_subgroups": {4: 49 + 4, 5: 25 + 36 + 1},
        "interharmonic_groups": {4: 49 + 4 + 9, 5: 16 + 25 + 36 + 1},
    }
    for name, by_order in squares.items():
        expected = np.sqrt([by_order.get(order, 0) for order in range(51)])
        assert getattr(found, name)[:, 0] == pytest.approx(np.tile(expected, (3, 1)), abs=2e-3), name


def test_groups_of_a_fluctuating_harmonic_equal_a_plain_transform():
    def signal(time):
        fifth = np.where(time % 0.2 < 0.085, 3.536, 0.7071) * np.sqrt(2) * np.sin(2 * np.pi * 250 * time)
        return tones({50: 230})(time) + fifth

    power = np.abs(np.fft.rfft(signal(np.arange(5120) / 25_600)) * np.sqrt(2) / 5120) ** 2
    found = groups_of(signal)
    assert found.subgroups[:, 0, 5] == pytest.approx(np.sqrt(power[49:52].sum()), rel=1e-3)
    assert found.groups[:, 0, 5] == pytest.approx(np.sqrt(np.trapezoid(power[45:56])), rel=1e-3)


@pytest.mark.parametrize("rate", [20_000, 25_600, 50_000, 200_000])
def test_bands_reach_from_95_hz_below_to_100_hz_above(rate):
    found = groups_of(tones({50: 230, 2000: 9, 2005: 3, 2200: 4, 2205: 2, 5100: 1, 9000: 0.5, 9005: 6}), rate)
    expected = [{2100: 5, 2300: 2, 5100: 1, 8900: 0.5}.get(centre, 0) for centre in BAND_CENTRES]
    assert found.bands[:, 0] == pytest.approx(np.tile(expected, (3, 1)), abs=3e-3)


def test_bands_stay_in_place_and_clean_when_the_mains_moves():
    found = groups_of(tones({47.7: 230, 47.7 * 5: 10, 47.7 * 149: 2})).bands[:, 0]
    assert found[:, BAND_CENTRES == 7100] == pytest.approx(2, rel=0.01)
    assert found[:, BAND_CENTRES < 6000].max() < 230 * 2e-5


def test_a_single_fast_window_has_bands_too():
    samples = tones({52.5: 230, 3100: 2})(np.arange(4880) / 25_600)[None]
    (spectra,) = span_spectra(SampleStream([samples]), Setup(25_600, 50, 50, bands=True))
    assert spectra.bands[0, 0, BAND_CENTRES == 3100] == pytest.approx(2, rel=0.01)


def test_what_the_rate_does_not_reach_is_unknown():
    found = groups_of(tones({50: 230}), rate=6400)
    assert BAND_CENTRES[np.isfinite(found.bands[0, 0])].tolist() == [2100, 2300, 2500, 2700, 2900]
    found = groups_of(tones({50: 230}), rate=1000)
    assert np.isnan(found.bands).all()
    assert np.isfinite(found.subgroups[0, 0]).tolist() == [True] * 10
    assert np.isfinite(found.interharmonic_groups[0, 0]).tolist() == [True] * 9 + [False]
