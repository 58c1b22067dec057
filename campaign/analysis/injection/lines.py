"""Both sides of the PCC on the interharmonic lines of an injected current J, where neither has a source:

    Zu = V / I        Yc = 1 / Zc = (J − I) / V

After Bulycheva and Yanchenko, eq. 4 and 5. The customer is kept as an admittance, because its share J − I of the
stimulus can vanish in the noise, and an admittance then merely tends to zero.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from campaign.analysis.arrays import BoolArray, ComplexArray, RealArray
from campaign.analysis.injection.periods import Period, without_drift
from campaign.analysis.spectrum.quality import STEP_HARMONIC

MIN_PERIODS = 4
"""The fewest from which the noise can be told."""
MIN_LINES = 8
ERROR_FLOOR = 5e-4
"""No ratio counts as known better than this part of itself."""
SWITCHING = 40.0
"""A change from one period to the next, squared, over its variance. Noise alone reaches about 10 on some line."""
SPOILED = 0.02
"""The error from which a line that stands out is left out."""
STANDS_OUT = 5.0
_NEIGHBOURS = 6


@dataclass(frozen=True)
class Lines:
    """Rms phasors shaped (period, phase, line). Line k is order k / cycles."""

    cycles: int
    time: RealArray
    frequency: RealArray
    voltage: ComplexArray
    current: ComplexArray
    injected: ComplexArray
    steps: tuple[float, float] = (0.0, 0.0)
    """The converter's, in the voltage and in the current."""
    leakage_error: float = 0.0
    """Rms, of a transformer's reactance at the fundamental."""

    @classmethod
    def of(cls, periods: Sequence[Period], cycles: int, correction: ComplexArray | float = 1.0) -> Self:
        """The periods' channels are V of each phase, then I, then J."""
        time, frequency = np.array([(period.time, period.frequency) for period in periods]).T
        voltage, current, injected = np.split(np.array([p.lines for p in periods]) * correction, 3, axis=1)
        return cls(cycles, time, frequency, voltage, current, injected)

    @property
    def orders(self) -> RealArray:
        return np.arange(self.voltage.shape[2]) / self.cycles

    @property
    def interharmonic(self) -> BoolArray:
        return np.asarray((self.orders > 1) & (self.orders % 1 > 0))

    @property
    def intact(self) -> BoolArray:
        return np.asarray(np.isfinite(self.voltage[:, 0, 0]))

    def during(self, periods: BoolArray) -> Self:
        return replace(self.mapped(lambda x: x[periods]), time=self.time[periods], frequency=self.frequency[periods])

    def steadied(self) -> Self:
        return self.mapped(lambda x: without_drift(x, self.cycles))

    def up_to(self, count: int) -> Self:
        return self.mapped(lambda x: x[..., :count])

    def mapped(self, operation: Callable[[ComplexArray], ComplexArray]) -> Self:
        voltage, current, injected = map(operation, (self.voltage, self.current, self.injected))
        return replace(self, voltage=voltage, current=current, injected=injected)

    def behind(self, leakage: ComplexArray) -> Self:
        """With J moved from the customer's side of a transformer to the PCC. `leakage` is shaped (period, line)."""
        drop = leakage[:, None]
        inside, divided = self.voltage + drop * self.current, self.voltage + drop * self.injected
        # On a harmonic's own line the sources hide the divider, so it is taken from the lines beside it.
        weights = abs(self.injected) ** 2 * self.interharmonic + np.finfo(float).tiny
        dividers = inside / np.where(divided == 0, 1, divided)
        beside = _around(dividers * weights, 1).sum(axis=-1) / _around(weights, 1).sum(axis=-1)
        return replace(self, injected=self.injected * np.where(self.interharmonic, dividers, beside))


@dataclass(frozen=True)
class Background:
    """The rms of each line without the stimulus, shaped (phase, line)."""

    voltage: RealArray
    current: RealArray

    @classmethod
    def of(cls, quiet: Lines) -> Self:
        """The median's factor is that of noise."""
        quiet = quiet.during(quiet.intact).steadied()
        voltage, current = (np.median(abs(x), axis=0) for x in (quiet.voltage, quiet.current))
        return cls(voltage / np.sqrt(np.log(2)), current / np.sqrt(np.log(2)))

    def of_phase(self, phase: int, count: int) -> RealArray:
        """V and I on the first lines; 0 on those that the quiet record's sample rate did not reach."""
        known = np.array([self.voltage[phase, :count], self.current[phase, :count]])
        return np.pad(known, [(0, 0), (0, count - known.shape[1])])


def running(lines: Lines) -> BoolArray:
    """The intact periods in which J has at least half its usual size."""
    size = np.nan_to_num(np.linalg.norm(lines.injected[..., lines.interharmonic], axis=(1, 2)))
    if len(size) < MIN_PERIODS:
        return np.zeros(len(size), bool)
    usual = np.sort(size)[-MIN_PERIODS]
    return np.asarray((size > usual / 2) & (usual > 0))


