"""Finds the visits of a test's states in one long recording."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from campaign.analysis import harmonic_phasors
from campaign.analysis.arrays import BoolArray, ComplexArray, IntArray, RealArray
from campaign.analysis.attribution.switching_events import settings_after, steady_spans
from campaign.errors import InputError
from campaign.recordings.recording import Recording, Segment
from campaign.text.wording import counted, listing

BLOCK_SECONDS = 20.0
HIGHEST_ORDER = 25
NEAREST_WINDOWS = 5
SHORTEST_VISIT = 2
"""Windows."""
MINOR_STEP = 0.5
"""Of the larger steps. A smaller one may be a change of load, and no switching."""
MOST_TIMES_SHOWN = 12


def find_visits(
    recording: Recording, span: Segment, rows: Sequence[int], frequency: float, states: int, settle: float
) -> list[tuple[int, Segment]]:
    """Each steady part with its state's number. States count in the order in which they are first reached.

    `rows` begins with a voltage. `settle` seconds after each switching are left out, besides the transient itself.
    """
    time, half, values, usable = _windows(recording, span, rows, frequency)
    spans = steady_spans(values, usable)
    numbers = _numbered(values, spans, states)
    if len(set(numbers)) != states:
        steps = [f"{(time[before[-1]] + time[after[0]]) / 2:.1f}" for before, after in pairwise(spans)]
        where = f", at {listing(steps[:MOST_TIMES_SHOWN])}{' and more' * (len(steps) > MOST_TIMES_SHOWN)} s"
        raise InputError(
            f"{recording.path}: the test has {states} states, but the recording shows {len(set(numbers))}, with "
            f"{counted(len(steps), 'step')}{where if steps else ''}. Give each state the file, with 'start' and 'end'."
        )
    visits = []
    for place, (number, windows) in enumerate(zip(numbers, spans, strict=True)):
        switched = time[spans[place - 1][-1]] + settle if place and numbers[place - 1] != number else 0
        start, end = max(time[windows[0]] - half, switched), time[windows[-1]] + half
        if end - start > (2 * SHORTEST_VISIT - 0.5) * half:
            visits.append((number, span.cut(start, end)))
    if len({number for number, _ in visits}) < states:
        raise InputError(f"{recording.path}: a state is too short once it has settled. Lower the test's 'settle'.")
    return visits


def _windows(
    recording: Recording, span: Segment, rows: Sequence[int], frequency: float
) -> tuple[RealArray, float, ComplexArray, BoolArray]:
    """Their centres, half their length, their phasors, and which of them are sound."""
    times, values, usable, frequencies = [], [], [], []
    edges = np.linspace(span.start, span.end, max(1, round((span.end - span.start) / BLOCK_SECONDS)) + 1)
    for block in (span.cut(start, end) for start, end in pairwise(edges)):
        samples = np.hstack(list(recording.blocks(block, rows)))
        found = harmonic_phasors(samples, block.rate, frequency, HIGHEST_ORDER)
        times.append(block.start + found.time)
        values.append(found.values.astype(np.complex64))
        usable.append(found.flags == 0)
        frequencies.append(found.frequency)
    orders = min(part.shape[2] for part in values)
    half = 0.1 * frequency / float(np.median(np.concatenate(frequencies)))
    return np.concatenate(times), half, np.concatenate([v[..., :orders] for v in values]), np.concatenate(usable)


def _numbered(values: ComplexArray, spans: list[IntArray], states: int) -> list[int]:
    """The state of each span. Steps are judged from the windows beside them, so that slow changes do not count."""
    if len(spans) < 2:
        return [0] * len(spans)
    harmonics = np.nan_to_num(values[..., 2:])
    harmonics = harmonics / (np.abs(harmonics[spans[0]]).mean(axis=0).max(axis=1, keepdims=True) + 1e-30)
    steps = [
        harmonics[after[:NEAREST_WINDOWS]].mean(axis=0) - harmonics[before[-NEAREST_WINDOWS:]].mean(axis=0)
        for before, after in pairwise(spans)
    ]
    sizes = np.array([np.linalg.norm(step) for step in steps])
    counting = np.ones(len(steps), bool)
    while True:
        settings = settings_after([step for step, counts in zip(steps, counting, strict=True) if counts])
        smallest = int(np.argmin(np.where(counting, sizes, np.inf)))
        if len(set(settings)) <= states or sizes[smallest] > MINOR_STEP * np.percentile(sizes[counting], 75):
            return [sorted(set(settings)).index(settings[passed]) for passed in (0, *np.cumsum(counting))]
        counting[smallest] = False
