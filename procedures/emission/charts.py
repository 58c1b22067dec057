"""An emission test's two charts. Their layout is fixed and their artists are few, as they weigh on every replay."""

from itertools import cycle

import numpy as np

from campaign.harmonics import Measurand, bars
from campaign.sdk import Axes, Chart, Figure, colours
from procedures.emission.findings import Assessment
from procedures.emission.power_bins import totals
from procedures.emission.readings import MEASURED, OWN

PANEL, LEGEND, FOOT = 1.45, 0.6, 0.42
"""Inches."""


def _height(panels: int) -> float:
    return panels * (PANEL + LEGEND) + FOOT - LEGEND / 3


def _panels(figure: Figure, count: int) -> list[Axes]:
    figure.set_layout_engine("none")
    bottoms = [FOOT + number * (PANEL + LEGEND) for number in reversed(range(count))]
    return [figure.add_axes((0.085, bottom / _height(count), 0.9, PANEL / _height(count))) for bottom in bottoms]


def _finish(axes: Axes, label: str) -> None:
    axes.set_ylabel(label)
    # Fixed places spare measuring every tick label.
    axes.yaxis.set_label_coords(-0.065, 0.5)
    axes.xaxis.set_label_coords(0.5, -0.17)
    axes.set_title("", y=1)
    axes.grid(axis="y")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderpad=0, columnspacing=1, handlelength=1.2)


def spectrum_chart(assessment: Assessment) -> Chart:
    quantities = assessment.rows.quantities

    def draw(figure: Figure) -> None:
        for axes, quantity in zip(_panels(figure, len(quantities)), quantities, strict=True):
            _draw_spectrum(axes, assessment, quantity)
        axes.set_xlabel("Harmonic order")

    caption = "95th percentile of the subgroups, on the worst phase."
    caption += " Equal limits hide each other." if assessment.judgements else ""
    return Chart(
        "Spectrum and limits" if assessment.judgements else "Spectrum", draw, caption, _height(len(quantities))
    )


def _draw_spectrum(axes: Axes, assessment: Assessment, quantity: Measurand) -> None:
    assert assessment.spectrum is not None
    orders = np.array(assessment.orders, int)
    to_percent = 1 if quantity == "voltage" else 100 / (assessment.reference.current or np.nan)
    levels = np.fmax.reduce(assessment.spectrum[:, assessment.rows.span(quantity)], axis=1)[:, orders] * to_percent
    floor, top = 0.01, np.fmax.reduce(levels.ravel(), initial=1)
    bars(axes, orders, levels[MEASURED], floor, color=colours.NEUTRAL, alpha=0.5, linewidth=6, label="Measured")
    if assessment.attribution:
        bars(axes, orders, levels[OWN], floor, color=colours.CUSTOMER, linewidth=2.5, label="Customer's own")
    tables = [j.table for j in assessment.judgements if j.table.interval == "10 min" and j.table.orders]
    tables = [table for table in tables if table.percentile == 95 or table.statistic_mark == "user"]
    by_title = dict(zip(dict.fromkeys(table.title for table in tables), cycle((colours.ALARM, *colours.SERIES))))
    for table in (table for table in tables if table.quantity == quantity):
        limits = np.array([limit.value for limit in table.orders.values()]) * (to_percent if table.unit == "A" else 1)
        style = {"marker": "_", "markersize": 7, "markeredgewidth": 1.3, "linestyle": "none"}
        axes.plot(list(table.orders), limits, color=by_title[table.title], label=table.title[:27], **style)  # type: ignore[arg-type]
        top = np.fmax(top, limits.max())
    axes.set_yscale("log")
    axes.minorticks_off()
    axes.set(xlim=(1, orders.max(initial=2) + 1), ylim=(floor, 1.5 * top))
    axes.set_xticks(
        [order for order in (2, 5, 7, 11, 13, 17, 19, 25, 31, 37, 43, 49) if order <= orders.max(initial=2)]
    )
    _finish(axes, "Voltage (% of fundamental)" if quantity == "voltage" else "Current (% of reference)")


def time_chart(assessment: Assessment) -> Chart:
    observation, rows, reference = assessment.observation, assessment.rows, assessment.reference
    basis = observation.basis
    assert basis is not None
    panels = 2 if reference.power else 1

    def draw(figure: Figure) -> None:
        values, span = basis.values(), observation.end - observation.start
        unit, seconds = next(
            step for step in (("d", 86_400), ("h", 3600), ("min", 60), ("s", 0)) if span >= 3 * step[1]
        )
        time, valid = (values.end - observation.start) / (seconds or 1), basis.is_valid(values)
        shown, marker = np.where(valid, 1, np.nan), "." if len(values) < 200 else ""
        *upper, lower = _panels(figure, panels)
        for axes in upper:
            power = 100 * reference.power_of(values, rows) / (reference.power or np.nan)
            axes.plot(time, power * shown, color=colours.NEUTRAL, marker=marker, markersize=3)
            axes.set(
                xlim=(0, 1.01 * time[-1]), ylim=(min(0, 1.1 * power[valid].min()), 1.1 * power[valid].max(initial=95))
            )
            _finish(axes, f"Power {'delivered' if reference.delivers else 'drawn'} (%)")
        found = totals(values, rows, reference.current)
        for key, name, colour in (
            ("voltage_thd", "Voltage THD", colours.UTILITY),
            ("current_tdd", "Current TDD", colours.CUSTOMER),
        ):
            if key in found:
                lower.plot(time, found[key].max(axis=1) * shown, color=colour, marker=marker, markersize=3, label=name)
        if (flagged := basis.is_flagged(values)).any():
            lower.plot(time[flagged], np.zeros(flagged.sum()), "x", color=colours.ALARM, clip_on=False, label="Flagged")
        lower.set(xlim=(0, 1.01 * time[-1]), ylim=(0, 1.1 * lower.get_ylim()[1]))
        lower.set_xlabel(f"Time from the start ({unit})")
        _finish(lower, "Distortion (%)")

    return Chart("Over time", draw, f"{basis.name} values, on the worst phase.", _height(panels))
