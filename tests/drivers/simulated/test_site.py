"""The network against closed forms, seen through its samples."""

import numpy as np
import pytest
from pydantic import ValidationError

from drivers.protocols import DriverError
from drivers.simulated.circuit import Norton, Shunt
from drivers.simulated.layout import Reactor
from drivers.simulated.loads import Linear, in_series
from drivers.simulated.network import Network
from drivers.simulated.sampling import Probe
from drivers.simulated.transformer import Transformer, wound
from testbed.sites import ALL_PHASES, OMEGA, RATE, VOLTAGE, I, U, polar, sampled, sequences, site_of, spectrum

GRID = {"resistance": 0.1, "inductance": 1e-3, "harmonics": {5: (2.0, 40.0)}}
PLANT = {"kind": "converter", "resistance": 0.5, "inductance": 5e-3, "harmonics": {5: (1.0, -70.0)}}
REACTOR = Reactor("bypass", (("tap", in_series(0.05, 4e-3)),))
VU, ZU = polar(0.02 * VOLTAGE, 40), 0.1 + 5j * OMEGA * 1e-3
VC, ZC = polar(0.01 * VOLTAGE, -70), 0.5 + 5j * OMEGA * 5e-3


@pytest.mark.parametrize(("frequency", "cycles"), [(50, 10), (60, 12)])
def test_two_sources_drive_their_difference_through_both_impedances(frequency, cycles):
    site = site_of(GRID, frequency=frequency, feeders={"plant": PLANT})
    voltage, current = spectrum(sampled(site, [U, I]), cycles)[:, 5]
    zu, zc = (complex(z.real, z.imag * frequency / 50) for z in (ZU, ZC))
    assert current == pytest.approx((VC - VU) / (zu + zc), rel=1e-5)
    assert voltage == pytest.approx((VU * zc + VC * zu) / (zu + zc), rel=1e-5)


def test_a_loaded_reactor_turns_the_plants_source_by_h_delta_and_leaves_the_grids():
    plant = PLANT | {"power": 15e3, "reactive_power": 2e3}
    site = site_of(GRID, closed=["tap"], reactors=(REACTOR,), feeders={"plant": plant})
    voltage, current = spectrum(sampled(site, [U, I]))
    delta, zu = np.angle(voltage[1]), ZU + 0.05 + 5j * OMEGA * 4e-3
    assert 3 * voltage[1] * current[1].conjugate() == pytest.approx(15e3 + 2e3j, rel=1e-5)
    assert voltage[1] - (0.15 + 1j * OMEGA * 5e-3) * current[1] == pytest.approx(VOLTAGE, rel=1e-5)
    assert np.degrees(delta) > 7
    assert voltage[5] + ZC * current[5] == pytest.approx(VC * np.exp(5j * delta), rel=1e-4)
    assert voltage[5] - zu * current[5] == pytest.approx(VU, rel=1e-4)
    truth = site.truth([5])
    assert [*truth.utility_voltage, *truth.customer_voltage] == pytest.approx([VU * np.exp(-5j * delta), VC], rel=1e-5)
    assert [*truth.utility_impedance, *truth.customer_impedance] == pytest.approx([zu, ZC])


def test_behind_a_transformer_the_plant_follows_its_own_terminals_and_the_truth_is_the_pccs():
    dyn5 = Transformer(0.5, wound(5, passes_zero_sequence=False), in_series(0.02, 3e-4))
    site = site_of(
        GRID, closed=["tap"], reactors=(REACTOR,), feeders={"plant": PLANT | {"power": 3e4}}, transformer=dyn5
    )
    voltage, current = spectrum(sampled(site, [U, I]))
    leakage, zu = 0.02 + 1j * OMEGA * 3e-4 * np.array([1, 5]), ZU + 0.05 + 5j * OMEGA * 4e-3
    source = VC * np.exp(5j * np.angle(voltage[1]))
    assert 3 * voltage[1] * current[1].conjugate() == pytest.approx(3e4, rel=1e-5)
    assert voltage[5] + ZC * current[5] == pytest.approx(source, rel=1e-4)
    assert voltage[5] - (zu / 4 + leakage[1]) * current[5] == pytest.approx(VU * polar(1, 150), rel=1e-4)
    turn = np.exp(-5j * np.angle((voltage[1] - leakage[0] * current[1]) * polar(1, 150)))
    truth = site.truth([5])
    assert [*truth.utility_impedance, *truth.customer_impedance] == pytest.approx([zu, 4 * (ZC + leakage[1])])
    assert [*truth.utility_voltage, *truth.customer_voltage] == pytest.approx(
        [2 * VU * turn, source * polar(2, -150) * turn], rel=1e-4
    )


