"""What a moment's samples show of the wiring: levels, phase order and polarity."""

from dataclasses import dataclass

import numpy as np

from campaign.analysis import harmonic_phasors
from campaign.analysis.arrays import BoolArray, ComplexArray, RealArray
from campaign.evaluation.waveform import Calibration
from campaign.evaluation.wiring_faults import clamp_fault, wiring_warnings
from campaign.exhibits.kinds import Table
from campaign.plan.model import Plan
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
    faults: list[str]


def read_wiring(plan: Plan, samples: RealArray, sample_rate: float, columns: tuple[Column, ...]) -> WiringReading:
    wiring, calibration = plan.wiring, Calibration(plan.wiring, columns)
    used = np.abs(samples).max(axis=1) / [column.peak for column in columns]
    primary = calibration.primary(samples, sample_rate)
    phasors = harmonic_phasors(primary[[wiring.reference, *range(len(primary))]], sample_rate, plan.site.frequency)
    frequency, values = float(phasors.frequency.mean()), phasors.values[:, 1:].mean(axis=0)
    harmonics = values * calibration.correction(frequency * np.arange(values.shape[1]))
    fundamentals = harmonics[:, 1]
    has_signal = np.array([used[wiring.sources(row)].max() > IDLE for row in range(len(primary))])

    faults = [
        f"{name} clips. Raise its range." for name, share in zip(wiring.names, used, strict=True) if share > CLIPS
    ]
    if phasors.flags.any():
        faults.append(f"The voltage is not a steady {plan.site.frequency} Hz: its windows would be left out.")
    faults += wiring_warnings(fundamentals, plan)
    for place in ("pcc", *wiring.feeders):
        if all(used[wiring.sources(wiring.current(phase, place))].min() > IDLE for phase in wiring.metered(place)):
            faults += filter(None, [clamp_fault(fundamentals, wiring, place)])
    table = _table(plan, primary, fundamentals, used, has_signal)
    return WiringReading(primary, harmonics, has_signal, frequency, table, faults)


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
