"""Aggregation and judging, from windows whose values are given."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from campaign.analysis.emission.aggregation import WEEK
from campaign.analysis.emission.quantities import Impedances
from campaign.analysis.spectrum.grouping import Groups
from campaign.analysis.spectrum.quality import Flag
from campaign.evaluation.windows import Windows
from campaign.harmonics.limits.standards import Connection, standard_tables
from campaign.store.capture import Header
from procedures.emission.judging import Judge
from procedures.emission.observation import Observation, Tier, observe
from procedures.emission.power_bins import Bins, tabulate
from procedures.emission.readings import Rows, levels

ROWS = Rows((0, 1), {"voltage": ("L1",), "current": ("L1",)}, 1, attributed=True)
NOON = datetime(2025, 6, 1, 12, tzinfo=UTC)
EN_50160 = standard_tables("en-50160", Connection(400))[0]


def windows_of(voltage, current=1.0, flags=0, fundamental=10.0, side_lines=0.0):
    """Windows of 200 ms with this 5th harmonic, on a fundamental of 100 V."""
    count = len(voltage)
    values = np.zeros((count, 2, 51), np.complex64)
    values[:, 0, 1], values[:, 1, 1], values[:, 0, 5], values[:, 1, 5] = 100, fundamental, voltage, current
    sizes = abs(values)
    sizes[:, 0, 5] = np.hypot(sizes[:, 0, 5], side_lines)
    groups = Groups(sizes, sizes, sizes, sizes, sizes[..., :35])
    return Windows(
        values, sizes, 0.1 + 0.2 * np.arange(count), np.full(count, 50.0), np.zeros(count, int) + flags, groups
    )


@dataclass
class GivenCapture:
    windows: Windows
    started: datetime = NOON
    block: int = 1000

    @property
    def header(self):
        return Header("run", 1, 1, "state", "", self.started, True, (), 1.0, {})

    @property
    def duration(self):
        return self.windows.time[-1] + 0.1

    def window_blocks(self, groups):
        return (self.windows.select(slice(n, n + self.block)) for n in range(0, len(self.windows), self.block))


def fifth(tier):
    return tier.values().rms("subgroups")[:, 0, 5]


def test_ten_minute_values_follow_the_clock():
    voltage = np.concatenate([np.full(502, 9.0), np.tile([1.0, 7], 1500), np.full(3000, 2), np.full(2800, 3)])
    observation = observe([GivenCapture(windows_of(voltage), NOON - timedelta(seconds=100.3))], ROWS, None, None)
    assert fifth(observation.long) == pytest.approx([9, 5, 2, 3])
    assert observation.long.values().end - NOON.timestamp() == pytest.approx([0.1, 600.1, 1200.1, 1760.1], abs=1e-3)
    assert (observation.long.valid, observation.long.incomplete) == (3, 1)
    assert (observation.short.valid, observation.short.incomplete) == (33 + 200 + 200 + 186, 2)
    assert observation.basis is observation.long
    assert observation.short.kept is None


def test_a_dip_flags_its_aggregates_and_a_transient_only_leaves():
    voltage, flags = np.ones(6000), np.zeros(6000, int)
    voltage[[20, 3020]], flags[[20, 3020]] = (np.nan, 50), (Flag.DIP, Flag.TRANSIENT)
    observation = observe([GivenCapture(windows_of(voltage, flags=flags))], ROWS, None, None)
    assert [tier.flagged for tier in observation.tiers] == [2, 1, 1]
    assert observation.long.is_valid(observation.long.values()).tolist() == [False, True]
    assert fifth(observation.long) == pytest.approx([1, 1])
    assert observation.basis is observation.short


def test_no_3_s_value_spans_a_gap():
    windows = windows_of(np.repeat([1.0, 2], [20, 30]))
    windows.time[20:] += 1
    assert fifth(observe([GivenCapture(windows)], ROWS, None, None).short) == pytest.approx([1, 1, 2, 2])


@pytest.mark.parametrize("block", [7, 300, 301, 10_000])
def test_results_do_not_depend_on_the_blocks(block):
    rng = np.random.default_rng(3)
    windows = windows_of(rng.random(4000), rng.random(4000) * 1j, (rng.random(4000) < 0.01) * Flag.TRANSIENT)
    windows.time[2100:] += 7
    one, other = (
        observe([GivenCapture(windows, NOON - timedelta(seconds=140), size)], ROWS, None, None) for size in (50, block)
    )
    np.testing.assert_array_equal(one.daily, other.daily)
    for mine, theirs in ((one.short, other.short), (one.long, other.long)):
        np.testing.assert_equal(vars(mine.values()), vars(theirs.values()))


def test_an_excerpt_across_a_tick_is_one_value():
    captures = [GivenCapture(windows_of(np.full(15, n)), NOON + timedelta(seconds=600 * n - 1)) for n in (1, 2, 3)]
    observation = observe(captures, ROWS, None, excerpt=3)
    assert fifth(observation.basis) == pytest.approx([1, 2, 3])
    assert observation.basis.name == "10 min"


@pytest.mark.parametrize(("offset", "values", "rearranged"), [(0, [1, 2], True), (-3, [2, 1], False)])
def test_files_are_sorted_by_time_or_else_laid_end_to_end(offset, values, rearranged):
    second = GivenCapture(windows_of(np.full(15, 2)), NOON + timedelta(seconds=offset))
    observation = observe([GivenCapture(windows_of(np.ones(15))), second], ROWS, None, None)
    assert fifth(observation.short) == pytest.approx(values)
    assert (observation.rearranged, observation.end - observation.start) == (rearranged, pytest.approx(6))


def test_a_record_without_a_valid_window_has_no_basis():
    assert observe([GivenCapture(windows_of(np.ones(20), flags=Flag.CLIPPING))], ROWS, None, None).basis is None


def test_each_bin_has_its_own_statistics():
    current = np.concatenate([np.arange(1, 41) * 1j, [3, -1]])
    power = np.repeat([30.0, 80], [40, 2])
    values = observe([GivenCapture(windows_of(np.ones(42), current))], ROWS, None, None).windows.values()
    tables = tabulate(values, ROWS, Bins.of(power, 100, min_count=3), None)
    assert tables.bins.counts.tolist() == [0, 0, 0, 40, 0, 0, 0, 0, 2, 0, 0]
    assert np.flatnonzero(~tables.bins.thin).tolist() == [3]
    place, subgroups = ([1 + 3, 1 + 8, 1 + 9], 1, 5), tables.groupings["subgroups"]
    np.testing.assert_allclose(subgroups.p95[place], [38, 3, np.nan])
    np.testing.assert_allclose(subgroups.maximum[place], [40, 3, np.nan])
    np.testing.assert_allclose(tables.angle[place], [90, 0, np.nan])
    np.testing.assert_allclose(tables.angle_ratio[place], [1, 0.5, np.nan])


def judge_of(windows, impedances=None, margin=0.0):
    observation = observe([GivenCapture(windows)], ROWS, impedances, None)
    values = observation.basis.values()
    found = levels(values, ROWS, impedances)
    return Judge(observation, observation.basis, found, values.end, ROWS, [margin] * 2, [0, 0], None, 10, False)


def at_order_5(judge):
    return next(check for check in judge.judge(EN_50160).checks if check.order == 5)


@pytest.mark.parametrize(
    ("level", "verdict"), [(5.8, "pass"), (5.9, "undetermined"), (6.1, "undetermined"), (6.2, "fail")]
)
def test_a_value_within_the_transducers_accuracy_of_the_limit_is_undetermined(level, verdict):
    assert at_order_5(judge_of(windows_of(np.full(5, level)), margin=0.02)).verdict == verdict


@pytest.mark.parametrize(
    ("utility", "customer", "side_lines", "error", "verdict"),
    [
        (8, 4, 0, 0.01, "pass"),
        (1, 28, 0, 0.01, "fail"),
        (8, 22, 0, 0.2, "undetermined"),
        (1, 4, 7, 0.01, "undetermined"),
    ],
)
def test_only_a_certain_pass_of_the_customer_blames_the_background(utility, customer, side_lines, error, verdict):
    zu, zc = np.full((2, 1, 51), np.nan, complex)
    zu[0, 5], zc[0, 5] = 1j, 3j
    current = (customer - utility) / 4j
    windows = windows_of(np.full(5, utility + 1j * current), current, side_lines=side_lines)
    check = at_order_5(judge_of(windows, Impedances(zu, zc, error * abs(zu), error * abs(zc))))
    assert check.verdict == "fail"
    assert (check.customer_value, check.customer_verdict) == (pytest.approx(customer / 4, rel=1e-4), verdict)
    assert check.background_only == (verdict == "pass")


def test_an_order_without_impedances_is_not_blamed_on_the_background():
    unknown = np.full((1, 51), np.nan)
    judgement = judge_of(windows_of(np.full(5, 9.0)), Impedances(unknown + 0j, unknown + 0j, unknown, unknown)).judge(
        EN_50160
    )
    assert (judgement.verdict, judgement.customer_verdict) == ("fail", "undetermined")
    assert not any(check.background_only for check in judgement.checks)


@pytest.mark.parametrize(
    ("changes", "valid", "table", "reservation"),
    [
        ({}, 1008, EN_50160, None),
        ({"end": WEEK / 2}, 504, EN_50160, "shorter than"),
        ({}, 900, EN_50160, "less than 95 %"),
        ({"excerpt": 3}, 1008, EN_50160, "Only 3 s"),
        ({}, 1008, standard_tables("ieee-519-2014", Connection(400))[0], "unverified"),
    ],
)
def test_only_a_whole_week_against_sourced_figures_is_more_than_indicative(changes, valid, table, reservation):
    week = Tier("10 min", 3000, np.inf, total=1008, valid=valid)
    observation = replace(Observation(week, week, week, None, 0, WEEK, None, False), **changes)
    judge = Judge(
        observation,
        week,
        np.full((valid, 1, 2, 53), 0.1),
        600.0 * np.arange(valid),
        ROWS,
        [0, 0],
        [0, 0],
        None,
        1,
        False,
    )
    judgement = judge.judge(table)
    assert judgement.verdict == "pass"
    assert [reservation in text for text in judgement.reservations] == ([True] if reservation else [])
