"""Finds the mains in a recording, and notices a time base that contradicts it."""

import math
from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.spectrum.mains import mains_frequency, nominal_of
from campaign.analysis.spectrum.spectra import MIN_SAMPLES_PER_CYCLE
from campaign.errors import InputError
from campaign.recordings.recording import Recording, Segment, setting
from campaign.recordings.units import guess_unit

_TOLERANCE = 0.06
_MOST_SAMPLES = 1 << 21
_CANDIDATES = 8
_LEAST_SHARE = 0.6
_LEAST_SHARE_IN_CURRENT = 0.15
"""Of the signal's power. A rectifier's current is mostly harmonics."""


@dataclass(frozen=True)
class Mains:
    row: int
    frequency: float


def opening_length(span: Segment) -> int:
    """Enough for the first window, and for some cycles even if the rate is wrong."""
    return min(max(round(1.5 * span.rate), 1 << 14), _MOST_SAMPLES)


def units_of(recording: Recording) -> list[str]:
    """As stated, or else as the name suggests."""
    return [signal.unit or guess_unit(signal.name) for signal in recording.signals]


def candidates(recording: Recording, swings: RealArray) -> list[int]:
    """The signals to look for mains in: live voltages in file order, then the strongest of the others."""
    units = np.array(units_of(recording))
    rows: list[int] = []
    for kind in (units == "V", units == "", units == "A"):
        live = np.flatnonzero(kind & (swings > 0))
        rows += sorted(map(int, live), key=lambda row: bool(swings[row] < 0.02 * swings[live].max()))[:_CANDIDATES]
    return rows


def find_mains(recording: Recording, span: Segment, rows: list[int]) -> Mains | None:
    """On the first signal in which it prevails. Hum in the noise of an open input does not count."""
    units = units_of(recording)
    for row in rows:
        samples = recording.opening(span, [row], opening_length(span))[0]
        frequency = mains_frequency(samples, span.rate)
        least = _LEAST_SHARE_IN_CURRENT if units[row] == "A" else _LEAST_SHARE
        if frequency and _share_near(_power(samples), frequency * len(samples) / span.rate) > least:
            return Mains(row, frequency)
    return None


def dominant_frequency(samples: RealArray, rate: float) -> float | None:
    """Of a signal that is close to one sinusoid, from the peak of its spectrum; else None."""
    power = _power(samples)
    peak = int(np.argmax(power))
    if len(samples) < 16 or peak < 2 or _share_near(power, peak) < 0.9:
        return None
    lines = np.arange(peak - 2, min(peak + 3, len(power)))
    return float(np.average(lines, weights=power[lines])) * rate / len(samples)


def _power(samples: RealArray) -> RealArray:
    return np.asarray(np.abs(np.fft.rfft((samples - samples.mean()) * np.hanning(len(samples)))) ** 2)


def _share_near(power: RealArray, line: float) -> float:
    near = np.abs(np.arange(len(power)) - line) <= max(2, 0.03 * line)
    return float(power[near].sum() / (power.sum() or 1))


def time_base_advice(recording: Recording, span: Segment, row: int, seen: float, nominal: float) -> str:
    """For a voltage that seems to alternate at `seen` Hz."""
    found = (
        f"by {recording.rate_source} ({span.rate:.6g} S/s), '{recording.signals[row].name}' alternates at "
        f"{seen:.4g} Hz, not at {nominal:g} Hz."
    )
    for unit, factor in (("ms", 1e3), ("us", 1e6), ("ns", 1e9), ("s", 1e-3), ("s", 1e-6)):
        if 0.78 < seen * factor / nominal < 1.28 and "column" in recording.rate_source:
            return f"""{found} If the time is in {unit}, give {setting("time_unit", f'"{unit}"')}."""
    return (
        f"{found} If the time is wrong, give the instrument's true {setting('sample_rate', '...')}; "
        f"about {float(f'{span.rate * nominal / seen:.3g}'):g} S/s would fit {nominal:g} Hz."
    )


def require_mains(recording: Recording, span: Segment, row: int, nominal: float) -> None:
    """Refuse a span whose reference voltage clearly has another frequency than the site, or is too short."""
    samples = recording.opening(span, [row], opening_length(span))[0]
    mains = mains_frequency(samples, span.rate)
    seen = mains or dominant_frequency(samples, span.rate)
    if slow := too_slow(recording, span, nominal, seen):
        raise InputError(f"{recording.path}: {slow}")
    if seen and not math.isclose(seen / nominal, 1, abs_tol=_TOLERANCE):
        if mains and abs(mains - nominal_of(mains)) < 0.01 * mains:
            raise InputError(
                f"{recording.path}: the mains in it is at {mains:.4g} Hz, but site.frequency is {nominal:g}. Correct "
                f"site.frequency; or, if the file's time is wrong, give the true {setting('sample_rate', '...')}."
            )
        site = " Or correct site.frequency." if mains else ""
        raise InputError(f"{recording.path}: {time_base_advice(recording, span, row, seen, nominal)}{site}")
    if span.count < span.rate / nominal:
        raise InputError(
            f"{recording.path}: {span.count} samples at {span.rate:.6g} S/s are less than one mains cycle. "
            "Record longer, widen 'start' and 'end', or correct 'sample_rate'."
        )


def too_slow(recording: Recording, span: Segment, nominal: float, seen: float | None = None) -> str | None:
    """None too if a cycle, `seen` at another frequency, has samples enough: then it is the time that is wrong."""
    if span.rate >= MIN_SAMPLES_PER_CYCLE * (seen if seen and seen < 45 else nominal):
        return None
    return (
        f"the sample rate is too low: {span.rate:.6g} S/s, by {recording.rate_source}, is too slow for harmonics, "
        f"which need {MIN_SAMPLES_PER_CYCLE} samples a cycle or more. Use a raw waveform, not a relay's filtered "
        "report or a trend of rms values, or correct 'sample_rate'. A table of harmonics needs 'table'."
    )