def test_a_fractional_order_keeps_its_phases_in_step_behind_a_transformer_that_reverses_them():
    site = site_of({"unbalance": 3}, transformer=Transformer(1, wound(6, passes_zero_sequence=True)))
    site.inject(Norton(np.array([5.25]), np.array([1.0]), lambda frequency: 0j * frequency))
    injected = spectrum(sampled(site, [Probe("current", "injector", phase) for phase in range(3)], 0.08), cycles=1)
    assert injected[1:, 21] / injected[0, 21] == pytest.approx(polar(1, 5.25 * np.array([-120, 120])), abs=0.15)


def test_a_converter_upstream_of_the_reactor_also_gets_its_power():
    feeders = {"neighbour": PLANT | {"power": 2e4, "side": "utility"}, "plant": PLANT | {"power": -1e4}}
    site = site_of(GRID, closed=["tap"], reactors=(REACTOR,), feeders=feeders)
    voltage, current, fed = spectrum(sampled(site, [U, I, Probe("current", "neighbour", 0)]))[:, 1]
    upstream = voltage - (0.05 + 1j * OMEGA * 4e-3) * current
    assert 3 * np.array([voltage * current.conjugate(), upstream * fed.conjugate()]) == pytest.approx(
        [-1e4, 2e4], rel=1e-5
    )
    assert upstream - (0.1 + 1j * OMEGA * 1e-3) * (current + fed) == pytest.approx(VOLTAGE, rel=1e-5)


@pytest.mark.parametrize("side", ["utility", "customer"])
def test_a_shunt_belongs_to_its_side_of_the_measuring_point(side):
    branch = 2 + 1 / (5j * OMEGA * 50e-6)
    shunts = (("K", Shunt("bank", side, Linear(in_series(2, 0, 50e-6)))),)
    site = site_of(GRID, closed=["K"], shunts=shunts, feeders={"plant": PLANT})
    voltage, current, bank = spectrum(sampled(site, [U, I, Probe("current", "bank", 0)]))[:, 5]
    assert voltage == pytest.approx((VU / ZU + VC / ZC) / (1 / ZU + 1 / ZC + 1 / branch), rel=1e-3)
    assert bank == pytest.approx(-voltage / branch, rel=1e-4)
    assert current + bank * (side == "utility") == pytest.approx((voltage - VU) / ZU, rel=1e-4)
    assert site.truth([5]).utility_impedance == pytest.approx(1 / (1 / ZU + (side == "utility") / branch))


def test_a_line_and_the_grids_capacitance_lie_in_parallel_with_the_grid():
    site = site_of(GRID | {"capacitance": 1e-4}, lines={"line": {"inductance": 2e-3}}, breakers={"line": "Q"})
    alone = 1 / ZU + 5j * OMEGA * 1e-4
    assert site.truth([5]).utility_impedance == pytest.approx(1 / alone)
    site.switch("Q", True)
    assert site.truth([5]).utility_impedance == pytest.approx(1 / (alone + 1 / (5j * OMEGA * 2e-3)))


def test_a_broken_path_leaves_the_pcc_dead():
    site = site_of(GRID, reactors=(REACTOR,), feeders={"plant": PLANT | {"power": 1e4}})
    assert not sampled(site, [U, I]).any()


def test_a_power_that_the_grid_cannot_carry_is_an_error():
    with pytest.raises(DriverError, match="collapses"):
        sampled(site_of(GRID, feeders={"plant": PLANT | {"power": 1e7}}), [U])


