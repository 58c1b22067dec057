from dataclasses import replace

import numpy as np
import pytest

from campaign.analysis.injection.estimates import Result, estimate
from campaign.analysis.injection.lines import Background
from drivers.pulse.sequences import leaving_unexcited, quadratic_residue
from testbed.injection import Circuit, Recording

ORDERS = np.array([3, 5, 7, 11, 23])
CIRCUIT = Circuit()
STIFFER = Circuit(utility=lambda order: 0.15 + 0.125j * order)


def estimated(recording, orders=ORDERS, samples=None, quiet=None, accuracy=0):
    lines = recording.lines(samples)
    background = quiet and Background.of(quiet.lines())
    return estimate(lines, orders, np.full((lines.voltage.shape[1], 3), accuracy, complex), background)


def assert_right(found, circuit, periods=slice(None), orders=ORDERS, tolerance=0.02):
    values = found.values[periods, 0]
    assert len(values)
    for column, order in enumerate(orders):
        assert values[:, column, 0] == pytest.approx(circuit.utility(order), rel=tolerance)
        assert values[:, column, 1] == pytest.approx(circuit.customer(order), rel=tolerance)
        floor = 0.003 + 0.001 * max(circuit.contributions(order))
        for result, expected in zip((2, 3), circuit.contributions(order), strict=True):
            assert abs(values[:, column, result]) == pytest.approx(expected, rel=tolerance, abs=floor)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"nominal": 60, "frequency": 59.9, "rate": 7680},
        {"frequency": 48.7, "rate": 10_007},
        {"chips": quadratic_residue(251)},
        {"chips": quadratic_residue(2003), "cycles": 10},
        {"chips": quadratic_residue(503), "cycles": 2},
        {"chips": leaving_unexcited(1009, 4, [5])},
        {"chips": leaving_unexcited(1009, 4, [4.75])},
        {"noise": 0},
    ],
    ids=lambda keys: ",".join(keys),
)
def test_every_period_gives_the_circuits_values(keys):
    found = estimated(Recording(**{"noise": 0.3, **keys}))
    assert found.steady.all()
    assert not found.spoiled.any()
    assert_right(found, CIRCUIT)


@pytest.mark.parametrize("moment", np.linspace(0.76, 0.84, 9))
@pytest.mark.parametrize(
    "after", [STIFFER, Circuit(customer_sources={5: 3j, 7: -2.0, 11: 10.0})], ids=["grid", "source"]
)
def test_only_the_periods_that_a_switching_touches_are_marked(moment, after):
    found = estimated(Recording(changes={moment: after}, noise=0.3))
    marked = found.switchings > 0
    assert 1 <= marked.sum() <= 2
    assert np.all(abs(found.time[marked] - moment) < 0.051)
    assert np.isnan(found.intervals[marked]).all()
    assert_right(found, CIRCUIT, ~marked & (found.time < moment), tolerance=0.03)
    assert_right(found, after, ~marked & (found.time > moment), tolerance=0.03)


@pytest.mark.parametrize("noise", [2, 20])
def test_the_intervals_hold_the_truth_95_times_in_100(noise):
    orders = np.array([5, 7, 11])
    truth = np.array([[abs(CIRCUIT.utility(h)), abs(CIRCUIT.customer(h)), *CIRCUIT.contributions(h)] for h in orders])
    runs = [estimated(Recording(seconds=4, noise=noise, seed=seed), orders) for seed in range(4)]
    low, high = np.moveaxis(np.concatenate([run.intervals[:, 0] for run in runs]), -1, 0)
    coverage = np.mean((low <= truth) & (truth <= high), axis=(0, 1))
    assert np.all((coverage > 0.93) & (coverage < 0.995))


def test_mismatched_clamps_upset_zc_and_their_stated_accuracy_covers_it():
    recording = Recording(noise=0.1)
    samples = recording.samples() * [[1], [1.005], [0.995]]
    column = np.s_[:, 0, 1, Result.CUSTOMER_IMPEDANCE]
    true = abs(CIRCUIT.customer(5))
    for accuracy, covered in ((0, False), ((0.005 + 0.005j) / np.sqrt(3), True)):
        low, high = estimated(recording, samples=samples, accuracy=accuracy).intervals[column].T
        assert np.all(((low < true) & (true < high)) == covered)


