import os

import numpy as np
import pytest

from testbed.viewing import HOSTILE, RATE, chromium, installed_browser, mains_with_events

PLAN = f"""
title = "{HOSTILE}"
site = {{ frequency = 50, voltage = 230 }}
channels.U = {{ quantity = "voltage", at = "pcc", phase = "L1" }}
channels."{HOSTILE}" = {{ quantity = "current", at = "pcc", phase = "L1", towards = "customer" }}

[[tests]]
name = "{HOSTILE}"
procedure = "emission"
orders = [5]
states = [{{ name = "normal", file = "site.csv", sample_rate = {RATE}, start = 1.0 }}]
"""


@pytest.fixture(scope="module")
def browser():
    if installed_browser() is None and not os.environ.get("CI"):
        pytest.skip("no Chromium-based browser is on the PATH")
    with chromium() as context:
        yield context


@pytest.fixture
def page(browser):
    """A fault in the page's scripts fails the test."""
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    yield page
    page.close()
    assert faults == []


@pytest.fixture(scope="session")
def imported(campaign, tmp_path_factory):
    """The campaign of `mains_with_events` from its second second on. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("view")
    np.savetxt(folder / "site.csv", mains_with_events().T, "%.4f", ",", header=f"U,{HOSTILE}", comments="")
    (folder / "plan.toml").write_text(PLAN, encoding="utf-8")
    outcome = campaign("import", folder / "plan.toml", "--out", folder / "out")
    assert outcome.status == 0, outcome.output
    return folder / "out"
