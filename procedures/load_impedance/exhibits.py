"""The report's section for a load-impedance test."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.loads.assessment import ADJACENT_SAMPLES, SPACE_VECTOR, SPACE_VECTOR_REGRESSION, WindowSamples
from campaign.analysis.loads.impedance import LoadParameters
from campaign.analysis.loads.linearity import INDEX_THRESHOLD
from campaign.sdk import Axes, Chart, Exhibit, Figure, Method, Table, colours, figure
from procedures.load_impedance.findings import Load

NUMERALS = {ADJACENT_SAMPLES: "I", SPACE_VECTOR: "II", SPACE_VECTOR_REGRESSION: "III"}
_STYLES: dict[str, dict[str, Any]] = {
    ADJACENT_SAMPLES: {"color": colours.NEUTRAL, "linestyle": "", "marker": ".", "markersize": 2},
    SPACE_VECTOR: {"color": colours.UTILITY, "zorder": 3},
    SPACE_VECTOR_REGRESSION: {"color": colours.CUSTOMER, "linewidth": 1.0},
}
_MOST_POINTS = 300
_LOADS_PER_CHART = 4
METHOD = Method(
    "Each load's resistance and inductance over time",
    "Each load is taken as a resistance and an inductance in series, which are solved from its waveforms sample by "
    "sample (after Zhang, Liu, Lin, Shao and Xu). They are constant in a linear load, and swing in a source of "
    "harmonics. The method does not say how much of the harmonic voltage a source causes.",
    ("u = R(t)·i + L(t)·di/dt",),
    ("The load is steady during the record.", "For the three-phase methods, it is symmetrical."),
)


def exhibits(loads: Sequence[Load], all_samples: Sequence[WindowSamples]) -> Iterator[Exhibit]:
    yield METHOD
    yield _verdicts(loads)
    running = [load for load in loads if load.running]
    for first in range(0, len(running), _LOADS_PER_CHART):
        yield _traces(running[first : first + _LOADS_PER_CHART], all_samples[0])
    yield _parameters(running)


def _verdicts(loads: Sequence[Load]) -> Table:
    def row(load: Load) -> list[str]:
        found = load.finding(load.rows.method)
        numbers = found.nonlinearity_index or 0.0, found.details["current_thd"], found.details["unexplained_current"]
        return [load.name, load.verdict[0], *(figure(number, 2) for number in numbers), load.verdict[1]]

    return Table(
        "Linearity of each load",
        ["Load", "Verdict", "Index", "Current THD (%)", "Unexplained (%)", "Ground"],
        [row(load) for load in loads],
        "The non-linearity index is this program's own: the rms swing of R + jωL about its median, from 0 to 1, by "
        f"Method II (Method I without three phases). Below {INDEX_THRESHOLD:g} the load is linear. Above it, the "
        "verdict rests on the share of the current that no passive linear circuit would draw from the measured "
        "voltage. THD is to order 51, as far as the sample rate allows.",
    )


def _parameters(loads: Sequence[Load]) -> Table:
    def row(load: Load, method: str) -> list[str]:
        found = load.finding(method)
        return [
            load.name if method == ADJACENT_SAMPLES else "",
            f"{NUMERALS[method]}, {method}",
            figure(found.resistance or 0.0, 4),
            figure(1e3 * (found.inductance or 0.0), 4),
            figure(found.nonlinearity_index or 0.0, 2),
            f"{found.details['marked_samples']:.0f}",
        ]

    return Table(
        "Equivalent series impedance",
        ["Load", "Method", "R (Ω)", "L (mH)", "Index", "Samples marked (%)"],
        [row(load, method) for load in loads for method in load.methods],
        "Medians, per phase in star. They are the load's real R and L only where the index is small; a negative L "
        "stands for a capacitance. Method II marks the samples at which its denominator nears zero.",
    )


def _traces(loads: Sequence[Load], window_samples: WindowSamples) -> Chart:
    count = round(window_samples.sample_rate / window_samples.frequency)
    shown = slice(0, count, math.ceil(count / _MOST_POINTS))
    step = 1e3 * shown.step / window_samples.sample_rate
    omega = 2 * math.pi * window_samples.frequency

    def draw(canvas: Figure) -> None:
        grid = canvas.subplots(len(loads), 2, sharex=True, squeeze=False)
        for load, (left, right) in zip(loads, grid, strict=True):
            found = load.running[len(load.running) // 2].parameters
            size = _size(found[load.methods[-1]], omega)
            # Method I has a row for each phase; the first is shown.
            _draw(left, {m: np.atleast_2d(p.resistance)[0, shown] for m, p in found.items()}, step, size)
            _draw(
                right,
                {m: 1e3 * np.atleast_2d(p.inductance)[0, shown] for m, p in found.items()},
                step,
                1e3 * size / omega,
            )
            left.set_title(f"{load.name}: {load.verdict[0]}", loc="left")
            left.set_ylabel("R (Ω)")
            right.set_ylabel("L (mH)")
        for axes in grid[-1]:
            axes.set_xlabel("Time (ms)")
        lines = {line.get_label(): line for axes in grid[:, 0] for line in axes.get_lines()}
        canvas.legend(list(lines.values()), list(lines), loc="outside upper center", ncols=3)

    caption = "One cycle from the middle of the record. Outliers leave the frame; gaps are marked samples."
    return Chart("R(t) and L(t)", draw, caption, 0.7 + 1.45 * len(loads))


def _size(parameters: LoadParameters, omega: float) -> float:
    resistance, inductance = parameters.medians
    return float(np.nan_to_num(math.hypot(resistance, omega * inductance))) or 1.0


def _draw(axes: Axes, traces: dict[str, RealArray], step: float, size: float) -> None:
    """The frame spans most of `size` at least, so that a steady trace looks steady."""
    for method, values in traces.items():
        label = f"Method {NUMERALS[method]}"
        axes.plot(step * np.arange(len(values)), values, label=label, **_STYLES[method])
    smooth = [values for method, values in traces.items() if method != ADJACENT_SAMPLES]
    known = np.concatenate(smooth or list(traces.values()))
    known = known[np.isfinite(known)]
    if known.size:
        low, high = np.percentile(known, [2, 98] if smooth else [8, 92])
        margin = max(0.25 * (high - low), 0.4 * size)
        axes.set_ylim(low - margin, high + margin)
    axes.margins(x=0)
    axes.grid(axis="y")
