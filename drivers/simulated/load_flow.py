"""The fundamental's voltages, where converters feed in currents that depend on them."""

from collections.abc import Callable

import numpy as np

from drivers.protocols import DriverError
from drivers.simulated.arrays import Complex

_NUDGE, _SETTLED = 1e-8, 1e-7
"""Of the nominal voltage. A step that is as small as the second leaves an error of about its square."""


def load_flow(unloaded: Complex, impedance: Complex, fed: Callable[[Complex], Complex], nominal: float) -> Complex:
    """Solves V = unloaded + impedance·fed(V) by Newton's method. `fed` takes one row of voltages for each trial."""
    nudge, unknowns = _NUDGE * nominal, 2 * len(unloaded)
    nudges = nudge * np.eye(unknowns + 1, unknowns, -1).view(complex)
    voltage, step, smallest = unloaded, 0 * unloaded, np.inf
    for _ in range(100):
        trials = voltage + nudges
        misfits = (trials - unloaded - fed(trials) @ impedance.T).view(float)
        size = misfits[0] @ misfits[0]
        if size > smallest:  # The step overshot, as it can across the bend of a Q(U) curve.
            step = step / 2
            voltage = voltage - step
            continue
        step = np.linalg.solve((misfits[1:] - misfits[0]).T / nudge, -misfits[0]).view(complex)
        voltage, smallest = voltage + step, size
        if np.abs(step).max() < _SETTLED * nominal:
            return voltage
    raise DriverError(
        "The simulated voltage collapses: the grid and the series element cannot carry the converter's power. "
        "Lower its 'power' under [simulation], or the impedance."
    )
