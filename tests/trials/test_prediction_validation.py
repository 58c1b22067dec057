"""A few sites of docs/validation.md."""

import pytest

from testbed.trials.prediction import CHANGES, trial


@pytest.mark.slow
def test_predictions_cover_what_the_simulator_then_measures():
    cases = [case for seed in range(3) for case in trial(CHANGES, seed)]
    assert {case[0] for case in cases} == set(CHANGES)
    assert sum(low <= measured <= high for *_, low, high, measured in cases) >= 0.9 * len(cases)
    assert sum(abs(value / measured - 1) < 0.05 for *_, value, _, _, measured in cases) >= 0.8 * len(cases)
