import pytest

from testbed.trials.passive import tallies
from testbed.trials.passive_population import CUSTOMER, SCENARIOS, STEADY

CHECKED = ("fluctuation", "regression", "voltage-current-ratio")


@pytest.fixture(scope="module")
def found():
    return {scenario: tallies(scenario, range(8)) for scenario in SCENARIOS}


@pytest.mark.slow
@pytest.mark.parametrize("method", CHECKED)
def test_wrong_verdicts_are_rare_whichever_assumption_fails(found, method):
    every = [by_method[method] for by_method in found.values()]
    assert sum(tally.wrong for tally in every) <= 0.005 * sum(tally.verdicts for tally in every)


@pytest.mark.slow
@pytest.mark.parametrize("method", CHECKED)
def test_where_the_assumptions_hold_most_cases_get_a_verdict_and_a_true_interval(found, method):
    tally = found[CUSTOMER][method]
    assert tally.answered >= 0.5 * tally.cases
    assert tally.covered >= 0.92 * tally.intervals


def test_noise_alone_gives_no_verdict(found):
    assert found[STEADY]["fluctuation"].verdicts == found[STEADY]["regression"].verdicts == 0


def test_the_published_regression_is_right_where_its_assumptions_hold(found):
    tally = found[CUSTOMER]["published regression"]
    assert tally.wrong <= 0.1 * tally.verdicts
