"""The report's section on a fingerprint."""

from collections.abc import Iterator, Sequence

import numpy as np

from campaign.harmonics import Model, known
from campaign.harmonics.plant_exhibits import polar_text
from campaign.sdk import Chart, Exhibit, Figure, Method, Quantity, Table, colours, figure
from procedures.fingerprint.solving import Solved
from procedures.fingerprint.wording import active_orders

MOST_COUPLINGS, MOST_MAPPED = 20, 25
SHADES = 10
"""Few enough for the colour bar to be drawn as shapes, and not as a picture."""
METHOD_TEXT = Method(
    "Harmonic fingerprint",
    "An AC source adds one order at a time to its sine, at several sizes and angles, and returns to the clean sine "
    "between orders. Each harmonic current I of the device is fitted by least squares to the measured voltages: its "
    "own V, and every stepped order's V(k). Ic is what the device emits on a clean sine, and Zc its impedance. Y and "
    "Y′ couple the orders; Y′ is the part that depends on the voltage's angle against the fundamental.",
    ("I = Ic − V/Zc − Σ Y·V(k) − Σ Y′·conj V(k)",),
    (
        "The device keeps its operating point. Its emission may drift in step with time.",
        "It is linear for small steps. Each larger size is checked against the smaller ones.",
        "The effects of several orders add up.",
    ),
)


def exhibits(solved: Solved, model: Model, orders: Sequence[int]) -> Iterator[Exhibit]:
    yield METHOD_TEXT
    if model.sound:
        yield _impedance_chart(model)
    if solved.fit.excited.any():
        yield _coupling_map(solved, orders)
    yield _coupling_table(model)
    rows = [
        [
            figure(solved.percent(size), 2),
            f"{100 * misfit:.1f}",
            "yes" if size <= (solved.linearity.linear_up_to or 0) else "no",
        ]
        for size, misfit in solved.linearity.misfits
    ]
    caption = (
        "The misfit is the current that the smaller steps did not foretell and that noise does not explain, over the "
        "current that the step brought about, at the worst order. Up to 10 % counts as linear."
    )
    yield Table("Linearity", ["Step (% of the fundamental)", "Misfit (%)", "Linear"], rows, caption)


def _impedance_chart(model: Model) -> Chart:
    impedances = dict(sorted({e.order: known(e.customer_impedance) for e in model.by_strength}.items()))
    hertz, active = np.array(list(impedances)) * model.frequency, active_orders(model)
    values, radii = (np.array([getattr(z, key) for z in impedances.values()]) for key in ("value", "error"))
    # Each order stands for the frequencies up to half way to its neighbours.
    edges = np.r_[hertz[0] - model.frequency / 2, (hertz[1:] + hertz[:-1]) / 2, hertz[-1] + model.frequency / 2]

    def draw(canvas: Figure) -> None:
        panels = canvas.subplots(1, 2)
        for axes, parts, label in zip(panels, (values.real, values.imag), ("Resistance", "Reactance"), strict=True):
            for number in np.flatnonzero(np.isin(list(impedances), active)):
                axes.axvspan(edges[number], edges[number + 1], color=colours.ALARM, alpha=0.2, linewidth=0)
            axes.axhline(0, color=colours.NEUTRAL, linewidth=0.7)
            axes.errorbar(hertz, parts, radii, fmt="o-", ms=3.5, lw=0.8, color=colours.CUSTOMER)
            axes.set(xlabel="Frequency (Hz)", ylabel=f"{label} (Ω)")
            axes.grid()

    found = "Red marks the range of negative resistance." if active else "No measured order has a negative resistance."
    return Chart("Impedance over frequency", draw, f"Zc, with 95 % intervals. {found}", 2.5, at_each_point=True)


def _coupling_map(solved: Solved, orders: Sequence[int]) -> Chart:
    sizes: dict[tuple[bool, int, int], float] = {}
    for term in np.flatnonzero(solved.fit.excited).tolist():
        _, source, conjugate = solved.term(term)
        for order in orders:
            found = [solved.admittance(term, solved.line(place, order)) for place in solved.places]
            size = max((abs(each.value) for each in found if each.bounds[0] > each.error / 2), default=0.0)
            sizes[conjugate, order, source] = max(size, sizes.get((conjugate, order, source), 0))
    sources = sorted({source for _, _, source in sizes})
    strongest = {order: max(size for key, size in sizes.items() if key[1] == order) for order in orders}
    targets = sorted(
        sorted((h for h in orders if strongest[h] or h in sources), key=lambda h: -strongest[h])[:MOST_MAPPED]
    )
    largest = 1e3 * max(sizes.values(), default=0) or 1

    def draw(canvas: Figure) -> None:
        from matplotlib import colormaps
        from matplotlib.colors import LogNorm

        panels = canvas.subplots(1, 2, sharey=True)
        for axes, conjugate in zip(panels, (False, True), strict=True):
            cells = np.array([[1e3 * sizes.get((conjugate, h, k), 0) or np.nan for k in sources] for h in targets])
            mesh = axes.pcolormesh(
                cells.reshape(len(targets), len(sources)),
                norm=LogNorm(largest / 300, largest),
                cmap=colormaps["YlOrBr"].resampled(SHADES),
                ec=colours.FAINT,
                lw=0.5,
            )
            axes.set_xticks(np.arange(len(sources)) + 0.5, map(str, sources))
            axes.set_yticks(np.arange(len(targets)) + 0.5, map(str, targets))
            axes.set(title="|Y′|" if conjugate else "|Y|", xlabel="From the voltage of order")
        panels[0].set_ylabel("To the current of order")
        canvas.colorbar(mesh, ax=panels, label="Admittance (mS)")

    caption = "The diagonal of |Y| is 1/|Zc|. White is within its error of nothing, or was not excited."
    return Chart("Coupling between orders", draw, caption, 1.4 + 0.16 * max(len(targets), 6), at_each_point=True)


def _coupling_table(model: Model) -> Table:
    terms = sorted(
        ((e, term) for e in model.sound for term in e.couplings), key=lambda pair: -abs(pair[1].admittance.value)
    )
    rows = [
        [
            f"{term.from_order} {term.from_place}",
            f"{e.order} {e.place}",
            "Y′" if term.conjugate else "Y",
            polar_text(Quantity(1e3 * term.admittance.value)),
            " to ".join(figure(1e3 * bound) for bound in term.admittance.bounds),
        ]
        for e, term in terms[:MOST_COUPLINGS]
    ]
    head = ["From order", "To order", "Term", "Admittance (mS)", "95 % interval"]
    return Table("The strongest couplings", head, rows, "results.json holds every term.", annex=True)