@pytest.mark.parametrize("side", ["utility_sources", "customer_sources"])
@pytest.mark.parametrize("with_quiet", [True, False])
@pytest.mark.parametrize("order", [5.25, 5.253, 5.28])
def test_an_interharmonic_is_marked_and_its_line_left_out(side, with_quiet, order):
    circuit = replace(CIRCUIT, **{side: {**getattr(CIRCUIT, side), order: 0.05}})
    recording = Recording(circuit, noise=0.3)
    found = estimated(recording, quiet=recording.quiet() if with_quiet else None)
    spoiled = np.flatnonzero(found.spoiled[0, 0]) / 4
    assert 5.25 in spoiled
    assert np.all(abs(spoiled - order) < 1)
    assert_right(found, circuit, tolerance=0.06)


def test_a_tuned_filter_is_followed_and_not_taken_for_an_interharmonic():
    def customer(order):
        return 1 / (1 / (10 + 0.6j * order) + 1 / (0.15 + 4j * (order / 4.7 - 4.7 / order)))

    found = estimated(Recording(Circuit(customer=customer), noise=0.3))
    assert not found.spoiled.any()
    assert_right(found, Circuit(customer=customer))


def test_at_a_sharp_parallel_resonance_the_admittance_is_averaged():
    """The mean of the two impedances would be 23 % low: 1 / (1 + 0.545²)."""
    circuit = Circuit(utility=lambda order: 1 / (0.05 + 0.6j * (order / 11 - 11 / order)))
    assert_right(estimated(Recording(circuit, noise=0.3), ORDERS[3:4]), circuit, orders=ORDERS[3:4])


def test_without_a_load_zc_has_no_upper_bound_and_the_contributions_stand():
    circuit = Circuit(customer=lambda order: 1e9 + 0 * order, customer_sources={11: 1e9})
    found = estimated(Recording(circuit))
    assert np.isinf(found.intervals[:, 0, 3, Result.CUSTOMER_IMPEDANCE, 1]).mean() > 0.7
    assert abs(found.values[:, 0, 3, Result.CUSTOMER_CONTRIBUTION]) == pytest.approx(abs(circuit.utility(11)), rel=0.02)


def test_coupled_phases_give_each_order_the_impedance_of_its_own_sequence():
    def utility(order):
        return CIRCUIT.utility(order) * np.where(np.round(4 * order) % 3 == 0, 3, 1)

    recording = Recording(Circuit(utility=utility), noise=0.3)
    samples = np.stack([recording.samples(phase) for phase in range(3)], axis=1).reshape(9, -1)
    found = estimated(recording, samples=samples)
    expected = np.broadcast_to(CIRCUIT.utility(ORDERS) * [3, 1, 1, 1, 1], found.values.shape[:3])
    assert found.values[..., Result.UTILITY_IMPEDANCE] == pytest.approx(expected, rel=0.01)
    assert not found.in_phase.any()


def test_periods_before_the_generator_starts_have_no_values():
    recording = Recording(noise=0.3)
    samples = np.hstack([recording.quiet().samples()[:, :3000], recording.samples()[:, 3000:]])
    found = estimated(recording, samples=samples)
    assert np.isnan(found.values[found.time < 0.42]).all()
    assert_right(found, CIRCUIT, found.time > 0.53)


@pytest.mark.parametrize("seconds", [0.35, 1.6])
def test_noise_or_a_tone_in_the_injector_is_no_stimulus(seconds):
    for seed in range(10):
        recording = Recording(seconds=seconds, seed=seed).quiet()
        samples = recording.samples()
        samples[2] += seed % 2 * np.cos(2 * np.pi * 266 * np.arange(samples.shape[1]) / recording.rate)
        assert not estimated(recording, samples=samples).steady.any()


def test_the_added_distortion_is_the_rms_that_the_stimulus_adds():
    recording = Recording(noise=0)
    added = np.std(recording.samples()[0] - recording.quiet().samples()[0])
    assert estimated(recording).distortion == pytest.approx(added * 0.95, rel=0.05)  # the recording reaches order 53


def test_averaging_leaves_out_the_switching_and_keeps_count():
    found = estimated(Recording(changes={0.77: STIFFER}, noise=0.3)).averaged(5)
    assert (found.periods.tolist(), found.switchings.tolist()) == ([5, 5, 5, 4], [0, 1, 0, 0])
    assert found.stretches() == [slice(0, 1), slice(2, 4)]
    assert_right(found, CIRCUIT, slice(0, 2), tolerance=0.01)
    assert_right(found, STIFFER, slice(2, 4), tolerance=0.01)


def test_the_stimulus_itself_is_never_taken_for_a_source():
    """As behind a three-wire load, the customer takes no current at order 9 exactly."""
    circuit = Circuit(customer=lambda order: np.where(order == 9, 1e6, CIRCUIT.customer(order)))
    assert not estimated(Recording(circuit, noise=0.1), np.array([9])).above_noise.any()
