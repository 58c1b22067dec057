"""Expected values are closed forms: phasors through a known admittance, and the paper's equation (1)."""

import numpy as np
import pytest

from campaign.analysis.loads.assessment import LoadRows, WindowSamples, assess, load_parameters
from campaign.analysis.loads.band_limit import band_limited, low_passed
from campaign.analysis.loads.linearity import Linearity

FREQUENCY = 49.83
OMEGA = 2 * np.pi * FREQUENCY
THREE = LoadRows([0, 1, 2], [3, 4, 5], (0, 1, 2))
SUPPLY = {1: 230, 3: 2j, 5: -9, 7: 5 + 3j, 11: 2j, 13: -1.5}
BLOCKS = {order: 20 / order * np.exp(0.4j * order) for order in (1, 5, 7, 11, 13, 17, 19)}


def balanced(phasors):
    return {order: value * np.exp(-2j * np.pi / 3 * order * np.arange(3)) for order, value in phasors.items()}


def window_samples(voltages, currents, rate=12800, cycles=10, noise=0.0):
    time = np.arange(round(cycles * rate / FREQUENCY)) / rate
    parts = [
        np.sqrt(2) * sum(np.outer(values, np.exp(1j * order * OMEGA * time)).real for order, values in lines.items())
        for lines in (voltages, currents)
    ]
    samples = np.vstack(parts)
    samples += noise * samples.std(axis=1, keepdims=True) * np.random.default_rng(1).normal(size=samples.shape)
    return WindowSamples(samples, rate, FREQUENCY, lambda hertz: np.ones((len(samples), len(hertz))))


def through(admittance, supply=SUPPLY, matrix=None, **options):
    voltages = balanced(supply)
    matrix = np.eye(3) if matrix is None else matrix
    currents = {order: admittance(1j * order * OMEGA) * matrix @ values for order, values in voltages.items()}
    return window_samples(voltages, currents, **options)


def coil(s):
    return 1 / (10 + 0.03 * s)


def capacitor(s):
    return 2e-4 * s


def test_the_derivative_of_a_record_that_is_not_periodic_does_not_ring():
    time = np.arange(2000) / 12800
    found = band_limited(np.sin(301 * time) + 0.1 * np.sin(9000 * time), 12800, 2550)
    inner = time[found.margin : -found.margin]
    assert found.derivative == pytest.approx(301 * np.cos(301 * inner) + 900 * np.cos(9000 * inner), abs=0.05)


def test_the_low_pass_removes_a_ripple_and_keeps_marks():
    time = np.arange(2000) / 12800
    values = np.sin(600 * time) + np.sin(2 * np.pi * 4000 * time)
    values[0] = np.nan
    found = low_passed(values, 12800, 2300)
    assert np.flatnonzero(np.isnan(found)).tolist() == [0]
    assert found[100:-100] == pytest.approx(np.sin(600 * time[100:-100]), abs=1e-3)


@pytest.mark.parametrize("rate", [1600, 10240, 50000])
@pytest.mark.parametrize("rows", [THREE, LoadRows([0, 2, 1], [3, 5, 4], (0, 1, 2))], ids=["abc", "acb"])
def test_each_method_finds_a_coil_on_a_distorted_supply(rate, rows):
    found = load_parameters(through(coil, {1: 230, 5: -9, 7: 5j}, rate=rate), rows)
    assert found["space-vector"].resistance == pytest.approx(10, rel=1e-3)
    assert found["space-vector"].inductance == pytest.approx(0.03, rel=1e-3)
    assert found["adjacent-samples"].medians == pytest.approx((10, 0.03), rel=1e-3)
    assert found["space-vector-regression"].medians == pytest.approx((10, 0.03), rel=0.02)


def test_method_one_follows_the_star_point_of_a_three_wire_load():
    found = load_parameters(through(coil, matrix=np.eye(3) - 1 / 3), THREE)["adjacent-samples"]
    assert np.percentile(found.resistance, [5, 95]) == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize(("fifth", "is_marked"), [(0.1, False), (0.3, True)])
def test_method_two_marks_where_its_denominator_vanishes_and_has_no_spikes(fifth, is_marked):
    supply = {1: 1 / coil(1j * OMEGA), 5: fifth / coil(5j * OMEGA)}
    found = load_parameters(through(coil, supply, noise=1e-4), THREE)["space-vector"]
    assert (found.marked_share > 0) == is_marked
    assert np.nanmax(abs(found.resistance - 10)) < 1


