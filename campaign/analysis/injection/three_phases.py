"""An injection on three phases that act on each other."""

from dataclasses import fields, replace

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.analysis.attribution.modes import ZERO, has_zero_sequence, mixed, sequences
from campaign.analysis.injection.lines import Lines
from campaign.analysis.injection.orders import AtOrders

SEQUENCE_ROWS = (3, 4)
"""The positive and the negative sequence follow the phases."""
UNLIKE = 0.05
"""From this relative difference on, the customer's admittance is taken sequence by sequence."""


def with_sequences(lines: Lines) -> tuple[Lines, ComplexArray]:
    """The lines with two more rows, and the zero-sequence voltage that finds no path, shaped (period, line).

    That voltage is taken out of the phases. It is 0 if a zero-sequence current flows.
    """
    zero = lines.voltage.mean(axis=1) * (not has_zero_sequence(lines.current[..., lines.cycles :].mean(axis=0)))
    to_sequences = sequences(lines.voltage[0, :, lines.cycles]).from_phases[:ZERO]
    lines = replace(lines, voltage=lines.voltage - zero[:, None])
    lines = lines.mapped(lambda values: np.concatenate([values, mixed(to_sequences, values)], axis=1))
    # Both sequences' angles refer to the positive one's fundamental.
    lines.voltage[:, SEQUENCE_ROWS[1], lines.cycles] = lines.voltage[:, SEQUENCE_ROWS[0], lines.cycles]
    return lines, zero


def by_sequence(phase: AtOrders, positive: AtOrders, negative: AtOrders, voltages: RealArray) -> AtOrders:
    """A phase's values, or where a converter's control makes the sequences differ, those of each order's stronger one.

    `voltages` holds the two sequences' sizes by order. The weaker one then counts as an error.
    """
    gap = abs(positive.values - negative.values)
    least = np.maximum(UNLIKE * abs(phase.values), 3 * np.hypot(positive.error, negative.error))
    if np.mean((gap > least)[:, 1]) < 0.25:
        return phase
    is_positive = voltages[0] > voltages[1]
    stronger = AtOrders(
        *(np.where(is_positive, getattr(positive, f.name), getattr(negative, f.name)) for f in fields(phase))
    )
    error = np.hypot(stronger.error, np.nan_to_num(gap) * voltages.min(axis=0) / voltages.max(axis=0))
    return AtOrders(stronger.values, error, phase.noise)
