"""A SCPI AC source of the Keysight 6800 and Ametek kind. It scales any shape to the rms that is set."""

import re
import time

import numpy as np

from testbed.standins.device import Request
from testbed.standins.scpi import RefusedError, ScpiDevice

OUT_OF_RANGE = '-222,"Data out of range"'
NO_SUCH_SHAPE = '-224,"Illegal parameter value"'
POINTS = 1024


class AcSourceDevice(ScpiDevice):
    """Its output relay is the contactor "output" of the switchgear, so that it can weld like any other.

    That relay serves all phases, whereas a setting goes to the selected phase unless they are coupled.
    """

    identity = "Agilent Technologies,6813B,STAND-IN,A.01.02"

    def __init__(self, gear, phases=1, most_volts=300.0):
        self.gear, self.most_volts = gear, most_volts
        self.phases = [{"VOLT": 0.0, "FREQ": 60.0, "CURR": 13.0, "FUNC": "SIN"} for _ in range(phases)]
        self.selected, self.coupled = 0, False
        self.shapes, self.writes = {}, 0
        self.history = [(time.monotonic(), self.setting)]
        """Each setting of the first phase, with its time."""
        super().__init__()

    @property
    def source_keys(self):
        return {"driver": "scpi", "address": self.address, "phases": len(self.phases)}

    @property
    def setting(self):
        """The fundamental's rms, the frequency, and each harmonic in percent and degrees of cosine phase."""
        first = self.phases[0]
        if first["FUNC"] == "SIN":
            return first["VOLT"], first["FREQ"], {}
        lines = np.fft.rfft(self.shapes[first["FUNC"]])[1:]
        turned = lines / abs(lines[0]) * np.exp(-1j * np.arange(1, len(lines) + 1) * np.angle(lines[0]))
        harmonics = {
            h: (100 * abs(x), np.angle(x, deg=True)) for h, x in enumerate(turned, 1) if h > 1 and abs(x) > 1e-5
        }
        return first["VOLT"] / np.linalg.norm(turned), first["FREQ"], harmonics

    @property
    def terminal_volts(self):
        self.gear.come_to_rest()
        return [phase["VOLT"] * self.gear.positions["output"] for phase in self.phases]

    def beyond(self, bounds):
        """Each setting that it ever had beyond the plan's bounds, whether the output was on or not."""
        found, turn = [], np.linspace(0, 2 * np.pi, POINTS, endpoint=False)
        for _, (voltage, _, harmonics) in self.history:
            parts = (size / 100 * np.cos(h * turn + np.radians(deg)) for h, (size, deg) in harmonics.items())
            wave = sum(parts, np.cos(turn))
            if np.sqrt(2) * voltage * wave.std() > bounds["max_voltage"] or (
                abs(wave).max() / wave.std() > bounds["max_crest_factor"]
            ):
                found.append(f"source beyond its bounds: {voltage} V, {harmonics}")
        return found

    def grammar(self):
        several = (
            (r":INST:COUP (ALL|NONE)", lambda how: setattr(self, "coupled", how == "ALL")),
            (rf":INST:NSEL ([1-{len(self.phases)}])", lambda number: setattr(self, "selected", int(number) - 1)),
        )
        return (
            *(several if len(self.phases) > 1 else ()),
            (r":OUTP (ON|OFF)", lambda word: self.gear.drive("output", word == "ON")),
            (r":OUTP\?", lambda: int(self.gear.auxiliary("output"))),
            (r":(VOLT|FREQ|CURR)\?", lambda key: f"{self.phases[self.selected][key]:+.5E}"),
            (r":FUNC\?", lambda: self.phases[self.selected]["FUNC"]),
            (r":(VOLT|FREQ|CURR) ([\d.]+)", lambda key, value: self._set(key, float(value))),
            (r":(FUNC) (\w+)", self._set),
            (r":TRAC:CAT\?", lambda: ",".join(f'"{name}"' for name in ("SINUSOID", "SQUARE", *self.shapes))),
            (r":TRAC:DEF (\w+)", self._define),
            (r":TRAC:DATA (\w+),(.*)", self._store),
        )

    def classify(self, text):
        if found := re.search(r":OUTP (ON|OFF)", text):
            return Request("command", "output", found[1] == "ON")
        if re.search(r":(FUNC|VOLT|TRAC:DATA) ", text):
            return Request("command", "output")
        return Request("position", "output") if ":OUTP?" in text else Request("other")

    def _set(self, key, value):
        if key == "VOLT" and value > self.most_volts:
            raise RefusedError(OUT_OF_RANGE)
        if key == "FUNC" and value != "SIN" and value not in self.shapes:
            raise RefusedError(NO_SUCH_SHAPE)
        for phase in self.phases if self.coupled or key == "FREQ" else [self.phases[self.selected]]:
            phase[key] = value
        self.history.append((time.monotonic(), self.setting))

    def _define(self, name):
        if name in self.shapes:
            raise RefusedError('-293,"Referenced name already exists"')
        self.shapes[name] = np.sin(np.arange(POINTS) * 2 * np.pi / POINTS)

    def _store(self, name, text):
        points = np.array(text.rstrip(",").split(","), float)
        if name not in self.shapes or len(points) != POINTS or any(phase["FUNC"] == name for phase in self.phases):
            raise RefusedError(NO_SUCH_SHAPE)
        self.shapes[name], self.writes = points, self.writes + 1
