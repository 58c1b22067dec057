"""Kills a live run with SIGKILL at random moments, checks what it had acknowledged, and resumes it.

    python -m benchmarks.kills [COUNT]

POSIX only.
"""

import random
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from testbed.standins.drivers import wait_for
from testbed.trials.kills import SEQUENCES, kill_and_resume

PARALLEL_RUNS = 4


def kill_at_random(number, longest):
    """Uniform over the run: a moment after its end is drawn again."""
    moments = random.Random(number)
    while not (kill := kill_and_resume(number, lambda _: time.sleep(moments.uniform(0, longest)))):
        pass
    print(number, kill, file=sys.stderr)
    return kill


def _run_seconds(number):
    times = []

    def until_done(bench):
        started = time.monotonic()
        wait_for((bench.plan.parent / "out/report.html").exists, 120)
        times.append(time.monotonic() - started)

    kill_and_resume(number, until_done)
    return times[0]


def main(count):
    with ThreadPoolExecutor(PARALLEL_RUNS) as pool:
        longest = list(pool.map(_run_seconds, range(len(SEQUENCES))))
        kills = list(pool.map(lambda number: kill_at_random(number, longest[number % 2]), range(count)))
    phases = Counter(kill.phase for kill in kills)
    figures = {
        "Kills": f"{count} ({', '.join(f'{n} while {phase}' for phase, n in phases.most_common())})",
        "Bench away from its safe state at the kill": sum(kill.was_switched for kill in kills),
        "Of those, made safe by the guard": sum(kill.was_switched and kill.guard_confirmed for kill in kills),
        "Records acknowledged before the kill": sum(kill.acknowledged for kill in kills),
        "Of those, lost or changed": sum(kill.lost for kill in kills),
        "Resumed to the end, safe and verified": sum(not kill.failures for kill in kills),
    }
    print("| What | Count |\n|---|---|", *(f"| {what} | {figure} |" for what, figure in figures.items()), sep="\n")
    return int(any(kill.failures for kill in kills))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 200))
