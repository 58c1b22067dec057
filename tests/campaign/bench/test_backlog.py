"""What the supervisor does about a recorder that falls behind and a driver that never returns."""

import threading
from dataclasses import replace

import pytest

from campaign.bench.acquisition import acquirer
from campaign.bench.operator import KeyboardOperator
from campaign.bench.safety import supervisor
from campaign.bench.signals import StopRequest
from campaign.bench.simulation.building import simulated_instruments
from campaign.cli.terminal import LiveTerminal
from campaign.plan.loading import load_plan
from campaign.store.worker import Worker
from testbed.plans import EXAMPLES
from testbed.standins.bench import crowded, shortened, write_plan
from testbed.standins.drivers import wait_for


@pytest.mark.slow
def test_samples_that_nobody_takes_become_a_gap(monkeypatch):
    monkeypatch.setattr(acquirer, "MOST_QUEUED_VALUES", 10_000)  # A block has 7,500.
    plan, notes = load_plan(EXAMPLES / "lvrt.toml"), []
    watching = acquirer.Acquirer(
        plan, simulated_instruments(plan, True), StopRequest(), lambda e, **_: notes.append(e), False
    )
    watching.start(Worker("digitizer"))
    watching.await_all_clear()
    with watching.tapped() as tap:
        wait_for(lambda: notes, 30)
        assert tap.blocks.qsize() == 2
        continues = [watching.next_block(tap)[0].continues for _ in range(3)]
    watching.end()
    assert (notes[0], continues) == ("gap", [True, True, False])


@pytest.mark.slow
def test_a_driver_that_never_returns_is_named_and_holds_up_no_other(monkeypatch, tmp_path):
    monkeypatch.setattr(supervisor, "HUNG_SECONDS", 2)
    table = crowded(shortened("lvrt"))
    table["switches"] = {name: {"driver": "modbus"} | keys for name, keys in table["switches"].items()}
    plan, released = load_plan(write_plan(table, tmp_path / "plan.toml")), threading.Event()

    class Hanging:
        def read(self, contact):
            released.wait()

    instruments = simulated_instruments(plan, False)
    instruments = replace(instruments, switches={**instruments.switches, "second": Hanging()})
    instruments.switches["plc"].command("tap1", True)
    instruments.switches["plc"].command("bypass", False)
    stop, terminal = StopRequest(), LiveTerminal()
    owner = supervisor.Supervisor(plan.bench, instruments, KeyboardOperator(terminal, stop), stop, terminal.status)
    problems = owner.make_safe()
    released.set()
    assert problems == ["fan must be open, and is unknown: the driver of switches.second hangs"]
    assert terminal.status.positions["lvrt"] == "bypassed"
