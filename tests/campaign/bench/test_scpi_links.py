import time

import pytest

from campaign.bench.hardware import Hardware
from campaign.bench.operator import KeyboardOperator
from campaign.bench.safety.supervisor import Supervisor
from campaign.bench.signals import StopRequest
from campaign.cli.terminal import LiveTerminal
from campaign.plan.loading import load_plan
from testbed.standins.bench import StandInBench, example, shortened, write_plan
from testbed.standins.device import Fault, Request


def test_a_driver_s_warning_names_its_table(tmp_path):
    """Nothing is connected."""
    table = example("fingerprint")
    table["source"]["address"] = "TCPIP::127.0.0.1::inst0::INSTR"
    plan, stop, terminal = load_plan(write_plan(table, tmp_path / "plan.toml")), StopRequest(), LiveTerminal()
    operator = KeyboardOperator(terminal, stop)
    (warning,) = Supervisor(
        plan.bench, Hardware(plan).instruments(operator), operator, stop, terminal.status
    ).warnings()
    assert warning.startswith("WARNING: source: after a lost reply at TCPIP::127.0.0.1::inst0::INSTR")


@pytest.mark.slow
def test_a_trip_does_not_wait_for_a_relay_s_lost_reading(campaign, tmp_path):
    """The whole run is over before the driver's timeout."""
    table = shortened("lvrt")
    table["tests"][0]["settle"] = 2
    with StandInBench(table, tmp_path / "plan.toml", "ni-daqmx", "scpi-relay", True, timeout=60) as bench:
        lost_at = []

        def lose(request):
            if request == Request("position", "tap2") and not bench.gear.positions["bypass"] and not lost_at:
                lost_at.append(bench.signals.scale_voltage(1.2))
                return Fault.LOST_REPLY
            return None

        bench.switch.watcher = lose
        outcome = campaign("run", bench.plan, "--out", tmp_path / "out", "--yes")
        assert time.monotonic() - lost_at[0] < 30
        assert (bench.is_safe, bench.violations) == (True, [])
    assert (outcome.status, "limits.max_voltage" in outcome.output) == (1, True), outcome.output
