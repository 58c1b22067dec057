import pytest

from testbed.plans import QUICK, edited

LIMITS = """[[assessment.own_limits]]
name = "Agreement"
quantity = "voltage"
unit = "%"
orders = { 5 = 1.0, "7-19 odd" = 1.5 }
[cover]"""
FILTER = """
[simulation.feeders.filter]
kind = "tuned-bank"
reactive_power = 500e3
tuned_to = 240
"""


def _run(campaign, folder, more=""):
    plan = edited("lvrt", folder, QUICK | {"[cover]": LIMITS, "fluctuation = 1.5": "fluctuation = 0.2"}, more)
    assert campaign("run", plan, "--simulate", "--out", folder / "out").status == 0
    return folder / "out"


@pytest.fixture(scope="session")
def before(campaign, tmp_path_factory):
    return _run(campaign, tmp_path_factory.mktemp("before"))


@pytest.fixture(scope="session")
def after(campaign, tmp_path_factory):
    """The same site, with a filter of 500 kvar at order 4.8 in the plant."""
    return _run(campaign, tmp_path_factory.mktemp("after"), FILTER)
