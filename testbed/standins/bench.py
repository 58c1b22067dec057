"""A whole bench of stand-ins for a plan, wired to that plan's simulated network."""

import json
import time
import tomllib
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from campaign.bench.simulation.building import build_site, probes
from campaign.plan.loading import load_plan
from drivers.protocols import Supply
from drivers.pulse.device import Device as Generator
from drivers.pulse.emulator import Emulator, SocketLine
from drivers.simulated.generator import SimulatedGenerator
from drivers.simulated.sampling import Sampler
from drivers.simulated.source import SimulatedSource
from testbed.generator_line import FaultyLine
from testbed.standins.ac_source import AcSourceDevice
from testbed.standins.device import Request
from testbed.standins.drivers import DIGITIZER_DEVICES, SWITCH_DEVICES, Hands, contact_keys
from testbed.standins.generator import GeneratorDevice
from testbed.standins.ni_server import NiServer
from testbed.standins.observer import injects, safe_positions, violations
from testbed.standins.plc import Plc
from testbed.standins.switchgear import Contactor, Switchgear

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(name):
    return tomllib.loads((EXAMPLES / f"{name}.toml").read_text(encoding="utf-8"))


def shortened(name):
    """The example with brief waits and records. A test with a capacitor is made twice, so that it must discharge."""
    table = example(name)
    # Order 2 carries no signal, which spares the report its charts.
    test = table["tests"][0] | {"orders": [2], "windows": 1, "settle": 0.4}
    test.pop("repeats", None)
    if "generator" in table:
        test |= {"orders": [5], "windows": 5, "settle": 0}
        table["simulation"]["events"] = []
    if "source" in table:
        del test["sweep"]
        test |= {"orders": [5], "sizes": [1], "angles": 3}
        table["source"]["start_up"] = 0.2
    table["tests"] = [test]
    for item in table.get("equipment", {}).values():
        if "discharge_time" in item:
            item["discharge_time"] = 5.0
            table["tests"] = [test, test | {"name": "once more"}]
    return table


def for_the_scope(table):
    """It has four inputs of 40 V, so it sees two of three phases, through probes."""
    table["channels"] = {
        key: channel | {"scale": 10, "range": channel["range"] / 10}
        for key, channel in table["channels"].items()
        if channel["phase"] != "L3"
    }
    return table


def crowded(table):
    """With a lamp on a manual switch that stands first, a fan on a second PLC, and an idle generator.

    A first test switches the lamp while the fan runs and the first element is in.
    """
    loads = {name: {"kind": "load", "contact": name} for name in ("lamp", "fan")}
    table["equipment"] = loads | table.get("equipment", {})
    table["switches"] = table.get("switches", {}) | {
        "hand": {"contacts": {"lamp": {}}},
        "second": {"contacts": {"fan": {}}},
    }
    table["simulation"]["feeders"] |= {name: {"kind": "impedance", "resistance": 1e7} for name in loads}
    table["generator"] = {"driver": "serial", "max_amplitude": 1.0}
    test = table["tests"][0]
    states = [{"name": "dark"}, {"name": "lit", "set": {"lamp": "on"}}]
    element = test["states"][1]["set"] if "states" in test else {}
    held = {"name": "lamp", "procedure": "switching", "set": element | {"fan": "on"}, "states": states}
    table["tests"] = [{key: test[key] for key in ("orders", "windows", "settle")} | held, test]
    return table


def write_plan(table, path):
    path.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in table.items()), encoding="utf-8")
    return path


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return value.isoformat() if hasattr(value, "isoformat") else json.dumps(value, ensure_ascii=False)


class SiteSignals:
    """The simulated site's signals, with its contacts where the switchgear has really put them."""

    def __init__(self, gear, paced):
        self._gear, self._paced = gear, paced
        self._moves_applied = self._settings_applied = 0
        self.settings = []
        """An AC source's, each with its time."""
        self.injection = None
        """The pulse generator's latest."""
        self._voltage_factor, self._factor_from = 1.0, 0.0

    def scale_voltage(self, factor):
        """From now on, which is returned."""
        self._voltage_factor, self._factor_from = factor, time.monotonic()
        return self._factor_from

    def wire(self, plan):
        self.site = build_site(plan)
        self._source = SimulatedSource(self.site) if plan.source else None
        self._generator = plan.generator and SimulatedGenerator(self.site, plan.generator.options["max_amplitude"])
        for contact, closed in self._gear.initial.items():
            self._switch(contact, closed)
        by_name = probes(plan)
        self._inputs = {channel.input: (by_name[name], channel.range) for name, channel in plan.channels.items()}

    def start(self, terminals, rate):
        self._sampler = Sampler(self.site, *zip(*map(self._inputs.get, terminals), strict=True), rate)
        self._rate = rate
        self._voltages = [self._inputs[terminal][0].quantity == "voltage" for terminal in terminals]
        self._wall_to_site = self._sampler.time - time.monotonic()

    def take(self, count):
        moves, settings = self._gear.moves[self._moves_applied :], self.settings[self._settings_applied :]
        self._moves_applied, self._settings_applied = (
            self._moves_applied + len(moves),
            self._settings_applied + len(settings),
        )
        changes = [(move.time, partial(self._switch, move.contact, move.closed)) for move in moves]
        changes += [(moment, partial(self._set, *setting)) for moment, setting in settings]
        for moment, change in sorted(changes, key=lambda change: change[0]):
            if self._paced:  # Samples that still wait in the buffer show the circuit of their own time.
                self.site.clock.wait_until(moment + self._wall_to_site)
            change()
        self.site.clock.wait_until(self._sampler.time + count / self._rate)
        early = (self._factor_from + self._wall_to_site - self._sampler.time) * self._rate if self._paced else 0
        samples = self._sampler.read(count)
        samples[self._voltages, max(round(early), 0) :] *= self._voltage_factor
        return samples

    def _switch(self, contact, closed):
        if self._source and contact == "output":
            self._source.switch(closed)
        elif contact == "injection":
            self._generator.start(self.injection) if closed else self._generator.stop()
        else:
            self.site.switch(contact, closed)

    def _set(self, voltage, frequency, harmonics):
        if voltage:
            self._source.apply(Supply(voltage, frequency, 0, tuple((h, *level) for h, level in harmonics.items())))


