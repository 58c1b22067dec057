"""Watches the plan's limits on the samples as they arrive."""

import math

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.spectrum.levels import Levels, levels
from campaign.bench.status import Meter
from campaign.errors import CampaignError
from campaign.evaluation.waveform import Calibration
from campaign.plan.model import Plan
from campaign.store.capture import Column
from drivers.protocols import Acquisition

READING_SECONDS = 0.2
MOST_CLIPPED = 0.05


class TripError(CampaignError):
    """A limit was passed."""


class Watch:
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

    def see(self, samples: RealArray, continues: bool) -> None:
        """Take a block as the digitizer gives it, and raise a TripError beyond a limit."""
        self._waiting = np.concatenate([self._waiting, samples], axis=1) if continues else samples
        while self._waiting.shape[1] >= self._length:
            stored, self._waiting = self._waiting[:, : self._length], self._waiting[:, self._length :]
            chunk = self._calibration.primary(stored, self._rate).astype(np.float32)
            found = levels(chunk, self._rate, self._plan.site.frequency)
            self.meter = self._meter(found)
            self._judge(found)
            for row in self._too_narrow:
                if np.mean(np.abs(chunk[row]) > 0.99 * self._peaks[row]) > MOST_CLIPPED:
                    name = self._plan.wiring.names[row]
                    raise TripError(
                        f"Tripped: {name} clips below its limit, which so cannot be watched. Raise its range."
                    )

    def _meter(self, found: Levels) -> Meter:
        return Meter(
            voltage=float(found.rms[self._voltages].mean()) * self._plan.line_factor,
            current=max((float(found.rms[current]) for _, current in self._pairs), default=0.0),
            power=complex(sum(found.products[pair] for pair in self._pairs)),
            thd=float(found.distortion[self._voltages].max()),
        )

    def _judge(self, found: Levels) -> None:
        limits = self._plan.limits
        voltage = found.rms * self._plan.line_factor
        checks = [
            ("min_voltage", limits.min_voltage, self._voltages, voltage, "V"),
            ("max_voltage", limits.max_voltage, self._voltages, voltage, "V"),
            ("max_current", limits.max_current, self._currents, found.rms, "A"),
            ("max_thd", limits.max_thd, self._voltages, found.distortion, "%"),
        ]
        for key, limit, rows, values, unit in checks:
            for row in rows if limit else ():
                # Written so that a value that is not a number trips too.
                if not (values[row] >= limit if key.startswith("min") else values[row] <= limit):
                    name = self._plan.wiring.label(row)
                    raise TripError(
                        f"Tripped: {name} shows {values[row]:.5g} {unit}, and limits.{key} is {limit:g} {unit}."
                    )
