"""The paper's thresholds, on fewer runs than docs/validation.md gives."""

import numpy as np
import pytest

from testbed.trials.injection import PAPERS_CORRELATIONS, PAPERS_TABLE, population, table_three


@pytest.mark.slow
def test_95_percent_of_the_correlations_beat_the_papers():
    runs = population(10)
    for correlations, papers in zip(runs.steady, PAPERS_CORRELATIONS, strict=True):
        assert np.mean(correlations > papers) >= 0.95
    assert runs.events_missed == 0
    assert runs.marked_without_event <= 1
    assert np.all(runs.coverage > 0.93)


def test_injection_beats_the_papers_table_3_and_both_passive_methods():
    _, table = table_three()
    _, error, correlation = table["injection"].T
    _, papers_error, papers_correlation = np.transpose(PAPERS_TABLE["injection"])
    assert np.all(error < papers_error)
    assert np.all(correlation > papers_correlation)
    assert np.all(error < table["fluctuation"][:, 1])
    assert np.all(np.delete(error < table["regression"][:, 1], 1))  # regression gives no Zc
