import numpy as np
import pytest

from campaign.analysis.injection.resonances import resonances, steady_size

ORDERS = np.array([line / 4 for line in range(5, 208) if line % 4])


@pytest.mark.parametrize("order", [4.7, 11.0, 23.4])
@pytest.mark.parametrize("quality", [3, 30])
def test_a_resonant_circuit_is_found_at_its_frequency(order, quality):
    series = abs(1 + 1j * quality * (ORDERS / order - order / ORDERS))
    for impedance, kind in ((series, "series"), (1 / series, "parallel")):
        (found,) = resonances(ORDERS, impedance)
        assert (found.kind, found.order) == (kind, pytest.approx(order, rel=0.005))


@pytest.mark.parametrize("noise", [0.01, 0.1, 0.3, 3])
def test_noise_on_an_inductance_is_no_resonance(noise):
    errors = np.random.default_rng(0).normal(size=(2, 10, len(ORDERS)))
    assert resonances(ORDERS, steady_size((1 + 1j * ORDERS) * (1 + noise * (errors[0] + 1j * errors[1])))) == []
