"""Rigol DS1000Z and MSO1000Z oscilloscopes, after the MSO1000Z/DS1000Z Programming Guide.

The scope cannot stream. Each block is one single sweep, read from its memory at the rate at which it was taken.
"""

import math
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.contacts import Timeout
from drivers.protocols import Acquisition, Block, DriverError, Input, SamplesLostError
from drivers.scpi import ScpiLink, ScpiSettings, VisaAddress, flag
from drivers.settings import Settings

SECONDS_PER_DIVISION = 0.05
"""The next step down, 20 ms, would leave a 200 ms window too little room to find the mains frequency."""
SWEEP_SECONDS = 12 * SECONDS_PER_DIVISION
PEAK_DIVISIONS = 4
SMALLEST_PEAK, LARGEST_PEAK = 0.004, 40.0
DEPTHS = {1: (12_000, 120_000, 1_200_000), 2: (6_000, 60_000, 600_000), 4: (3_000, 30_000, 300_000)}
"""Points per channel, by the number of channels that share the memory. Deeper ones take too long to fetch."""
POINTS_PER_QUERY = 250_000
POLL_SECONDS = 0.02


class RigolSettings(Settings):
    address: VisaAddress
    timeout: Timeout = 3.0


@dataclass(frozen=True)
class _Preamble:
    interval: float
    volts_per_code: float
    zero_code: float

    @classmethod
    def parse(cls, answer: str) -> "_Preamble":
        _, _, _, _, x_increment, _, _, y_increment, y_origin, y_reference = map(float, answer.split(","))
        return cls(x_increment, y_increment, y_origin + y_reference)


@dataclass(frozen=True)
class _Setup:
    channels: tuple[int, ...]
    depth: int
    sample_rate: float


