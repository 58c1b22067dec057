"""The smallest single-tuned filter with which all predicted orders keep their limits."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product, starmap

import numpy as np

from campaign.analysis.prediction.network import Branch, Change
from campaign.analysis.prediction.resonances import LEAST_RISE, amplification
from campaign.errors import InputError
from campaign.results.levels import Level
from campaign.study.predicting import Predictor

TUNINGS = (0.97, 0.94, 0.9)
"""Times the order. Ageing raises a filter's tuning, which must never pass the order."""
QUALITIES = (30.0, 10.0)
LARGEST_RISE = 5.0
"""Percent by which the filter may raise the fundamental. It bounds the search."""
SIZES = 60


def smallest_filter(predictor: Predictor, change: Change, limits: Mapping[int, Level]) -> Branch | None:
    """Tuned just below any order that is not shown to pass. Each limit must be kept by the whole interval, and no
    order that is present without a model may be amplified.
    """
    network = predictor.network
    orders = [row.order for row in predictor.outlook(change, limits).orders if row.verdict not in ("pass", None)]
    strength = float(network.strength(change)[0] * network.base / abs(network.grid_impedance[0]))
    unpredicted = np.array(predictor.unpredicted, float)

    def serves(branch: Branch) -> bool:
        tried = replace(change, branches=(*change.branches, branch))
        try:
            rows = predictor.outlook(tried, limits).orders
        except InputError:
            return False
        rise = amplification(network, tried, unpredicted) / amplification(network, change, unpredicted)
        return all(row.verdict in ("pass", None) for row in rows) and not np.any(rise > LEAST_RISE)

    sizes = (float(f"{size:.2g}") for size in strength * LARGEST_RISE / 100 * np.geomspace(0.003, 1, SIZES))
    candidates = product(sizes, [round(tuning * order, 2) for order in orders for tuning in TUNINGS], QUALITIES)
    return next(filter(serves, starmap(Branch, candidates)), None)
