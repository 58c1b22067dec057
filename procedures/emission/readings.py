"""What is read from each window, and the levels that limits are held against."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from campaign.analysis.arrays import RealArray
from campaign.analysis.attribution.modes import has_zero_sequence
from campaign.analysis.emission.aggregation import Intervals
from campaign.analysis.emission.quantities import (
    Impedances,
    customer_contributions,
    quotient,
    referred_to,
    sequence_components,
    squared,
    total_distortion,
)
from campaign.analysis.spectrum.grouping import BAND_CENTRES, Groups
from campaign.analysis.spectrum.quality import STEP_HARMONIC
from campaign.harmonics import Measurand
from campaign.sdk import MAX_ORDER, Plan, Windows

GROUPINGS = tuple(field.name for field in fields(Groups))
TOTALS = {40: MAX_ORDER + 1, 50: MAX_ORDER + 2}
"""By its top order, the place of a total distortion behind the orders of `levels`."""
MEASURED, OWN, OWN_LEAST, OWN_MOST = range(4)


@dataclass(frozen=True)
class Rows:
    """The channels that are evaluated: the voltages at the PCC, then its currents."""

    wiring_rows: tuple[int, ...]
    phases: dict[Measurand, tuple[str, ...]]
    phase_count: int
    attributed: bool = False
    """Whether the customer's own contribution is wanted."""

    @classmethod
    def of(cls, plan: Plan, *, attributed: bool = False) -> Self:
        wiring = plan.wiring
        rows = (*map(wiring.voltage, wiring.phases), *map(wiring.current, wiring.metered()))
        return cls(rows, {"voltage": wiring.phases, "current": wiring.metered()}, plan.phase_count, attributed)

    @property
    def quantities(self) -> tuple[Measurand, ...]:
        return tuple(quantity for quantity, phases in self.phases.items() if phases)

    @property
    def three_phase(self) -> tuple[Measurand, ...]:
        return tuple(quantity for quantity, phases in self.phases.items() if len(phases) == 3)

    def span(self, quantity: Measurand) -> slice:
        count = len(self.phases["voltage"])
        return slice(0, count) if quantity == "voltage" else slice(count, len(self.wiring_rows))

    def row(self, quantity: Measurand, phase: str) -> int:
        return int(self.span(quantity).start) + self.phases[quantity].index(phase)

    def voltages(self, quantity: Measurand) -> list[int]:
        """The rows of the voltages on this quantity's phases."""
        return [self.row("voltage", phase) for phase in self.phases[quantity]]


def read_windows(windows: Windows, rows: Rows, end: RealArray) -> Intervals:
    """Each window as an interval of its own. Magnitudes enter as squares."""

    def take(values: NDArray[Any], width: int = MAX_ORDER + 1) -> NDArray[Any]:
        taken = values[..., :width].take(rows.wiring_rows, axis=1)
        missing = width - taken.shape[2]
        return np.pad(taken, ((0, 0), (0, 0), (0, missing)), constant_values=np.nan) if missing else taken

    values = take(windows.values).astype(np.complex64, copy=False)
    lines = squared(values)
    product = values[:, rows.voltages("current")] * values[:, rows.span("current")].conj()
    sums: dict[str, NDArray[Any]] = {
        "lines": lines,
        "sizes": np.sqrt(lines),
        "phasors": referred_to(values, values[:, rows.voltages("voltage") + rows.voltages("current"), 1]),
        "product": product,
        "fundamentals": windows.values[:, :, 1].copy(),
    }
    sums["steps"] = np.zeros(values.shape[:2]) if windows.step is None else windows.step[:, rows.wiring_rows]
    if rows.attributed:
        voltages, currents = values[:, rows.voltages("current")], values[:, rows.span("current")]
        if "current" in rows.three_phase and not has_zero_sequence(currents[..., 1:].mean(axis=0)):
            # On three wires the plant's sources cannot raise the zero sequence, and it drives no current.
            voltages = voltages - voltages.mean(axis=1, keepdims=True)
        sums |= {"driving": squared(voltages), "driving product": voltages * currents.conj()}
    for name in GROUPINGS:
        grouped = take(getattr(windows.groups, name), len(BAND_CENTRES) if name == "bands" else MAX_ORDER + 1)
        sums[name] = np.square(grouped, out=grouped)
    for quantity in rows.three_phase:
        sums[f"{quantity} sequences"] = squared(sequence_components(values[:, rows.span(quantity)]))
    flagged = windows.flags != 0
    for summands in sums.values():
        summands[flagged] = 0
    return Intervals(end, (~flagged).astype(int), windows.flags, sums)


def has_angles(intervals: Intervals) -> bool:
    """A table of magnitudes has no phasors, and so no power and no sequences."""
    return bool(np.isfinite(intervals.sums["fundamentals"]).any())


def active_power(intervals: Intervals, rows: Rows) -> RealArray:
    """Of the fundamental, towards the utility. Phases without a current are taken to carry the mean of the others."""
    return np.asarray(intervals.mean("product")[..., 1].real.mean(axis=1, dtype=float) * rows.phase_count)


def in_units(magnitudes: RealArray, intervals: Intervals, rows: Rows) -> RealArray:
    """Voltages in percent of each interval's fundamental. Currents stay in amperes."""
    voltages = rows.span("voltage")
    scale = np.ones((len(intervals), len(rows.wiring_rows), 1), magnitudes.dtype)
    scale[:, voltages] = quotient(np.array(100.0), intervals.rms("subgroups")[:, voltages, 1:2])
    return np.asarray(magnitudes * scale)


def levels(intervals: Intervals, rows: Rows, impedances: Impedances | None = None) -> RealArray:
    """Subgroups and then `TOTALS`, shaped (interval, layer, row, place). Without impedances, only `MEASURED`."""
    measured = intervals.rms("subgroups")
    layers = [measured] if impedances is None else [measured, *_own_layers(intervals, rows, impedances)]
    orders = np.stack([in_units(layer, intervals, rows) for layer in layers], axis=1)
    # In a total, an order that cannot be attributed is charged to the customer.
    counted = np.where(np.isnan(orders), orders[:, :1], orders)
    totals = np.stack([total_distortion(counted, top) for top in TOTALS], axis=-1)
    return np.concatenate([orders, totals], axis=-1)


def _own_layers(intervals: Intervals, rows: Rows, impedances: Impedances) -> list[RealArray]:
    """The customer's contribution and its bounds. What has no phasor or no impedance counts only in the upper."""
    lines, subgroups = intervals.mean("lines"), intervals.mean("subgroups")
    places: tuple[list[int] | slice, ...] = (rows.voltages("current"), rows.span("current"))
    driving, product = intervals.mean("driving"), intervals.mean("driving product")
    parts = customer_contributions(driving, lines[:, places[1]], product, impedances)
    own, error = np.full_like(lines, np.nan), np.full_like(lines, np.nan)
    for place, part in zip(places, parts, strict=True):
        own[:, place], error[:, place] = part.value, part.error
    side_lines = np.maximum(subgroups - lines, 0)
    most = np.sqrt(np.where(np.isnan(own), subgroups, np.square(own + error) + side_lines))
    return [own, np.fmax(own - error, 0), most]


def false_harmonics(intervals: Intervals, rows: Rows) -> RealArray:
    """By row, in the units of `in_units`: what a converter's steps can add to any order."""
    return np.asarray(in_units(STEP_HARMONIC * intervals.mean("steps")[..., None], intervals, rows).max(axis=(0, 2)))
