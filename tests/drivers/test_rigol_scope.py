import numpy as np
import pytest

from drivers.protocols import DriverError, Input, SamplesLostError
from testbed.standins.drivers import build_digitizer
from testbed.standins.scope import Scope
from testbed.standins.signals import Tones


@pytest.fixture
def scope():
    with Scope(Tones()) as scope:
        yield scope


def inputs(count):
    return [Input(f"u{n}", f"CH{n}", "V", 5.0) for n in range(1, count + 1)]


@pytest.mark.parametrize(
    ("count", "asked", "delivered"),
    [(1, 12_800, 20_000), (2, 10_000, 10_000), (2, 12_800, 100_000), (3, 12_800, 50_000), (4, 100_000, 500_000)],
)
def test_a_sweep_comes_whole_at_the_scopes_own_rate(scope, count, asked, delivered):
    """Memory depth = sample rate × 12 divisions of 50 ms. The deepest sweep takes two queries a channel."""
    digitizer = build_digitizer(scope)
    assert digitizer.start(inputs(count), asked).sample_rate == delivered
    block = digitizer.read()
    assert not block.continues
    expected = Tones()
    expected.start(range(count), delivered)
    error = block.samples - expected.take(round(0.6 * delivered))
    assert np.abs(error.mean(axis=1)).max() < 0.005
    assert error.std(axis=1).max() < 0.04  # One step of the converter is 0.05 V.


def test_the_sweep_before_is_never_fetched_again(scope):
    digitizer = build_digitizer(scope)
    digitizer.start(inputs(1), 10_000)
    digitizer.read()
    scope.signals.take = lambda count: np.full((1, count), 2.0)
    assert digitizer.read().samples.mean() == pytest.approx(2.0, abs=0.03)


def test_a_turned_time_base_is_noticed(scope):
    digitizer = build_digitizer(scope)
    digitizer.start(inputs(1), 10_000)
    scope.settings["TIM:MAIN:SCAL"] = "0.1"
    with pytest.raises(SamplesLostError, match="time base"):
        digitizer.read()


@pytest.mark.parametrize(
    ("entry", "rate", "complaint"),
    [
        (Input("u", "CH5", "V", 5.0), 10_000, "Allowed: CH1"),
        (Input("u", "CH1", "V", 400.0), 10_000, "behind the probe"),
        (Input("i", "CH1", "A", 5.0), 10_000, "±5 A"),
        (Input("u", "CH1", "V", 5.0), 3e6, "Lower 'sample_rate'"),
    ],
)
def test_what_the_scope_cannot_do_is_refused(scope, entry, rate, complaint):
    with pytest.raises(DriverError, match=complaint):
        build_digitizer(scope).start([entry], rate)


def test_another_family_is_refused(scope):
    scope.identity = "RIGOL TECHNOLOGIES,DS1102E,1,00.02"
    with pytest.raises(DriverError, match="not a Rigol DS1000Z"):
        build_digitizer(scope).connect()


def test_a_command_is_awaited_until_the_scope_has_finished_it(scope):
    scope.unfinished = iter([0, 0])
    build_digitizer(scope).start(inputs(1), 10_000)
    assert scope.messages[1:6] == ["*CLS", "*OPC?", "*OPC?", "*OPC?", ":TRIG:SWE AUTO"]
