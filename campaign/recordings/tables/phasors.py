"""From a table's magnitudes and angles to rms phasors with cosine phase, and how far each can be trusted."""

from collections.abc import Mapping

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.errors import InputError
from campaign.plan.channels import PCC, Wiring
from campaign.plan.file_options import TableLayout
from campaign.recordings.tables.reading import ANGLE, ANGLE_STEP, FUNDAMENTAL, MAGNITUDE, MAGNITUDE_STEP, Table
from campaign.store.capture import PhasorTable

LEAST_NOISE = 1e-4
"""Of the fundamental, where neither the plan nor the table shows a higher floor."""
_WINDOW = 0.2


def table_phasors(table: Table, layout: TableLayout, wiring: Wiring, nominal: float) -> PhasorTable:
    """Angles come out referred to the reference voltage's fundamental. Without any, they are all 0."""
    numbers = table.numbers[:, :, : np.flatnonzero(np.isfinite(table.numbers[..., MAGNITUDE]).any((0, 1)))[-1] + 1]
    scale = _to_rms(numbers, layout, table)
    magnitude = numbers[..., MAGNITUDE] * scale
    angle = _cosine_angles(numbers[..., ANGLE], layout, wiring, table) if layout.angle else np.zeros(magnitude.shape)
    angle = angle - np.arange(angle.shape[2]) * angle[:, [wiring.tracked], 1:2]
    steps = np.hypot(
        _column_step(numbers[..., MAGNITUDE_STEP]) * scale, _angle_step(numbers, layout, wiring) * magnitude
    )
    # Rounding does not average out over readings that are all rounded the same way.
    repeats = np.where(np.ptp(numbers[..., MAGNITUDE], axis=0) == 0, len(magnitude), 1)
    noise = np.hypot(steps * np.sqrt(repeats / 12), _noise_floor(magnitude, layout.noise_floor, wiring))
    times = _WINDOW * (np.arange(len(magnitude)) + 0.5) if table.times is None else table.times
    return PhasorTable(magnitude * np.exp(1j * angle), noise, times, np.full(len(times), layout.frequency or nominal))


def _to_rms(numbers: RealArray, layout: TableLayout, table: Table) -> RealArray:
    scale = np.full(numbers.shape[:3], np.sqrt(0.5) if layout.magnitudes == "peak" else 1.0)
    if layout.magnitudes != "percent":
        return scale
    first = numbers[:, :, 1:2]
    if layout.fundamental is None and np.all(first[..., MAGNITUDE] == 100):
        raise InputError(
            f"{table.path}: order 1 is 100 %. Name the column of its rms value as the table's 'fundamental'."
        )
    fundamental = first[..., MAGNITUDE if layout.fundamental is None else FUNDAMENTAL]
    if layout.fundamental_is_total:
        shares = numbers[:, :, 2:, MAGNITUDE] / 100
        fundamental = fundamental / np.sqrt(1 + np.nansum(shares**2, axis=2, keepdims=True))
    scale *= fundamental / 100
    is_percent = layout.fundamental is not None
    scale[:, :, 1:2] = fundamental / np.maximum(first[..., MAGNITUDE], 1e-30) if is_percent else 1
    return scale


def _cosine_angles(listed: RealArray, layout: TableLayout, wiring: Wiring, table: Table) -> RealArray:
    angle = listed * (1 if layout.positive == "leading" else -1)
    if layout.relative_to == "own-fundamental":
        if not angle[:, :, 1].any():
            raise InputError(
                f"{table.path}: every fundamental has the angle 0, so the angles between channels are lost. "
                "Enter each fundamental's angle against the reference voltage in the row of order 1."
            )
        angle[:, :, 2:] += np.arange(2, angle.shape[2]) * angle[:, :, 1:2]
    if layout.relative_to == "same-order-voltage":
        for row, (name, channel) in enumerate(wiring.channels.items()):
            voltage = ("voltage", PCC, channel.phase)
            if channel.quantity == "current" and voltage not in wiring.places[: len(wiring.channels)]:
                raise InputError(f"{table.path}: '{name}' refers to the voltage of {channel.phase}. Add that channel.")
            if channel.quantity == "current":
                angle[:, row] += angle[:, wiring.places.index(voltage)]
    return np.asarray(angle - (np.pi / 2 if layout.convention == "sine" else 0))


def _angle_step(numbers: RealArray, layout: TableLayout, wiring: Wiring) -> RealArray:
    """The rounding of a fundamental's angle turns order h by h times as much, unless that angle is 0 by definition."""
    steps = _column_step(numbers[..., ANGLE_STEP])
    of_first = np.where(numbers[:, :, 1:2, ANGLE] == 0, 0, steps[:, :, 1:2])
    turning = of_first if layout.relative_to == "own-fundamental" else of_first[:, [wiring.tracked]]
    return np.asarray(np.hypot(steps, np.arange(steps.shape[2]) * turning))


def _column_step(steps: RealArray) -> RealArray:
    """Spreadsheets drop trailing zeros, so no value counts as coarser than is usual for its channel."""
    usual = [np.median(known) if len(known := row[np.isfinite(row)]) else 0 for row in steps.swapaxes(0, 1)]
    return np.asarray(np.minimum(steps, np.array(usual)[:, None]))


def _noise_floor(magnitude: RealArray, stated: Mapping[str, float], wiring: Wiring) -> RealArray:
    """Per channel. High even orders carry next to no signal, so they show the instrument's noise."""
    floors = []
    for name, values in zip(wiring.names, magnitude.swapaxes(0, 1), strict=True):
        even = values[:, 10::2][np.isfinite(values[:, 10::2])]
        seen = np.median(even) / np.sqrt(np.log(2)) if len(even) >= 5 else 0
        floors.append(stated.get(name, max(seen, LEAST_NOISE * values[:, 1].mean())))
    return np.array(floors)[:, None]
