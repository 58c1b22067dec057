"""`campaign inspect`: a recording's channels and harmonics, with no plan."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from campaign.plan.file_options import ReadOptions
from campaign.recordings.formats.readers import open_recording
from campaign.recordings.survey import Survey, survey
from campaign.recordings.units import is_scope_input

_SHOWN_ORDERS = (3, 5, 7, 11, 13, 17, 19)
_FIXED_WIDTH = 48
_ORDER_WIDTH = 7


def inspect_file(files: Path | Sequence[Path], as_json: bool, sample_rate: float | None, read: ReadOptions) -> None:
    with open_recording(files, sample_rate, read) as recording:
        found = survey(recording)
    if as_json:
        print(json.dumps(_as_json(found), allow_nan=False))
    else:
        console = Console(highlight=False, markup=False, emoji=False)
        console.print(_summary(found), soft_wrap=True)
        console.print(_table(found, console.width))
    notes = ("These are simulated data.",) * recording.simulated + found.notes
    if _units(found) != [signal.unit for signal in recording.signals]:
        notes += ("Where it states no unit, one is guessed from the name. The values are as the file has them.",)
    for note in notes:
        Console(stderr=as_json, highlight=False).print(Text(f"{recording.path.name}: {note}", "yellow"), soft_wrap=True)


def _units(found: Survey) -> list[str]:
    return [unit or "V" * is_scope_input(s.name) for unit, s in zip(found.units, found.recording.signals, strict=True)]


def _as_json(found: Survey) -> dict[str, Any]:
    channels = [
        {
            "name": signal.name,
            "unit": unit,
            "unit_is_guessed": unit != signal.unit,
            "rms": float(rms) if math.isfinite(rms) else None,
            "harmonics": {
                str(order): {"abs": float(abs(value)), "deg": float(np.angle(value, deg=True))}
                for order, value in enumerate(harmonics)
                if order and np.isfinite(value)
            },
        }
        for signal, unit, rms, harmonics in zip(
            found.recording.signals, _units(found), found.rms, found.harmonics, strict=True
        )
    ]
    return {
        "sample_rate": found.span.rate,
        "samples": sum(segment.count for segment in found.recording.segments),
        "frequency": found.mains.frequency if found.mains else None,
        "channels": channels,
    }


def _summary(found: Survey) -> str:
    recording, span = found.recording, found.span
    started = f", from {recording.started.isoformat(' ', 'seconds')}" if recording.started else ""
    mains = "The sample rate is too low to look for mains." if found.is_too_slow else "No mains found."
    if found.mains:
        mains = f"Mains: {found.mains.frequency:.3f} Hz on '{recording.signals[found.mains.row].name}'."
    return (
        f"{recording.path.name}: {recording.format}, {span.count:,} samples at {span.rate:.6g} S/s, "
        f"{span.count / span.rate:.4g} s{started}\n{mains}"
    )


def _table(found: Survey, width: int) -> Table:
    """With as many orders as the terminal has room for."""
    name_width = min(max(7, *(cell_len(signal.name) for signal in found.recording.signals)), 28)
    room = max((width - name_width - _FIXED_WIDTH) // _ORDER_WIDTH, 1)
    orders = [order for order in _SHOWN_ORDERS if order < found.harmonics.shape[1]][:room]
    caption = "First window; THD and orders in % of the fundamental. --json gives all orders." if orders else None
    table = Table(box=box.SIMPLE_HEAD, caption=caption, pad_edge=False, padding=(0, 1, 0, 0))
    table.add_column("Channel", overflow="fold", width=name_width)
    for heading in ("Unit", "Rms", *(("Order 1", "Angle", "THD", *map(str, orders)) if orders else ())):
        table.add_column(heading, justify="right", no_wrap=True)
    for signal, unit, rms, values in zip(
        found.recording.signals, _units(found), found.rms, found.harmonics, strict=True
    ):
        cells = [signal.name, unit if unit == signal.unit else f"{unit}?", "empty" if np.isnan(rms) else _short(rms)]
        # Percentages of a fundamental that is mere noise would mislead.
        if orders and abs(values[1]) > 0.1 * rms:
            shares = 100 * np.abs(values / values[1])
            cells += [_short(abs(values[1])), f"{np.angle(values[1], deg=True):.1f}°"]
            cells += [
                f"{share:.{2 if share < 99 else 0}f}"
                for share in (np.sqrt(np.nansum(shares[2:] ** 2)), *shares[orders])
            ]
        table.add_row(*map(Text, cells))
    return table


def _short(value: float) -> str:
    return f"{value:.6g}" if value >= 1 else f"{value:.3g}"
