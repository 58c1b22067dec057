"""The resonances of a whole test, each with the time for which it lasted."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.injection.resonances import MIN_INSTANTS, resonances, steady_size
from procedures.pulse_injection.tracking import Track

Place = Literal["utility", "customer", "pcc"]
SAME_FREQUENCY = 0.03


@dataclass(frozen=True)
class Found:
    """The fields are keys of results.json."""

    phase: str
    seen_at: Place
    kind: Literal["parallel", "series"]
    order: float
    frequency: float
    impedance: float
    start: float
    end: float


def impedance_curves(track: Track, stretch: slice, phase: int) -> dict[Place, RealArray]:
    """Sizes by line. At the PCC both sides are in parallel, which is what a harmonic current meets."""
    utility, customer = track.estimates.spectra[stretch, phase].transpose(2, 0, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "utility": steady_size(utility),
            "customer": 1 / steady_size(customer),
            "pcc": steady_size(utility / (1 + utility * customer)),
        }


def line_orders(track: Track) -> RealArray:
    return np.arange(track.estimates.spectra.shape[2]) / track.cycles


def long_stretches(track: Track) -> list[slice]:
    return [stretch for stretch in track.estimates.stretches() if stretch.stop - stretch.start >= MIN_INSTANTS]


def find_resonances(track: Track) -> list[Found]:
    """One that outlasts a switching is listed once."""
    found: list[Found] = []
    for row, phase in enumerate(track.phases):
        previous: list[int] = []
        for stretch in long_stretches(track):
            current = []
            for new in _within(track, stretch, row, phase):
                index = next((index for index in previous if _is_same(found[index], new)), len(found))
                found[index : index + 1] = [replace(found[index], end=new.end) if index < len(found) else new]
                current.append(index)
            previous = current
    return found


def _within(track: Track, stretch: slice, row: int, phase: str) -> list[Found]:
    time, fundamental = track.estimates.time[stretch], float(track.estimates.frequency[stretch].mean())
    return [
        Found(phase, place, r.kind, r.order, r.order * fundamental, r.impedance, float(time[0]), float(time[-1]))
        for place, curve in impedance_curves(track, stretch, row).items()
        for r in resonances(line_orders(track), curve)
    ]


def _is_same(old: Found, new: Found) -> bool:
    return (old.seen_at, old.kind) == (new.seen_at, new.kind) and abs(new.order / old.order - 1) < SAME_FREQUENCY
