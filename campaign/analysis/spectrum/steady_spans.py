"""Cuts a series of windows, shaped (window, channel, order), into the spans between its steps."""

from collections.abc import Callable

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, IntArray

FAINT = 2e-4
"""Of the fundamental. A smaller change is never a step."""


def steady_spans(
    values: ComplexArray, usable: BoolArray, steps: Callable[[ComplexArray], BoolArray], trim_above: int
) -> list[IntArray]:
    """The numbers of the usable windows in each span. `steps` tells between which neighbours there is a step.

    A window beside a step may hold a little of it, so a span of over `trim_above` windows loses both its ends.
    """
    kept = np.flatnonzero(usable)
    if len(kept) < 3:
        return [kept] if len(kept) else []
    spans: list[IntArray] = np.split(kept, 1 + np.flatnonzero(steps(np.nan_to_num(values[kept]))))
    if len(spans) == 1:
        return spans
    return [span[1:-1] if len(span) > trim_above else span for span in spans if len(span) > 1]
