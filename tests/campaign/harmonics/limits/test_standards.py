import pytest
from pydantic import ValidationError

from campaign.harmonics.limits.standards import Connection, standard_tables
from campaign.harmonics.limits.tables import Limit
from campaign.plan.named_limits import OwnLimits
from campaign.plan.order_ranges import by_order


def table(name, quantity, connection, interval="10 min", percentile=95):
    wanted = (quantity, interval, percentile)
    (found,) = [t for t in standard_tables(name, connection) if (t.quantity, t.interval, t.percentile) == wanted]
    return found


def values(found, orders):
    return pytest.approx([found.orders[order].value for order in orders])


@pytest.mark.parametrize(
    ("voltage", "each", "total"),
    [(400, 5, 8), (1000, 5, 8), (1001, 3, 5), (69e3, 3, 5), (110e3, 1.5, 2.5), (161e3, 1.5, 2.5), (220e3, 1, 1.5)],
)
def test_ieee_voltage_limits_follow_the_level(voltage, each, total):
    found = table("ieee-519-2014", "voltage", Connection(voltage))
    assert found.orders == dict.fromkeys(range(2, 51), Limit(each, "2"))
    assert found.total == Limit(total, "2")
    assert not found.caveats


@pytest.mark.parametrize(
    ("voltage", "ratio", "row"),
    [
        (400, 19.9, [4, 2, 1.5, 0.6, 0.3, 5]),
        (20e3, 20, [7, 3.5, 2.5, 1, 0.5, 8]),
        (20e3, 75, [10, 4.5, 4, 1.5, 0.7, 12]),
        (20e3, 500, [12, 5.5, 5, 2, 1, 15]),
        (69e3, 2000, [15, 7, 6, 2.5, 1.4, 20]),
        (110e3, 10, [2, 1, 0.75, 0.3, 0.15, 2.5]),
        (110e3, 30, [3.5, 1.75, 1.25, 0.5, 0.25, 4]),
        (110e3, 60, [5, 2.25, 2, 0.75, 0.35, 6]),
        (110e3, 200, [6, 2.75, 2.5, 1, 0.5, 7.5]),
        (110e3, 2000, [7.5, 3.5, 3, 1.25, 0.7, 10]),
        (220e3, 24, [1, 0.5, 0.38, 0.15, 0.1, 1.5]),
        (220e3, 25, [2, 1, 0.75, 0.3, 0.15, 2.5]),
        (220e3, 50, [3, 1.5, 1.15, 0.45, 0.22, 3.75]),
    ],
)
def test_ieee_current_limits_follow_level_and_ratio(voltage, ratio, row):
    found = table("ieee-519-2014", "current", Connection(voltage, ratio))
    assert row[:5] == values(found, [3, 11, 17, 23, 35])
    assert row[:5] == values(found, [9, 15, 21, 33, 49])
    assert found.total.value == row[5]


def test_the_ieee_editions_differ_in_even_orders():
    old, new = (table(f"ieee-519-{year}", "current", Connection(20e3, 10)) for year in (2014, 2022))
    assert values(old, [2, 6, 8, 12, 50]) == [1, 1, 1, 0.5, 0.075]
    assert values(new, [2, 6, 8, 12, 50]) == [2, 2, 4, 2, 0.3]
    assert [old.orders[8].mark, new.orders[8].mark, new.orders[7].mark] == ["2", "1", "2"]


def test_a_generator_takes_the_first_row_and_is_told_that_2022_may_not_apply():
    plant = Connection(20e3, 500, generates=True)
    old, new = (table(f"ieee-519-{year}", "current", plant) for year in (2014, 2022))
    assert old.total.value == new.total.value == 5
    assert not old.caveats
    assert "IEEE 2800" in new.caveats[0]
    assert not table("ieee-519-2022", "voltage", plant).caveats


def test_an_unknown_ratio_takes_the_strictest_row_and_says_so():
    found = table("ieee-519-2014", "current", Connection(20e3))
    assert found.total.value == 5
    assert "short_circuit_power" in found.caveats[0]


