import numpy as np
import pytest

from campaign.analysis.attribution.ratio_difference import current_source_ratio
from campaign.analysis.attribution.thevenin import Port, Sides
from testbed.trials.calculation_examples import EXAMPLES, outcome


@pytest.mark.parametrize("points", EXAMPLES.values(), ids=["magnitude", "angle"])
def test_the_papers_examples_are_right_at_every_point_and_power_direction_is_not(points):
    error, wrong_by_ratio, wrong_by_power = outcome(points)
    assert error < 1e-9
    assert wrong_by_ratio == 0
    assert wrong_by_power > 0.1


def test_parallel_elements_give_the_norton_ratio():
    utility, customer, admittance = 2 - 1j, 0.5 + 0.5j, 0.3 - 0.9j

    def port(extra):
        voltage = (utility + customer) / (admittance + 0.1 - 0.2j + extra)
        return Port(voltage, customer - (0.1 - 0.2j) * voltage)

    elements = np.array([[0.5j], [0.1 + 2j]])
    assert current_source_ratio(port(np.zeros((1, 1))), port(elements), elements) == pytest.approx(utility / customer)


def test_contributions_add_up_to_the_pcc_voltage():
    sides = Sides.behind(Port(np.array(3 + 4j), np.array(1 - 1j)), np.array(1 + 5j), np.array(7 - 2j))
    assert sides.utility_contribution + sides.customer_contribution == pytest.approx(3 + 4j)
    assert sides.utility_contribution / sides.customer_contribution == pytest.approx(sides.current_ratio)
