from contextlib import closing

import pytest

from drivers.pulse.conformance import check_conformance
from drivers.pulse.device import Device
from drivers.pulse.emulator import Emulator, SocketLine
from drivers.pulse.link import Link
from drivers.pulse.messages import TOKEN, State

pytestmark = pytest.mark.slow


class Sloppy(Device):
    """Its token never changes, its watchdog never expires, and it forgets its limit."""

    def _arm(self, data):
        super()._arm(data)
        self._token, self._deadline = 7, float("inf")
        self._watchdog = float("inf")
        return TOKEN.pack(7)

    def _set_limit(self, data):
        super()._set_limit(data)
        self._limit = self.identity.rating
        return b""


@pytest.mark.parametrize(
    ("device", "broken"),
    [
        (Device, []),
        (
            Sloppy,
            [
                "It keeps to its rating and to the amplitude limit",
                "A repeated frame never starts it twice",
                "It stops when the keep-alive ends",
                "Arming lapses without a START",
            ],
        ),
    ],
)
def test_exactly_the_broken_rules_fail_and_no_current_flows(device, broken):
    outputs = []
    with Emulator(device(output=outputs.append), SocketLine()) as emulator:
        with closing(Link(emulator.line.port, 115_200, 0.5)) as link:
            assert [outcome.rule for outcome in check_conformance(link) if outcome.failure] == broken
        assert emulator.device.state == State.IDLE
    assert {injection.amplitude for injection in outputs if injection} == {0}