class StandInBench(ExitStack):
    """Writes the plan to `path` with only its instruments' drivers, addresses and terminals changed."""

    def __init__(self, table, path, digitizer, switch, paced=False, found=None, **switch_keys):
        """`found` has the contacts that are not in their safe position at the start."""
        super().__init__()
        self.table = table
        switches = table.get("switches", {})
        wiring = {name: keys for entry in switches.values() for name, keys in entry["contacts"].items()}
        wiring |= {"output": {}} if "source" in table else {}
        wiring |= {"injection": {}} if injects(table) else {}
        positions = safe_positions(table) | (found or {})
        self.gear = Switchgear(
            {
                name: Contactor(positions[name], keys.get("inverted", False), keys.get("feedback_inverted", False))
                for name, keys in wiring.items()
            }
        )
        self.signals = signals = SiteSignals(self.gear, paced)
        if digitizer == "ni-daqmx":
            self.digitizer = self.enter_context(NiServer(self.gear, signals, paced=paced))
        else:
            self.digitizer = self.enter_context(DIGITIZER_DEVICES[digitizer](signals))
        one_chassis = switch == digitizer
        self.switch = self.digitizer if one_chassis else self.enter_context(SWITCH_DEVICES[switch](self.gear))
        self.hands, self._others = Hands(self.gear), {}
        self.source = None
        if "source" in table:
            self.source = self.enter_context(AcSourceDevice(self.gear, table["source"].get("phases", 1)))
            signals.settings = self.source.history
        self.injector = self.enter_context(GeneratorDevice(self.gear, signals)) if injects(table) else None
        if "hand" in switches:
            self.second = self.enter_context(Plc(self.gear))
            self._others = {"lamp": ("hand", self.hands), "fan": ("second", self.second)}
            self.generator = self.enter_context(Emulator(Generator(), FaultyLine(SocketLine())))
        self.plan = write_plan(self._rewired(switch_keys), path)
        signals.wire(load_plan(self.plan))

    @property
    def is_safe(self):
        self._come_to_rest()
        return self.gear.positions == safe_positions(self.table)

    @property
    def violations(self):
        self._come_to_rest()
        beyond = self.source.beyond(self.table["source"]) if self.source else []
        return violations(self.table, self.gear) + beyond

    @property
    def devices(self):
        """Those behind a link."""
        others = filter(None, [self._others and self.second, self.source, self.injector])
        return list(dict.fromkeys([self.switch, self.digitizer, *others]))

    def commanded_at(self, contact, closed, since):
        """When that command first arrived after this moment, or None."""
        wanted = Request("command", contact, closed)
        device = {"output": self.source, "injection": self.injector}.get(contact, self.switch)
        return next((r.time for r in list(device.requests) if r == wanted and r.time >= since), None)

    def _come_to_rest(self):
        for device in self.devices:
            device.await_late_commands()
        self.gear.come_to_rest()

    def _rewired(self, switch_keys):
        channels = enumerate(self.table["channels"].items())
        elsewhere = {*self._others, *(["output"] if self.source else []), "injection"}
        contacts = {name: contact_keys(self.switch, name) for name in self.gear.contactors if name not in elsewhere}
        switches = {
            name: device.switch_keys
            | (switch_keys if name == "second" else {})
            | {"contacts": {contact: contact_keys(device, contact)}}
            for contact, (name, device) in self._others.items()
        }
        generator = {"generator": self.table["generator"] | {"port": self.generator.line.port}} if switches else {}
        if self.injector:
            generator = {"generator": self.table["generator"] | self.injector.generator_keys}
        if contacts:
            switches["bench"] = self.switch.switch_keys | switch_keys | {"contacts": contacts}
        source = {"source": self.table["source"] | self.source.source_keys | switch_keys} if self.source else {}
        return (
            self.table
            | generator
            | source
            | {
                "channels": {name: keys | {"input": self.digitizer.terminal(n)} for n, (name, keys) in channels},
                "digitizer": self.digitizer.digitizer_keys | {"sample_rate": self.table["digitizer"]["sample_rate"]},
                "switches": switches,
            }
        )
