"""Whether the clamps are where the plan says, on any load. Stricter than the gate that stored campaigns pass."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray
from campaign.bench.wiring_judgement import Judgement
from campaign.evaluation.wiring_faults import IDLE, clamp_fault
from campaign.plan.channels import INJECTOR, PCC, Wiring
from campaign.plan.equipment import CapacitorBank, Filter, HvrtContainer, Load
from campaign.plan.model import Plan
from campaign.plan.referral import NEUTRAL
from campaign.text.wording import listing, with_prefix

LEAST_ERROR = 0.03
"""Of a current. A clamp errs by so much off its centre or at a small part of its range, whatever its class."""


def judge_clamps(plan: Plan, channels: ComplexArray, silent: BoolArray) -> Judgement:
    """From each channel's fundamental, and whether it shows none."""
    # A transformer would spread one clamp's fault over all phases of the PCC.
    wiring = replace(plan.wiring, connection=replace(plan.wiring.connection, transformer=None, leakage=0j))
    phasors = np.array([*channels, *(row.weights @ channels for row in wiring.derived)])
    faults: list[str] = []
    doubts: list[str] = []
    unused: list[str] = []
    for at in dict.fromkeys(channel.at for channel in plan.channels.values() if channel.quantity == "current"):
        place = _Place(plan, wiring, phasors, silent, at)
        if at == INJECTOR or (place.idle == place.lines and _is_switched_off(plan, at)):
            unused += map(wiring.label, place.rows)
        elif fault := next(place.faults(), None):
            faults.append(fault)
        else:
            doubts += place.doubts()
    notes = [f"Not checked, since no current flows there in the safe state: {listing(unused)}."] if unused else []
    return Judgement(faults, doubts, notes)


def _is_switched_off(plan: Plan, at: str) -> bool:
    """In the safe state. The PCC is so if every load that the plan knows is."""
    if at == PCC:
        loads = [*plan.wiring.feeders, *(name for name, item in plan.equipment.items() if isinstance(item, Load))]
        return bool(plan.wiring.feeders) and all(_is_switched_off(plan, name) for name in loads)
    item, safe = plan.equipment.get(at), plan.contacts({})
    if isinstance(item, CapacitorBank):
        return not any(safe[contact] for contact in item.contacts)
    return isinstance(item, Filter | HvrtContainer | Load) and not safe[item.contact]


class _Place:
    """The clamps at the PCC, or on one feeder."""

    def __init__(self, plan: Plan, wiring: Wiring, phasors: ComplexArray, silent: BoolArray, at: str) -> None:
        self._plan, self._wiring, self._phasors, self._at = plan, wiring, phasors, at
        self.rows = [row for row, c in enumerate(plan.channels.values()) if (c.quantity, c.at) == ("current", at)]
        self.lines = [row for row in self.rows if wiring.places[row][2] != NEUTRAL]
        # An open clamp picks up a little from its neighbours.
        least = IDLE * np.abs(phasors[self.rows]).max()
        self.idle = [row for row in self.lines if silent[row] or abs(phasors[row]) < least]

    def _named(self, rows: list[int]) -> str:
        return listing(self._wiring.label(row) for row in rows)

    def faults(self) -> Iterator[str]:
        """The most telling first."""
        if self.idle == self.lines:
            return
        for pair in self._alike(1):
            yield f"{pair} show the same current: their clamps look to be on one conductor."
        if not self.idle and (fault := clamp_fault(self._phasors, self._wiring, self._at)):
            yield fault
        left = abs(self._phasors[self.rows].sum())
        if self._has_all_conductors() and left > self._error(*self.rows):
            cause = f"{self._named(self.idle)} shows no signal: check its clamp" if self.idle else "Check each clamp"
            yield (
                f"The currents {self._named(self.rows)} should sum to zero, but leave {with_prefix(left, 'A')}. "
                f"{cause}, its conductor, 'towards' and ratio, and site.wires."
            )

    def doubts(self) -> Iterator[str]:
        """What a faulty clamp shows, but a rare load too."""
        if self.idle:
            yield f"No signal on {self._named(self.idle)}: no load, or a clamp that is open, off or unplugged."
            return
        for pair in self._alike(-1) if self._plan.phase_count == 3 and not self._has_all_conductors() else ():
            yield f"{pair} are opposite: their clamps are on one conductor, unless one load lies between their lines."
        wiring, powers = self._wiring, {}
        for phase in wiring.metered(self._at):
            row = wiring.current(phase, self._at)
            if abs(self._phasors[row]) > self._error(*wiring.sources(row)):
                powers[row] = self._phasors[wiring.voltage(phase)] * self._phasors[row].conj()
        # Loads only take active power. Where there is none to speak of, the reactive power has to tell.
        active = {row: power.real for row, power in powers.items() if abs(power.real) > 2 * LEAST_ERROR * abs(power)}
        ways = active if len(active) == len(powers) else {row: power.imag for row, power in powers.items()}
        for flows in (active, ways):
            few, many = sorted(([row for row in flows if sign * flows[row] > 0] for sign in (1, -1)), key=len)
            if few:
                yield (
                    f"The power on {self._named(few)} is opposite to that on {self._named(many)}. A clamp is "
                    "reversed or on another phase, unless the site really draws on one phase and feeds on another."
                )
                return

    def _alike(self, sign: int) -> Iterator[str]:
        for first, second in combinations((row for row in self.lines if row not in self.idle), 2):
            if abs(self._phasors[first] - sign * self._phasors[second]) < self._error(first, second):
                yield self._named([first, second])

    def _has_all_conductors(self) -> bool:
        plan = self._plan
        probes = plan.transformer.probe_voltage if plan.transformer else plan.site.voltage
        three_wires = plan.phase_count == 3 and probes > 1000 and plan.site.wires != 4
        no_return_missed = three_wires or self._wiring.connection.without_neutral or self.rows != self.lines
        return len(self.lines) == plan.phase_count and no_return_missed

    def _error(self, *rows: int) -> float:
        """The most that sound clamps add to a sum or a difference of these currents."""
        stated = (np.sqrt(3) * abs(self._wiring.accuracy(row).standard) for row in rows)
        return float(np.abs(self._phasors[list(rows)]) @ [max(share, LEAST_ERROR) for share in stated])
