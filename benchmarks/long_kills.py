"""Kills a simulated `emission` run five times at random moments, resumes it, and counts the windows in its tables.

python -m benchmarks.long_kills [RUNS]
"""

import math
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from itertools import pairwise
from pathlib import Path

from campaign.store.verify import verify
from testbed.long_runs import FREQUENCY, live_plan
from testbed.plans import findings, journal, warnings

KILLS, SECONDS, RATE = 5, 2400, 6400
THINNING = "keep_waveforms = 5"


def killed_and_resumed(seed, keys):
    moments = random.Random(seed)
    with tempfile.TemporaryDirectory() as name:
        plan, out = live_plan(Path(name), f"duration = {SECONDS}\n{keys}", rate=RATE), Path(name) / "out"
        command = [sys.executable, "-m", "campaign", "run", plan, "--simulate", "--out", out]
        acknowledged = []
        for kill in range(KILLS):
            wanted = len(_sample_records(out)) + moments.randint(1, SECONDS // 10 // (KILLS + 1))
            with subprocess.Popen([*command, *["--resume"] * bool(kill)], stdout=subprocess.DEVNULL) as run:
                while len(_sample_records(out)) < wanted:
                    assert run.poll() is None, "the run ended by itself"
                    time.sleep(0.02)
                time.sleep(moments.uniform(0, 0.1))
                run.kill()
            acknowledged += _sample_records(out)
        subprocess.run([*command, "--resume"], stdout=subprocess.DEVNULL, check=True)
        return _audit(out, acknowledged)


def _sample_records(out):
    return [entry for entry in journal(out, "record") if "kind" not in entry]


def _audit(out, acknowledged):
    """The simulated mains is steady, so the journal's sample counts give the windows that each part holds."""
    records, samples = _sample_records(out), Counter()
    for entry in records:
        samples[entry["capture"]] += entry["count"]
    expected = sum(math.floor(count / RATE * FREQUENCY / 10 + 3e-4) for count in samples.values())
    (summary,) = findings(out, "emission-summary")
    tabled = sum(summary["counts"]["200 ms"].values())
    times = next(series["end"] for series in findings(out, "emission-series") if series["interval"] == "10 min")
    return Counter(
        {
            "Kills": KILLS,
            "Gaps that the report names": warnings(out).count("nothing was recorded for"),
            "Windows in the acknowledged samples": expected,
            "Windows in the tables": tabled,
            "Runs in which these two differ": tabled != expected,
            "Acknowledged records that left the journal": sum(entry not in records for entry in acknowledged),
            "10 min values out of order or stamped twice": sum(one >= other for one, other in pairwise(times)),
            "Faults that `campaign verify` finds": len(verify(out).faults),
        }
    )


def main(runs):
    columns = Counter(), Counter()
    for seed in range(runs):
        for column, keys in zip(columns, ("", THINNING), strict=True):
            column.update(killed_and_resumed(seed, keys))
    print(f"| What | All waveforms | `{THINNING}` |\n|---|---|---|")
    for what in columns[0]:
        print(f"| {what} | {columns[0][what]:,} | {columns[1][what]:,} |")
    return int(any(column[what] for column in columns for what in list(column)[4:]))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 5))
