"""A few usable windows, spread over a capture of any length, as waveforms."""

from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.analysis.loads.assessment import WindowSamples
from campaign.sdk import Capture

MOST_WINDOWS = 9


@dataclass(frozen=True)
class Pick:
    """One window: its centre in seconds from the capture's start, and its fundamental phasors by channel."""

    time: float
    frequency: float
    fundamentals: ComplexArray
    steps: RealArray | None


def picked_windows(capture: Capture) -> list[Pick]:
    """The first usable window in each of a few equal parts of the capture."""
    picks: dict[int, Pick] = {}
    for block in capture.window_blocks():
        windows = block.usable()
        parts, rows = np.unique((windows.time * MOST_WINDOWS // capture.duration).astype(int), return_index=True)
        for part, row in zip(parts, rows, strict=True):
            steps = None if windows.step is None else windows.step[row].copy()
            pick = Pick(
                float(windows.time[row]), float(windows.frequency[row]), windows.values[row, :, 1].copy(), steps
            )
            picks.setdefault(part, pick)
    return list(picks.values())


def picked_samples(capture: Capture) -> list[tuple[Pick, WindowSamples]]:
    """Currents flow into their loads. Windows too short for the analysis are left out."""
    waveforms = capture.waveforms()  # First, since it refuses a table of phasors.
    picks = picked_windows(capture)
    assert capture.census
    pieces: list[list[RealArray]] = [[] for _ in picks]
    for waveform in waveforms:
        for pick, found in zip(picks, pieces, strict=True):
            length = capture.census.cycles / pick.frequency * waveform.sample_rate
            first = round((pick.time - waveform.start) * waveform.sample_rate - length / 2)
            piece = waveform.samples[:, max(first, 0) : max(first + round(length), 0)]
            if piece.size:
                found.append(piece.astype(float))
    into_load = np.array(
        [[-1.0 if quantity == "current" else 1.0] for quantity, *_ in capture.calibration.wiring.places]
    )
    rate, correction = capture.header.sample_rate, capture.calibration.correction
    all_samples = (
        (pick, WindowSamples(np.hstack(found) * into_load, rate, pick.frequency, correction, pick.steps))
        for pick, found in zip(picks, pieces, strict=True)
    )
    return [(pick, window_samples) for pick, window_samples in all_samples if window_samples.is_long_enough]
