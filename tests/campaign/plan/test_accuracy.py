"""The one rule from a transducer's limits to an interval: a uniform error, as in the GUM's clause 4.3.7."""

import numpy as np
import pytest

from testbed.captures import CURRENT, VOLTAGE, plan_of


@pytest.fixture
def wiring(tmp_path):
    channels = [line.replace(" }", ', transducer = "any" }') for line in (VOLTAGE, CURRENT)]
    return plan_of(tmp_path, channels, "[transducers.any]\naccuracy = { gain = 3, phase = 2.2918 }").wiring


def test_margins_follow_from_the_limits_over_the_root_of_three(wiring):
    """The limits are 0.03 in gain and 0.04 rad in angle, and 1.96 / √3 is 1.1316."""
    assert wiring.level_margin(1) == pytest.approx(0.03395, rel=1e-3)
    assert wiring.level_margin(0) == pytest.approx(0.03395 * 2**0.5, rel=1e-3)
    assert wiring.phasor_margin(1) == pytest.approx(0.05658, rel=1e-3)
    assert wiring.phasor_margin(0, 1) == pytest.approx(0.05658 * 2**0.5, rel=1e-3)


def test_draws_have_the_same_standard_deviations(wiring):
    draws = wiring.accuracy(0).draws(np.random.default_rng(0), 50)
    assert complex(abs(draws).std(), np.angle(draws).std()) == pytest.approx(wiring.accuracy(0).standard, rel=0.01)
