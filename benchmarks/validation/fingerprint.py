"""Words the results of `testbed.trials.fingerprint` for docs/validation.md."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from testbed.trials.fingerprint import BACKGROUNDS, closed_form, converter

SEEDS, CONVERTER_SEEDS = range(3000, 3200), range(3000, 3012)
"""Others than those that the fit was developed on."""


def section(seeds: range = SEEDS, converter_seeds: range = CONVERTER_SEEDS) -> str:
    with ProcessPoolExecutor() as pool:
        exact = [case for found in pool.map(partial(closed_form, False), seeds[:20]) for case in found]
        noisy = [case for found in pool.map(partial(closed_form, True), seeds) for case in found]
        converters = [(errors, linear) for errors, linear in pool.map(converter, converter_seeds) if errors]
    terms, sizes = "", ""
    for kind in ("Zc", "Vc", "Y", "Y′"):
        errors, covers = np.array([case[1:] for case in noisy if case[0] == kind]).T
        worst = max(error for name, error, _ in exact if name == kind)
        terms += f"| {kind} | {worst:.3%} | {len(errors):,} | {np.median(errors):.2%} | {covers.mean():.1%} |\n"
    for size in BACKGROUNDS:
        models = np.array([pair for found, _ in converters for pair in found[size]]).T
        sizes += f"| {size:g}% | {' | '.join(f'{how(each):.1%}' for each in models for how in (np.median, np.max))} |\n"
    linear = sum((size or 0) > 0.75 for _, size in converters)
    return f"""## Fingerprint

Each device is imported as one recording, with orders 3, 5, 7, 11 and 13 stepped by 1 and 2 % at four angles, for
1.3 s a step. It has a random Zc at each order, some with a negative resistance, and couplings of 2 to 40 % of its
least admittance. The source has an impedance of up to 0.5 %. The first column is from {len(seeds[:20])} devices without
noise; the others are from {len(seeds)} with noise of 0.03 to 0.5 % of the fundamental in each sample. Errors are those
of the phasor.

| Term | Largest error without noise | Terms with noise | Their median error | Intervals that cover |
|---|---|---|---|---|
{terms.replace("%", " %")}
{len(converters)} three-phase converters with current control, dead time and a phase-locked loop are simulated sample
by sample. Each is stepped by 0.5 and 1 % at orders 5 to 19, and then meets backgrounds that it was not stepped with:
all six orders at once, at random angles. The error is that of the six predicted currents, over their rms. The plain
Norton model is the same fit without its couplings.

| Each order of the background up to | Fingerprint, median | Largest | Norton model, median | Largest |
|---|---|---|---|---|
{sizes.replace("%", " %")}
The fit found {linear} of them linear up to 1 %.
"""
