"""From a test's captures to its steps, and their fit on each phase and by sequence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from campaign.analysis.attribution.modes import SEQUENCES, mixed, sequences
from campaign.analysis.fingerprint.fit import Fit, clean_steps, sizes_of, stepped_lines
from campaign.analysis.fingerprint.linearity import Linearity, linear_fit
from campaign.analysis.fingerprint.steps import Steps, between_voltage_steps, means
from campaign.analysis.spectrum.quality import STEP_HARMONIC
from campaign.harmonics import Coupling
from campaign.sdk import Capture, Quantity, Windows, Wiring
from procedures.common.ports import SPURIOUS

LEAST_STEP = 1e-4
"""Of the fundamental: the rms movement below which an order counts as not stepped."""


@dataclass(frozen=True)
class Solved:
    """One phase by itself, or the three sequences together. Its lines are each place's orders from 2, in turn."""

    places: tuple[str, ...]
    top_order: int
    steps: Steps
    fundamental: float
    linearity: Linearity
    instrument_error: float
    """Of an admittance, relative."""
    floor: float
    """Amperes that may be the instrument's own."""

    @property
    def fit(self) -> Fit:
        return self.linearity.fit

    def line(self, place: str, order: int) -> int:
        return self.places.index(place) * (self.top_order - 1) + order - 2

    def place_and_order(self, line: int) -> tuple[str, int]:
        place, order = divmod(int(line), self.top_order - 1)
        return self.places[place], order + 2

    def term(self, term: int) -> tuple[str, int, bool]:
        """Its place and order, and whether it is the conjugate."""
        conjugate, number = divmod(term, len(self.fit.stepped))
        return *self.place_and_order(self.fit.stepped[number]), bool(conjugate)

    def source(self, line: int) -> Quantity:
        return self._estimate(self.fit.source[line], math.hypot(self.fit.source_radius[line], self.floor))

    def admittance(self, term: int, line: int) -> Quantity:
        step = float(np.std(self.steps.voltage[:, self.fit.stepped[term % len(self.fit.stepped)]]))
        radius = math.hypot(self.fit.admittance_radius[term, line], self.floor / step / math.sqrt(len(self.steps)))
        return self._estimate(self.fit.admittance[term, line], radius)

    def couplings(self, line: int) -> list[Coupling]:
        """The excited terms, but for the line's own voltage."""
        terms = [term for term in np.flatnonzero(self.fit.excited).tolist() if term != self.fit.own_terms.get(line)]
        return [
            Coupling(order, place, conjugate, self.admittance(term, line))
            for term in terms
            for place, order, conjugate in [self.term(term)]
        ]

    def percent(self, volts: float) -> float:
        return 100 * volts / self.fundamental

    def _estimate(self, value: complex, radius: float) -> Quantity:
        return Quantity.around(value, math.hypot(radius, self.instrument_error * abs(value)))


def steady_steps(captures: Sequence[Capture], wiring: Wiring) -> list[Windows]:
    """A capture is one step, unless the voltages step within it. In a table, each row is one."""
    rows, found = [wiring.voltage(phase) for phase in wiring.metered()], []
    for capture in captures:
        windows = capture.windows()
        spans = between_voltage_steps(windows.values[:, rows], windows.flags == 0)
        if capture.header.kind == "phasors":
            spans = list(np.arange(len(windows))[:, None])
        found += [windows.select(np.isin(np.arange(len(windows)), span)) for span in spans]
    orders = np.s_[..., : 1 + min((windows.max_order for windows in found), default=0)]
    return [replace(windows, values=windows.values[orders], noise=windows.noise[orders]) for windows in found]


def solve(spans: Sequence[Windows], wiring: Wiring, phases: Sequence[str], *, by_sequence: bool) -> Solved | None:
    """None if no order was stepped."""
    rows = [wiring.voltage(phase) for phase in phases], [wiring.current(phase) for phase in phases]
    fundamentals = spans[0].values[:, rows[0], 1].mean(axis=0)
    to_places = sequences(fundamentals).from_phases if by_sequence else np.ones((1, 1), complex)
    (voltage, voltage_variance), (current, current_variance) = (
        means(
            [mixed(to_places, w.values[:, of, 2:].astype(complex)).reshape(len(w), -1) for w in spans],
            [np.sqrt(abs(to_places) ** 2 @ w.noise[:, of, 2:] ** 2).reshape(len(w), -1) for w in spans],
        )
        for of in rows
    )
    steps = Steps(voltage, current, voltage_variance, current_variance, np.arange(len(spans), dtype=float))
    fundamental = float(abs(fundamentals).mean())
    if not len(stepped := stepped_lines(steps, LEAST_STEP * fundamental)):
        return None
    error = wiring.phasor_margin(*(of[0] for of in rows))
    coarse = 0.0 if spans[0].step is None else STEP_HARMONIC * float(spans[0].step[:, rows[1]].max())
    floor = max(SPURIOUS * float(abs(spans[0].values[:, rows[1], 1]).mean()), coarse)
    places = SEQUENCES if by_sequence else tuple(phases)
    return Solved(places, spans[0].max_order, steps, fundamental, linear_fit(steps, stepped), error, floor)


def clean_sines(solved: Solved) -> list[int]:
    """The numbers of the steps without an applied order."""
    return np.flatnonzero(clean_steps(sizes_of(solved.steps, solved.fit.stepped))).tolist()