def test_the_index_is_the_rms_swing_of_the_impedance():
    time = np.arange(2569) / 12800
    current = np.cos(OMEGA * time - 2 * np.pi / 3 * np.arange(3)[:, None])
    samples = np.vstack([(10 + np.sin(2 * np.pi * 200 * time)) * current, current])
    found = assess(WindowSamples(samples, 12800, FREQUENCY, lambda hertz: np.ones((6, len(hertz)))), THREE)
    assert found.indices["space-vector"] == pytest.approx(0.1 / np.sqrt(2), rel=0.02)


LINE_TO_LINE = np.outer([1, -1, 0], [1, -1, 0])
LINEAR = {
    "coil": through(coil),
    "noisy coil": through(coil, noise=0.02),
    "generator": through(lambda s: -0.1 if abs(s) < 1.5 * OMEGA else 1 / (0.3 + 0.005 * s)),
    "capacitor": through(capacitor),
    "resistor with capacitor": through(lambda s: 0.1 + capacitor(s)),
    "filter": through(lambda s: 1 / (0.1 + 0.0022 * s + 1 / capacitor(s))),
    "capacitor between two phases": through(capacitor, matrix=LINE_TO_LINE),
    "coil between two phases": through(coil, matrix=LINE_TO_LINE),
    "capacitor under ripple control": through(capacitor, SUPPLY | {3.4: 4}),
    "capacitor for four cycles": through(capacitor, cycles=4),
}


@pytest.mark.parametrize("name", LINEAR)
def test_what_makes_r_and_l_swing_in_a_linear_load_does_not_make_it_nonlinear(name):
    assert assess(LINEAR[name], THREE).judgement.linearity.verdict == "linear"


@pytest.mark.parametrize("supply", [{1: 230}, SUPPLY], ids=["clean", "distorted"])
@pytest.mark.parametrize("rows", [THREE, LoadRows([0], [3], (0,))], ids=["three", "single"])
def test_a_rectifiers_current_is_nonlinear(supply, rows):
    found = assess(window_samples(balanced(supply), balanced(BLOCKS), noise=1e-3), rows)
    assert found.judgement.linearity is Linearity.SOURCE
    assert found.thd == pytest.approx(np.linalg.norm(1 / np.array(list(BLOCKS)[1:])), rel=0.01)


def test_a_source_of_interharmonics_is_nonlinear():
    found = assess(window_samples(balanced(SUPPLY), balanced({1: 20, 0.36: 2, 1.64: 2}), noise=1e-3), THREE)
    assert found.judgement.linearity is Linearity.SOURCE


@pytest.mark.parametrize(
    "clamps", [-np.eye(3), np.diag([1, -1, 1]), np.eye(3)[[1, 0, 2]], np.eye(3)[[1, 2, 0]]], ids=str
)
def test_wrong_clamps_do_not_make_a_linear_load_nonlinear(clamps):
    found = assess(through(lambda s: 0.05 + capacitor(s), matrix=clamps), THREE)
    assert found.judgement.linearity.verdict != "nonlinear"


@pytest.mark.parametrize("noise", [0, 0.01])
def test_an_idle_feeder_gets_no_verdict(noise):
    idle = through(lambda _: 0)
    idle.samples[3:] += noise * np.random.default_rng(0).normal(size=idle.samples[3:].shape)
    assert assess(idle, THREE).judgement.linearity is Linearity.IDLE


def test_a_dead_voltage_channel_gives_no_verdict():
    broken = through(coil)
    broken.samples[1] = 0
    assert assess(broken, THREE).judgement.linearity is Linearity.NO_VOLTAGE


def test_asymmetry_is_the_largest_departure_from_the_mean_admittance():
    assert assess(through(coil, matrix=np.diag([1.3, 1, 1])), THREE).asymmetry == pytest.approx(0.2 / 1.1, rel=1e-3)


@pytest.mark.parametrize("noise", [0.16, 0.4])
def test_in_noise_a_strong_source_is_found_and_a_linear_load_stays_undetermined(noise):
    single, supply = LoadRows([0], [1], (0,)), {1: [230], 5: [-3], 7: [2j]}

    def judged(currents):
        made = window_samples(supply, currents, rate=6400)
        made.samples[1] += noise * made.samples[1].std() * np.random.default_rng(3).normal(size=len(made.samples[1]))
        return assess(made, single).judgement.linearity

    assert judged({1: [0.21j + 0.3], 3: [0.25], 5: [0.15j], 9: [0.05]}) is Linearity.SOURCE
    for load in (coil, capacitor):
        assert judged({h: load(1j * h * OMEGA) * np.array(u) for h, u in supply.items()}) is Linearity.IDLE
