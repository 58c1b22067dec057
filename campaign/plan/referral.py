"""The PCC's line-to-neutral voltages and line currents as sums of the channels, where no channel measures them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.plan.transformer import Transformer

PCC = "pcc"
PHASES = ("L1", "L2", "L3")
NEUTRAL = "N"

Place = tuple[str, str, str]
"""Quantity, where, and phase."""
_Sums = dict[str, RealArray]
"""By phase, a weight for each channel."""


@dataclass(frozen=True)
class Connection:
    """What the plan says of the conductors, and of a transformer in them."""

    phases: int = 3
    without_neutral: bool = False
    frequency: float = 50.0
    voltage: float = 1.0
    transformer: Transformer | None = None
    leakage: complex = 0j
    """The transformer's, at the nominal frequency and on the PCC's side."""

    @property
    def ratio(self) -> float:
        """The PCC's voltage over the probes'."""
        return self.voltage / self.transformer.probe_voltage if self.transformer else 1.0

    def leakage_at(self, frequency: RealArray) -> ComplexArray:
        return np.asarray(self.leakage.real + 1j * self.leakage.imag * frequency / self.frequency)


@dataclass(frozen=True)
class Derived:
    """weights · channels, less the leakage impedance times through · channels."""

    place: Place
    weights: RealArray
    through: RealArray


def phase_weights(phase: str) -> RealArray:
    """A voltage channel in terms of the three line-to-neutral voltages: L12 is L1 less L2."""
    weights = np.zeros(3)
    for digit, sign in zip(phase[1:], (1, -1), strict=False):
        weights[int(digit) - 1] = sign
    return weights


def derived_rows(places: Sequence[Place], connection: Connection) -> tuple[Derived, ...]:
    """Raises a ValueError if the channels do not determine what the plan implies."""
    channels = dict(zip(places, np.eye(len(places)), strict=True))

    def measured(quantity: str, at: str) -> _Sums:
        return {place[2]: weights for place, weights in channels.items() if place[:2] == (quantity, at)}

    voltages = _voltages(measured("voltage", PCC), connection.phases)
    metered = dict.fromkeys(at for quantity, at, _ in places if quantity == "current")
    currents = {at: _currents(measured("current", at), tuple(voltages), connection) for at in metered}
    through: _Sums = {}
    if connection.transformer:
        voltages = _referred(voltages, connection, connection.ratio, "the voltage")
        currents = {at: _referred(sums, connection, 1 / connection.ratio, f"'{at}'") for at, sums in currents.items()}
        through = currents.get(PCC, {})
        if connection.leakage and through.keys() != voltages.keys():
            raise ValueError(f"the drop across the [transformer] needs the current at '{PCC}' on each measured phase")
    rows = [Derived(("voltage", PCC, p), weights, through.get(p, 0 * weights)) for p, weights in voltages.items()]
    rows += [Derived(("current", at, p), w, 0 * w) for at, sums in currents.items() for p, w in sums.items()]
    return tuple(row for row in rows if connection.transformer or row.place not in channels)


def _voltages(measured: Mapping[str, RealArray], phases: int) -> _Sums:
    to_neutral = {phase: measured[phase] for phase in PHASES if phase in measured}
    lines = {phase: weights for phase, weights in measured.items() if phase != NEUTRAL}
    if len(lines) == len(to_neutral):
        return to_neutral
    equations = np.array([phase_weights(phase) for phase in lines])
    if equations[:, phases:].any():
        raise ValueError(f"a voltage between {' or '.join(lines)} does not exist with site.phases = {phases}")
    # Voltages between lines show no zero sequence, and the smallest solution has none.
    if np.linalg.matrix_rank(equations) < phases - (not to_neutral):
        raise ValueError(
            "line-to-line voltages give the three phases only in pairs, such as L12 and L32. Add one; or, for a "
            'single-phase load between two lines, write phase = "L1" and site.phases = 1'
        )
    solved = np.linalg.pinv(equations[:, :phases]) @ np.array(list(lines.values()))
    return dict(zip(PHASES, solved.round(12), strict=False)) | to_neutral


def _currents(measured: Mapping[str, RealArray], phases: tuple[str, ...], connection: Connection) -> _Sums:
    """All conductors' currents sum to zero, which gives one that is not measured."""
    found = {phase: measured[phase] for phase in PHASES if phase in measured}
    missing = [phase for phase in phases if phase not in found]
    is_closed = NEUTRAL in measured or connection.without_neutral
    if len(missing) == 1 and len(phases) == connection.phases and is_closed:
        found[missing[0]] = -np.sum(list(measured.values()), axis=0)
    return dict(sorted(found.items()))


def _referred(sums: _Sums, connection: Connection, ratio: float, what: str) -> _Sums:
    transformer = connection.transformer
    assert transformer is not None
    if len(sums) == 3:
        combined = ratio * transformer.windings(connection.voltage).round(12) @ np.array(list(sums.values()))
        return dict(zip(PHASES, combined, strict=True))
    if transformer.clock % 6:
        raise ValueError(
            f"a {transformer.vector_group} transformer makes each phase of the PCC from several at the probes, so "
            f"{what} must be measured on all three. On three wires two are enough: set site.wires = 3"
        )
    return {phase: (-ratio if transformer.clock else ratio) * weights for phase, weights in sums.items()}
