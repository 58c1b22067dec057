"""Three phases as modes that do not act on each other, so that each can be solved like one phase.

A symmetrical network keeps the three sequences apart. A load between two lines does not, but then the direction of its
own current and the one across it stay apart instead. Mode 0 always carries the fundamental current.
"""

from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import ComplexArray

SEQUENCES = ("positive", "negative", "zero")
ZERO = 2
LITTLE = 0.05
"""Of the current: a zero sequence below it is put down to the clamps' mismatch."""
HARMLESS = 0.001
"""Of the fundamental: harmonics below it may be noise."""
SYMMETRICAL = 0.15
ONE_AXIS = 0.5
"""Both of the fundamental current: the most, and the least, in the other sequences."""

_TURN = np.exp(2j * np.pi / 3)


@dataclass(frozen=True)
class Modes:
    to_phases: ComplexArray
    """Shaped (phase, mode)."""
    are_sequences: bool = False

    def __len__(self) -> int:
        return len(self.to_phases)

    @property
    def from_phases(self) -> ComplexArray:
        return np.asarray(np.linalg.inv(self.to_phases), complex)


ONE_PHASE = Modes(np.ones((1, 1), complex))


def sequences(voltages: ComplexArray) -> Modes:
    """From the three fundamentals. The positive sequence is the one in which they turn."""
    forward = np.array([1, _TURN**2, _TURN])
    positive = max((forward, forward.conj()), key=lambda turning: abs(np.vdot(turning, voltages)))
    return Modes(np.column_stack([positive, positive.conj(), np.ones(3)]), are_sequences=True)


def has_zero_sequence(currents: ComplexArray) -> bool:
    """Of currents shaped (phase, line) from the fundamental on: in it, or in the rest."""
    parts = np.nan_to_num(currents[:, :1]), np.nan_to_num(currents[:, 1:])
    zero, whole = ([np.linalg.norm(x) for x in xs] for xs in ([p.mean(axis=0) * np.sqrt(3) for p in parts], parts))
    return bool(zero[0] > LITTLE * whole[0] or zero[1] > LITTLE * whole[1] + HARMLESS * whole[0])


def coupled_modes(voltages: ComplexArray, currents: ComplexArray) -> Modes | None:
    """From the fundamental voltages, and the currents shaped (phase, order).

    None for unlike loads from each phase to a neutral, which are better solved phase by phase.
    """
    modes, currents = sequences(voltages), np.nan_to_num(currents[:, 1:])
    sizes = abs(modes.from_phases @ currents)
    positive, negative, zero = sizes[:, 0]
    if has_zero_sequence(currents):
        return modes if max(negative, zero) < SYMMETRICAL * positive else None
    if min(positive, negative) <= ONE_AXIS * max(positive, negative) or positive < sizes.max() / 2:
        return modes
    flowing = currents[:, 0] - currents[:, 0].mean()
    along = np.linalg.svd(np.column_stack([flowing.real, flowing.imag]))[0][:, 0]
    across = np.cross(along, np.ones(3) / np.sqrt(3))
    return Modes(np.column_stack([np.sqrt(1.5) * along, np.sqrt(1.5) * across, np.ones(3)]).astype(complex))


def mixed(matrix: ComplexArray, values: ComplexArray) -> ComplexArray:
    """The matrix applied along axis 1."""
    return np.moveaxis(np.tensordot(matrix, values, (1, 1)), 0, 1)
