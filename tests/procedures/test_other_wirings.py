"""Each procedure finds the grid of its example's plan, also through two wattmeters' probes behind a transformer."""

import re
import tomllib

import numpy as np
import pytest

from testbed.plans import EXAMPLES, findings, results

pytestmark = pytest.mark.slow

TRANSFORMER = (
    '[transformer]\nprobe_voltage = {}\nvector_group = "Dyn5"\nrated_power = {}\nshort_circuit_voltage = 4\n\n'
)


def behind_a_transformer(name):
    """Probes at half the voltage, between the lines and on two of them."""
    text = (EXAMPLES / f"{name}.toml").read_text(encoding="utf-8")
    site = tomllib.loads(text)["site"]
    text = re.sub(r"(?m)^[UIJ]L?2 = .*\n", "", text)
    text = re.sub(r'("voltage", at = "pcc", phase = "L[13])"', r'\g<1>2"', text)
    text = re.sub(r'("current", .*range = )(\d+)', lambda match: f"{match[1]}{2 * int(match[2])}", text)
    text = re.sub(r"(?m)^max_current = .*\n", "", text)
    transformer = TRANSFORMER.format(site["voltage"] / 2, site["short_circuit_power"] / 10)
    return site, text.replace("[channels]", f"{transformer}[channels]")


@pytest.mark.parametrize(("name", "order"), [("lvrt", 11), ("passive", 11), ("switching", 5), ("pulse-injection", 11)])
def test_the_grids_impedance_is_the_pccs(campaign, tmp_path, name, order):
    site, text = behind_a_transformer(name)
    (tmp_path / "plan.toml").write_text(text.replace("repeats = 3", ""), encoding="utf-8")
    outcome = campaign("run", tmp_path / "plan.toml", "--simulate", "--out", tmp_path / "out")
    assert outcome.status == 0, outcome.output
    assert "behind a transformer (Dyn5, 4 %)" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    method = "fluctuation" if name == "passive" else results(tmp_path / "out")["tests"][0]["headline"]
    found = [finding for finding in findings(tmp_path / "out", method) if finding["order"] == order]
    assert [finding["phase"] for finding in found] == ["L1", "L2", "L3"]
    angle = np.arctan(site.get("x_over_r", 10))
    grid = site["voltage"] ** 2 / site["short_circuit_power"] * np.hypot(np.cos(angle), order * np.sin(angle))
    for finding in found:
        assert not finding.get("withheld")
        # An injection gives a list over time, and its example's grid changes later on.
        assert np.median(np.atleast_1d(finding["utility_impedance"]["abs"])[:5]) == pytest.approx(grid, rel=0.03)
