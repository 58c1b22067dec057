"""The report's section on a ternary injection."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.injection.estimates import Result
from campaign.sdk import Chart, Exhibit, Finding, Method, Paragraph, Plan, Table, counted, figure, listing, with_prefix
from procedures.common.exhibits import TWO_SOURCES, TWO_SOURCES_TEXT, sequence_table
from procedures.pulse_injection.charts import PLACES, draw_contributions, draw_curves, draw_maps
from procedures.pulse_injection.findings import METHOD, added_distortion
from procedures.pulse_injection.resonance import Found, line_orders, long_stretches
from procedures.pulse_injection.tracking import Track

CHARTED_ORDERS = 6
CHARTED_STRETCHES = 4
MOST_ROWS = 24
MOST_LISTED = 12
PRINCIPLE = Method(
    "Injection of a ternary current",
    f"{TWO_SOURCES_TEXT} A small current J, locked to the grid, is injected at the PCC (after Bulycheva and "
    "Yanchenko). Between the orders neither side has a source, so there its spectral lines give both "
    "impedances in every period of the sequence. Their values at each order follow from the lines beside it.",
    (*TWO_SOURCES, "Zu = V / I", "Zc = V / (J − I)"),
    ("Both sides are linear.", "The impedances change smoothly from one line of the stimulus to the next."),
)


def exhibits(track: Track, findings: Sequence[Finding], resonances: Sequence[Found], plan: Plan) -> Iterator[Exhibit]:
    """The charts show the phase with the largest harmonics."""
    found = track.estimates
    sizes = found.mean(abs(found.values[:, : len(track.phases)]))
    strength = sizes[..., Result.UTILITY_CONTRIBUTION :].sum(axis=-1)
    row = int(np.argmax(strength.sum(axis=1)))
    phase = track.phases[row]
    above_noise = np.array([not f.is_in_noise for f in findings if f.phase]).reshape(strength.shape) & (strength > 0)

    yield PRINCIPLE
    yield Paragraph(_description(track, plan))
    if np.isfinite(found.spectra[:, row]).any():
        caption = "White columns hold a switching or no stimulus, and white rows an interharmonic."
        yield Chart(f"Impedances over time and frequency, {phase}", partial(draw_maps, track, row), caption, 3.0)
    if stretches := sorted(long_stretches(track), key=lambda s: s.start - s.stop)[:CHARTED_STRETCHES]:
        draw = partial(draw_curves, track, row, sorted(stretches, key=lambda s: s.start))
        caption = (
            "Means over the longest spans between switchings, where they are certain to 5 %. "
            "▲ marks a parallel resonance and ▼ a series resonance."
        )
        yield Chart(f"Impedances over frequency, {phase}", draw, caption, 2.9)
    yield _resonance_table(resonances)
    if columns := sorted(n for n in np.argsort(-strength[row])[:CHARTED_ORDERS].tolist() if above_noise[row, n]):
        caption = (
            "The harmonic voltage that each side would cause alone, at the strongest orders, with 95 % intervals. "
            "The larger one causes the harmonic voltage. Dotted lines mark switchings."
        )
        draw = partial(draw_contributions, track, row, columns)
        yield Chart(f"Contributions over time, {phase}", draw, caption, 0.6 + 1.6 * -(-len(columns) // 2))
    yield _order_table(track, np.where(above_noise, strength, 0))
    yield sequence_table(findings, METHOD)


def _description(track: Track, plan: Plan) -> str:
    found = track.estimates
    period = track.cycles / plan.site.frequency
    amplitude = f" of {with_prefix(track.amplitude, 'A')}" if track.amplitude else ""
    parts = [
        f"The stimulus{amplitude} added up to {figure(added_distortion(track, plan), 2)} % of distortion. "
        f"The record holds {counted(int(found.periods.sum()), 'period')} of {with_prefix(period, 's')}."
    ]
    if track.periods_per_instant > 1:
        parts.append(f"Each point in time is the mean of {track.periods_per_instant} periods.")
    moments = found.time[found.switchings > 0]
    if len(moments):
        when = f", at {listing(f'{moment:.2f}' for moment in moments)} s," if len(moments) <= MOST_LISTED else ""
        count = counted(int(found.switchings.sum()), "period")
        parts.append(f"A switching falls in {count}{when} which the verdicts and charts leave out.")
    spoiled = line_orders(track)[(found.mean(found.spoiled) > 0).any(axis=0)] * plan.site.frequency
    if 0 < len(spoiled) <= MOST_LISTED:
        parts.append(f"Left out for interharmonics: the lines at {listing(f'{hertz:g}' for hertz in spoiled)} Hz.")
    if not track.had_quiet:
        parts.append("There is no record without the stimulus, so interharmonics were judged from the injection alone.")
    return " ".join(parts)


def _resonance_table(resonances: Sequence[Found]) -> Table:
    """Phases that agree share a row."""
    groups: dict[tuple[str, str, int, int], list[Found]] = {}
    for r in sorted(resonances, key=lambda r: (r.start, r.order)):
        groups.setdefault((r.seen_at, r.kind, round(2 * r.order), round(100 * r.start)), []).append(r)
    rows = [
        [
            PLACES[first.seen_at],
            first.kind,
            ", ".join(sorted(r.phase for r in (first, *others))),
            f"{first.order:.1f}",
            f"{first.frequency:.0f}",
            figure(first.impedance),
            f"{first.start:.2f} to {first.end:.2f}",
        ]
        for first, *others in groups.values()
    ]
    head = ["Impedance", "Kind", "Phases", "Order", "Frequency (Hz)", "|Z| (Ω)", "Time (s)"]
    more = f"The first {MOST_ROWS} of {len(rows)}; results.json has all." if len(rows) > MOST_ROWS else ""
    return Table("Resonances", head, rows[:MOST_ROWS], more)


def _order_table(track: Track, strength: RealArray) -> Table:
    found = track.estimates
    leads = found.mean(found.leads)
    ranked = [place for place in np.argsort(-strength.T, axis=None)[:MOST_ROWS] if strength.T.flat[place]]
    rows = []
    for column, row in (divmod(int(place), len(track.phases)) for place in sorted(ranked)):
        sizes = abs(found.values[found.steady > 0, row, column])
        spans = [f"{figure(low)} to {figure(high)}" for low, high in np.nanpercentile(sizes, [5, 95], axis=0).T]
        utility, customer = leads[row, column, 0]
        rows.append(
            [str(track.orders[column]), track.phases[row], *spans, f"{100 * utility:.0f} / {100 * customer:.0f}"]
        )
    head = ["Order", "Phase", "|Zu| (Ω)", "|Zc| (Ω)", "Utility (V)", "Customer (V)", "Time (%)"]
    caption = (
        "The strongest orders; results.json has all. Each range holds 90 % of the record. Time is the share of it in "
        "which the utility / the customer clearly causes the harmonic voltage."
    )
    return Table("Impedances and contributions by order", head, rows, caption)
