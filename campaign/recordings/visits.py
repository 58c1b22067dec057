"""Finds the visits of a test's states in one long recording."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, IntArray, RealArray
from campaign.analysis.attribution.switching_events import between_switchings, settings_after
from campaign.analysis.spectrum.phasors import phasor_blocks
from campaign.analysis.spectrum.spectra import Setup
from campaign.errors import InputError
from campaign.recordings.recording import Recording, Segment
from campaign.text.wording import counted, listing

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
    spans = between_switchings(values, usable)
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
    parts = [
        (block.time, block.frequency, block.values.astype(np.complex64), block.flags)
        for block in phasor_blocks(recording.blocks(span, rows), Setup(span.rate, frequency, HIGHEST_ORDER))
    ]
    time, measured, values, flags = map(np.concatenate, zip(*parts, strict=True))
    return span.start + time, 0.1 * frequency / float(np.median(measured)), values, flags == 0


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
