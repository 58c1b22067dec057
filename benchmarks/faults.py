"""The fault matrix: faults at each step of a run, against the real command line and the real drivers.

    python -m benchmarks.faults [--each N] [--pairs N] [--seed N] [WORD ...]

Linux only. The row "full disk" needs the right to mount a tmpfs, and is left out without it.
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import permutations

from testbed.trials.faults import NOT_REACHED, SECONDS_ALLOWED, SEQUENCES, Case, run_case, run_until_struck, small_disk
from testbed.trials.saboteur import BLOCKS, DEATHS, GUARD_DEATHS, LINK_FAULTS, OTHER_FAULTS

SWITCHES = ("modbus", "scpi-relay", "ni-daqmx")
PARALLEL_CASES = 6
PAIRS = "two at random"
INJECTION = "pulse-injection"


def _can_mount():
    with tempfile.TemporaryDirectory() as folder, suppress(OSError, subprocess.CalledProcessError), small_disk(folder):
        return True
    return False


@cache
def steps_of(sequence):
    clean = run_case(Case(sequence, SWITCHES[0], is_crowded=sequence != INJECTION))
    assert (clean.status, clean.failures) == (0, []), clean.output
    return clean.steps


def cases_of(fault):
    """A fault of a switch's link meets every switch driver. For the other faults, the drivers take turns."""
    return [
        Case(sequence, switch, fault, step, is_crowded=sequence != INJECTION)
        for sequence in SEQUENCES
        if _can_meet(fault, sequence)
        for number, step in enumerate(steps_of(sequence), len(fault))
        if fault not in SECONDS_ALLOWED or _is_worth_timing(fault, step, SEQUENCES[sequence])
        for switch in (
            SWITCHES
            if fault in LINK_FAULTS and step.kind not in BLOCKS.values() and sequence in ("lvrt", "hvrt", "scope")
            else [SWITCHES[number % 3]]
        )
    ]


def _can_meet(fault, sequence):
    """The injection's bench has no contactor, no question, and no idle generator."""
    return sequence != INJECTION or not any(word in fault for word in ("contact", "prompt", "silent generator"))


def _leaves_nobody(faults):
    """With both the run and its guard gone, only a hardware watchdog can act."""
    return bool(set(faults) & set(DEATHS) and set(faults) & set(GUARD_DEATHS))


def _is_worth_timing(fault, step, element):
    """The element is in, and for an open prompt, the question about the lamp is yet to come."""
    return element in step.switched and ("prompt" not in fault or step.switched & {"fan", "lamp"} == {"fan"})


def drawn_cases(each, pairs, draw):
    faults = [fault for fault in (*LINK_FAULTS, *OTHER_FAULTS) if fault != "full disk" or _can_mount()]
    rows = [cases_of(fault) for fault in faults]
    cases = [case for row in rows for case in draw.sample(row, min(len(row) if each is None else each, len(row)))]
    for first, second in draw.choices([p for p in permutations(faults, 2) if not _leaves_nobody(p)], k=pairs):
        case = draw.choice([case for case in cases_of(first) if _can_meet(second, case.sequence)])
        cases.append(replace(case, second=second, delay=draw.uniform(0, 0.3)))
    draw.shuffle(cases)  # Any kind of failure then shows early.
    return cases


def table(outcomes):
    columns = {
        "Cases": lambda outcome: True,
        "Safe, exit 0": lambda outcome: outcome.safe and outcome.status == 0,
        "Safe, stopped": lambda outcome: outcome.safe and outcome.status not in (0, 3),
        "Alarm, safe": lambda outcome: outcome.safe and outcome.status == 3,
        "Alarm, not safe": lambda outcome: not outcome.safe and outcome.status == 3,
        "Not safe, no alarm": lambda outcome: not outcome.safe and outcome.status != 3,
        "Forbidden combination": lambda outcome: bool(outcome.violations),
    }
    counts = [["Fault", *columns], ["---"] * (len(columns) + 1)]
    times = [["Fault", "Cases with the element in", "Commanded out after", "Driven contacts safe after"], ["---"] * 4]
    for name in (*LINK_FAULTS, *OTHER_FAULTS, PAIRS, "**All**"):
        members = [o for o in outcomes if name in (PAIRS if o.case.second else o.case.fault, "**All**")]
        if members:
            counts.append([name, *(str(sum(map(counted, members))) for counted in columns.values())])
        if (timed := [o for o in members if o.to_safe is not None]) and name != "**All**":
            worst = max(o.to_command for o in timed), max(o.to_safe for o in timed)
            times.append([name, str(len(timed)), *(f"{seconds:.2f} s" for seconds in worst)])
    return "\n\n".join("\n".join(f"| {' | '.join(line)} |" for line in lines) for lines in (counts, times))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the cases whose names hold all these words")
    parser.add_argument("--each", type=int, help="draw so many cases of each fault; all by default")
    parser.add_argument("--pairs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options, started, outcomes = parser.parse_args(), time.monotonic(), []
    cases = drawn_cases(options.each, options.pairs, random.Random(options.seed))
    cases = [case for case in cases if all(word in str(case) for word in options.words)]
    with ThreadPoolExecutor(PARALLEL_CASES) as pool:
        for outcome in pool.map(run_until_struck, cases):
            outcomes.append(outcome)
            verdict = f"FAILED: {outcome.failures}\n{outcome.output[-1500:]}" if outcome.failures else "ok"
            state = "safe" if outcome.safe else "not safe"
            print(
                f"{len(outcomes)}/{len(cases)} {outcome.case} exit {outcome.status}, {state}, {verdict}",
                file=sys.stderr,
            )
    print(", ".join(f"{name}: {len(steps_of(name))} steps" for name in SEQUENCES), end="\n\n")
    struck = [outcome for outcome in outcomes if outcome.failures != [NOT_REACHED]]
    failed = sum(bool(outcome.failures) for outcome in struck)
    print(f"{table(struck)}\n\n{failed} cases failed, and {len(outcomes) - len(struck)} ended well before their fault.")
    print(f"{time.monotonic() - started:.0f} s.")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
