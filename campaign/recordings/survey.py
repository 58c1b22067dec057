"""A recording at a glance: each channel's rms value and the harmonics of the first window."""

import math
from dataclasses import dataclass, replace

import numpy as np

from campaign.analysis import harmonic_phasors
from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.analysis.spectrum.mains import mains_frequency, nominal_of
from campaign.recordings.mains import (
    Mains,
    candidates,
    dominant_frequency,
    find_mains,
    opening_length,
    time_base_advice,
    too_slow,
    units_of,
)
from campaign.recordings.recording import Recording, Segment
from campaign.text.wording import sentence

_BATCH_VALUES = 1 << 22
_LOWEST_MAINS_VOLTAGE = 50.0
_STEP = 0.1


@dataclass(frozen=True)
class Survey:
    recording: Recording
    span: Segment
    units: list[str]
    rms: RealArray
    """NaN for a channel that holds no value at all."""
    mains: Mains | None
    harmonics: ComplexArray
    """Rms with the cosine phase at the first sample, shaped (channel, order). No orders without mains."""
    notes: tuple[str, ...]
    is_too_slow: bool


def survey(recording: Recording) -> Survey:
    span = recording.span()
    count = len(recording.signals)
    start = recording.read(span.first, min(span.count, _BATCH_VALUES // count), range(count))
    rows = [int(row) for row in np.flatnonzero(~np.isnan(start).all(axis=1))] or [0]
    sums, squares = np.zeros((2, len(rows)))
    for block in recording.blocks(span, rows):
        sums += block.sum(axis=1)
        squares += np.einsum("cs,cs->c", block, block)
    rms, swings = np.full(count, np.nan), np.zeros(count)
    rms[rows] = np.sqrt(squares / span.count)
    swings[rows] = np.sqrt(np.maximum(rms[rows] ** 2 * (1 - 1e-9) - (sums / span.count) ** 2, 0))
    live = candidates(recording, swings)
    mains = find_mains(recording, span, live)
    notes = [*recording.notes, *recording.part_note(span)]
    seen = None
    if mains is None and live and swings[live[0]] > _LOWEST_MAINS_VOLTAGE:
        seen = dominant_frequency(recording.opening(span, live[:1], opening_length(span))[0], span.rate)
    if slow := too_slow(recording, span, nominal_of(mains.frequency) if mains else 50, seen):
        notes.append(sentence(slow))
    elif seen and not 45 < seen < 65:
        notes.append(f"No mains found: {time_base_advice(recording, span, live[0], seen, 50)}")
    # No more than the window itself, so that what follows it has no influence.
    length = math.ceil(nominal_of(mains.frequency) / 5 * span.rate / mains.frequency) if mains else 0
    window = replace(span, count=min(length, span.count))
    if mains and (steady := _steady_samples(recording, window, rows, mains)):
        window = replace(window, count=steady)
        frequency = mains_frequency(recording.opening(window, [mains.row], steady)[0], span.rate)
        mains = replace(mains, frequency=frequency or mains.frequency)
        notes.append(f"The harmonics cover the first {steady / span.rate:.3g} s only, since a disturbance follows.")
    harmonics = _first_window(recording, window, rows, mains) if mains else np.empty((count, 0), complex)
    return Survey(recording, span, units_of(recording), rms, mains, harmonics, tuple(notes), bool(slow))


def _steady_samples(recording: Recording, span: Segment, rows: list[int], mains: Mains) -> int | None:
    """Where a fault record's first window should end, one cycle before a voltage steps. None if all are steady."""
    period = span.rate / mains.frequency
    cycles = min(int(span.count / period), nominal_of(mains.frequency) // 5)
    if cycles < 4:
        return None
    edges = np.round(np.arange(cycles + 1) * period).astype(int)
    units = units_of(recording)
    alike = [mains.row, *(row for row in rows if units[row] == units[mains.row] == "V")]
    squares = recording.opening(span, alike[: _BATCH_VALUES // edges[-1] + 1], int(edges[-1])) ** 2
    rms = np.sqrt(np.add.reduceat(squares, edges[:-1], axis=1) / np.diff(edges))
    live = rms[rms[:, 0] > rms[0, 0] / 2]
    stepped = np.flatnonzero((np.abs(live - live[:, :1]) > _STEP * live[:, :1]).any(axis=0))
    return int(edges[stepped[0] - 1]) if len(stepped) and stepped[0] > 2 else None


def _first_window(recording: Recording, span: Segment, rows: list[int], mains: Mains) -> ComplexArray:
    length = span.count
    size = max(_BATCH_VALUES // length, 1)
    parts = []
    for first in range(0, len(rows), size):
        samples = recording.opening(span, [mains.row, *rows[first : first + size]], length)
        try:
            parts.append(harmonic_phasors(samples, span.rate, nominal_of(mains.frequency)).at_start[0, 1:])
        except ValueError:  # less than a nominal cycle
            return np.empty((len(recording.signals), 0), complex)
    values = np.full((len(recording.signals), parts[0].shape[1]), np.nan, complex)
    values[rows] = np.concatenate(parts)
    delays = np.array([signal.delay for signal in recording.signals])
    return np.asarray(values * np.exp(2j * np.pi * mains.frequency * np.outer(delays, np.arange(values.shape[1]))))
