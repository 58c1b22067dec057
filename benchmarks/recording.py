"""Records 16 channels at 100 kS/s in real time through the NI driver, with the live view on, and counts lost samples.

    python -m benchmarks.recording [SECONDS]

POSIX only. Ten minutes need 4 GB in the temporary folder.
"""

import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

from testbed.standins.bench import write_plan
from testbed.standins.ni_server import NiServer
from testbed.standins.process import Command

RATE, CHANNELS = 100_000, 16
COUNTER_PERIOD = 1 << 24
"""Single precision holds it exactly, and at 168 s it is far longer than an overflow's gap."""


class Pattern:
    """Noisy mains that repeat each second, and on the last channel the number of the sample by the device's clock."""

    def __init__(self):
        angle = 2 * np.pi * (50 * np.arange(RATE) / RATE - np.arange(CHANNELS)[:, None] / 3)
        noise = np.random.default_rng(0).normal(0, 1e-3, angle.shape)
        self._second = (3.25 * np.cos(angle) + 0.1 * np.cos(5 * angle) + noise).astype(np.float32)
        self._switched_on = time.monotonic()

    def start(self, terminals, rate):
        self._next = round((time.monotonic() - self._switched_on) * RATE)

    def take(self, count):
        self._next += count
        return self.at(np.arange(self._next - count, self._next))

    def at(self, numbers):
        samples = self._second.take(numbers % RATE, axis=1)
        samples[-1] = numbers % COUNTER_PERIOD / COUNTER_PERIOD
        return samples


def _serve(pipe):
    with NiServer(signals=Pattern(), paced=True) as server:
        pipe.send((server.digitizer_keys, [server.terminal(number) for number in range(CHANNELS)]))
        pipe.recv()
        pipe.send((server.chassis.overflows, server.chassis.deepest_backlog))


def _plan(digitizer, terminals, seconds):
    channels = {}
    for number, terminal in enumerate(terminals):
        place = "pcc" if number < 6 else f"feeder {number // 3 - 1}"
        kind = {"quantity": "voltage", "scale": 100} if number < 3 else {"quantity": "current", "towards": "customer"}
        channels[f"c{number}"] = kind | {"at": place, "phase": f"L{number % 3 + 1}", "input": terminal, "range": 10}
    return {
        "site": {"frequency": 50, "voltage": 400, "rated_power": 5000},
        "channels": channels,
        "digitizer": digitizer | {"sample_rate": RATE},
        "limits": {"min_voltage": 360, "max_voltage": 440, "max_current": 5, "max_thd": 8},
        "tests": [{"name": "recording", "procedure": "emission", "duration": seconds}],
    }


def audit(records):
    """Samples per channel that were stored, that the counter skips, and that differ on any channel."""
    pattern, stored, lost, wrong, last = Pattern(), 0, 0, 0, None
    for path in records:
        with h5py.File(path, "r") as file:
            samples = file["samples"][()]
        counter = np.rint(samples[-1].astype(float) * COUNTER_PERIOD).astype(np.int64)
        numbers = counter[0] if last is None else last + (counter[0] - last) % COUNTER_PERIOD
        numbers += np.concatenate([[0], np.cumsum(np.diff(counter) % COUNTER_PERIOD)])
        lost += int(numbers[-1] - (numbers[0] - 1 if last is None else last)) - len(numbers)
        wrong += int((samples != pattern.at(numbers)).any(axis=0).sum())
        stored, last = stored + len(numbers), numbers[-1]
    return stored, lost, wrong


def measure(seconds, meanwhile=lambda command: None):
    context = multiprocessing.get_context("spawn")
    pipe, far_end = context.Pipe()
    server = context.Process(target=_serve, args=(far_end,), daemon=True)
    server.start()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        plan = write_plan(_plan(*pipe.recv(), seconds), scratch / "plan.toml")
        command = Command("run", plan, "--out", scratch / "out", "--yes", scratch=scratch, cold=True)
        meanwhile(command)
        status = command.wait(3 * seconds + 120)
        pipe.send("stop")
        overflows, backlog = pipe.recv()
        server.join()
        assert status == 0, command.output[-2000:]
        records = sorted((scratch / "out/records").rglob("*.h5"))
        stored, lost, wrong = audit(records)
        return {
            "Samples stored per channel": stored,
            "Samples lost": lost,
            "Samples that differ from those sent": wrong,
            "Buffer overflows": overflows,
            "Fullest buffer, of 10 s": f"{backlog:.2f} s",
            "Frames of the live view": command.output.count(" left"),
            "On disk": f"{sum(path.stat().st_size for path in records) / 1e6:.0f} MB",
        }


def section(seconds: float = 600) -> str:
    rows = "\n".join(f"| {what} | {figure} |" for what, figure in measure(seconds).items())
    return f"""## Recording

`campaign run` records {CHANNELS} channels at {RATE // 1000} kS/s for {seconds:g} s through the NI driver,
with the limits watched, the phasors computed and the live view drawn. The stand-in runs in real time in a process of
its own, and its buffer overflows like a device's. One channel carries a sample counter, and every stored sample is
compared with the one sent.

| What | Result |
|---|---|
{rows}
"""


if __name__ == "__main__":
    print(section(*map(float, sys.argv[1:2])))