class RigolScope:
    Settings = RigolSettings

    def __init__(self, settings: RigolSettings) -> None:
        self._link = ScpiLink(ScpiSettings(address=settings.address, timeout=settings.timeout))
        self._timeout = settings.timeout
        self._setup: _Setup | None = None

    def connect(self) -> str:
        identity = self._link.open()
        if not re.match(r"RIGOL[^,]*,\s*(DS|MSO)1\d\d\dZ", identity, re.IGNORECASE):
            self._link.close()
            raise DriverError(f"{self._link.address} is a '{identity}', not a Rigol DS1000Z. Check 'address'.")
        return identity

    def disconnect(self) -> None:
        self.stop()
        self._link.close()

    def start(self, inputs: Sequence[Input], sample_rate: float) -> Acquisition:
        self.stop()
        channels = tuple(_channel_number(entry) for entry in inputs)
        depth = _depth(len(set(channels)), sample_rate)
        # The memory depth can be set only while the scope runs, and its choices depend on the channels shown.
        # Left in single mode, it would stop again at its first trigger.
        self._send("*CLS", ":TRIG:SWE AUTO", ":RUN", ":TIM:MODE MAIN", ":ACQ:TYPE NORM", ":TRIG:MODE EDGE")
        peaks = tuple(self._set_up_channel(n, entry.peak) for n, entry in zip(channels, inputs, strict=True))
        self._send(*(f":CHAN{n}:DISP OFF" for n in self._other_channels(channels)))
        # A trigger on a hidden channel would take a share of the memory.
        self._send(f":TRIG:EDG:SOUR CHAN{channels[0]}", f":TIM:MAIN:SCAL {SECONDS_PER_DIVISION}", ":TIM:MAIN:OFFS 0")
        self._send(f":ACQ:MDEP {depth}", ":WAV:FORM BYTE")
        self._link.raise_queued_errors("the set-up")
        rate = self._link.query(":ACQ:SRAT?", float)
        if self._link.query(":ACQ:MDEP?", str) != str(depth) or not 0 < rate <= 2 * depth / SWEEP_SECONDS:
            raise DriverError(
                f"{self._link.address} did not take a memory depth of {depth} points at 50 ms/div. "
                "Turn off its digital channels, or press Default on it."
            )
        self._setup = _Setup(channels, depth, rate)
        return Acquisition(rate, peaks, (0.0,) * len(inputs))

    def read(self) -> Block:
        setup, self._setup = self._setup, None
        if setup is None:
            raise DriverError("the scope's acquisition is not running; start it again")
        self._sweep()
        self._send(":WAV:MODE RAW")  # It holds only for a stopped scope.
        samples = np.stack([self._fetch(channel, setup) for channel in setup.channels])
        self._setup = setup
        return Block(samples, continues=False)

    def stop(self) -> None:
        self._setup = None

    def _send(self, *commands: str) -> None:
        """The scope drops a command that arrives together with another, so wait for each."""
        for command in commands:
            self._link.write(command)
            deadline = time.monotonic() + self._timeout
            while not self._link.query("*OPC?", flag):
                if time.monotonic() > deadline:
                    raise DriverError(f"{self._link.address} did not finish '{command}'. Restart the scope.")
                time.sleep(POLL_SECONDS)

    def _other_channels(self, used: tuple[int, ...]) -> list[int]:
        """The last digit of the model's number is its number of channels."""
        count = 2 if re.search(r"1\d\d2Z", self._link.open()) else 4
        return [n for n in range(1, count + 1) if n not in used]

    def _set_up_channel(self, number: int, peak: float) -> float:
        """Probes count as transducers in the plan, so the scope must not scale as well."""
        settings = (
            "DISP ON",
            "PROB 1",
            "COUP DC",
            "INV OFF",
            "BWL 20M",
            "VERN ON",
            f"SCAL {peak / PEAK_DIVISIONS:.6g}",
            "OFFS 0",
        )
        self._send(*(f":CHAN{number}:{setting}" for setting in settings))
        return PEAK_DIVISIONS * self._link.query(f":CHAN{number}:SCAL?", float)

    def _sweep(self) -> None:
        self._send(":SING")
        started, armed = time.monotonic(), False
        while (elapsed := time.monotonic() - started) < 2 * SWEEP_SECONDS + self._timeout:
            status = self._link.query(":TRIG:STAT?", str)
            # For a moment after :SING, the scope still reports the STOP of the sweep before.
            if status == "STOP" and (armed or elapsed > 2 * SWEEP_SECONDS):
                return
            armed = armed or status != "STOP"
            if status == "WAIT":
                self._send(":TFOR")
            time.sleep(POLL_SECONDS)
        raise DriverError(f"{self._link.address} did not finish its sweep. Check that nobody operates the scope.")

    def _fetch(self, channel: int, setup: _Setup) -> NDArray[np.float32]:
        self._send(f":WAV:SOUR CHAN{channel}")
        data = b""
        for first in range(0, setup.depth, POINTS_PER_QUERY):
            # Start at 1 first: the scope refuses a start beyond the stop, and a stop before the start.
            self._send(":WAV:STAR 1", f":WAV:STOP {min(first + POINTS_PER_QUERY, setup.depth)}")
            if first:
                self._send(f":WAV:STAR {first + 1}")
            data += self._link.query_bytes(":WAV:DATA?")
        if len(data) != setup.depth:
            raise SamplesLostError(f"{self._link.address} delivered {len(data)} of {setup.depth} points of CH{channel}")
        preamble = self._link.query(":WAV:PRE?", _Preamble.parse)
        if not math.isclose(preamble.interval * setup.sample_rate, 1, rel_tol=1e-4):
            raise SamplesLostError(f"the time base of {self._link.address} was changed during the run")
        return ((np.frombuffer(data, np.uint8) - preamble.zero_code) * preamble.volts_per_code).astype(np.float32)


def _channel_number(entry: Input) -> int:
    named = re.fullmatch(r"CH([1-4])", entry.terminal, re.IGNORECASE)
    if named is None:
        raise DriverError(f"the channel '{entry.name}' has the input '{entry.terminal}'. Allowed: CH1, CH2, CH3, CH4.")
    if entry.unit != "V" or not SMALLEST_PEAK <= entry.peak <= LARGEST_PEAK:
        raise DriverError(
            f"the channel '{entry.name}' asks for ±{entry.peak:g} {entry.unit}, but the scope's inputs take "
            f"±{SMALLEST_PEAK:g} V to ±{LARGEST_PEAK:g} V. Give the range behind the probe."
        )
    return int(named[1])


def _depth(channel_count: int, sample_rate: float) -> int:
    """The smallest depth that reaches the rate."""
    depths = DEPTHS[channel_count if channel_count <= 2 else 4]
    for depth in depths:
        if round(depth / SWEEP_SECONDS) >= sample_rate:
            return depth
    raise DriverError(
        f"on {channel_count} channels this driver reaches {depths[-1] / SWEEP_SECONDS:.0f} S/s. Lower 'sample_rate'."
    )