def test_phases_form_their_natural_sequences_and_a_feeder_may_have_just_one():
    heater = {"kind": "impedance", "resistance": 10, "phases": ["L2"]}
    site = site_of({"unbalance": 2, "harmonics": {5: 1.0}}, feeders={"heater": heater})
    found = spectrum(sampled(site, ALL_PHASES))
    _, positive, negative = np.fft.ifft(found[:3], axis=0)
    assert [positive[1], negative[1], positive[5], negative[5]] == pytest.approx(
        VOLTAGE * np.array([1, 0.02, 0, 0.01]), abs=1e-3
    )
    assert found[3:, 1] == pytest.approx([0, -found[1, 1] / 10, 0], abs=1e-4)


def test_without_a_neutral_a_star_point_floats_on_an_asymmetric_grid():
    star = {"kind": "impedance", "resistance": 2}
    site = site_of(GRID | {"asymmetry": [10, -20, 0]}, neutral=False, feeders={"star": star})
    sources, paths = polar(VOLTAGE, np.array([0, -120, 120])), 2 + (0.1 + 1j * OMEGA * 1e-3) * np.array([1.1, 0.8, 1])
    star_point = (sources / paths).sum() / (1 / paths).sum()
    assert spectrum(sampled(site, ALL_PHASES))[3:, 1] == pytest.approx((star_point - sources) / paths, rel=1e-5)


def test_without_a_neutral_two_phases_of_a_feeder_lie_in_series_between_the_lines():
    heater = {"kind": "impedance", "resistance": 10, "phases": ["L1", "L2"]}
    currents = spectrum(sampled(site_of(neutral=False, feeders={"heater": heater}), ALL_PHASES))[3:, 1]
    assert currents == pytest.approx(polar(400 / 20, 30) * np.array([-1, 1, 0]), abs=1e-4)


def test_without_a_neutral_a_converter_keeps_its_power_and_a_motor_draws_a_positive_sequence_third():
    grid = {"unbalance": 5, "harmonics": {3: 2.0}, "sequences": {"positive": {3: 1.0}}}
    plant = PLANT | {"power": 9e3, "harmonics": {3: 1.0}}
    samples = sampled(site_of(grid, neutral=False, feeders={"plant": plant}), ALL_PHASES, peak=400)
    voltage, current = spectrum(samples)[:, 1].reshape(2, 3)
    assert voltage @ current.conj() == pytest.approx(9e3, rel=1e-5)
    assert abs(samples[3:].sum(axis=0)).max() < 1e-4
    motor = {"kind": "motor", "rated_power": 8.5e3, "power": 0}
    third = sequences(sampled(site_of(grid, neutral=False, feeders={"motor": motor}), ALL_PHASES[3:]))[:, 3]
    locked = 400**2 / (6 * 12.5e3) * (0.4 + 3j * np.sqrt(1 - 0.4**2))
    assert third == pytest.approx([0, -0.01 * VOLTAGE / locked, 0], abs=1e-4)


def test_an_injection_splits_between_the_sides_and_its_own_admittance():
    site = site_of(GRID, feeders={"plant": PLANT})
    site.inject(Norton(np.array([5.5]), np.array([0.2j]), lambda frequency: np.full(len(frequency), 0.01 + 0j)))
    voltage, current, injected = spectrum(sampled(site, [U, I, Probe("current", "injector", 0)]), cycles=1)[:, 55]
    assert injected == pytest.approx(0.2j - 0.01 * voltage, rel=1e-4)
    assert voltage / current == pytest.approx(0.1 + 5.5j * OMEGA * 1e-3, rel=1e-3)
    assert -voltage / (current - injected) == pytest.approx(0.5 + 5.5j * OMEGA * 5e-3, rel=1e-3)


