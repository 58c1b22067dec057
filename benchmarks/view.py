"""Times zooms of `campaign view` in a browser, and checks that they show every spike: python -m benchmarks.view

Six channels at 50 kS/s, for six minutes and for an hour. The hour needs 8 GB in the temporary folder.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.performance.inputs import CHANNELS, RATE, comtrade_plan
from benchmarks.performance.measuring import campaign, evict, machine, table
from testbed.viewing import address_of, await_drawing, chromium, drawn_series, started, zoom_to

SPIKES = 60
SPIKE_COUNTS = 32_767
"""The signals' crests reach 30,000."""
ZOOMS = 60
ROW = np.dtype([("number", "<u4"), ("time", "<u4"), ("values", "<i2", len(CHANNELS))])
HEAD = ("Viewed", "Minutes", "First reading", "Zoom, median", "Slowest", "Order, slowest", "Spikes seen", "Memory")


def add_spikes(folder: Path, seconds: float) -> list[tuple[float, str, float]]:
    """Of one sample each, some on the edges of records and blocks. Returns each one's time, channel and value."""
    random, count = np.random.default_rng(0), round(seconds * RATE)
    samples = [0, 131_071, 262_144, 333_332, 666_666, count - 1]
    samples += random.integers(count, size=SPIKES - len(samples)).tolist()
    steps = [float(line.split(",")[5]) for line in (folder / "long.cfg").read_text("utf-8").splitlines()[2:8]]
    rows, spikes = np.memmap(folder / "long.dat", ROW, "r+"), []
    for number, sample in enumerate(samples):
        channel, counts = number % len(CHANNELS), SPIKE_COUNTS * random.choice([-1, 1])
        rows["values"][sample, channel] = counts
        spikes.append((sample / RATE, CHANNELS[channel], counts * steps[channel]))
    rows.flush()
    return spikes


def spans(seconds: float, spikes: list[tuple[float, str, float]]) -> list[tuple[float, float]]:
    """From the whole down to ten samples, each around a spike."""
    random = np.random.default_rng(1)
    lengths = random.permutation(np.geomspace(10 / RATE, seconds, ZOOMS))
    starts = [time - random.uniform(0.1, 0.9) * length for (time, _, _), length in zip(spikes, lengths, strict=True)]
    return [
        (first, first + length) for first, length in zip(np.clip(starts, 0, seconds - lengths), lengths, strict=True)
    ]


def spikes_seen(page, span: tuple[float, float], spikes: list[tuple[float, str, float]]) -> list[bool]:
    """For each within the span, whether its value is drawn within two pixels of its time."""
    series = drawn_series(page, "timeline-charts", "Voltage") | drawn_series(page, "timeline-charts", "Current")
    seen = []
    for moment, name, value in (spike for spike in spikes if span[0] <= spike[0] <= span[1]):
        near = np.abs(np.array(series[name]["x"]) - moment) < (span[1] - span[0]) / 500
        seen.append(bool(np.isclose(np.array(series[name]["high" if value > 0 else "low"])[near], value, 1e-5).any()))
    return seen


def timed_zoom(page, span: tuple[float, float]) -> float:
    began = time.perf_counter()
    zoom_to(page, *map(float, span))
    page.evaluate("new Promise(requestAnimationFrame)")
    return time.perf_counter() - began


def peak_megabytes(process: psutil.Process) -> float:
    status = Path(f"/proc/{process.pid}/status")
    if status.exists():
        return int(status.read_text("ascii").partition("VmHWM:")[2].split()[0]) / 1e3
    return process.memory_info().peak_wset / 1e6


def measure(browser, path: Path, seconds: float, spikes: list[tuple[float, str, float]]) -> tuple[str, ...]:
    page, times, seen = browser.new_page(), [], []
    page.set_default_timeout(600_000)
    with started("view", path, "--no-browser") as viewer:
        began = time.perf_counter()
        page.goto(address_of(viewer))
        await_drawing(page)
        reading = time.perf_counter() - began
        evict(path)
        for span in spans(seconds, spikes):
            times.append(timed_zoom(page, span))
            seen += spikes_seen(page, span, spikes)
        page.click("nav >> text=harmonics")
        orders = [timed_zoom(page, span) for span in spans(seconds, spikes)]
        memory = peak_megabytes(psutil.Process(viewer.pid))
    page.close()
    durations = [f"{value:.2f} s" for value in (np.median(times), max(times), max(orders))]
    return f"{seconds / 60:g}", f"{reading:.0f} s", *durations, f"{sum(seen)} of {len(seen)}", f"{memory:.0f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("minutes", nargs="*", type=float, default=[6, 60])
    rows = []
    for seconds in (60 * minutes for minutes in parser.parse_args().minutes):
        with tempfile.TemporaryDirectory() as name, chromium() as browser:
            folder = Path(name)
            plan = comtrade_plan(folder, seconds)
            spikes = add_spikes(folder, seconds)
            campaign("import", plan, "--out", folder / "out")
            rows.append(("Campaign", *measure(browser, folder / "out", seconds, spikes)))
            rows.append(("COMTRADE file", *measure(browser, folder / "long.cfg", seconds, spikes)))
    print(table(HEAD, rows), machine(), sep="\n\n")


if __name__ == "__main__":
    main()
