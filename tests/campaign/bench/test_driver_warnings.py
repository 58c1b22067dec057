from campaign.bench.hardware import Hardware
from campaign.bench.operator import KeyboardOperator
from campaign.bench.safety.supervisor import Supervisor
from campaign.bench.signals import StopRequest
from campaign.cli.terminal import LiveTerminal
from campaign.plan.loading import load_plan
from testbed.standins.bench import example, write_plan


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
