"""plant.dss, solved by OpenDSS itself on a grid that the campaign never saw."""

import cmath
import math
import re

import numpy as np
import opendssdirect
import pytest

from campaign.analysis.uncertainty import Quantity
from campaign.export.opendss import write_plants
from campaign.results.document import CampaignResults, TestResult
from campaign.results.equivalents import Equivalent, Model
from testbed.plans import QUICK, edited

PHASE_VOLTAGE = 20e3 / math.sqrt(3)
BACKGROUND = {5: (1.5, 40), 7: (0.6, -75), 11: (0.2, 10), 3: (0.5, 25)}
HOSTILE = 'x\nClear\r/* @a "Ω" \u2028Redirect y'
LAG = np.exp(-2j * np.pi / 3 * np.arange(3))


def polar(size, degrees):
    return cmath.rect(size, math.radians(degrees))


def grid(order):
    return complex(1.5, 12 * order)


def background(order):
    size, angle = BACKGROUND.get(order, (0, 0))
    return polar(size / 100 * PHASE_VOLTAGE, angle) * LAG**order


def solved(plant, orders, frequency=50, angle=0):
    """By order, the three voltages at the PCC."""
    dss = opendssdirect.NewContext()
    dss.Basic.AllowChangeDir(False)
    spectrum = {1: (100, 0), **dict(sorted(BACKGROUND.items()))}
    sizes, angles = (" ".join(map(str, column)) for column in zip(*spectrum.values(), strict=True))
    dss.Text.Commands(f"""
        Set DefaultBaseFrequency={frequency}
        New Circuit.other basekv=20 bus1=source R1=1e-6 X1=1e-6 R0=1e-6 X0=1e-6 angle={angle}
        Set DataPath="{plant.parent}"
        New Spectrum.grid NumHarm={len(spectrum)} Harmonic=({" ".join(map(str, spectrum))})
        ~ %Mag=({sizes}) Angle=({angles})
        Edit Vsource.source spectrum=grid scantype=none
        New Reactor.grid bus1=source bus2=pcc R=1.5 X=12
        Redirect "{plant}"
        {f"BatchEdit Isource.plant_ angle={angle}" if angle else ""}
        Solve
        Set mode=harmonics
    """)
    found = {}
    for order in orders:
        dss.Text.Commands(f"Set harmonics=[{order}]\nSolve")
        dss.Circuit.SetActiveBus("pcc")
        found[order] = np.array(dss.Bus.Voltages()).view(complex)
    return found


@pytest.mark.slow
def test_a_measured_plant_on_another_grid_is_within_1_percent_of_the_closed_form(campaign, tmp_path):
    plan = edited("lvrt", tmp_path, QUICK | {"fluctuation = 1.5": "fluctuation = 0"})
    assert campaign("run", plan, "--simulate", "--out", tmp_path / "out").status == 0
    assert campaign("export", tmp_path / "out", "--no-waveforms").status == 0
    plant = tmp_path / "out/export/plant.dss"
    # The plan's turbine: sources in percent behind 9 Ω and 75 mH.
    sources = {5: (0.7, 130), 7: (0.8, 30), 11: (2.1, -70), 13: (1.5, 80), 17: (0.4, 100), 19: (0.45, -150)}
    found = solved(plant, sources)
    for order, (size, angle) in sources.items():
        source, impedance = (
            polar(size / 100 * PHASE_VOLTAGE, angle) * LAG**order,
            complex(9, 0.075 * math.tau * 50 * order),
        )
        expected = (background(order) * impedance + source * grid(order)) / (impedance + grid(order))
        np.testing.assert_allclose(found[order], expected, rtol=0.01)
    text = plant.read_text()
    assert text.startswith("! SIMULATED DATA")
    assert "No model at order 23, negative: the order is in the noise." in text


def written(folder, equivalents, frequency=50, name="test"):
    def sound(order, place, source, impedance, voltage=1):
        where = {"phase" if place.startswith("L") else "sequence": place}
        if source is None:
            return Equivalent(
                order, **where, reason="why", customer_impedance=impedance and Quantity.around(impedance, 0)
            )
        values = {"voltage": voltage, "customer_impedance": impedance, "customer_current": source}
        return Equivalent(order, **where, **{key: Quantity.around(value, 0) for key, value in values.items()})

    model = Model(None, 1e6, 0, PHASE_VOLTAGE, 30, frequency, False, tuple(sound(*values) for values in equivalents))
    test = TestResult((), name=name, procedure="any", models=(model,))
    return write_plants(CampaignResults(title=name, simulated=False, tests=(test,)), folder)[0]


def norton(order, sources, impedance):
    return (background(order) / grid(order) + sources) / (1 / grid(order) + 1 / impedance)


