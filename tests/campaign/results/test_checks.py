import pytest

from campaign.results.checks import summary_of
from campaign.sdk import Check, Quantity, Summary, judge


@pytest.mark.parametrize(
    ("interval", "outcome"),
    [
        ((1, 3), "pass"),
        ((2.9, 3.1), "undetermined"),
        ((3, 4), "undetermined"),
        ((3.01, 4), "fail"),
        (None, "undetermined"),
    ],
)
def test_the_whole_interval_must_lie_on_one_side_of_the_limit(interval, outcome):
    assert judge(Quantity(3.0, interval), 3) == outcome


def test_a_summary_cannot_pass_while_a_check_fails():
    checks = [
        Check.at_most("Pst", phase, Quantity(value, (value, value)), 1) for phase, value in (("L1", 0.5), ("L2", 2))
    ]
    assert summary_of(checks, Summary("All is well.", "pass")).outcome == "fail"
    assert summary_of(checks, None) == Summary("Failed: 1 of 2 checks (Pst).", "fail")


def test_a_check_with_an_unknown_outcome_is_refused():
    with pytest.raises(ValueError, match="check 'Pst'"):
        Check("Pst", "L1", Quantity(1.0), 1, "OK")
