"""Array types, and the way the simulator names a spectral line."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.floating[Any]]
Complex = NDArray[np.complexfloating[Any, Any]]
Mask = NDArray[np.bool_]
Response = Callable[[Real], Complex]
"""An impedance, an admittance or a gain, over frequency in Hz."""

Lines = Complex
"""Spectral lines as order + j·offset. A line's phase is order·θ(t) + 2π·offset·t, with θ the grid's phase."""
NO_LINES: Lines = np.zeros(0, complex)

PHASES = ("L1", "L2", "L3")
PHASE_ANGLES = np.radians([0.0, -120.0, 120.0])
SEQUENCES = {name: np.exp(1j * turn * PHASE_ANGLES) for name, turn in (("positive", 1), ("negative", -1), ("zero", 0))}
POSITIVE_PART = np.outer(SEQUENCES["positive"], SEQUENCES["negative"]) / 3
STAR_POINT = np.full((3, 3), 1 / 3)
"""Of three phasors, these two matrices leave the positive sequence and the zero sequence."""
