"""Captures of any length as a bounded series of phasors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.analysis.attribution.modes import has_zero_sequence, mixed, sequences
from campaign.analysis.attribution.thevenin import Port
from campaign.analysis.passive.port_series import PortSeries, condensed
from campaign.sdk import Capture, Windows
from procedures.common.systems import System

MOST_INSTANTS = 1500
"""Five minutes of windows. A longer record is averaged down to this many."""


@dataclass(frozen=True)
class Record:
    series: PortSeries
    """Shaped (instant, place, order); zero at the orders that the record lacks.

    The places are the metered phases, and with three of them their sequences too.
    """
    orders: frozenset[int]
    """The others."""
    fundamentals: ComplexArray
    """By row of the wiring, from one window."""
    frequency: float
    steps: Port
    """By place: the converter's steps."""
    three_wire: bool
    """If so, the phases' voltages are without the zero sequence."""


def read_record(captures: Sequence[Capture]) -> Record | None:
    """The parts of a live test together, or an import's first recording. None without a usable window."""
    parts = captures[:1] if captures[0].header.source else captures
    wiring = parts[0].calibration.wiring
    system, blocks = System(wiring, wiring.metered()), filter(len, map(Windows.usable, _on_one_clock(parts)))
    if (first := next(blocks, None)) is None:
        return None
    middle = first.values[len(first) // 2]
    places, three_wire = np.eye(len(system.phases), dtype=complex), False
    if len(system.phases) == 3:
        three_wire = not has_zero_sequence(first.values[:, system.currents, 1:].mean(axis=0))
        places = np.vstack([places - three_wire / 3, sequences(middle[system.voltages, 1]).from_phases])

    def errors(sizes: RealArray) -> list[RealArray]:
        return [np.sqrt(abs(places) ** 2 @ sizes[..., rows, :] ** 2) for rows in (system.voltages, system.currents)]

    def as_series(windows: Windows) -> PortSeries:
        port = Port(*(_in_places(places, windows.values[:, rows]) for rows in (system.voltages, system.currents)))
        return PortSeries.of(windows.time, port, *errors(np.nan_to_num(windows.noise).astype(float)))

    seconds = sum(part.duration for part in parts) / MOST_INSTANTS
    alike = (_with_orders(windows, first.max_order) for windows in chain([first], blocks))
    series = condensed(map(as_series, alike), max(seconds, 1e-6))
    assert series is not None
    known = np.asarray(np.isfinite(series.power).all(axis=(0, 1)))
    steps = errors(np.zeros((len(middle), 1)) if first.step is None else first.step.max(axis=0)[:, None])
    return Record(
        series.kept(known),
        frozenset(map(int, np.flatnonzero(known))),
        middle[:, 1],
        float(first.frequency[len(first) // 2]),
        Port(*(each[:, 0].astype(complex) for each in steps)),
        three_wire,
    )


def _on_one_clock(parts: Sequence[Capture]) -> Iterator[Windows]:
    """In seconds from the first part's start. No part overlaps the one before, even if the clock was set back."""
    end = 0.0
    for part in parts:
        start = max(end, (part.header.started - parts[0].header.started).total_seconds())
        yield from (replace(windows, time=start + windows.time) for windows in part.window_blocks())
        end = start + part.duration


def _with_orders(windows: Windows, highest: int) -> Windows:
    """A run may be resumed at another sample rate."""
    if highest == windows.max_order:
        return windows
    orders = np.arange(highest + 1)
    taken, known = np.minimum(orders, windows.max_order), np.where(orders > windows.max_order, np.nan, 1)
    return replace(windows, values=windows.values[..., taken] * known, noise=windows.noise[..., taken] * known)


def _in_places(places: ComplexArray, values: ComplexArray) -> ComplexArray:
    found = mixed(places, values)
    # Every sequence's harmonics follow the fundamental of the positive one.
    found[:, 3:, 1] = found[:, 3:4, 1]
    return found
