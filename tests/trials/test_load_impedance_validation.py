import pytest

from testbed.trials.load_impedance import READINGS, TABLE_I, table_four, table_one_errors, verdict_counts
from testbed.trials.load_population import LINEAR, NONLINEAR


@pytest.mark.parametrize("reading", READINGS)
@pytest.mark.parametrize("case", [1, 2, 3, 4])
def test_method_two_is_within_the_papers_mean_error(case, reading):
    errors = table_one_errors(case, reading)
    assert errors["R"][1] <= TABLE_I[case, "R"][1]
    assert errors["L"][1] <= TABLE_I[case, "L"][1]


def test_method_three_comes_near_the_paper_in_radians_per_second():
    errors = table_one_errors(2, "rad/s")
    assert (errors["R"][2], errors["L"][2]) == pytest.approx((TABLE_I[2, "R"][2], TABLE_I[2, "L"][2]), rel=0.15)


def test_the_nonlinear_loads_index_is_fifty_times_the_linear_loads():
    found = table_four()
    linear, *others = (each.indices["space-vector"] for each in found.values())
    assert min(others) >= 50 * linear
    assert [each.judgement.linearity.verdict for each in found.values()] == ["linear", "nonlinear", "nonlinear"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loads", "truth", "wrong"), [(LINEAR, "linear", "nonlinear"), (NONLINEAR, "nonlinear", "linear")]
)
def test_no_random_load_gets_the_wrong_verdict(loads, truth, wrong):
    counts = [verdict_counts(name, range(8))[0] for name in loads]
    assert not any(count[wrong] for count in counts)
    assert sum(count[truth] for count in counts) >= 0.7 * 8 * len(loads)
