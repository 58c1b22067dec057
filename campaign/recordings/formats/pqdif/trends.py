"""PQDIF's harmonic trends as a table of magnitudes. Angles are left out, as the format does not fix their meaning."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.errors import InputError
from campaign.recordings.formats.pqdif.channels import AVERAGE, INSTANT, VALUE, WAVEFORM, observations
from campaign.recordings.recording import LARGEST_VALUE, find_name, readable
from campaign.recordings.tables.reading import MAGNITUDE, MAX_ORDER, MAX_READINGS, Table

TRENDS = "trends"
"""As the `sheet` of a state, this chooses them."""
_RMS, _HARMONIC_RMS, _SPECTRUM, _GROUPS = 0xA6B31AE5, 0xA6B31ADC, 0xA6B31AE9, 0x53BE6BA8
_FUNDAMENTAL = re.compile(r"(?i)\bh0?1\b|fund")
_ORIGIN = datetime(1970, 1, 1)  # noqa: DTZ001


@dataclass
class _Log:
    """One channel over all observations: by order, each value by its time in ms. An rms value has order 0."""

    place: tuple[str, str]
    unit: str
    simulated: bool
    orders: dict[int, dict[int, float]] = field(default_factory=lambda: defaultdict(dict))

    @property
    def is_spectrum(self) -> bool:
        return max(self.orders) > 1


def trend_names(path: Path) -> list[str]:
    return [name for name, log in _logs(path, 50).items() if log.is_spectrum]


def read_trends(path: Path, channels: Sequence[str], nominal: float) -> Table:
    """The moments at which all the channels have a fundamental."""
    with readable(path, "PQDIF"), np.errstate(all="ignore"):
        logs = _logs(path, nominal)
        names = [name for name, log in logs.items() if log.is_spectrum]
        if not names:
            raise InputError(f"{path}: it holds no harmonic trends. Remove the state's 'sheet' to read waveforms.")
        chosen = [names[find_name(channel, names, path)] for channel in channels]
        bases = [_base(name, logs, path) for name in chosen]
        times = sorted(set.intersection(*(set(logs[name].orders[max(logs[name].orders)]) for name in chosen)))
        times = [time for time in times if all(0 < base.get(time, 0) < LARGEST_VALUE for base, _, _ in bases)]
        if not 0 < len(times) <= MAX_READINGS:
            raise InputError(
                f"{path}: these channels have a fundamental at {len(times):,} common times, and need from 1 to "
                f"{MAX_READINGS:,}. Choose live channels that were logged together, and export no more rows than that."
            )
        numbers = np.zeros((len(times), len(chosen), MAX_ORDER + 1, 5))
        for row, (name, (base, _, is_total)) in enumerate(zip(chosen, bases, strict=True)):
            numbers[:, row, :, MAGNITUDE] = _rms(logs[name], times, np.array([base[t] for t in times]), is_total)
        return Table(
            path,
            numbers,
            tuple(unit for _, unit, _ in bases),
            any(logs[name].simulated for name in chosen),
            times=(np.array(times) - times[0]) / 1000,
            started=_ORIGIN + timedelta(milliseconds=times[0]),
        )


def _logs(path: Path, nominal: float) -> dict[str, _Log]:
    logs: dict[str, _Log] = {}
    for observation in observations(path):
        start = (observation.started - _ORIGIN).total_seconds()
        for channel in observation.channels():
            values = None if channel.kind == WAVEFORM else channel.values(AVERAGE, VALUE, INSTANT)
            if not values or values.characteristic not in (_RMS, _HARMONIC_RMS, _SPECTRUM, _GROUPS):
                continue
            order = channel.order(nominal) or int(bool(_FUNDAMENTAL.search(channel.name)))
            if order in range(MAX_ORDER + 1) and (order or values.characteristic == _RMS):
                place, times = (channel.quantity, channel.phase), np.rint(1000 * (start + channel.times())).astype(int)
                log = logs.setdefault(channel.name, _Log(place, values.unit, observation.simulated))
                log.orders[int(order)].update(zip(times.tolist(), values.numbers.tolist(), strict=True))
    return logs


def _base(name: str, logs: dict[str, _Log], path: Path) -> tuple[dict[int, float], str, bool]:
    """A spectrum's fundamental by time, and its unit. Failing that its total rms value, which the last item tells."""
    own = logs[name]
    alike = [log for log in logs.values() if log.place == own.place and not log.is_spectrum]
    unit = "V" if own.place[0] == "U" else "A"
    for order in (1, 0) if own.unit in (unit, "%", "pu") else ():
        for log in (own, *alike):
            if order in log.orders and log.unit == unit:
                return log.orders[order], log.unit, not order
    raise InputError(
        f"{path}: '{name}' has no fitting unit, or no fundamental in {unit} beside it. Export the rms trends too."
    )


def _rms(log: _Log, times: list[int], base: RealArray, is_total: bool) -> RealArray:
    """Shaped (time, order)."""
    values = np.array([[log.orders.get(h, {}).get(time, np.nan) for h in range(MAX_ORDER + 1)] for time in times])
    values[(values < 0) | (values > LARGEST_VALUE)] = np.nan
    values[:, :2] = np.nan
    if log.unit in ("V", "A"):
        values[:, 1] = np.sqrt(np.maximum(base**2 - is_total * np.nansum(values**2, axis=1), 0))
        return values
    values /= 100 if log.unit == "%" else 1
    values[:, 1] = 1
    return np.asarray(values * (base / np.sqrt(np.nansum(values**2, axis=1)) if is_total else base)[:, None])
