"""The plant's model by power bin, the IEC emission level and the full tables, on simulated sites."""

import cmath
import math
import re

import pytest

import campaign as api
from testbed.plans import edited, results

pytestmark = pytest.mark.slow

PHASE_VOLTAGE = 20e3 / math.sqrt(3)
SHORT = {
    "duration = 86400": "duration = 18000",
    "excerpt = 3 ": "excerpt = 1 ",
    "correlation_time = 7200": "correlation_time = 1200",
    "fluctuation = 1.5": "fluctuation = 0",
    "orders = [5, 7, 11, 13]": "orders = [5, 7, 11, 13, 17]\nwindows = 6\nsettle = 0.3",
    '["ieee-519-2022", "en-50160"]': '["er-g5-5", "d-a-ch-cz"]',
}


@pytest.fixture(scope="module")
def folder(campaign, tmp_path_factory):
    place = tmp_path_factory.mktemp("plant")
    assert campaign("run", edited("emission", place, SHORT), "--simulate", "--out", place / "out").status == 0
    return place / "out"


def value(found):
    return cmath.rect(found["abs"], math.radians(found["deg"]))


def test_each_bin_has_the_source_that_the_simulated_turbine_has_at_that_power(folder):
    """Its 11th moves from 0.8 % at −20° in a calm to 2.6 % at −70° at rated power."""
    models = results(folder)["tests"][1]["models"]
    sound = [model for model in models if model["equivalents"][2]["reason"] is None]
    assert len(sound) >= 3
    idle, rated = (cmath.rect(size / 100 * PHASE_VOLTAGE, math.radians(deg)) for size, deg in ((0.8, -20), (2.6, -70)))
    for model in sound:
        eleventh, share = model["equivalents"][2], model["active_power"] / 3e6
        assert (eleventh["order"], eleventh["sequence"], 10 * round(10 * share)) == (11, "negative", model["bin"])
        source, impedance = idle + share * (rated - idle), complex(9, 0.075 * math.tau * 550)
        for key, true in {"voltage": source, "impedance": impedance, "current": source / impedance}.items():
            found = eleventh[f"customer_{key}"]
            assert abs(value(found) - true) < min(found["radius"], 0.03 * abs(true))


def test_thin_bins_and_silent_orders_are_marked_and_hold_no_values(folder):
    table = api.load(folder).table("plant-model")
    marked = table[table.reason.notna()]
    assert set(marked.reason) == {"the bin has fewer than 3 values", "the order is in the noise"}
    assert marked.customer_current_abs.isna().all()
    assert 17 not in set(api.load(folder).table("powerfactory-spectrum").order)


def test_the_powerfactory_tables_hold_the_turbines_impedance(folder):
    table = api.load(folder).table("powerfactory-impedance")
    assert table.inductance.to_numpy() == pytest.approx(0.075, 0.02)
    assert (table.frequency == 50 * table.order).all()


def test_the_allocation_judges_the_plants_own_voltage(folder):
    """The background's 4.2 % leaves no headroom at order 5. Order 7 has 1.3 of 3 %."""
    (own,) = [f for f in results(folder)["tests"][1]["findings"] if f.get("standard", "").endswith("plant's own")]
    checks = {check["order"]: check for check in own["checks"] if check["phase"] == "L1"}
    assert (checks[5]["limit"], checks[5]["verdict"]) == (0, "fail")
    assert (checks[7]["limit"], checks[7]["verdict"]) == (pytest.approx(0.85, 0.02), "pass")
    assert checks[7]["value"] == checks[7]["customer_value"] < 0.25


def test_the_annex_tables_every_order_and_uses_no_codes(folder):
    html = (folder / "report.html").read_text("utf-8")
    table = re.search(r"Harmonic current by power: 95th percentile.*?</table>", html, re.DOTALL)[0]
    assert re.findall(r"<tr>\s*<td>(\d+)</td>", table) == [str(order) for order in range(2, 51)]
    assert "Interharmonic current by power" in html
    assert ("one source" in html, "&gt;999" in html) == (True, False)


def test_a_plain_capacitor_has_an_iec_emission_level_but_no_contribution(campaign, tmp_path):
    """Its whole level is its amplification of the background: Vu·Zu/(Zu + Zc)."""
    text = edited("lvrt", tmp_path).read_text("utf-8")
    bank = '[simulation.feeders.bank]\nkind = "impedance"\nresistance = 20\ncapacitance = 2e-6\n'
    changes = {text[text.index("[simulation.feeders") :]: bank, "repeats = 3": "", "windows = 25": "windows = 6"}
    plan = edited("lvrt", tmp_path, changes | {"fluctuation = 1.5": "", "max_thd = 8": "", "12500": "6400"})
    assert campaign("run", plan, "--simulate", "--out", tmp_path / "out").status == 0
    level = results(tmp_path / "out")["tests"][0]["levels"]["orders"][3]
    resistance = 20e3**2 / 55e6 / math.hypot(1, 9)

    def divider(order):
        grid = complex(resistance, 9 * resistance * order)
        return grid / (grid + complex(20, -1 / (math.tau * 50 * order * 2e-6)))

    expected = 2.2 * abs(divider(5)) / abs(1 - divider(1))
    assert [level["emission_level"], level["amplification"]] == pytest.approx([expected] * 2, 0.02)
    assert (level["order"], level["emission_counts"]) == (5, True)
    assert level["customer_contribution"]["value"] < 0.05 * expected
