"""Each load's results over the windows examined, and the verdict that they add up to."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

import numpy as np

from campaign.analysis.loads.assessment import (
    ADJACENT_SAMPLES,
    MIN_CYCLES,
    SPACE_VECTOR,
    SPACE_VECTOR_REGRESSION,
    Assessment,
    LoadRows,
    WindowSamples,
    assess,
)
from campaign.analysis.loads.linearity import Judgement, Linearity
from campaign.sdk import PCC, Finding, Reason, Wiring

LoadVerdict = Literal["linear", "nonlinear", "undetermined"]

IDLE_SHARE = 0.002
"""Of the largest metered current: below it, a clamp shows what it picks up from its neighbours."""
NO_WINDOW = Reason("no-window", f"the record holds no usable window of at least {MIN_CYCLES} cycles")


@dataclass(frozen=True)
class Load:
    """The PCC or a feeder."""

    name: str
    rows: LoadRows
    windows: tuple[Assessment, ...]

    @property
    def methods(self) -> tuple[str, ...]:
        space_vectors = (SPACE_VECTOR, SPACE_VECTOR_REGRESSION) if self.rows.method == SPACE_VECTOR else ()
        return ADJACENT_SAMPLES, *space_vectors

    @property
    def running(self) -> list[Assessment]:
        """The windows in which it draws a current that can be judged."""
        return [window for window in self.windows if not math.isnan(window.judgement.unexplained)]

    @property
    def verdict(self) -> tuple[LoadVerdict, str]:
        """With its ground. One odd window among linear ones may be a switching, and decides nothing."""
        grounds = Counter(window.judgement.linearity for window in self.running or self.windows)
        if not grounds:
            return "undetermined", NO_WINDOW
        total, sources = grounds.total(), grounds[Linearity.SOURCE]
        linear = grounds[Linearity.SERIES] + grounds[Linearity.CIRCUIT]
        if 3 * sources >= total and (sources > 1 or not linear):
            return "nonlinear", Linearity.SOURCE.value
        if sources:
            seldom = f"it is clearly nonlinear in only {sources} of the {total} windows examined"
            return "undetermined", Reason("intermittent", seldom)
        verdict: LoadVerdict = "linear" if linear >= 0.75 * total else "undetermined"
        return verdict, next(ground.value for ground, _ in grounds.most_common() if ground.verdict == verdict)

    @property
    def asymmetry(self) -> float:
        return _median(window.asymmetry for window in self.running)

    def finding(self, method: str) -> Finding:
        """Medians over the windows. The verdict is the load's, and the same for every method."""
        verdict, ground = self.verdict
        parameters = [window.parameters[method] for window in self.running]
        return Finding(
            method,
            feeder=self.name,
            resistance=_median(found.medians[0] for found in parameters),
            inductance=_median(found.medians[1] for found in parameters),
            load=verdict,
            reason=ground if verdict == "undetermined" else None,
            nonlinearity_index=_median(window.indices[method] for window in self.running),
            details={
                "current_thd": 100 * _median(window.thd for window in self.running),
                "unexplained_current": 100 * _median(window.judgement.unexplained for window in self.running),
                "marked_samples": 100 * _median(found.marked_share for found in parameters),
                "asymmetry": 100 * self.asymmetry,
            },
        )


def metered_places(wiring: Wiring) -> list[str]:
    return [place for place in (PCC, *wiring.feeders) if wiring.metered(place)]


def assess_loads(all_samples: Sequence[WindowSamples], wiring: Wiring) -> list[Load]:
    loads = []
    for place in metered_places(wiring):
        phases = wiring.metered(place)
        rows = LoadRows(
            [wiring.voltage(phase) for phase in wiring.phases],
            [wiring.current(phase, place) for phase in phases],
            tuple(map(wiring.phases.index, phases)),
        )
        accuracy = max(wiring.phasor_margin(*pair) for pair in product(rows.voltages, rows.currents))
        loads.append(Load(place, rows, tuple(assess(window_samples, rows, accuracy) for window_samples in all_samples)))
    least = IDLE_SHARE * max((window.current for load in loads for window in load.windows), default=0)
    return [replace(load, windows=tuple(_idle_below(least, window) for window in load.windows)) for load in loads]


def _idle_below(least: float, window: Assessment) -> Assessment:
    return replace(window, judgement=Judgement(Linearity.IDLE)) if window.current < least else window


def _median(values: Iterable[float]) -> float:
    known = [value for value in values if math.isfinite(value)]
    return float(np.median(known)) if known else math.nan
