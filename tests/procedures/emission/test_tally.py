from datetime import UTC, datetime

import numpy as np

from campaign.analysis.quality import Flag
from campaign.analysis.spectrum.grouping import harmonics_alone
from campaign.evaluation.windows import Windows
from campaign.plan.loading import load_plan
from procedures.emission.tally import BinTally
from testbed.long_runs import live_plan

FIVE_TO_TWELVE = datetime(2026, 1, 1, 11, 55, tzinfo=UTC)


def five_minutes(number, watts, flag=0):
    values = np.zeros((1500, 2, 2), np.complex64)
    values[:, :, 1] = 230, watts / 230
    time, flags = 300 * number + 0.1 + 0.2 * np.arange(1500), np.where(np.arange(1500) == 700, flag, 0)
    return Windows(values, abs(values), time, np.full(1500, 50.0), flags, harmonics_alone(values))


def test_only_whole_unflagged_intervals_of_the_clock_are_counted(tmp_path):
    tally = BinTally(load_plan(live_plan(tmp_path, "")), None, 2, until_full=True)
    # Half an interval, one with a mean of 30 %, one with a dip, one with a transient, and one that has not ended.
    halves = [(9000, 0), (2000, 0), (4000, 0), (5000, Flag.DIP), (5000, 0), (7000, Flag.TRANSIENT), (7000, 0), (0, 0)]
    shown = [tally(FIVE_TO_TWELVE, five_minutes(number, *half)) for number, half in enumerate(halves)]
    assert [list(running.series.values()) for running, _ in shown[:3]] == [[[0] * 11]] * 3
    running, is_enough = shown[-1]
    assert (list(running.series.values()), is_enough) == ([[0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0]], False)
    assert (running.labels[3], running.goal) == ("30 %", 2)
    assert "20 %: 0, 30 %: 1, 40 %: 0" in running.text
