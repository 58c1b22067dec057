"""From a plan to a simulated site."""

import numpy as np
import pytest

from campaign.bench.simulation.building import build_site, probes
from campaign.errors import InputError
from campaign.plan.loading import load_plan
from testbed.sites import OMEGA, sampled, spectrum

PLAN = """
[site]
frequency = 50
voltage = 230
short_circuit_power = 529e3
x_over_r = 0.75

[channels]
U = { quantity = "voltage", at = "pcc", phase = "L1" }
I = { quantity = "current", at = "pcc", phase = "L1", towards = "utility" }

[channels.heater]
quantity = "current"
at = "heater"
phase = "L1"
towards = "customer"
transducer = "clamp"
scale = 2
delay = 1e-4

[transducers.clamp]
ratio = 5
polarity = "reversed"
calibration = [{ frequency = 0 }, { frequency = 500, gain = 0.8, phase = -10 }]

[switches.hand]
driver = "manual"
contacts = { bypass = {}, T1 = {}, T2 = {}, C1 = {}, C2 = {}, Q = {}, K = {} }

[equipment]
reactor.kind = "reactor"
reactor.bypass = "bypass"
reactor.taps = [{ contact = "T1", inductance = 1e-3 }, { contact = "T2", inductance = 2e-3 }]
bank.kind = "capacitor-bank"
bank.discharge_time = 0
bank.steps = [{ contact = "C1", capacitance = 1e-5 }, { contact = "C2", capacitance = 2e-5 }]
cable = { kind = "line", contact = "Q" }
heater = { kind = "load", contact = "K", safe = "on" }

[[tests]]
procedure = "feeder-shares"
"""
HEATER = """[simulation]
noise = 0
bits = 32
grid.harmonics = { 5 = 3 }
feeders.heater = { kind = "impedance", resistance = 23 }"""
GRID = 0.08 + 5 * 0.06j


@pytest.fixture
def plan_with(tmp_path):
    def load(simulation, text=PLAN):
        (tmp_path / "plan.toml").write_text(text + simulation, encoding="utf-8")
        return load_plan(tmp_path / "plan.toml")

    return load


def test_transducers_are_applied_forwards(plan_with):
    plan = plan_with(HEATER)
    voltage, current, clamp = spectrum(sampled(build_site(plan), list(probes(plan).values()), peak=400))[:, 5]
    assert current == pytest.approx(-voltage / 23, rel=1e-4)
    response = 0.9 * np.exp(-1j * np.radians(5)) * np.exp(-5j * OMEGA * 1e-4)
    assert clamp == pytest.approx(voltage / 23 * response / (-5 * 2), rel=1e-4)


@pytest.mark.parametrize(
    ("positions", "utility", "admittance"),
    [
        ({}, GRID, 1 / 23),
        ({"reactor": "tap 2"}, GRID + 5j * OMEGA * 2e-3, 1 / 23),
        ({"cable": "off"}, 2 * GRID, 1 / 23),
        ({"bank": "step 2", "heater": "off"}, GRID, 5j * OMEGA * 3e-5),
    ],
)
def test_equipment_comes_from_the_plan_and_the_grid_from_the_site(plan_with, positions, utility, admittance):
    plan = plan_with(HEATER)
    site = build_site(plan)
    for contact, closed in plan.contacts(positions).items():
        site.switch(contact, closed)
    truth = site.truth([5])
    assert [*truth.utility_impedance, *truth.customer_impedance] == pytest.approx([utility, 1 / admittance])


def test_a_plan_without_a_network_gets_sources_on_both_sides_and_a_feeder_for_each_place(plan_with):
    plan = plan_with("")
    site = build_site(plan)
    voltage, _, heater = abs(spectrum(sampled(site, list(probes(plan).values()), peak=400)))
    truth = site.truth([5])
    assert voltage[1] == pytest.approx(230, rel=0.05)
    assert min(heater[1], *abs(truth.utility_voltage), *abs(truth.customer_voltage)) > 0.1


@pytest.mark.parametrize(
    ("simulation", "advice"),
    [
        (HEATER.replace("heater", "haeter"), r"Add \[simulation.feeders.heater\]. Did you mean 'haeter'"),
        (HEATER + '\nfeeders.bank = { kind = "impedance", resistance = 1 }', "simulated from its own values"),
        (HEATER + "\nlines.cabel = { resistance = 1 }", "Did you mean 'cable'"),
    ],
)
def test_a_network_that_does_not_fit_the_plan_is_refused(plan_with, simulation, advice):
    with pytest.raises(InputError, match=advice):
        build_site(plan_with(simulation))


def test_events_can_change_the_parts_that_the_plan_leaves_to_their_defaults(plan_with):
    site = build_site(plan_with('[simulation]\nevents = [{ time = 1, parameter = "grid.inductance", value = 0 }]'))
    assert site.truth([5], time=2).utility_impedance == pytest.approx(1 / (1 / 0.16 + 1 / (2 * GRID)), rel=1e-3)
