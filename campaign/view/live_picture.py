"""What the page shows of one frame. The viewer does the arithmetic, so the run has none to do."""

import time
from dataclasses import asdict
from typing import Any, get_args

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.emission.quantities import quotient
from campaign.analysis.spectrum.levels import first_rise
from campaign.bench.feed import Frame
from campaign.bench.recent_samples import RecentSamples
from campaign.bench.wiring.reading import WiringReading, read_wiring
from campaign.bench.wiring_judgement import Judgement
from campaign.harmonics.limits.applicable import planned_limits
from campaign.plan.model import Plan
from campaign.plan.named_limits import Measurand
from campaign.report.diagram import single_line_svg
from campaign.text.wording import duration_text, listing
from campaign.view.bands import Zoom, drawn, read_bands
from campaign.view.last_words import ADVICE, Tone
from campaign.view.source import Part, rows_of

CYCLES = 2
PIXELS = 600
OLD_SECONDS = 3.0


def picture_of(frame: Frame, plan: Plan, is_check: bool) -> dict[str, Any]:
    left = max(frame.seconds_total - frame.seconds_done, 0)
    running = frame.running
    series = {name: np.array(values, float) for name, values in running.series.items()} if running else {}
    reading, judgement = _reading(frame.recent, plan) if frame.recent else (None, None)
    # A check makes its own judgement, which also covers the limits and the contacts.
    judgement = frame.judgement if is_check else judgement
    away = listing(judgement.unsafe) if judgement and judgement.unsafe else ""
    return {
        "simulated": frame.simulated,
        "stopping": frame.stopping,
        "step": frame.step,
        "question": frame.question,
        "time_left": f"{duration_text(left)} left" if frame.seconds_total else "",
        "progress": 1 - left / frame.seconds_total if frame.seconds_total else None,
        "meter": frame.meter,
        "positions": frame.positions,
        "diagram": single_line_svg(plan, frame.contacts),
        "running": running and asdict(running) | {"series": series},
        "reading": reading,
        "wiring": _findings(judgement, is_check),
        "unsafe": away and f"NOT IN THE SAFE POSITION: {away}. {ADVICE}",
    }


def _findings(judgement: Judgement | None, is_check: bool) -> list[tuple[Tone, str]]:
    if judgement is None:
        return [("plain", "The wiring is not judged yet.")]
    found: list[tuple[Tone, str]] = [("failure", fault) for fault in judgement.faults]
    if is_check and (age := time.time() - judgement.at) > OLD_SECONDS:
        return [("doubt", f"The wiring could not be checked for the last {age:.0f} s."), *found]
    if not found:
        found = [("good", "No wiring fault found.") if judgement.verdict == "sound" else ("doubt", judgement.headline)]
    found += [("doubt", doubt) for doubt in judgement.doubts]
    return found + [("plain", note) for note in judgement.notes]


def _reading(recent: RecentSamples, plan: Plan) -> tuple[dict[str, Any] | None, Judgement | None]:
    samples, rate = recent.samples, recent.sample_rate
    period = rate / plan.site.frequency
    if samples.shape[1] < (CYCLES + 2) * period:
        return None, None  # Too few samples since a gap.
    reading = read_wiring(plan, samples, rate, recent.columns)
    wiring, count = plan.wiring, len(plan.channels)
    rows, sizes = [asdict(row) for row in rows_of(wiring)], np.abs(reading.harmonics)
    voltages = [wiring.voltage(phase) for phase in wiring.phases]
    currents = [row for row in range(count) if rows[row]["unit"] == "A"]
    percent = 100 * quotient(sizes, sizes[:, 1:2])
    named = [[row["name"], *cells[1:]] for row, cells in zip(rows, reading.table.rows, strict=True)]
    return {
        "age": time.time() - recent.at,
        "frequency": reading.frequency if np.isfinite(reading.frequency) else None,
        "channels": rows[:count],
        "waveforms": _waveforms(reading, count, wiring.reference, rate, period),
        "seconds": CYCLES * period / rate,
        "magnitude": np.where(reading.has_signal, sizes[:, 1], np.nan)[:count],
        "angle": np.angle(reading.harmonics[:count, 1], deg=True),
        "voltage_spectrum": [rows[row] | {"values": percent[row, 2:]} for row in voltages],
        "current_spectrum": [rows[row] | {"values": sizes[row, 2:]} for row in currents],
        "limits": {quantity: _limits(plan, quantity, sizes.shape[1]) for quantity in get_args(Measurand)},
        "table": asdict(reading.table) | {"rows": named},
    }, reading.judgement


def _waveforms(reading: WiringReading, count: int, reference: int, rate: float, period: float) -> dict[str, Any]:
    """The latest cycles from the reference voltage's rise through zero, so that they stand still."""
    latest: RealArray = reading.primary[:, -round((CYCLES + 1.1) * period) :]
    rise = first_rise(latest[reference], period)
    part = Part(-rise / rate, rate, latest.shape[1], lambda first, stop: latest[:count, first:stop])
    zoom = Zoom(0, CYCLES * period / rate, PIXELS)
    return drawn(read_bands([part], zoom), zoom)


def _limits(plan: Plan, quantity: Measurand, orders: int) -> dict[str, Any]:
    bounds = planned_limits(plan, quantity)
    return {
        "sources": listing(dict.fromkeys(bound.source for bound in bounds.values())),
        "values": np.array([bounds[order].value if order in bounds else np.nan for order in range(2, orders)]),
    }
