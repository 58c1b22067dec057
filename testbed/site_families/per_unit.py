"""Values are per unit of the plant's rating, and currents flow towards the utility."""

import numpy as np

RATE = 6400
NODE_RATE = 20
VOLTAGE = 20e3
OMEGA = 100 * np.pi
PHASES = ("L1", "L2", "L3")
A = np.exp(2j * np.pi / 3)
TO_PHASES = np.array([[1, 1, 1], [1, A**2, A], [1, A, A**2]])
"""Columns: zero, positive and negative sequence."""
TO_SEQUENCES = np.linalg.inv(TO_PHASES)


def in_phases(zero, positive, negative):
    """The 3 x 3 matrix of a symmetrical element."""
    return TO_PHASES @ np.diag([zero, positive, negative]) @ TO_SEQUENCES


def usual_sequence(order):
    return 2 if order % 3 == 2 else 1
