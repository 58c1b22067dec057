"""Watches the plan's limits on the samples as they arrive."""

import math

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.spectrum.levels import Levels, levels
from campaign.bench.status import Meter
from campaign.errors import CampaignError
from campaign.evaluation.waveform import Calibration
from campaign.plan.model import Plan
from campaign.plan.referral import NEUTRAL
from campaign.store.capture import Column
from drivers.protocols import Acquisition

READING_SECONDS = 0.2
MOST_CLIPPED = 0.05
DEAD_BELOW = 0.1
"""Of the nominal voltage."""


class TripError(CampaignError):
    """A limit was passed."""


class LimitMonitor:
    def __init__(self, plan: Plan, acquisition: Acquisition) -> None:
        self._plan, self._rate = plan, acquisition.sample_rate
        self._length = round(READING_SECONDS * self._rate)
        self._waiting = np.empty((len(plan.channels), 0), np.float32)
        wiring = plan.wiring
        self._calibration = Calibration(wiring, tuple(Column(name, c.unit) for name, c in plan.channels.items()))
        self._voltages = [wiring.voltage(phase) for phase in wiring.phases]
        currents = {place: row for row, place in enumerate(wiring.places) if place[0] == "current"}
        # Limits are the PCC's, and a neutral behind a transformer does not reach it.
        self._currents = [row for row in currents.values() if not plan.transformer or row >= len(plan.channels)]
        places = ["pcc"] if wiring.metered() else wiring.feeders
        self._pairs = [(wiring.voltage(p), wiring.current(p, at)) for at in places for p in wiring.metered(at)]
        self.meter: Meter | None = None
        self._peaks = np.abs(wiring.scales) * acquisition.peaks
        most = {"voltage": plan.limits.max_voltage or 0, "current": plan.limits.max_current or 0}
        watched = {source for row in (*self._voltages, *self._currents) for source in wiring.sources(row)}
        self._too_narrow = [
            row
            for row, channel in enumerate(plan.channels.values())
            if row in watched and math.sqrt(2) * plan.at_probe(channel, most[channel.quantity]) > self._peaks[row]
        ]
        self._least = {
            row: DEAD_BELOW * plan.at_probe(channel, plan.site.voltage)
            for row, channel in enumerate(plan.channels.values())
            if row in watched and channel.quantity == "voltage" and channel.phase != NEUTRAL
        }

    def see(self, samples: RealArray, continues: bool, supplied: bool = True) -> bool:
        """Take a block as the digitizer gives it, and raise a TripError beyond a limit. True if it gave a reading.

        While an AC source is not known to have `supplied` these samples, only the upper limits hold.
        """
        self._waiting = np.concatenate([self._waiting, samples], axis=1) if continues else samples
        enough = self._waiting.shape[1] >= self._length
        # A recording that switches nothing may well hold an interruption.
        switches = self._plan.switches_anything
        while self._waiting.shape[1] >= self._length:
            stored, self._waiting = self._waiting[:, : self._length], self._waiting[:, self._length :]
            if switches:
                self._require_numbers(stored)
            chunk = self._calibration.primary(stored, self._rate).astype(np.float32)
            found = levels(chunk, self._rate, self._plan.site.frequency)
            self.meter = self._meter(found)
            self._judge(found, supplied)
            if switches and supplied:
                self._require_mains(found)
            for row in self._too_narrow:
                if np.mean(np.abs(chunk[row]) > 0.99 * self._peaks[row]) > MOST_CLIPPED:
                    name = self._plan.wiring.names[row]
                    raise TripError(
                        f"Tripped: {name} clips below its limit, which so cannot be watched. Raise its range."
                    )
        return enough

    def _require_numbers(self, stored: RealArray) -> None:
        for row in np.flatnonzero(~np.isfinite(stored).all(axis=1)):
            self.meter = None
            raise TripError(f"Tripped: {self._plan.wiring.names[row]} delivers values that are not numbers.")

    def _require_mains(self, found: Levels) -> None:
        for row, least in self._least.items():
            if (fundamental := math.sqrt(found.products[row, row].real)) < least:
                raise TripError(
                    f"Tripped: {self._plan.wiring.names[row]} shows {fundamental:.3g} V of mains, under a tenth of "
                    "the nominal voltage. Nothing is switched on a dead input: check its probe and its ratio."
                )

    def _meter(self, found: Levels) -> Meter:
        return Meter(
            voltage=float(found.rms[self._voltages].mean()) * self._plan.line_factor,
            current=max((float(found.rms[current]) for _, current in self._pairs), default=0.0),
            power=complex(sum(found.products[pair] for pair in self._pairs)),
            thd=float(found.distortion[self._voltages].max()),
        )

    def _judge(self, found: Levels, supplied: bool) -> None:
        limits = self._plan.limits
        voltage = found.rms * self._plan.line_factor
        checks = [
            ("min_voltage", limits.min_voltage if supplied else None, self._voltages, voltage, "V"),
            ("max_voltage", limits.max_voltage, self._voltages, voltage, "V"),
            ("max_current", limits.max_current, self._currents, found.rms, "A"),
            ("max_thd", limits.max_thd if supplied else None, self._voltages, found.distortion, "%"),
        ]
        for key, limit, rows, values, unit in checks:
            for row in rows if limit else ():
                # Written so that a value that is not a number trips too.
                if not (values[row] >= limit if key.startswith("min") else values[row] <= limit):
                    name, shown = self._plan.wiring.label(row), f"{values[row]:.5g} {unit}"
                    if unit == "V" and self._plan.line_factor != 1:
                        shown = f"{found.rms[row]:.5g} V, which stands for {shown} between lines"
                    raise TripError(f"Tripped: {name} shows {shown}, and limits.{key} is {limit:g} {unit}.")
