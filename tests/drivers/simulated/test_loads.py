"""Each load against a closed form, or against the Fourier table that `ngspice -b ngspice/NAME.cir` prints."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from drivers.simulated.sampling import Probe
from testbed.sites import OMEGA, RATE, VOLTAGE, I, U, drawn_by, polar, sampled, site_of, spectrum

BRIDGE = {"kind": "rectifier", "resistance": 20, "inductance": 0.02, "line_inductance": 1e-3, "firing_angle": 30}
FURNACE = {"kind": "arc-furnace", "resistance": 2e-3, "inductance": 20e-6, "arc_voltage": 100 * 150 / VOLTAGE}
NGSPICE = {
    "rectifier": (
        BRIDGE,
        {1: (25.5148, 58.9391), 5: (6.17543, 116.011), 7: (2.42861, -133.05), 13: (1.42919, 42.1674)},
    ),
    "controller": (
        {"kind": "thyristor-controller", "resistance": 30, "inductance": 0.01, "firing_angle": 100},
        {1: (3.56644, 27.5192), 5: (1.91693, -36.239), 7: (0.958604, -142.38), 13: (0.409443, 143.63)},
    ),
    "lamp": (
        {
            "kind": "capacitor-rectifier",
            "resistance": 1e4,
            "capacitance": 4.7e-6,
            "line_resistance": 47,
            "line_inductance": 4e-3,
        },
        {1: (0.0593579, 106.435), 3: (0.0539572, 139.706), 5: (0.0443513, 174.391), 13: (0.0109785, 22.8292)},
    ),
    "furnace": (FURNACE, {1: (30368.7, 50.178), 5: (1213.38, 12.0897), 7: (619.681, 122.429), 13: (179.793, 95.3649)}),
}


def from_ngspice(peak, degrees_of_sine):
    return polar(peak / np.sqrt(2), degrees_of_sine - 90)


@pytest.mark.parametrize("netlist", NGSPICE)
def test_a_valve_load_draws_what_ngspice_finds(netlist):
    feeder, table = NGSPICE[netlist]
    assert drawn_by(feeder)[list(table)] == pytest.approx([from_ngspice(*row) for row in table.values()], rel=0.01)


def test_a_rectifier_answers_a_background_harmonic_as_in_ngspice():
    """rectifier.cir with `fifth = 0.02` after its supply."""
    change = drawn_by(BRIDGE, {"harmonics": {5: 2.0}})[5] - drawn_by(BRIDGE)[5]
    assert change == pytest.approx(from_ngspice(6.1878, 114.617) - from_ngspice(6.17543, 116.011), rel=0.12)


def test_a_rectifier_on_a_grid_with_impedance_stays_near_ngspice():
    """network.cir. The difference is the price of a Norton equivalent: the grid does not lengthen the overlap."""
    feeders = {
        "bridge": BRIDGE,
        "load": {"kind": "impedance", "resistance": 30, "inductance": 0.04},
        "filter": {"kind": "impedance", "resistance": 1, "inductance": 0.014, "capacitance": 30e-6},
    }
    site = site_of({"resistance": 0.05, "inductance": 3e-4, "harmonics": {5: 2.0}}, feeders=feeders)
    drawn = -spectrum(sampled(site, [I]))[0]
    assert drawn[1] == pytest.approx(from_ngspice(33.7193, 65.3523), rel=0.01)
    assert drawn[[5, 7]] == pytest.approx([from_ngspice(7.61765, 71.8311), from_ngspice(2.29044, -136.59)], rel=0.02)
    assert drawn[[11, 13]] == pytest.approx([from_ngspice(2.17841, -81.79), from_ngspice(1.36555, 32.8358)], rel=0.08)


@pytest.mark.parametrize("firing_angle", [0, 45, 80])
@pytest.mark.parametrize(("pulses", "present", "absent"), [(6, [5, 7, 11, 13], [3, 9]), (12, [11, 13, 23], [5, 7, 17])])
def test_a_smoothed_bridge_has_harmonics_of_one_over_h(pulses, present, absent, firing_angle):
    drawn = drawn_by(
        {"kind": "rectifier", "pulses": pulses, "resistance": 50, "inductance": 500, "firing_angle": firing_angle}
    )
    bridges = pulses / 6
    direct_current = bridges * 3 * np.sqrt(6) / np.pi * VOLTAGE * np.cos(np.radians(firing_angle)) / 50
    assert drawn[1] == pytest.approx(polar(bridges * np.sqrt(6) / np.pi * direct_current, -firing_angle), rel=0.003)
    assert abs(drawn[present] / drawn[1]) == pytest.approx(1 / np.array(present), rel=0.005)
    assert abs(drawn[absent] / drawn[1]).max() < 2e-4


@pytest.mark.parametrize("firing_angle", [30, 90, 150])
def test_a_controller_with_a_neutral_cuts_the_sine(firing_angle):
    drawn = drawn_by({"kind": "thyristor-controller", "resistance": 10, "neutral": True, "firing_angle": firing_angle})
    alpha = np.radians(firing_angle)
    fundamental = (np.pi - alpha + np.sin(2 * alpha) / 2 - 1j * np.sin(alpha) ** 2) / np.pi
    assert drawn[1] == pytest.approx(VOLTAGE / 10 * fundamental, rel=0.002)


def test_a_motor_takes_its_nameplate_power_and_meets_harmonics_with_its_locked_rotor():
    motor = {"kind": "motor", "rated_power": 8500, "power": 8500, "efficiency": 0.85, "power_factor": 0.8}
    drawn = drawn_by(motor, {"harmonics": {3: 1.0, 25: 1.0}})
    assert 3 * VOLTAGE * drawn[1].conjugate() == pytest.approx(10000 + 7500j, rel=1e-5)
    assert abs(drawn[25] / drawn[1]) == pytest.approx(0.01 * 6 / 25, rel=0.1)
    assert abs(drawn[3]) < 1e-5


def test_a_tuned_bank_gives_its_reactive_power_and_is_a_resistor_at_its_frequency():
    drawn = drawn_by({"kind": "tuned-bank", "reactive_power": 3000, "tuned_to": 250}, {"harmonics": {5: 1.0}})
    assert 3 * VOLTAGE * drawn[1].imag == pytest.approx(3000, rel=1e-3)
    assert np.angle(drawn[5]) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("per_second", [1.0, 1 / (2 * np.pi)], ids=["hertz", "radians"])
def test_a_varying_load_obeys_its_differential_equation(per_second):
    resistance = {"low": 10, "high": 20, "frequency": 100 * per_second, "shape": "triangle"}
    inductance = {"low": 0.01, "high": 0.02, "frequency": 200 * per_second}
    site = site_of(feeders={"load": {"kind": "varying", "resistance": resistance, "inductance": inductance}})
    (found,) = -sampled(site, [Probe("current", "load", 1)], seconds=0.08)

    def slope(t, i):
        r = 15 + 10 / np.pi * np.arcsin(np.sin(2 * np.pi * 100 * per_second * t))
        henries = 0.015 + 0.005 * np.sin(2 * np.pi * 200 * per_second * t)
        return (np.sqrt(2) * VOLTAGE * np.cos(OMEGA * t - 2 * np.pi / 3) - r * i) / henries

    time = np.arange(len(found)) / RATE
    # Longer steps can stride over the corners of the triangle.
    expected = solve_ivp(slope, (0, 0.08), [0.0], t_eval=time, rtol=1e-8, atol=1e-8, max_step=2e-5).y[0]
    assert found[time > 0.02] == pytest.approx(expected[time > 0.02], abs=2e-3)


@pytest.mark.slow
def test_a_furnace_flickers_by_the_stated_share():
    site = site_of(feeders={"furnace": FURNACE | {"flicker": 10}})
    by_cycle = sampled(site, [I], seconds=20, rate=1000).reshape(-1, 20).std(axis=1)
    assert by_cycle.std() / by_cycle.mean() == pytest.approx(0.1, rel=0.2)


def test_wind_moves_the_power_and_the_harmonics_with_it():
    plant = {"kind": "converter", "power": 3e4, "resistance": 10, "wind": {"correlation_time": 600}}
    site = site_of(feeders={"plant": plant | {"harmonics": {5: 3.0}, "idle_harmonics": {5: 1.0}}})
    loading, fifth = [], []
    for _ in range(144):
        site.clock.sleep(600)
        voltage, current = spectrum(sampled(site, [U, I], rate=1000))
        loading.append(3 * (voltage[1] * current[1].conjugate()).real / 3e4)
        fifth.append(abs(current[5]))
    assert (min(loading), max(loading)) == pytest.approx((0, 1), abs=1e-5)
    assert 0.25 < np.mean(loading) < 0.5
    assert fifth == pytest.approx((1 + 2 * np.array(loading)) / 100 * VOLTAGE / 10, rel=1e-3)