def excited(lines: Lines, phase: int) -> BoolArray:
    """The interharmonic lines that carry a stimulus: none, if J is noise, a few tones, or does not repeat."""
    sizes = abs(lines.injected[:, phase]) * lines.interharmonic
    size = np.median(sizes, axis=0)
    steady = np.median(abs(sizes - size), axis=0) < 0.2 * size  # noise alone has 0.38
    strong = (size > 0.1 * _around(size, 2 * lines.cycles).max(axis=-1)) & (size > 0.01 * size.max())
    power = size[steady & strong] ** 2
    is_broad = power.sum() ** 2 > MIN_LINES * np.sum(power**2)
    return np.asarray(steady & strong & is_broad & (power.sum() > 0.8 * np.sum(size**2)))


def zero_sequence(lines: Lines) -> BoolArray:
    """The lines on which J is the same in three phases, and so meets other impedances than the rest."""
    common, whole = abs(lines.injected.sum(axis=1)) ** 2, np.sum(abs(lines.injected) ** 2, axis=1)
    return np.asarray(np.median(common, axis=0) > 2.9 * np.median(whole, axis=0))


@dataclass(frozen=True)
class Ratios:
    """Zu and Yc on some lines of one phase. All but `orders` are shaped (period, side, line)."""

    orders: RealArray
    values: ComplexArray
    drive: RealArray
    """The size of each ratio's denominator."""
    noise: RealArray
    """The rms by which V = Zu·I and J − I = Yc·V are upset, in volts and in amperes."""

    @classmethod
    def of(cls, lines: Lines, phase: int, chosen: BoolArray) -> Self:
        """The noise is judged from one period to the next, by a median that a switching does not move."""
        voltage, current, injected = (x[:, phase, chosen] for x in (lines.voltage, lines.current, lines.injected))
        drive = np.stack([current, voltage], axis=1)
        values = np.stack([voltage, injected - current], axis=1) / drive
        steps = abs(np.diff(values, axis=0)) ** 2 / (abs(drive[1:]) ** -2 + abs(drive[:-1]) ** -2)
        own = np.median(steps, axis=0) / np.log(2)
        variance = np.maximum(own, np.median(_around(own, 4), axis=-1))
        # A converter's steps make false lines that repeat with the stimulus, and so show no scatter.
        false = (
            STEP_HARMONIC**2
            / lines.cycles
            * (np.square(lines.steps)[:, None] + abs(values * np.flip(lines.steps)[:, None]) ** 2)
        )
        noise = np.sqrt(variance + false + (ERROR_FLOOR * abs(values * drive)) ** 2)
        return cls(lines.orders[chosen], values, abs(drive), noise)

    @property
    def error(self) -> RealArray:
        return self.noise / self.drive

    def on(self, lines: BoolArray) -> Self:
        return type(self)(self.orders[lines], self.values[..., lines], self.drive[..., lines], self.noise[..., lines])

    def switchings(self) -> BoolArray:
        """A period with a switching resembles neither the one before nor the one after."""
        change = abs(np.diff(self.values, axis=0)) ** 2 / (self.error[1:] ** 2 + self.error[:-1] ** 2)
        differs = np.pad(change.max(axis=(1, 2)) > SWITCHING, 1, constant_values=True)
        return np.asarray(differs[1:] & differs[:-1])

    def spoiled(self, steady: BoolArray, quiet: RealArray) -> BoolArray:
        """Lines with an interharmonic. `quiet` is V and I before the injection, shaped (side, line).

        One that the quiet record does not show either beats with the stimulus or, if locked to the grid, stands alone.
        """
        response = np.median(abs(self.values) * self.drive, axis=0)
        found = _stands_out(np.median(self.noise, axis=0), response) | _stands_out(quiet, response)
        if steady.any():
            error = np.median(self.error, axis=0) / np.sqrt(steady.sum())
            found |= _stands_alone(self.orders, self.values[steady].mean(axis=0), error)
        return np.asarray(found.any(axis=0))


def _around(values: NDArray[Any], reach: int) -> NDArray[Any]:
    """Adds an axis with each value's neighbourhood along the last one."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], mode="reflect")
    return sliding_window_view(padded, 2 * reach + 1, axis=-1)


def _stands_out(disturbance: RealArray, response: RealArray) -> BoolArray:
    usual = np.median(_around(disturbance, 20), axis=-1)
    return np.asarray((disturbance > STANDS_OUT * usual) & (disturbance > SPOILED * response))


def _stands_alone(orders: RealArray, values: ComplexArray, error: RealArray) -> BoolArray:
    """Whether a line lies far off a parabola that fits its neighbours well. At a resonance, none does."""
    own = np.arange(len(orders))[:, None]
    window = np.clip(own - _NEIGHBOURS // 2, 0, len(orders) - _NEIGHBOURS - 1) + np.arange(_NEIGHBOURS + 1)
    others = window[window != own].reshape(-1, _NEIGHBOURS)
    design = (orders[others] - orders[own])[..., None] ** np.arange(3)
    parabola = np.linalg.pinv(design) @ values[:, others, None]
    misfit = np.linalg.norm(design @ parabola - values[:, others, None], axis=(-2, -1))
    off = abs(values - parabola[..., 0, 0])
    inside = (others[:, 0] < own[:, 0]) & (own[:, 0] < others[:, -1])
    return np.asarray(inside & (off > 2 * STANDS_OUT * np.maximum(misfit, error)) & (off > SPOILED * abs(values)))
