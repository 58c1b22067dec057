"""The waveforms of one PQDIF observation."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions
from campaign.recordings.formats.pqdif.channels import INSTANT, VALUE, WAVEFORM, Channel, Observation, observations
from campaign.recordings.formats.pqdif.trends import TRENDS, trend_names
from campaign.recordings.recording import Recording, readable, setting
from campaign.recordings.series import Series, from_series
from campaign.recordings.timeline import find_segments
from campaign.recordings.variable_step import decimated


def open_pqdif(path: Path, options: ReadOptions) -> Recording:
    """The first observation with waveforms, or the one that `sheet` numbers among them."""
    with readable(path, "PQDIF"), np.errstate(all="ignore"):
        chosen, count = None, 0
        for observation in observations(path):
            if _waveforms(observation):
                count += 1
                chosen = observation if str(count) == (options.sheet or "1") else chosen
        if not count:
            trends = ", ".join(map(repr, trend_names(path)))
            advice = (
                f'Its harmonic trends serve an emission test, with read.sheet = "{TRENDS}" and the channels {trends}.'
            )
            raise InputError(f"{path}: it holds no waveforms. {advice if trends else 'It holds no harmonics either.'}")
        choice = f"""Choose one from 1 to {count} with {setting("sheet", '"..."')}."""
        if chosen is None:
            raise InputError(f"{path}: there is no observation '{options.sheet}' with waveforms. {choice}")
        series, notes = _at_one_rate([_series(channel, path) for channel in _waveforms(chosen)])
        if count > 1:
            notes.append(
                f"This is observation {options.sheet or 1}, '{chosen.title}', of those with waveforms. {choice}"
            )
        recording = from_series(path, "PQDIF", series, [*notes, *chosen.notes])
        return replace(recording, started=chosen.started + timedelta(seconds=recording.origin))


def _waveforms(observation: Observation) -> list[Channel]:
    return [
        channel for channel in observation.channels() if channel.kind == WAVEFORM and channel.values(VALUE, INSTANT)
    ]


def _series(channel: Channel, path: Path) -> Series:
    values, times = channel.values(VALUE, INSTANT), channel.times()
    assert values
    if len(times) != len(values.numbers) or not np.all(np.abs(times) < 1e12):
        raise ValueError(f"the times of '{channel.name}' do not fit its values")
    first, *later = find_segments(
        lambda at, count: times[at : at + count], len(times), path, lambda n: f"sample {n + 1}"
    )
    if later:
        raise InputError(f"{path}: in '{channel.name}', {later[0].fault}. Choose another observation, with 'sheet'.")
    rate, simulated = float(f"{first.rate:.7g}"), channel.observation.simulated
    return Series(channel.name, values.unit, values.numbers, rate, float(times[0]), channel.phase, simulated)


def _at_one_rate(series: list[Series]) -> tuple[list[Series], list[str]]:
    """Some recorders sample the voltages twice as fast as the currents."""
    slowest, lowered = min(one.rate for one in series), []
    for index, one in enumerate(series):
        factor = round(one.rate / slowest)
        if factor <= 16 and abs(one.rate / slowest - factor) * len(one.values) < 0.1:
            series[index] = replace(one, values=decimated(one.values, factor), rate=slowest)
            lowered += [one.name] * (factor > 1)
    note = f"Filtered down to the {slowest:g} S/s of the other channels: {', '.join(map(repr, lowered))}."
    return series, [note] * bool(lowered)
