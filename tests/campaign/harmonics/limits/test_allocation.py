"""Limits allocated to one plant, against sums by hand."""

import pytest

from campaign.errors import InputError
from campaign.harmonics.limits.allocation import headroom_share
from campaign.harmonics.limits.applicable import Observed, limit_tables, planned_limits
from campaign.plan.loading import load_plan
from campaign.plan.named_limits import STANDARDS
from testbed.plans import edited


def plan_with(folder, keys, changes=None):
    """3 MW on a grid of 55 MVA at 20 kV."""
    return load_plan(edited("lvrt", folder, {"[cover]": f"[assessment]\n{keys}\n[cover]", **(changes or {})}))


def values(table):
    return {order: limit.value for order, limit in table.orders.items()}


def test_d_a_ch_cz(tmp_path):
    # IA = 86.60 A and √(55/3) = 4.282, so p = 1 gives 0.3708 A.
    (table,) = limit_tables(plan_with(tmp_path, 'standards = ["d-a-ch-cz"]'), Observed())
    found = values(table)
    assert [found[5], found[11], found[25], table.total.value] == pytest.approx([5.562, 1.854, 0.3708, 7.416], 1e-3)
    assert (9 in found, table.orders[5].mark) == (False, "1")


def test_the_operators_coefficients_resonance_factor_and_shares(tmp_path):
    keys = 'standards = ["d-a-ch-cz"]\ncoefficients = { 5 = 12 }\nresonance_factor = 1.5\nconnected_share = 4'
    (table,) = limit_tables(plan_with(tmp_path, keys), Observed())
    assert values(table) == pytest.approx({5: 12 * 0.3708 / 1.5 / 2}, 1e-3)
    assert table.orders[5].mark == "user"


@pytest.mark.parametrize(
    ("diversity", "own", "total"),
    [
        ("false", {3: 1, 5: 0.5, 7: 0, 11: 0.4}, {3: 2, 5: 2.5, 7: 3.5, 11: 1.6}),
        # Order 5: (3^1.4 − 2^1.4)^(1/1.4) = 1.650. Order 11: √(2² − 1.2²) = 1.6.
        ("true", {3: 1, 5: 0.825, 7: 0, 11: 0.8}, {3: 2, 5: 2.398, 7: 3.5, 11: 1.442}),
    ],
)
def test_g5_5_shares_out_the_headroom(tmp_path, diversity, own, total):
    plan = plan_with(
        tmp_path, f'standards = ["er-g5-5"]\nbackground = {{ 3 = 1, 5 = 2, 7 = 3.5 }}\ndiversity = {diversity}'
    )
    planning, of_plant, of_all = limit_tables(plan, Observed(background={5: 0.1, 11: 1.2}))
    assert [values(planning)[order] for order in (5, 9, 21, 25, 12)] == pytest.approx([3, 1.2, 0.2, 1, 0.2])
    assert (values(of_plant), of_plant.of_plant) == (pytest.approx(own, 1e-3), True)
    assert values(of_all) == pytest.approx(total, 1e-3)
    assert planned_limits(plan, "voltage")[5].value == pytest.approx(total[5], 1e-3)


@pytest.mark.parametrize(
    ("voltage", "power", "share"),
    [(132e3, 900e6, 0.5), (220e3, 40e6, 0.1), (275e3, 300e6, 0.4), (400e3, 1000e6, 0.5533), (400e3, 3000e6, 0.66)],
)
def test_g5_5_multiplier(voltage, power, share):
    assert headroom_share(voltage, power) == pytest.approx(share, 1e-3)


def test_every_name_gives_limits(tmp_path):
    for name in STANDARDS:
        assert limit_tables(plan_with(tmp_path, f'standards = ["{name}"]'), Observed())[0].orders


@pytest.mark.parametrize(
    ("keys", "changes", "message"),
    [
        (
            'standards = ["d-a-ch-cz"]',
            {"short_circuit_power = 55e6": ""},
            "site.short_circuit_power: this key is required",
        ),
        ('standards = ["g5-5"]', {}, "Did you mean 'er-g5-5'"),
        ("background = { 99 = 1 }", {}, "assessment.background: '99' names no orders"),
    ],
)
def test_bad_keys_are_named(tmp_path, keys, changes, message):
    with pytest.raises(InputError, match=message):
        plan_with(tmp_path, keys, changes)
