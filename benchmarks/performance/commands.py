"""Whole commands, from the start of the process to its end."""

import hashlib
import shutil
import statistics
import tempfile
from pathlib import Path

import numpy as np
import scipy.fft

from benchmarks.performance import inputs
from benchmarks.performance.measuring import Usage, campaign, cpu_seconds, evict, median, table
from campaign.text.wording import duration_text

ROUNDS = 3


def replay_section(seconds: float, scratch: Path | None) -> str:
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        short, long = Path(name) / "short", Path(name) / "long"
        for out, length in ((short, seconds / 2), (long, seconds)):
            campaign("run", inputs.live_plan(Path(name), length), "--simulate", "--out", out)
        ffts = statistics.median(_further_minute(short, long, seconds / 2 / 60) for _ in range(ROUNDS))
        cold = median([_cold_replay(long) for _ in range(ROUNDS)])
        warm = median([campaign("replay", long) for _ in range(ROUNDS)])
    rows = [
        (what, f"{usage.seconds:.1f} s", f"{usage.cpu_seconds:.1f} s" if usage.cpu_seconds else "–")
        for what, usage in (("From the records", cold), ("From the cache", warm))
    ]
    return f"""## Replay

`campaign replay` of {duration_text(seconds)}, from the start of the process to the finished report;
the median of three. Before a replay from the records, the cache is deleted and the system is told to forget
the files.

{table(("Replay", "Time", "CPU time"), rows)}

Beyond its SHA-256, a further minute takes the CPU time of {ffts:.1f} bare FFTs of its samples. That is from the
difference to a run of half the length, both with `--workers 1` and with the files in the system's memory.
"""


def memory_section(seconds: float, scratch: Path | None) -> str:
    short, long = (_usages(length, scratch) for length in (seconds / 10, seconds))
    rows = [
        (what, *(_at(duration_text(length), usage) for length, usage in (short[what], long[what]))) for what in short
    ]
    for noun, key, sizes in (
        ("states", "states", (3, 100)),
        ("sweep points", "points", (3, 30)),
        ("tests", "tests", (3, 30)),
    ):
        usages = [_reactor_run(scratch, **{key: size}) for size in sizes]
        rows.append(("`series-impedance`", *(_at(f"{n} {noun}", u) for n, u in zip(sizes, usages, strict=True))))
    return f"""## Memory

Peak resident memory of a command and all its processes, sampled ten times a second, with the evaluation and the
report. `series-impedance` is a simulated run of `examples/lvrt.toml` with orders 2 to 50 and one round.

{table(("Command", "Small", "Large"), rows)}
"""


def start_up_section() -> str:
    seconds = statistics.median(campaign("--help").seconds for _ in range(11))
    return f"## Start-up\n\n`campaign --help` takes {seconds:.2f} s, as the median of 11 runs."


def _further_minute(short: Path, long: Path, minutes: float) -> float:
    """In bare FFTs. These are timed between the two replays, so that all meet the same load."""
    samples = np.random.default_rng(0).random((len(inputs.CHANNELS), 300, inputs.RATE // 5), np.float32)
    less = _cold_replay(short, "--workers", 1, from_disk=False).cpu_seconds
    fft = statistics.median(cpu_seconds(lambda: scipy.fft.rfft(samples)) for _ in range(41))
    sha = statistics.median(cpu_seconds(lambda: hashlib.sha256(samples)) for _ in range(21))
    more = _cold_replay(long, "--workers", 1, from_disk=False).cpu_seconds
    return ((more - less) / minutes - sha) / fft


def _reactor_run(scratch: Path | None, **size: int) -> Usage:
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        return campaign("run", inputs.reactor_plan(Path(name), **size), "--simulate", "--out", Path(name) / "out")


def _at(size: str, usage: Usage) -> str:
    return f"{usage.memory:.0f} MB at {size}"


def _usages(seconds: float, scratch: Path | None) -> dict[str, tuple[float, Usage]]:
    found = {}
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        folder, out = Path(name), Path(name) / "out"
        found["`run --simulate`"] = (
            seconds,
            campaign("run", inputs.live_plan(folder, seconds), "--simulate", "--out", out),
        )
        found["`replay`"] = seconds, _cold_replay(out)
        for kind, plan, length in (("COMTRADE", inputs.comtrade_plan, seconds), ("CSV", inputs.csv_plan, seconds / 12)):
            shutil.rmtree(out)
            found[f"`import`, {kind}"] = length, campaign("import", plan(folder, length), "--out", out)
    return found


def _cold_replay(folder: Path, *flags: object, from_disk: bool = True) -> Usage:
    shutil.rmtree(folder / "cache")
    if from_disk:
        evict(folder)
    return campaign("replay", folder, *flags)