def test_an_unverified_factor_makes_its_limits_unverified():
    site = Connection(20e3, 10)
    assert table("ieee-519-2014", "voltage", site, "3 s", 99).orders[5] == Limit(4.5, "U")
    assert table("ieee-519-2014", "current", site, "3 s", 99).total == Limit(10, "U")
    assert table("ieee-519-2014", "current", site, "10 min", 99).orders[5] == Limit(6, "U")


@pytest.mark.parametrize("voltage", [400, 20e3, 36e3])
def test_en_50160(voltage):
    found = table("en-50160", "voltage", Connection(voltage))
    assert not found.caveats
    assert list(found.orders) == list(range(2, 26))
    assert values(found, range(3, 26, 2)) == [5, 6, 5, 1.5, 3.5, 3, 0.5, 2, 1.5, 0.5, 1.5, 1.5]
    assert values(found, range(2, 26, 2)) == [2, 1] + [0.5] * 10
    assert (found.total, found.total_order) == (Limit(8, "2"), 40)


def test_iec_planning_levels():
    medium, high = (table("iec-61000-3-6", "voltage", Connection(voltage)) for voltage in (35e3, 110e3))
    listed = [2, 3, 4, 5, 6, 7, 8, 9, 11, 13, 15, 21, 27, 33, 39, 45]
    assert values(medium, listed) == [1.8, 4, 1, 5, 0.5, 4, 0.5, 1.2, 3, 2.5, 0.3] + [0.2] * 5
    assert values(high, listed) == [1.4, 2, 0.8, 2, 0.4, 2, 0.4, 1, 1.5, 1.5, 0.3] + [0.2] * 5
    for h in (17, 19, 23, 25, 29, 31, 35, 37, 41, 43, 47, 49):
        assert (medium.orders[h].value, high.orders[h].value) == pytest.approx((1.9 * 17 / h - 0.2, 1.2 * 17 / h))
    for h in range(10, 51, 2):
        expected = (0.25 * 10 / h + 0.22, 0.19 * 10 / h + 0.16)
        assert (medium.orders[h].value, high.orders[h].value) == pytest.approx(expected)
    assert [medium.orders[5].mark, medium.orders[8].mark, high.orders[8].mark] == ["1", "U", "2"]
    assert (medium.total.value, high.total.value) == (6.5, 3)


def test_the_iec_short_time_factor_rises_with_the_order():
    found = table("iec-61000-3-6", "voltage", Connection(20e3), "3 s", 99)
    assert values(found, [5, 11, 50]) == [5 * 1.3, 3 * (1.3 + 0.7 * 6 / 45), 0.27 * 2]
    assert found.total is None


@pytest.mark.parametrize(("name", "voltage"), [("en-50160", 110e3), ("iec-61000-3-6", 400), ("iec-61000-3-6", 1000)])
def test_a_table_for_another_voltage_level_says_so(name, voltage):
    assert "does not apply" in table(name, "voltage", Connection(voltage)).caveats[0]


def test_the_narrower_range_holds_whichever_comes_first():
    assert by_order({"5": 1, "3-9 odd": 2, "2-9": 3}) == {2: 3, 3: 2, 4: 3, 5: 1, 6: 3, 7: 2, 8: 3, 9: 2}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"orders": {"1": 1.0}}, "names no orders"),
        ({"orders": {"9-5": 1.0}}, "names no orders"),
        ({"orders": {"2-51": 1.0}}, "names no orders"),
        ({"orders": {"fifth": 1.0}}, "names no orders"),
        ({"orders": {"2-5": 1.0, "5-8": 2.0}}, "order 5"),
        ({"orders": {"5": 0.0}}, "greater than 0"),
        ({}, "give 'orders'"),
        ({"total": 5.0, "quantity": "voltage"}, "must be"),
    ],
)
def test_an_own_table_is_checked(keys, message):
    with pytest.raises(ValidationError, match=message):
        OwnLimits(**{"name": "Contract", "quantity": "current", "unit": "A"} | keys)
