"""Each state's waveform and spectrum at the PCC."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.spectrum.levels import first_rise
from campaign.evaluation.capture import Capture
from campaign.evaluation.measurement import sampled
from campaign.exhibits import colours
from campaign.exhibits.drawing import bars
from campaign.exhibits.kinds import Axes, Chart, Figure
from campaign.plan.model import Plan
from campaign.text.wording import clipped, prefix_of

MOST_STATES = 6
MOST_POINTS = 1000
WORTH_SHOWING = 0.02
"""Of the largest harmonic."""
LEAST_SCALE = 0.2
"""Percent, so that a clean voltage looks clean."""
ROW_HEIGHT, MARGINS = 1.45, 0.3
"""Inches."""


@dataclass(frozen=True)
class _State:
    name: str
    colour: str
    time: RealArray
    waveforms: RealArray
    spectra: RealArray
    """Both have the voltage's row first, and then the current's if there is one."""


def states_chart(by_state: Sequence[tuple[str, Sequence[Capture]]], plan: Plan) -> Chart | None:
    wiring = plan.wiring
    phase = (wiring.metered() or wiring.phases)[0]
    rows = [wiring.voltage(phase), *([wiring.current(phase)] if wiring.metered() else [])]
    chosen = np.unique(np.linspace(0, len(by_state) - 1, min(len(by_state), MOST_STATES)).round().astype(int)).tolist()
    states = [state for n in chosen if (state := _state(by_state[n][0], by_state[n][1], n, rows, plan))]
    if not states:
        return None
    height = len(rows) * ROW_HEIGHT + MARGINS

    def draw(canvas: Figure) -> None:
        # A fixed layout, since this chart weighs on every report.
        canvas.set_layout_engine("none")
        for row, (quantity, unit) in enumerate((("Voltage", "V"), ("Current", "A"))[: len(rows)]):
            bottom, size = ((len(rows) - 1 - row) * ROW_HEIGHT + 0.4) / height, (ROW_HEIGHT - 0.4) / height
            if any(len(state.time) for state in states):
                _draw_waveforms(canvas.add_axes((0.08, bottom, 0.33, size)), states, row, quantity, unit)
            _draw_spectra(canvas.add_axes((0.5, bottom, 0.49, size)), states, row, quantity)
        canvas.legend(handles=canvas.axes[-1].lines, loc="upper center", ncols=MOST_STATES, borderaxespad=0)

    some = f" These are {len(states)} of the test's {len(by_state)} states." if len(by_state) > MOST_STATES else ""
    caption = f"At the PCC, on {phase}, with the current towards the utility. Spectra are rms over the state.{some}"
    return Chart(
        "Waveform and spectrum of each state" if len(by_state) > 1 else "Waveform and spectrum", draw, caption, height
    )


@np.errstate(all="ignore")
def _state(name: str, captures: Sequence[Capture], number: int, rows: list[int], plan: Plan) -> _State | None:
    # A procedure that labels its captures changes something between them, as a fingerprint's steps do.
    label = captures[0].header.label
    if not (windows := sampled([capture for capture in captures if capture.header.label == label])):
        return None
    spectra = np.sqrt(np.mean(abs(windows.values[:, rows]) ** 2, axis=0))
    spectra[0] *= 100 / spectra[0, 1]
    samples: RealArray
    time, samples, frequency = np.zeros(0), np.zeros((len(rows), 0)), float(windows.frequency[0]) or plan.site.frequency
    if captures[0].header.kind == "samples":
        waveform = next(captures[0].waveforms(3 / frequency))
        time = np.arange(waveform.samples.shape[1]) / waveform.sample_rate
        # All states begin where the voltage's fundamental rises through zero.
        if time[-1] > 2.5 / frequency:
            time -= first_rise(waveform.samples[rows[0]], waveform.sample_rate / frequency) / waveform.sample_rate
        shown = np.flatnonzero((time >= 0) & (time <= 1.5 / frequency))
        shown = shown[:: 1 + len(shown) // MOST_POINTS]
        time, samples = time[shown], waveform.samples[rows][:, shown]
    name = ", ".join(filter(None, [name, label]))
    return _State(clipped(name, 22), colours.state(number), time, samples, np.nan_to_num(spectra, posinf=0))


def _draw_waveforms(axes: Axes, states: Sequence[_State], row: int, quantity: str, unit: str) -> None:
    size, prefix = prefix_of(max(float(abs(state.waveforms[row]).max(initial=0)) for state in states))
    for state in states:
        axes.plot(1e3 * state.time, state.waveforms[row] / size, color=state.colour, linewidth=0.8)
    axes.margins(x=0)
    _finish(axes, "Time (ms)", f"{quantity} ({prefix}{unit})", -0.17)


def _draw_spectra(axes: Axes, states: Sequence[_State], row: int, quantity: str) -> None:
    harmonics = [spectrum[2:] for state in states for spectrum in state.spectra]
    highest = max(
        13, *(2 + int(np.flatnonzero(h > WORTH_SHOWING * h.max(initial=0)).max(initial=0)) for h in harmonics)
    )
    step = 0.8 / len(states)
    for number, state in enumerate(states):
        heights = state.spectra[row, 2 : highest + 1]
        orders = 2 + np.arange(len(heights)) + step * (number + 0.5) - 0.4
        bars(axes, orders, heights, 0, color=state.colour, linewidth=min(240 * step / highest, 5), label=state.name)
    ticks = (3, 5, 7, 11, 13, 17, 19, 23, 25) if highest <= 25 else range(5, highest + 1, 6)
    axes.set(xlim=(1, highest + 1), xticks=[order for order in ticks if order <= highest])
    axes.set_ylim(0, max(axes.get_ylim()[1], 0 if row else LEAST_SCALE))
    _finish(axes, "Harmonic order", f"{quantity} ({'A' if row else '%'})", -0.12)


def _finish(axes: Axes, across: str, upward: str, aside: float) -> None:
    axes.set(xlabel=across, ylabel=upward)
    axes.locator_params(axis="y", nbins=4)
    axes.xaxis.set_label_coords(0.5, -0.21)
    axes.yaxis.set_label_coords(aside, 0.5)
    axes.set_title("", y=1)