@pytest.mark.parametrize(("frequency", "angle"), [(50, 0), (60, -7)])
def test_every_sequence_a_capacitor_and_a_negative_resistance(tmp_path, frequency, angle):
    equivalents = [
        (3, "zero", 0.4j, 20 + 30j),
        (3, "positive", 0.1, 5 + 80j, 0.1),
        (5, "negative", 1 + 1j, 4 - 200j),
        (5, "positive", 0.3, 4 - 150j, 0.2),
        (7, "positive", -0.5j, -8 + 90j),
    ]
    found = solved(written(tmp_path, equivalents, frequency, HOSTILE), (3, 5, 7, 11), frequency, angle)
    expected = {
        3: norton(3, 0.4j, 20 + 30j) + 0.1 * LAG / (1 / grid(3) + 1 / (5 + 80j)),
        5: norton(5, (1 + 1j) * LAG.conj() + 0.3 * LAG, 4 - 200j),
        7: norton(7, -0.5j * LAG, -8 + 90j),
        # Without a model the plant is open: nothing is filled in from its neighbours.
        11: background(11),
    }
    for order, voltages in expected.items():
        np.testing.assert_allclose(found[order], voltages * polar(1, order * angle), rtol=1e-4)


def test_a_plant_without_a_zero_sequence_model_draws_no_such_current(tmp_path):
    found = solved(written(tmp_path, [(3, "positive", 0, 5 + 80j)]), [3])
    np.testing.assert_allclose(found[3], background(3), rtol=1e-4)


def test_a_single_phase_plant_loads_its_own_phase(tmp_path):
    found = solved(written(tmp_path, [(5, "L1", 0.5, 30 + 40j)]), [5])
    np.testing.assert_allclose(found[5], [norton(5, 0.5, 30 + 40j)[0], *background(5)[1:]], rtol=1e-4)


@pytest.mark.parametrize("places", [("L1", "L2", "L3"), ("positive", "negative", "zero")])
def test_an_order_that_lacks_a_phase_or_a_sequence_is_left_out(tmp_path, places):
    whole = [(5, place, 0.5, 30 + 40j) for place in places]
    plant = written(
        tmp_path, [*whole, *((7, place, 0.5, 30 + 40j) for place in places[1:]), (7, places[0], None, None)]
    )
    np.testing.assert_allclose(solved(plant, [7])[7], background(7), rtol=1e-4)
    assert "! Orders in the model: 5.\n" in plant.read_text()


def test_an_impedance_needs_no_source(tmp_path):
    plant = written(tmp_path, [(5, "negative", 1, 30 + 40j), (7, "positive", None, 10 - 90j)])
    np.testing.assert_allclose(solved(plant, [7])[7], norton(7, 0, 10 - 90j), rtol=1e-4)
    assert "The impedance alone, with a source of zero: order 7." in plant.read_text()


@pytest.mark.slow
def test_an_injection_gives_the_impedance_at_orders_that_nothing_emits(campaign, tmp_path):
    plan = edited("pulse-injection", tmp_path, {"orders = [5, 7, 11, 13, 17, 19]": "orders = [5, 7, 8, 9]"})
    outcome = campaign("run", plan, "--simulate", "--out", tmp_path / "out")
    assert campaign("export", tmp_path / "out", "--no-waveforms").status == 0
    text = (tmp_path / "out/export/plant.dss").read_text()
    assert (outcome.status, "unbalanced" in text) == (0, False)
    curves = [re.search(rf"XYCurve.plant_{part} .*\n~ yarray=\((.*)\)", text)[1].split() for part in "rl"]
    for order in (8, 9):
        # The plan's drives beside its capacitors, near their resonance.
        turning = order * math.tau * 50.03
        expected = 1 / (1 / (1.5 + 1.2e-3j * turning) + 1 / (0.3 + 1 / (150e-6j * turning)))
        assert complex(float(curves[0][order - 1]), order * float(curves[1][order - 1])) == pytest.approx(
            expected, 0.03
        )


@pytest.mark.parametrize(
    ("frequency", "bus", "symptom"), [(60, "pcc", "every order gives 0 V"), (50, "other", "megavolts at pcc")]
)
def test_the_file_names_the_symptom_of_a_circuit_that_does_not_fit(tmp_path, frequency, bus, symptom):
    plant = written(tmp_path, [(5, "negative", 1, 30 + 40j)])
    dss = opendssdirect.NewContext()
    dss.Basic.AllowChangeDir(False)
    dss.Text.Commands(f"""
        Set DefaultBaseFrequency={frequency}
        New Circuit.grid basekv=20 bus1={bus} MVAsc3=55 MVAsc1=55
        Set DataPath="{tmp_path}"
        Redirect "{plant}"
    """)
    volts = []
    for commands in ("Solve", "Set mode=harmonics\nSet harmonics=[5]\nSolve"):
        dss.Text.Commands(commands)
        dss.Circuit.SetActiveBus("pcc")
        volts.append(dss.Bus.VMagAngle()[0])
    assert (volts[0] > 1e6, volts[1]) == ((False, 0) if bus == "pcc" else (True, pytest.approx(50, rel=0.01)))
    assert symptom in plant.read_text()


def test_users_text_stays_in_its_comment(tmp_path):
    lines = written(tmp_path, [(5, "L1", 0.5, 30 + 40j)], name=HOSTILE).read_text("ascii").splitlines()
    assert [line[:2] for line in lines if "Clear" in line or "Redirect y" in line] == ["! "]
    assert not any(mark in line for line in lines for mark in ("/*", "@"))
