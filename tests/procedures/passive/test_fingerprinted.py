"""A site's passive test with the customer's impedance from a fingerprint."""

import shutil

import numpy as np
import pytest

from campaign.errors import InputError
from campaign.plan.loading import load_plan
from testbed.plans import edited, findings, warnings
from testbed.standins.bench import shortened, write_plan
from testbed.trials.fingerprint import value

STATED = "customer_impedance = { resistance = 6, inductance = 65e-3, tolerance = 20 }"
OMEGA, UNITS, RATIO = 100 * np.pi, 400, 20_000 / 3**0.5 / 230


@pytest.fixture(scope="module")
def laboratory(campaign, tmp_path_factory):
    """400 of its device, behind 1 Ω and 20 mH, make the template's park of 6 Ω and 65 mH."""
    folder, table, share = tmp_path_factory.mktemp("laboratory"), shortened("fingerprint"), UNITS / RATIO**2
    device = {"kind": "converter", "power": 7500, "resistance": 5 * share, "inductance": 0.045 * share}
    table["simulation"] |= {"feeders": {"device": device}, "grid": {"resistance": 1e-3, "inductance": 1e-6}}
    table["tests"][0]["windows"] = 3
    assert campaign("run", write_plan(table, folder / "plan.toml"), "--simulate", "--out", folder / "out").status == 0
    return folder / "out"


def site_plan(laboratory, folder, series="series = { resistance = 1, inductance = 0.02 }, "):
    shutil.copytree(laboratory, folder / "lab")
    key = f'fingerprint = {{ campaign = "lab", {series}units = {UNITS} }}'
    return edited("passive", folder, {STATED: key, "windows = 150": "windows = 25", "[5, 7, 11, 13]": "[5, 7]"})


@pytest.mark.slow
def test_it_is_referred_to_the_pcc_and_travels_with_the_campaign(campaign, laboratory, tmp_path):
    plan, out = site_plan(laboratory, tmp_path), tmp_path / "site"
    assert "At order 5 the customer's impedance is that of 400 units" in campaign("check", plan).output
    assert campaign("run", plan, "--simulate", "--out", out).status == 0
    shutil.rmtree(tmp_path / "lab")
    assert [campaign(command, out).status for command in ("replay", "verify")] == [0, 0]
    fifth = findings(out, "voltage-current-ratio")[0]
    assert value(fifth["customer_impedance"]) == pytest.approx(6 + 0.065j * OMEGA * 5, rel=0.01)
    assert fifth["voltage_source"] != "undetermined"

    (out / "attachments/01-results.json").write_text("{}", encoding="utf-8")
    assert "attachments/01-results.json: changed" in campaign("verify", out).output
    campaign("replay", out)
    assert "The fingerprint is not used." in warnings(out)


def test_a_missing_fingerprint_stops_the_run_before_it_begins(campaign, laboratory, tmp_path):
    plan = site_plan(laboratory, tmp_path)
    shutil.rmtree(tmp_path / "lab")
    outcome = campaign("run", plan, "--simulate", "--out", tmp_path / "site")
    assert (outcome.status, "cannot be read" in outcome.output, (tmp_path / "site").exists()) == (2, True, False)


def test_another_voltage_needs_its_transformer(campaign, laboratory, tmp_path):
    assert "Give the transformer's impedance" in campaign("check", site_plan(laboratory, tmp_path, "")).output


@pytest.mark.parametrize("units", [1, 40, 4000])
def test_a_count_that_does_not_make_the_site_s_rating_is_not_used(campaign, laboratory, tmp_path, units):
    """The device's rated current of 14.43 A, at the source's 230 V."""
    plan = site_plan(laboratory, tmp_path)
    plan.write_text(plan.read_text("utf-8").replace(f"units = {UNITS}", f"units = {units}"), "utf-8")
    output = campaign("check", plan).output
    assert ("is not used" in output, "of 9.96 kVA cannot make a site of 4.00 MW" in output) == (True, True), output


def test_a_simulated_fingerprint_is_not_taken_for_a_real_site(laboratory, tmp_path):
    plan, content = load_plan(site_plan(laboratory, tmp_path)), (laboratory / "results.json").read_bytes()
    with pytest.raises(InputError, match="is simulated"):
        plan.runs[0].test.fingerprint.impedances(lambda _: content, plan, simulated=False)
