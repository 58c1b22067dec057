"""When an inserted element suits a network (Safargholi et al., §5.2). Both are impedances, or both admittances."""

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray

VALID_RANGE = (0.2, 5.0)
"""Of the element's size over the network's."""
RESONANCE = 1 / 3


def cancels(first: ComplexArray, second: ComplexArray) -> BoolArray:
    """Whether two parts resonate: their sum is under a third of the sum of their sizes."""
    return np.asarray(np.abs(first + second) < RESONANCE * (np.abs(first) + np.abs(second)))
