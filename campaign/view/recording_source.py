"""Another program's recording on the timeline, as it is: with no plan, and with whatever an import would refuse."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.analysis.spectrum.mains import nominal_of
from campaign.analysis.spectrum.phasors import phasor_blocks
from campaign.analysis.spectrum.spectra import MIN_SAMPLES_PER_CYCLE, Setup
from campaign.evaluation.windows import Windows
from campaign.plan.referral import PHASES, phase_weights
from campaign.plan.tests import MAX_ORDER
from campaign.recordings.drafting.wiring import Guess, guess_wiring, live_channels
from campaign.recordings.mains import opening_length, units_of
from campaign.recordings.recording import LARGEST_VALUE, Recording, Segment
from campaign.recordings.survey import Survey, survey
from campaign.text.wording import sentence
from campaign.view.source import GROUPS, Part, Row, Source, Track

MOST_CHANNELS = 32
BLOCK_VALUES = 4_000_000


def recording_source(recording: Recording) -> Source:
    found, filled = _surveyed(recording)
    mains = None if found.is_too_slow else found.mains
    notes = list(recording.notes if mains else found.notes)
    shown = sorted({*filled[:MOST_CHANNELS], *([mains.row] if mains else [])})
    if len(shown) < len(recording.signals):
        notes.append(f"{len(shown)} of {len(recording.signals)} channels are shown: the first that hold values.")
    if not mains:
        notes.append("No mains was found at the start, so there are only waveforms.")
    notes += [sentence(f"at {s.start:.6g} s, {s.fault}") for s in recording.segments if s.fault][:5]

    lock = threading.Lock()
    parts = [Part(s.start, s.rate, s.count, partial(_read, recording, lock, s, shown)) for s in recording.segments]
    nominal = nominal_of(mains.frequency) if mains else None
    track = Track(
        name=recording.path.name,
        state=recording.path.name,
        start=0.0,
        end=max(part.end for part in parts),
        started=recording.started,
        gaps=[(one.end, other.start) for one, other in pairwise(parts) if other.start - one.end > 1 / other.rate],
        parts=parts,
        windows=lambda: _windows(parts, shown.index(mains.row), len(shown), nominal) if mains and nominal else iter(()),
        file_start=0.0,
        cutting=f"Seconds from the first sample of {recording.path.name}.",
    )
    live = [channel for channel in live_channels(found) if channel.row in shown] if mains else []
    guess = guess_wiring(live) if any(channel.unit != "A" for channel in live) else None
    if guess and guess.currents:
        names = (", ".join(channel.name for channel in kind.values()) for kind in (guess.voltages, guess.currents))
        notes.append("The power rests on a guess: that {} and {} belong together.".format(*names))
    power = partial(_power, guess, shown) if guess and guess.currents else None
    return Source(recording.simulated, _rows(recording, shown), (), [track], nominal, power, "as recorded", notes)


def _surveyed(recording: Recording) -> tuple[Survey, list[int]]:
    """Its opening, with 0 for missing values, and the channels that have any. A fault must not keep it from view."""
    fastest, count = max(segment.rate for segment in recording.segments), len(recording.signals)
    first = next(segment for segment in recording.segments if segment.rate > fastest / 2)
    opening = replace(first, count=min(first.count, opening_length(first)))
    start = _valid(recording.read(first.first, min(opening.count, BLOCK_VALUES // count), range(count)))
    mended = replace(recording, segments=(opening,), read=lambda *which: np.nan_to_num(_valid(recording.read(*which))))
    return survey(mended), np.flatnonzero(np.isfinite(start).any(axis=1)).tolist() or list(range(count))


def _valid(values: RealArray) -> RealArray:
    return np.where(np.abs(values) < LARGEST_VALUE, values, np.nan)


def _rows(recording: Recording, shown: list[int]) -> list[Row]:
    units = np.array(units_of(recording))[shown].tolist()
    return [
        Row(
            recording.signals[row].name,
            unit,
            GROUPS.get(unit, f"Other ({unit})" if unit else "Other"),
            units[:number].count(unit),
        )
        for number, (row, unit) in enumerate(zip(shown, units, strict=True))
    ]


def _read(
    recording: Recording, lock: threading.Lock, segment: Segment, rows: list[int], first: int, stop: int
) -> RealArray:
    with lock:
        return _valid(recording.read(segment.first + first, stop - first, rows))


def _windows(parts: Sequence[Part], reference: int, channels: int, nominal: int) -> Iterator[Windows]:
    length, rows = BLOCK_VALUES // channels, [reference, *range(channels)]
    for part in (p for p in parts if p.rate >= MIN_SAMPLES_PER_CYCLE * nominal and p.count > 1.5 * p.rate / nominal):
        samples = (part.read(first, min(first + length, part.count))[rows] for first in range(0, part.count, length))
        for found in phasor_blocks(samples, Setup(part.rate, nominal, MAX_ORDER)):
            yield Windows(
                found.values[:, 1:], found.noise[:, 1:], part.start + found.time, found.frequency, found.flags
            )


def _power(guess: Guess, shown: list[int], fundamentals: ComplexArray) -> ComplexArray:
    equations = np.array([phase_weights(phase) for phase in guess.voltages])
    measured = fundamentals[:, [shown.index(channel.row) for channel in guess.voltages.values()]]
    voltages = dict(zip(PHASES, np.linalg.pinv(equations) @ measured.T, strict=True))
    currents = {p: fundamentals[:, shown.index(c.row)] for p, c in guess.currents.items() if p in PHASES}
    if guess.is_line_to_line and len(currents) == 2:
        currents |= dict.fromkeys(set(PHASES) - set(currents), -np.sum(list(currents.values()), axis=0))
    return np.asarray(sum(voltages[phase] * current.conj() for phase, current in currents.items()))