def test_a_dip_starts_and_ends_on_its_sample_and_the_plant_rides_through():
    dip = {"time": 0.1, "duration": 0.04, "parameter": "grid.voltage", "value": 10}
    (voltage,) = sampled(site_of(events=[dip]), [U])
    time = np.arange(len(voltage)) / RATE
    level = np.where((time >= 0.1) & (time < 0.14), 0.1, 1)
    assert voltage == pytest.approx(level * np.sqrt(2) * VOLTAGE * np.cos(OMEGA * time), abs=2e-3)
    loaded = site_of(GRID, events=[dip], feeders={"plant": PLANT | {"power": 5e4}})
    assert np.isfinite(sampled(loaded, [U, I])).all()


def test_a_frequency_step_keeps_the_phase():
    (voltage,) = sampled(site_of(events=[{"time": 0.125, "parameter": "grid.frequency_offset", "value": 2}]), [U])
    time = np.arange(len(voltage)) / RATE
    cycles = 50 * time + 2 * np.maximum(time - 0.125, 0)
    assert voltage == pytest.approx(np.sqrt(2) * VOLTAGE * np.cos(2 * np.pi * cycles), abs=2e-3)


def test_a_set_point_holds_from_now_on_and_the_past_keeps_its_circuit():
    site = site_of(GRID, feeders={"plant": PLANT})
    site.clock.sleep(1)
    site.set_point("plant.emission", 0.5)
    assert [*site.truth([5]).customer_voltage, *site.truth([5], time=0.9).customer_voltage] == pytest.approx(
        [VC / 2, VC]
    )


@pytest.mark.parametrize(
    ("parameter", "value", "advice"),
    [
        ("plnat.power", 1, "Did you mean 'plant'"),
        ("plant.powr", 1, "Did you mean 'power'"),
        ("plant.resistance", -1, "than 0"),
    ],
)
def test_a_wrong_parameter_is_refused_with_advice(parameter, value, advice):
    with pytest.raises(DriverError, match=advice):
        site_of(feeders={"plant": PLANT}).set_point(parameter, value)
    with pytest.raises(ValidationError, match=advice):
        Network(feeders={"plant": PLANT}, events=[{"time": 0, "parameter": parameter, "value": value}])


def test_a_set_point_can_be_taken_back():
    site = site_of(GRID, feeders={"plant": PLANT})
    site.set_point("plant.emission", 0.5)
    site.clock.sleep(1)
    site.set_point("plant.emission", None)
    assert [*site.truth([5], time=0.5).customer_voltage, *site.truth([5]).customer_voltage] == pytest.approx(
        [VC / 2, VC]
    )


def test_a_switched_source_on_the_utilitys_side_counts_towards_its_voltage():
    feeders = {"neighbour": PLANT | {"side": "utility"}}
    site = site_of(GRID, closed=["tap", "K"], reactors=(REACTOR,), feeders=feeders, breakers={"neighbour": "K"})
    zu = ZU + 0.05 + 5j * OMEGA * 4e-3
    expected = (VU * ZC + VC * zu) / (zu + ZC)
    assert [spectrum(sampled(site, [U]))[0, 5], *site.truth([5]).utility_voltage] == pytest.approx(
        [expected] * 2, rel=1e-5
    )


@pytest.mark.slow
def test_each_side_fluctuates_by_its_own_size_and_time_and_independently():
    grid = GRID | {"fluctuation": 2, "correlation_time": 0.5}
    site = site_of(grid, feeders={"plant": PLANT | {"fluctuation": 5, "correlation_time": 1.0}})
    truths = [site.truth([5], time) for time in np.arange(1200) * 0.5]
    utility = np.array([truth.utility_voltage[0] / VU - 1 for truth in truths]) / 0.02
    customer = np.array([truth.customer_voltage[0] / VC - 1 for truth in truths]) / 0.05
    assert [utility.std(), customer.std()] == pytest.approx([1, 1], abs=0.08)
    half_a_second_apart = [np.mean(x[1:] * x[:-1].conj()).real / x.var() for x in (utility, customer)]
    assert half_a_second_apart == pytest.approx([np.exp(-1), np.exp(-0.25)], abs=0.06)
    assert abs(np.mean(utility * customer.conj())) < 0.12
