"""A few seeds of each site of docs/validation.md. The bounds allow for so few."""

from collections import Counter

import pytest

from testbed.trials.sites import ROWS, Row, count, percentages

pytestmark = pytest.mark.slow

LEAST_DECIDED = {"skew": 0, "sister-plant": 0, "linear": 90, "three-wire": 85, "three-wire-converter": 85}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row.family} {row.procedure}")
def test_no_verdict_is_wrong(row):
    # Few sites have a stable converter with a negative resistance.
    counts = sum((count(row, seed) for seed in range(8 if row.family == "converter-negative" else 3)), Counter())
    _, decided, covered = percentages(counts)
    assert counts["sites"] > 0
    assert counts["wrong"] == 0
    assert decided >= LEAST_DECIDED.get(row.family, 25 if row.procedure == "switching" else 60)
    assert not covered < 85 or not LEAST_DECIDED.get(row.family, 1)


def test_an_order_whose_dead_time_source_the_background_cancels_is_not_blamed_on_the_utility():
    counts = count(Row("", "converter-td", taps=2), 277)
    assert (counts["cases"], counts["wrong"]) == (16, 0)
