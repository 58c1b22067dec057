"""The controlled converter against its own circuit and controller, stepped through time."""

import cmath
import math
from collections import deque

import numpy as np
import pytest

from testbed.sites import ALL_PHASES, OMEGA, VOLTAGE, sampled, sequences, site_of

RATING = 30e3
CURRENT = RATING / 3 / VOLTAGE
CONVERTER = {"kind": "controlled-converter", "rated_power": RATING}


def solved(grid, **keys):
    """Voltage and current in per unit, each shaped (sequence, order)."""
    samples = sampled(site_of(grid, feeders={"plant": CONVERTER | keys}), ALL_PHASES, peak=500)
    return sequences(samples[:3]) / VOLTAGE, sequences(samples[3:]) / CURRENT


def stepped(background, wanted, dead_time):
    """The default converter on a stiff grid, in per-unit space vectors. The grid current's lines, by signed order."""
    cycle, turns = 4000, [cmath.rect(1, math.tau * phase / 3) for phase in range(3)]
    step, rotation = math.tau / cycle, np.exp(1j * math.tau * np.arange(cycle) / cycle)
    grid = rotation + sum(size * rotation**order for order, size in background.items())
    bridge, capacitor, outgoing, integral, filtered, currents = 0j, 1 + 0j, 0j, 0.4 + 0j, 1 + 0j, []
    commands = deque([1 + 0j] * round(250e-6 * OMEGA / step))
    for frame, voltage in zip(rotation.tolist() * 10, grid.tolist() * 10, strict=True):
        node = capacitor + 0.2 * (bridge - outgoing)
        error = wanted - bridge / frame
        integral += step * 0.09 * 250 / 50 * 20 / 50 * error
        filtered += step * 1000 / 50 * (node / frame - filtered)
        commands.append(0.09 * 250 / 50 * error + integral + 0.09j * bridge / frame + 0.6 * filtered)
        lost = dead_time * 2 / 3 * sum(math.copysign(1, (bridge / turn).real) * turn for turn in turns)
        currents.append(outgoing)
        bridge, capacitor, outgoing = (
            bridge + step * (commands.popleft() * frame - lost - node - 0.005 * bridge) / 0.09,
            capacitor + step * (bridge - outgoing) / 0.05,
            outgoing + step * (node - voltage - 0.005 * outgoing) / 0.08,
        )
    return np.fft.fft(currents[-cycle:]) / cycle


def test_each_sequence_meets_the_admittance_of_filter_and_control():
    orders = [2, 5, 7, 13]
    both = dict.fromkeys(orders, 1.0)
    _, current = solved(
        {"unbalance": 1, "sequences": dict.fromkeys(["zero", "positive", "negative"], both)}, emission=0
    )
    lines = stepped(dict.fromkeys([*orders, -1, *(-order for order in orders)], 0.01), 0, 0)
    assert current[1, orders] == pytest.approx(lines[orders], rel=0.01)
    assert current[2, [1, *orders]] == pytest.approx(lines[[-1, *(-order for order in orders)]].conj(), rel=0.01)
    assert current[1, 2] != pytest.approx(current[2, 2], rel=0.1)
    assert abs(current[0]).max() < 1e-6


@pytest.mark.parametrize(
    ("wanted", "percent", "within"), [(1, 0.2, 0.03), (0.8 - 0.6j, 0.2, 0.03), (-0.9 + 0.3j, 0.2, 0.03), (1, 2.0, 0.23)]
)
def test_dead_time_harmonics_follow_the_bridge_current(wanted, percent, within):
    """Only when stepped do the harmonics move the current's zero crossings, which shows with a large dead time."""
    lines = stepped({}, wanted, percent / 100)
    power = RATING * lines[1].conjugate()
    _, current = solved({}, power=power.real, reactive_power=power.imag, dead_time_voltage=percent)
    assert current[1, [1, 7, 13]] == pytest.approx(lines[[1, 7, 13]], rel=within)
    assert current[2, [5, 11]] == pytest.approx(lines[[-5, -11]].conj(), rel=within)


@pytest.mark.parametrize(("source", "slope"), [(104, 0), (104, 6), (97, 6), (125, 6), (85, 6), (108, 100)])
def test_reactive_power_follows_the_voltage_up_to_its_limit_on_a_weak_grid(source, slope):
    grid = {"voltage": source, "inductance": 0.3 * VOLTAGE / CURRENT / OMEGA}
    voltage, current = (x[1, 1] for x in solved(grid, power=0.5 * RATING, reactive_slope=slope))
    reactive = np.clip(slope * (1 - abs(voltage)), -0.33, 0.33)
    assert voltage * current.conjugate() == pytest.approx(0.5 + 1j * reactive, abs=1e-4)
    assert voltage - 0.3j * current == pytest.approx(source / 100, abs=1e-5)
