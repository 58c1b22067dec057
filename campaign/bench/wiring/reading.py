"""What a moment's samples show of the wiring: levels, phase order and polarity."""

import math
from dataclasses import dataclass, replace

import numpy as np

from campaign.analysis import harmonic_phasors
from campaign.analysis.arrays import BoolArray, ComplexArray, RealArray
from campaign.bench.wiring.clamps import judge_clamps
from campaign.bench.wiring_judgement import Judgement
from campaign.evaluation.waveform import Calibration
from campaign.evaluation.wiring_faults import wiring_warnings
from campaign.exhibits.kinds import Table
from campaign.plan.model import Plan
from campaign.plan.referral import NEUTRAL
from campaign.store.capture import Column
from campaign.text.wording import with_prefix

CLIPS = 0.98
IDLE = 0.002
"""Of the range."""


@dataclass(frozen=True)
class WiringReading:
    """Arrays are by row of the wiring, and currents flow towards the utility."""

    primary: RealArray
    harmonics: ComplexArray
    """Rms, shaped (row, order)."""
    has_signal: BoolArray
    frequency: float
    table: Table
    judgement: Judgement


def read_wiring(plan: Plan, samples: RealArray, sample_rate: float, columns: tuple[Column, ...]) -> WiringReading:
    wiring, calibration = plan.wiring, Calibration(plan.wiring, columns)
    used = np.abs(samples).max(axis=1) / [column.peak for column in columns]
    primary = calibration.primary(samples, sample_rate)
    phasors = harmonic_phasors(primary[[wiring.reference, *range(len(primary))]], sample_rate, plan.site.frequency)
    frequency, values = float(phasors.frequency.mean()), phasors.values[:, 1:].mean(axis=0)
    harmonics = values * calibration.correction(frequency * np.arange(values.shape[1]))
    fundamentals = harmonics[:, 1]
    # An open clamp shows noise and an offset, but no mains. A neutral may carry only harmonics.
    full_scale = np.abs(wiring.scales) * [column.peak for column in columns]
    no_mains = math.sqrt(2) * np.abs(fundamentals[: len(used)]) < IDLE * full_scale
    silent = ~(used > IDLE) | (no_mains & [channel.phase != NEUTRAL for channel in plan.channels.values()])
    has_signal = np.array([not silent[wiring.sources(row)].all() for row in range(len(primary))])

    faults = [
        f"{name} clips. Raise its range." for name, share in zip(wiring.names, used, strict=True) if share > CLIPS
    ]
    unsteady = f"The voltage is not a steady {plan.site.frequency} Hz: its windows would be left out."
    if silent[wiring.tracked] and not plan.source:
        judgement = Judgement([*faults, f"{unsteady} {wiring.names[wiring.tracked]} shows no signal."])
    elif phasors.flags.any() or not np.isfinite(fundamentals).all():
        # As at each switching. Phasors across a step say nothing of the wiring.
        judgement = Judgement(faults, [unsteady])
    elif found := wiring_warnings(fundamentals, plan):
        judgement = Judgement(faults + found)
    else:
        judgement = judge_clamps(plan, fundamentals[: len(used)], silent)
        judgement = replace(judgement, faults=faults + judgement.faults)
    table = _table(plan, primary, fundamentals, used, has_signal)
    return WiringReading(primary, harmonics, has_signal, frequency, table, judgement)


def _table(plan: Plan, primary: RealArray, fundamentals: ComplexArray, used: RealArray, has_signal: BoolArray) -> Table:
    wiring, rows = plan.wiring, []
    for row, (quantity, at, phase) in enumerate(wiring.places):
        flow = ""
        if quantity == "current" and phase in wiring.phases and row == wiring.current(phase, at):
            power = (fundamentals[wiring.voltage(phase)] * fundamentals[row].conj()).real
            flow = f"{with_prefix(abs(power), 'W')} to the {'utility' if power > 0 else 'customer'}"
        rows.append(
            [
                wiring.label(row),
                with_prefix(float(np.sqrt(np.mean(primary[row] ** 2))), "V" if quantity == "voltage" else "A"),
                f"{np.angle(fundamentals[row], deg=True):z.0f}°",
                f"{100 * used[row]:.0f} %" if row < len(used) else "",
                flow if has_signal[row] else "no signal",
            ]
        )
    caption = "Check that the power flows the way you expect: if all clamps are reversed, only you can tell."
    return Table("Wiring", ["Channel", "Rms", "Angle", "Range used", "Active power"], rows, caption)
