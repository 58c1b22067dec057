"""The charts of a ternary injection. `row` is the phase's index."""

from collections.abc import Sequence

import numpy as np

from campaign.analysis.arrays import BoolArray
from campaign.analysis.injection.estimates import Result
from campaign.analysis.injection.resonances import resonances
from campaign.sdk import Figure, colours
from procedures.pulse_injection.resonance import Place, impedance_curves, line_orders
from procedures.pulse_injection.tracking import Track

PLACES: dict[Place, str] = {"utility": "Utility, Zu", "customer": "Customer, Zc", "pcc": "Both in parallel"}
DASHES = ("-", "--", ":", "-.")
"""They keep equal curves visible."""
MOST_MARKS = 40


def _spoiled(track: Track, row: int) -> BoolArray:
    """These lines are drawn as gaps."""
    return np.asarray(np.any(track.estimates.spoiled[:, row] > 0, axis=0))


def draw_maps(track: Track, row: int, figure: Figure) -> None:
    from matplotlib.colors import LogNorm

    found = track.estimates
    sizes = np.where((found.steady > 0)[:, None, None], abs(found.spectra[:, row]), np.nan)
    shown = np.isfinite(sizes[..., 0]).any(axis=0) | _spoiled(track, row)
    maps = (sizes[:, shown, 0], 1 / np.maximum(sizes[:, shown, 1], 1e-12))
    for axes, title, size in zip(figure.subplots(1, 2, sharey=True), PLACES.values(), maps, strict=False):
        low, high = np.nanpercentile(size, [1, 99.5])
        scale = LogNorm(low / 1.2, high * 1.2)
        mesh = axes.pcolormesh(found.time, line_orders(track)[shown], size.T, norm=scale, rasterized=True)
        figure.colorbar(mesh, label="|Z| (Ω)")
        axes.set(title=title, xlabel="Time (s)")
    figure.axes[0].set_ylabel("Harmonic order")


def draw_curves(track: Track, row: int, stretches: Sequence[slice], figure: Figure) -> None:
    panels = dict(zip(PLACES, figure.subplots(1, 3, sharex=True), strict=True))
    orders = line_orders(track)
    for stretch, colour, dashes in zip(stretches, colours.SERIES, DASHES, strict=False):
        time = track.estimates.time[stretch]
        for place, curve in impedance_curves(track, stretch, row).items():
            known = np.isfinite(curve) | _spoiled(track, row)
            label = f"{time[0]:.2f} to {time[-1]:.2f} s" if place == "utility" else None
            panels[place].plot(orders[known], curve[known], dashes, color=colour, label=label)
            for resonance in resonances(orders, curve):
                marker = "^" if resonance.kind == "parallel" else "v"
                panels[place].plot(
                    resonance.order,
                    resonance.impedance,
                    marker,
                    color=colour,
                    markeredgecolor="white",
                    markersize=8,
                    zorder=3,
                )
    for place, axes in panels.items():
        axes.set(title=PLACES[place], xlabel="Harmonic order", xlim=(0, orders[-1]))
        if any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
            low, high = axes.dataLim.intervaly
            axes.set(yscale="log", ylim=(low / 1.3, high * 1.3))
        axes.grid()
    panels["utility"].set_ylabel("|Z| (Ω)")
    figure.legend(loc="outside upper center", ncols=len(stretches))


def draw_contributions(track: Track, row: int, columns: Sequence[int], figure: Figure) -> None:
    found = track.estimates
    across = min(2, len(columns))
    panels = figure.subplots(-(-len(columns) // across), across, squeeze=False).ravel()
    sides = (
        (Result.UTILITY_CONTRIBUTION, "Utility", colours.UTILITY),
        (Result.CUSTOMER_CONTRIBUTION, "Customer", colours.CUSTOMER),
    )
    moments = found.time[found.switchings > 0]
    for axes, column in zip(panels, columns, strict=False):
        for result, name, colour in sides:
            size = np.where(found.steady > 0, abs(found.values[:, row, column, result]), np.nan)
            low, high = found.intervals[:, row, column, result].T
            axes.fill_between(found.time, low, high, color=colour, alpha=0.25, linewidth=0)
            axes.plot(found.time, size, color=colour, label=name if column == columns[0] else None)
        for moment in moments if len(moments) <= MOST_MARKS else ():
            axes.axvline(moment, color=colours.NEUTRAL, linestyle=":", linewidth=0.7)
        top = 1.15 * np.nanmax(abs(found.values[found.steady > 0, row, column, Result.UTILITY_CONTRIBUTION :]))
        axes.set(title=f"Order {track.orders[column]}", xlabel="Time (s)", ylabel="Voltage (V)", ylim=(0, top))
        axes.grid(axis="y")
    for unused in panels[len(columns) :]:
        unused.remove()
    figure.legend(loc="outside upper center", ncols=2)
