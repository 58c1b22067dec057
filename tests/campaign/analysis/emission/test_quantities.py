from dataclasses import replace

import numpy as np
import pytest

from campaign.analysis.emission.quantities import (
    Impedances,
    customer_contributions,
    power_bins,
    prevailing_angle,
    referred_to,
    sequence_components,
    total_distortion,
)


def balanced(orders):
    return np.exp(-2j * np.pi / 3 * np.outer(range(3), orders))


def test_balanced_orders_3_7_and_5_are_zero_positive_and_negative_sequence():
    np.testing.assert_allclose(sequence_components(balanced([3, 7, 5])), np.eye(3), atol=1e-12)


def test_a_current_between_two_phases_is_half_positive_and_half_negative_sequence():
    found = sequence_components(np.array([[0j], [1], [-1]]))[:, 0]
    assert found == pytest.approx([0, 1j / 3**0.5, -1j / 3**0.5])


def test_balanced_phases_have_equal_angles_against_their_own_voltage():
    angles = np.exp(1j * np.arange(8))
    np.testing.assert_allclose(referred_to(balanced(range(8)) * angles, balanced([1])[:, 0]), [angles] * 3)


def test_the_ratio_of_angles_spread_evenly_over_a_sector_is_a_sinc():
    phasors = 3 * np.exp(1j * np.radians(170 + np.linspace(-60, 60, 10_001)))
    angle, ratio = prevailing_angle(phasors.sum(), np.abs(phasors).sum())
    assert (angle, ratio) == pytest.approx((170, np.sin(np.pi / 3) / (np.pi / 3)), rel=1e-4)
    assert np.isnan(prevailing_angle(np.zeros(1, complex), np.zeros(1))).all()


def test_the_total_counts_known_orders_from_2_to_the_top():
    assert total_distortion(np.array([9, 100, 3, np.nan, 4, 7]), 4) == 5
    assert np.isnan(total_distortion(np.array([9, 100, np.nan]), 50))


def test_bins_are_centred_on_tens():
    power = np.array([-5.1, -5, 0, 4.9, 5, 94.9, 95, 104.9, 105])
    assert power_bins(power * 2e4, 2e6).tolist() == [-10, 0, 0, 0, 10, 90, 100, 100, 110]


def test_the_contribution_is_what_remains_without_the_utilitys_source_and_its_error_bounds_wrong_impedances():
    rng = np.random.default_rng(2)

    def random(*shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    vu, vc = 3 * random(100, 20) + 2, random(100, 20) + 1j
    zu, zc = 1 + 5j + random(20) / 4, 4 + 9j + random(20)
    current = (vc - vu) / (zu + zc)
    voltage = vu + zu * current
    means = [np.mean(x, axis=0) for x in (abs(voltage) ** 2, abs(current) ** 2, voltage * current.conj())]
    own_current = np.sqrt(np.mean(abs(vc / (zu + zc)) ** 2, axis=0))
    truth = (abs(zu) * own_current, own_current)

    exact = Impedances(zu, zc, 0.3 * abs(zu), 0.1 * abs(zc))
    turn = np.exp(1j * np.angle(random(2, 20)))
    wrong = replace(exact, utility=zu + exact.utility_error * turn[0], customer=zc + exact.customer_error * turn[1])
    for true, found, off in zip(truth, *(customer_contributions(*means, z) for z in (exact, wrong)), strict=True):
        np.testing.assert_allclose(found.value, true)
        assert (abs(off.value - true) <= off.error).all()
        assert (off.error < true).all()
