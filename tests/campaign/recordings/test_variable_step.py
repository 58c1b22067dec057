import numpy as np
import pytest

from campaign.errors import InputError
from testbed.recordings import RATE, harmonics, load, save, save_matlab, signal

RNG = np.random.default_rng(1)
STEPS = {
    "short only at the start": np.r_[1e-4 / 2.0 ** np.arange(9, 0, -1), np.full(2100, 1e-4)],
    "random": RNG.uniform(4e-8, 1e-4, 4400),
    "over three decades": np.exp(RNG.uniform(np.log(1e-7), np.log(1e-4), 16000)),
    "slowly changing": 6e-5 + 4e-5 * np.sin(np.arange(3500) / 50),
    "nearly even": RNG.uniform(6e-5, 1e-4, 2700),
}
PHASORS = {1: 230, 5: 7j, 12: -3}


def wave(time):
    return np.sqrt(2) * sum(value * np.exp(2j * np.pi * 50 * order * time) for order, value in PHASORS.items()).real


def exported(path, time, values):
    return save(path, ["time\tV(a)", *(f"{t:.15e}\t{value:.6e}" for t, value in zip(time, values, strict=True))])


@pytest.mark.parametrize("kind", STEPS)
def test_the_orders_that_the_note_names_are_within_a_thousandth(kind, tmp_path):
    time = np.r_[0, np.cumsum(STEPS[kind])]
    recording, span, values = load(exported(tmp_path / "a.txt", time, wave(time)))
    assert "order 12 at 50 Hz" in recording.notes[0]
    np.testing.assert_allclose(harmonics(values[0], span.rate, list(PHASORS)), list(PHASORS.values()), rtol=1e-3)


@pytest.mark.parametrize("edge", [0, 1e-9])
def test_a_square_wave_neither_rings_nor_aliases(edge, tmp_path):
    edges, between = 0.00123 + 0.01 * np.arange(21), np.cumsum(STEPS["nearly even"])
    time = np.r_[0, between[between < 0.21], edges - edge, edges + edge]
    passed = np.r_[np.searchsorted(edges, time[:-42]), np.arange(21), np.arange(1, 22)]
    order = np.argsort(time, kind="stable")
    _, span, values = load(exported(tmp_path / "a.txt", time[order], np.where(passed % 2, 1.0, -1.0)[order]))
    odd = np.arange(1, 12, 2)
    series = 2 * np.sqrt(2) / (1j * np.pi * odd) * np.exp(-2j * np.pi * 50 * odd * edges[0])
    np.testing.assert_allclose(harmonics(values[0], span.rate, odd), series, rtol=1e-3)


@pytest.mark.slow
def test_a_part_of_a_simulink_run_equals_that_part_of_the_whole(tmp_path):
    time = np.r_[0, np.cumsum(STEPS["random"])]
    path = save_matlab(tmp_path / "a.mat", {"tout": time, "U": wave(time)})
    _, span, values = load(path, sample_rate=25000, start=0.1, end=0.15)
    np.testing.assert_allclose(values[0], wave(0.1 + np.arange(1250) / 25000), atol=0.02)
    assert span.rate == 25000


def test_a_jittering_clock_and_coarse_steps_are_not_resampled(tmp_path):
    time, values = signal(2000)
    late = np.sort(time + np.random.default_rng(2).uniform(0, 0.95 / RATE, len(time)))
    with pytest.raises(InputError, match=r"a\.txt, line"):
        load(exported(tmp_path / "a.txt", late, values[0]))
    coarse = 50 * np.cumsum(STEPS["slowly changing"])
    with pytest.raises(InputError, match="largest step"):
        load(exported(tmp_path / "a.txt", coarse, wave(coarse)))
