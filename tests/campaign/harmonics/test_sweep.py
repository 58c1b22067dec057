import numpy as np
import pytest
from matplotlib.figure import Figure

from campaign.analysis.uncertainty import Quantity
from campaign.exhibits.drawing import drawn
from campaign.exhibits.kinds import Chart, Paragraph
from campaign.harmonics.sweep import sweep_exhibits
from campaign.results.document import SweepPlace, TestResult
from campaign.results.findings import IN_THE_NOISE, Finding, Trace


def point_of(value, findings, **more):
    place = SweepPlace("test", "power", "MW", value)
    return TestResult(tuple(findings), name=place.label, procedure="any", sweep=place, **more)


def exhibits_of(findings_at):
    return sweep_exhibits([point_of(point, findings_at(point), headline="fit") for point in (3.0, 1.0, 2.0)])


def panels(chart):
    canvas = Figure()
    chart.draw(canvas)
    return canvas.axes


def test_the_headlines_ratio_is_drawn_in_order_of_the_set_point_as_the_median_of_the_phases():
    def findings(point):
        yield Finding("other", 5, "L1", current_ratio=Quantity(99))
        for phase, factor in (("L1", 1), ("L2", 2), ("L3", 9)):
            yield Finding("fit", 5, phase, current_ratio=Quantity(1j * point * factor, (0.0, np.inf)))

    chart, table = exhibits_of(findings)
    (axes,) = panels(chart)
    assert axes.lines[0].get_xydata().tolist() == [[1, 2], [2, 4], [3, 6]]
    assert (axes.get_xlabel(), axes.get_yscale()) == ("power (MW)", "log")
    assert [row[1] for row in table.rows] == ["2.00", "4.00", "6.00"]
    assert "<svg" in drawn(chart, "").svgs[0]


def test_many_orders_give_six_panels_and_noise_leaves_a_hole():
    def findings(point):
        for order in range(2, 51):
            silent = order % 2 == 0 or (point == 2 and order != 49)
            yield Finding("fit", order, reason=IN_THE_NOISE if silent else None, voltage_ratio=Quantity(point))

    drawn = panels(exhibits_of(findings)[0])
    assert [axes.get_title() for axes in drawn] == [f"Order {order}" for order in (3, 5, 7, 9, 11, 49)]
    assert drawn[0].lines[0].get_ydata() == pytest.approx([1, np.nan, 3], nan_ok=True)


def test_each_kind_of_result_gets_its_chart():
    def findings(point):
        yield Finding("fit", 5, utility_contribution=Trace(np.array([point, np.nan, 3 * point])))
        yield Finding("fit", 5, shares={"drive": 100 + point, "idle": 0.01})
        yield Finding("filter", 5, utility_share=10 * point)
        yield Finding("load", feeder="furnace", resistance=point, inductance=point / 1000)

    charts = [exhibit for exhibit in exhibits_of(findings) if isinstance(exhibit, Chart)]
    curves = [list(panels(chart)[0].lines[0].get_ydata()) for chart in charts]
    assert curves == [[2, 4, 6], [10, 20, 30], [101, 102, 103], [1, 2, 3], [1, 2, 3]]
    assert "idle" not in drawn(charts[2], "").svgs[0]


def test_points_without_such_results_show_their_own_exhibits():
    own = Paragraph("a table of limits")
    assert sweep_exhibits([point_of(2.0, [Finding("limits")], exhibits=(own,))]) == [
        Paragraph("At power (MW) = 2:"),
        own,
    ]
