"""Which phases are solved together."""

from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import ComplexArray
from campaign.analysis.attribution.modes import ONE_PHASE, Modes, coupled_modes
from campaign.sdk import Plan, Reason, Wiring

LOW_VOLTAGE = 1000.0
ZERO_SEQUENCE_UNSEEN = Reason(
    "zero-sequence-unseen", "on three wires, a multiple of 3 needs all three phases to be measured"
)


@dataclass(frozen=True)
class System:
    """One phase by itself, or three as modes."""

    wiring: Wiring
    phases: tuple[str, ...]
    modes: Modes = ONE_PHASE

    @property
    def voltages(self) -> list[int]:
        return [self.wiring.voltage(phase) for phase in self.phases]

    @property
    def currents(self) -> list[int]:
        return [self.wiring.current(phase) for phase in self.phases]


def systems_of(wiring: Wiring, phasors: ComplexArray) -> list[System]:
    """`phasors` are State I's, shaped (row, order)."""
    whole = System(wiring, wiring.metered())
    if len(whole.phases) == 3 and (modes := coupled_modes(phasors[whole.voltages, 1], phasors[whole.currents])):
        return [System(wiring, whole.phases, modes)]
    return [System(wiring, (phase,)) for phase in whole.phases]


def unseen_zero_sequence(plan: Plan, order: int) -> str | None:
    """A voltage to earth holds a zero sequence that drives no current. In one phase it looks like two sources."""
    wiring, site = plan.wiring, plan.site
    three_wires = plan.phase_count == 3 and (site.wires == 3 or (site.wires is None and site.voltage > LOW_VOLTAGE))
    to_earth = not np.all(
        [plan.channels[wiring.names[row]].is_line_to_line for row in wiring.sources(wiring.reference)]
    )
    return ZERO_SEQUENCE_UNSEEN if order % 3 == 0 and three_wires and to_earth and len(wiring.metered()) < 3 else None
