import numpy as np
import pytest

from campaign.analysis import harmonic_phasors
from campaign.analysis.spectrum.quality import Flag, converter_step
from testbed.signals import mains_phase

ANY = ~Flag(0)
RATE = 12_800
PHASE = mains_phase(RATE, 2.05, 49.95)
TIME = np.arange(len(PHASE)) / RATE
SINE = np.cos(PHASE)
NOISE = np.random.default_rng(0).normal(size=len(PHASE))
BLOCKS = np.sign(SINE) * (np.abs(SINE) > 0.5)


def flagged(*channels, flag=ANY, rate=RATE, **options):
    return np.flatnonzero(harmonic_phasors(np.array(channels), rate, 50, **options).flags & flag).tolist()


def during(start, stop):
    return (start <= TIME) & (stop > TIME)


def quantised(signal, bits):
    return np.round(signal * 2 ** (bits - 1)) / 2 ** (bits - 1)


def wander(seconds, seed):
    """Random, with an rms of 1 and a new value every so many seconds."""
    knots = np.arange(0, TIME[-1] + seconds, seconds)
    return np.interp(TIME, knots, np.random.default_rng(seed).normal(size=len(knots)))


ORDINARY = {
    "noise-free": SINE,
    "8 bits": quantised(0.8 * SINE, 8),
    "few levels": quantised(0.1 * SINE + 0.002 * NOISE, 8),
    "flat-topped mains at 8 bits": quantised(0.8 * (SINE - np.cos(3 * PHASE) / 9), 8),
    "idle": 0 * SINE,
    "idle with an offset": 0 * SINE + 0.3,
    "idle with noise": 0.01 * NOISE,
    "idle with a rare step": quantised(0.001 * NOISE, 8),
    "six-pulse with a choke": BLOCKS,
    "six-pulse with overlap": np.sign(SINE) * np.clip(10 * (np.abs(SINE) - 0.45), 0, 1),
    "six-pulse at 8 bits": quantised(0.8 * BLOCKS + 0.001 * NOISE, 8),
    "square wave": np.sign(SINE),
    "half-wave": np.clip(SINE, 0, None),
    "capacitor input": np.sign(SINE) * np.clip(np.abs(SINE) - 0.9, 0, None),
    "commutation notches": SINE * (1 - 0.4 * (PHASE % (np.pi / 3) < 0.05)),
    "arc furnace": (1 + 0.2 * wander(0.03, 1)) * (SINE + 0.1 * wander(0.01, 2) * np.cos(3 * PHASE)),
    "slow fluctuation": (1 + 0.1 * wander(0.5, 3)) * SINE,
    "ternary injection": SINE + 0.03 * np.sign(NOISE[:1009])[(PHASE / (8 * np.pi) * 1009).astype(int) % 1009],
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_signals_are_not_flagged(name):
    assert flagged(SINE, ORDINARY[name]) == []
    assert flagged(SINE[:1280], ORDINARY[name][:1280]) == []


@pytest.mark.parametrize("bits", [8, 12, 24])
@pytest.mark.parametrize("rate", [3200, 250_000])
def test_a_quantised_crest_is_told_from_a_clipped_one(rate, bits):
    sine = np.cos(mains_phase(rate, 0.4))
    assert flagged(quantised(0.9 * sine, bits), rate=rate) == []
    assert flagged(quantised(np.clip(sine, -0.9, 0.9), bits), rate=rate, flag=Flag.CLIPPING) == [0, 1]


@pytest.mark.parametrize("shape", [SINE, SINE + 0.002 * NOISE, ORDINARY["capacitor input"] * 10 + 0.002 * NOISE])
def test_flat_tops_are_found_in_the_windows_that_have_them(shape):
    current = np.clip(shape * (1 + 0.5 * during(0.62, 0.98)), None, 1.1)
    assert flagged(SINE, current, flag=Flag.CLIPPING) == [3, 4]


def test_one_sample_at_a_known_peak_is_clipping():
    current = SINE.copy()
    current[6000] = -2.0
    assert flagged(SINE, current, flag=Flag.CLIPPING) == []
    assert flagged(SINE, current, flag=Flag.CLIPPING, peaks=[None, 2.0]) == [2]


@pytest.mark.parametrize(
    ("level", "start", "stop", "flag", "windows"),
    [
        (0.7, 0.45, 0.47, Flag.DIP, [2]),
        (0.85, 0.5, 1.1, Flag.DIP, [2, 3, 4, 5]),
        (0.5, 0.3, 1.7, Flag.DIP, list(range(1, 9))),
        (0.5, 0.0, 0.5, Flag.DIP, [0, 1, 2]),
        (1.2, 0.5, 1.1, Flag.SWELL, [2, 3, 4, 5]),
    ],
)
def test_dips_and_swells_flag_all_their_windows_and_no_others(level, start, stop, flag, windows):
    voltage = SINE * np.where(during(start, stop), level, 1)
    assert flagged(voltage, flag=flag) == flagged(voltage) == windows


@pytest.mark.parametrize("start", [0.002, 0.7, 0.805, 1.99])
def test_a_capacitor_switching_is_a_transient(start):
    ringing = 0.3 * during(start, 3) * np.exp(-np.abs(TIME - start) / 0.003) * np.sin(2 * np.pi * 700 * (TIME - start))
    assert flagged(SINE + ringing + 0.001 * NOISE, flag=Flag.TRANSIENT) == [int(start / 0.2002)]


@pytest.mark.parametrize("before", [0.0, 0.7])
def test_a_load_step_is_a_transient(before):
    assert flagged(SINE, SINE * np.where(TIME < 0.9, before, 1), flag=Flag.TRANSIENT) == [4]


@pytest.mark.parametrize("signal", [0 * SINE, 0 * SINE + 5, NOISE, np.cos(1.2 * PHASE), np.nan * SINE])
def test_without_mains_synchronisation_is_lost(signal):
    assert flagged(signal, SINE, flag=Flag.LOST_SYNCHRONISATION) == list(range(10))
    assert flagged(signal[:1280], flag=Flag.LOST_SYNCHRONISATION) == [0]


def test_the_tracker_recovers_from_an_interruption():
    found = harmonic_phasors([np.where(during(0.7, 1.1), 1e-3 * NOISE, SINE)], RATE, 50)
    assert np.flatnonzero(found.flags).tolist() == [3, 4, 5]
    assert found.flags[4] == Flag.LOST_SYNCHRONISATION | Flag.DIP
    assert found.values[found.flags == 0, 0, 1] == pytest.approx(0.5**0.5, rel=1e-5)


@pytest.mark.parametrize("channel", [0, 1])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_sample_that_is_no_number_spoils_its_window_only(channel, value):
    samples = np.array([SINE, SINE])
    samples[channel, round(0.9 * RATE)] = value
    found = harmonic_phasors(samples, RATE, 50)
    assert np.flatnonzero(found.flags).tolist() == [4]
    assert found.flags[4] & Flag.LOST_SYNCHRONISATION
    assert np.delete(found.values[..., 1], 4, axis=0) == pytest.approx(0.5**0.5, rel=1e-5)


@pytest.mark.parametrize(
    ("signal", "step"),
    [
        (quantised(0.8 * SINE, 8), 2**-7),
        (quantised(0.03 * SINE, 8), 2**-7),
        (np.round(7.3 + 400 * quantised(0.8 * SINE + 0.01 * NOISE, 8), 1), 400 / 128),
        (325 * quantised(SINE + 0.001 * NOISE, 16), 325 / 2**15),
        (SINE + 0.01 * NOISE, 0),
        (np.cos(mains_phase(RATE, 1, 50)), 0),
        (BLOCKS, 0),
        (0 * SINE, 0),
    ],
)
def test_the_converter_step_is_found_in_the_samples(signal, step):
    assert converter_step(signal[:2560].astype(np.float32)) == pytest.approx(step, rel=0.01, abs=2e-5)


def test_no_window_of_the_reference_circuits_is_flagged(shared):
    files = sorted((shared / "circuits").glob("*/*.csv"))
    assert files
    for file in files:
        time, *channels = np.loadtxt(file, delimiter=",", skiprows=1).T
        assert flagged(*channels, rate=(len(time) - 1) / time[-1]) == [], file


@pytest.mark.parametrize(
    ("name", "rate", "nominal", "windows"),
    [("plant-50hz/test3", 5760, 50, [1]), ("epri/1999-ascii-pq", 7678.48, 60, [0])],
)
def test_the_events_in_real_records_are_found(shared, name, rate, nominal, windows):
    import comtrade

    record = comtrade.Comtrade(ignore_warnings=True)
    record.load(*(str(shared / "recordings" / f"{name}.{suffix}") for suffix in ("cfg", "dat")), encoding="latin-1")
    found = harmonic_phasors(np.roll(record.analog, -3, axis=0), rate, nominal)
    assert np.flatnonzero(found.flags).tolist() == windows
