"""The real command, in real time, on a bench of stand-ins with an operator."""

import sys
from contextlib import ExitStack

from testbed.standins.bench import StandInBench, crowded, shortened
from testbed.standins.drivers import wait_for
from testbed.standins.process import KILL, Command

if sys.platform == "win32":
    from testbed.standins.windows import hang
else:
    from testbed.standins.disk import hang

__all__ = ["OVERVOLTAGE", "PATIENCE", "Rig", "hang", "held_at_tap_1"]

OVERVOLTAGE = 26 / 20
PATIENCE = 60


class Rig(ExitStack):
    """A run whose operator does everything, except to switch the lamp on: it stays at that question, at tap 1."""

    def __init__(self, folder, table=None, switch="modbus", **keys):
        super().__init__()
        self.folder, self.out, self.questions = folder, folder / "out", []
        self.ignored = "Close 'lamp'"
        table = table or crowded(shortened("lvrt"))
        self.bench = self.enter_context(
            StandInBench(table, folder / "plan.toml", "ni-daqmx", switch, True, confirm_within=1.0, **keys)
        )

    def start(self, *words):
        words = words or ("run", self.bench.plan, "--out", self.out, "--yes")
        command = Command(*words, scratch=self.folder, operator=self._answer)
        self.callback(command.send, KILL)
        return command

    def await_question(self, text):
        wait_for(lambda: any(text in question for question in self.questions), PATIENCE)

    def start_until_reactor_is_in(self):
        run = self.start()
        wait_for(lambda: not self.bench.gear.positions["bypass"], PATIENCE)
        return run

    def await_bypass(self, since):
        wait_for(lambda: self.bench.commanded_at("bypass", True, since), PATIENCE)
        return self.bench.commanded_at("bypass", True, since)

    def seconds_from_breach_to_bypass(self):
        """Counted in the samples that were read meanwhile, which a busy machine does not stretch."""
        breach = self.bench.signals.scale_voltage(OVERVOLTAGE)
        commanded = self.await_bypass(breach)
        return 0.1 * sum(r.kind == "samples" and breach < r.time < commanded for r in self.bench.digitizer.requests)

    def _answer(self, question):
        self.questions.append(question)
        return None if self.ignored in question else self.bench.hands.confirm(question)


def held_at_tap_1(table=None):
    """The procedure stays there for an hour."""
    table = table or shortened("lvrt")
    table["tests"][0] |= {
        "procedure": "passive",
        "set": {"lvrt": "tap 1"},
        "states": [{"name": "in"}],
        "windows": 18000,
    }
    return table
