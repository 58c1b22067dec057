"""A Rigol DS1054Z, with the limits that its programming guide states and the habits that its users report."""

import numpy as np

from testbed.standins.device import Request
from testbed.standins.scpi import RefusedError, ScpiDevice

OUT_OF_RANGE = '-222,"Data out of range"'
ZERO_CODE = 122
CODES_PER_DIVISION = 23.88
NOISE_CODES = 0.6
"""Rms. Without the input's noise, 8 bits would turn a clean sine into steady harmonics."""
CHANNEL_DEFAULTS = {"DISP": "ON", "PROB": "10", "COUP": "AC", "INV": "ON", "SCAL": "1", "OFFS": "0.5"}


class Scope(ScpiDevice):
    """It starts as someone else left it. A sweep takes a few status queries, not 0.6 s."""

    identity = "RIGOL TECHNOLOGIES,DS1054Z,STAND-IN,00.04.04.SP4"

    def __init__(self, signals):
        self.signals = signals
        self.channels = {n: dict(CHANNEL_DEFAULTS) for n in "1234"}
        self.settings = {
            "TIM:MAIN:SCAL": "1e-6",
            "TRIG:SWE": "SING",
            "WAV:SOUR": "CHAN1",
            "WAV:MODE": "NORM",
            "WAV:STAR": 1,
            "WAV:STOP": 1200,
        }
        self.depth = None
        self.loses_samples = False
        self._statuses = ["STOP"]
        self._memory = {}
        self._random = np.random.default_rng(0)
        super().__init__()

    @property
    def digitizer_keys(self):
        return {"driver": "rigol-ds1000z", "address": self.address}

    def terminal(self, number):
        return f"CH{number + 1}"

    def overflow(self):
        self.loses_samples = True

    def classify(self, text):
        return Request("samples" if text == ":WAV:DATA?" else "other")

    def grammar(self):
        plain = (
            "TIM:MODE|TIM:MAIN:SCAL|TIM:MAIN:OFFS|ACQ:TYPE|TRIG:MODE|TRIG:SWE|TRIG:EDG:SOUR|WAV:SOUR|WAV:MODE|WAV:FORM"
        )
        return (
            (r":CHAN([1-4]):(DISP|PROB|COUP|INV|BWL|VERN|SCAL|OFFS) (\S+)", self._set_channel),
            (r":CHAN([1-4]):SCAL\?", lambda n: f"{float(self.channels[n]['SCAL']):e}"),
            (rf":({plain}) (\S+)", self.settings.__setitem__),
            (r":WAV:(STAR|STOP) (\d+)", self._set_span),
            (r":ACQ:MDEP (\d+)", self._set_depth),
            (r":ACQ:MDEP\?", lambda: self.depth or "AUTO"),
            (r":ACQ:SRAT\?", lambda: f"{self._rate:e}"),
            (r":RUN", lambda: self._pass_through("STOP" if self.settings["TRIG:SWE"] == "SING" else "AUTO")),
            (r":SING", self._single),
            (r":TFOR", self._trigger),
            (r":TRIG:STAT\?", lambda: self._statuses.pop(0) if self._statuses[1:] else self._statuses[0]),
            (r":WAV:PRE\?", self._preamble),
            (r":WAV:DATA\?", self._data),
        )

    @property
    def _shown(self):
        return [n for n, channel in self.channels.items() if channel["DISP"] == "ON"]

    @property
    def _rate(self):
        return (self.depth or 6e6) / (12 * float(self.settings["TIM:MAIN:SCAL"]))

    def _pass_through(self, *statuses):
        self._statuses = list(statuses)

    def _single(self):
        self.settings |= {"TRIG:SWE": "SING", "WAV:MODE": "NORM"}
        self._pass_through("STOP", "RUN", "WAIT")

    def _set_channel(self, number, key, value):
        channel = self.channels[number]
        if key == "SCAL":
            if not 1e-3 <= float(value) / float(channel["PROB"]) <= 10:
                raise RefusedError(OUT_OF_RANGE)
            value = f"{float(value):.3g}"
        channel[key] = value

    def _set_depth(self, points):
        smallest = {1: 12_000, 2: 6_000}.get(len(self._shown), 3_000)
        if int(points) not in (smallest * 10**power for power in range(4)):
            raise RefusedError(OUT_OF_RANGE)
        if self._statuses != ["STOP"]:
            self.depth = int(points)

    def _set_span(self, end, point):
        span = self.settings | {f"WAV:{end}": int(point)}
        if not 1 <= span["WAV:STAR"] <= span["WAV:STOP"] <= self.depth:
            raise RefusedError(OUT_OF_RANGE)
        self.settings.update(span)

    def _trigger(self):
        if self._statuses == ["WAIT"]:
            self.signals.start([f"CH{n}" for n in self._shown], self._rate)
            for number, volts in zip(self._shown, self.signals.take(self.depth), strict=True):
                channel = self.channels[number]
                volts = volts - volts.mean() if channel["COUP"] == "AC" else volts
                shown = volts * float(channel["PROB"]) * (-1 if channel["INV"] == "ON" else 1) + float(channel["OFFS"])
                codes = np.rint(shown / self._step(number) + self._random.normal(ZERO_CODE, NOISE_CODES, self.depth))
                self._memory[number] = codes.clip(0, 255).astype(np.uint8)
            self._pass_through("TD", "STOP")

    def _step(self, number):
        return float(self.channels[number]["SCAL"]) / CODES_PER_DIVISION

    def _preamble(self):
        number = self.settings["WAV:SOUR"][-1]
        origin = round(float(self.channels[number]["OFFS"]) / self._step(number))
        return f"0,2,{self.depth},1,{1 / self._rate:e},-3.000000e-01,0,{self._step(number):e},{origin},{ZERO_CODE}"

    def _data(self):
        codes = self._memory.get(self.settings["WAV:SOUR"][-1], np.empty(0, np.uint8))
        codes = codes[self.settings["WAV:STAR"] - 1 : self.settings["WAV:STOP"]]
        if self._statuses != ["STOP"] or self.settings["WAV:MODE"] != "RAW" or len(codes) > 250_000:
            codes = codes[:0]
        if self.loses_samples:
            codes, self.loses_samples = codes[:1200], False
        return b"#9%09d" % len(codes) + codes.tobytes()
