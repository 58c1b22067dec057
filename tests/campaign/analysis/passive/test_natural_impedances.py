"""Expected values are the impedances of a circuit that is solved here in closed form."""

import numpy as np
import pytest
from scipy.signal import lfilter

from campaign.analysis.attribution.thevenin import Port
from campaign.analysis.passive.fluctuation import fluctuation_slopes
from campaign.analysis.passive.natural_impedances import in_source_frame, natural_impedances
from campaign.analysis.passive.port_series import PortSeries, condensed
from campaign.analysis.passive.regression import regression_slopes
from campaign.analysis.passive.separation import separated_slopes
from campaign.analysis.passive.slopes import Failure

COUNT = 200
ORDERS = np.array([5, 7])
GRID = 0.002 + 0.03j
ZU, ZC = GRID.real + 1j * GRID.imag * ORDERS, 0.1 + 0.25j * ORDERS
BOTH_METHODS = pytest.mark.parametrize("method", [fluctuation_slopes, regression_slopes])


def wander(seed, depth=0.1):
    return 1 + depth * np.random.default_rng(seed).normal(size=(COUNT, 1))


def series(utility=1.0, customer=1.0, zu=ZU, zc=ZC, load=1.0):
    """The sources are scaled by these factors; angles refer to the PCC's fundamental."""
    count = len(customer) if np.ndim(customer) else COUNT
    drawn = np.ones((count, 1)) * load
    fundamental = 1 - GRID * drawn
    frame = np.exp(-1j * np.angle(fundamental))
    vu, vc = np.array([0.02, 0.015j]) * utility * frame**ORDERS, np.array([0.05j, 0.04 - 0.02j]) * customer
    current = (vc - vu) / (zu + zc)
    values = np.zeros((2, count, 8), complex)
    values[:, :, 1:2], values[:, :, ORDERS] = (fundamental * frame, -drawn * frame), (vu + zu * current, current)
    values += 1e-6 * np.random.default_rng(9).normal(size=(*values.shape, 2)) @ [1, 1j]
    return PortSeries.of(0.2 * np.arange(count), Port(*values), *np.full(values.shape, 1.5e-6))


@BOTH_METHODS
def test_the_customers_fluctuation_shows_the_utilitys_impedance(method):
    found = natural_impedances(series(customer=wander(1)), method)
    assert [found[order].utility.value for order in ORDERS] == pytest.approx(ZU, rel=1e-3)
    assert found[5].customer is None
    assert found[6].failure is Failure.STEADY


@pytest.mark.parametrize("zc", [ZC, 0.02 + 3 / (1j * ORDERS)], ids=["inductive", "capacitive"])
def test_the_utilitys_fluctuation_shows_the_customers_impedance(zc):
    found = natural_impedances(series(utility=wander(1), zc=zc), fluctuation_slopes)
    assert [found[order].customer.value for order in ORDERS] == pytest.approx(zc, rel=2e-3)
    assert found[5].utility is None


def test_a_phase_error_that_makes_the_resistance_negative_does_not_change_the_side():
    found = natural_impedances(series(customer=wander(1), zu=ZU * np.exp(0.03j)), fluctuation_slopes)[5]
    assert found.utility.value.real < 0
    assert found.customer is None


def test_sides_that_take_turns_give_both_impedances():
    early = (np.arange(COUNT) < 90)[:, None]
    found = natural_impedances(series(np.where(early, wander(1), 1), np.where(early, 1, wander(2))), fluctuation_slopes)
    assert (found[7].utility.value, found[7].customer.value) == pytest.approx((ZU[1], ZC[1]), rel=0.02)


def test_regression_sees_through_a_background_that_drifts():
    drift = np.linspace(0.9, 1.1, COUNT)[:, None]
    assert natural_impedances(series(drift, wander(1)), regression_slopes)[5].utility.value == pytest.approx(
        ZU[0], 0.02
    )


@BOTH_METHODS
@pytest.mark.parametrize(
    ("record", "failure"),
    [
        (series(), Failure.STEADY),
        (series(customer=wander(1)).during(slice(10)), Failure.TOO_SHORT),
        (series(wander(1), wander(2)), Failure.BOTH_SIDES),
        (series(wander(1), wander(1)), Failure.UNCONFIRMED),
        (series(customer=wander(1), zu=ZU * np.where(np.arange(COUNT) < 100, 1, 1.25)[:, None]), Failure.CHANGED),
        (series(customer=wander(1), zu=ZU * np.where(np.arange(COUNT) < 100, 1, 2)[:, None]), Failure.CHANGED),
    ],
)
def test_each_failed_assumption_is_named(method, record, failure):
    found = natural_impedances(record, method)[5]
    assert (found.utility, found.customer, found.failure) == (None, None, failure)


def test_the_short_circuit_power_confirms_a_lone_order():
    lone = series(customer=np.hstack([wander(1), np.ones((COUNT, 1))]))
    assert natural_impedances(lone, regression_slopes)[5].failure is Failure.UNCONFIRMED
    assert natural_impedances(lone, regression_slopes, 1.15 * GRID)[5].utility.value == pytest.approx(ZU[0], rel=1e-3)


def test_the_short_circuit_power_vetoes_an_impedance_that_all_orders_agree_on():
    found = natural_impedances(series(customer=wander(1)), regression_slopes, GRID / 2)[5]
    assert (found.utility, found.failure) == (None, Failure.AGAINST_THE_SITE)


def long_wander(seed, memory=0.0, rare=1.0):
    """Each instant keeps `memory` of the last, and the share `rare` of them brings a change."""
    rng = np.random.default_rng(seed)
    changes = rng.normal(size=(1500, 2)) @ [1, 1j] * (rng.uniform(size=1500) < rare)
    values = lfilter([1], [1, -memory], changes)
    return 1 + 0.1 * (values / values.std())[:, None]


@pytest.mark.parametrize(
    "customer", [long_wander(2), long_wander(2, 0.95, rare=0.05)], ids=["a quicker source", "rare steps"]
)
def test_two_sources_that_fluctuate_at_once_are_separated(customer):
    found = separated_slopes(series(long_wander(1, 0.95), customer).at(5))
    assert found
    for slope in found:
        true = ZU[0] if slope.value.imag > 0 else -ZC[0]
        assert abs(slope.value - true) < slope.radius < 0.3 * abs(true)


@pytest.mark.parametrize("seed", range(5))
def test_sources_of_one_kind_are_not_separated(seed):
    found = natural_impedances(series(long_wander(seed, 0.9), long_wander(10 + seed, 0.9)), separated_slopes)[5]
    assert (found.utility, found.customer) == (None, None)


def test_a_load_that_turns_the_pcc_voltage_does_not_bias_the_impedance():
    record = series(customer=wander(1), load=wander(1))
    (biased,), (steadied,) = (regression_slopes(each.at(5)) for each in (record, in_source_frame(record)))
    assert abs(biased.value / ZU[0] - 1) > 0.2
    assert steadied.value == pytest.approx(ZU[0], rel=0.05)


@pytest.mark.parametrize("block", [1, 7, COUNT])
def test_condensing_keeps_means_and_rms_whatever_the_blocks(block):
    record = series(customer=np.exp(1j * np.arange(COUNT))[:, None]).at(5)
    found = condensed((record.during(slice(n, n + block)) for n in range(0, COUNT, block)), 4.001)
    assert len(found) == 10
    assert found.voltage[0] == pytest.approx(record.voltage[:21].mean())
    assert found.overall().mean_square(Port(np.array(1.0), np.array(ZC[0]))) == pytest.approx(0.05**2, rel=1e-3)
