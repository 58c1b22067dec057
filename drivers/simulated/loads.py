"""What each kind of feeder does at its terminals: an admittance, a constant power and currents that it emits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from drivers.protocols import DriverError
from drivers.simulated import network
from drivers.simulated.arrays import NO_LINES, PHASE_ANGLES, POSITIVE_PART, Complex, Lines, Real, Response
from drivers.simulated.current_control import CurrentControl
from drivers.simulated.schematics import schematic
from drivers.simulated.valves import steady_state
from drivers.simulated.wander import Wander

FLICKER_TIME = 0.1
_CUT_IN_SPEED, _RATED_SPEED = 3.0, 12.0
_SIDEBANDS = 96


@dataclass(frozen=True)
class Nominal:
    frequency: float
    voltage: float
    """Line to neutral."""
    phase_count: int
    """2 is split phase."""
    neutral: bool = True
    """Without one, the star point of every shunt behind the series element floats."""

    def pattern(self, lines: Lines) -> Complex:
        """Each line's natural sequence, shaped (phase, line). Free-running interharmonics form a positive one."""
        if self.phase_count == 2:
            return np.outer([1 + 0j, -1, 0], np.ones(len(lines)))
        return np.asarray(np.exp(1j * np.outer(PHASE_ANGLES, np.where(lines.real == 0, 1, lines.real))))


class Load:
    """One phase of a feeder. In every array of frequencies, the fundamental comes first."""

    lines: Lines = NO_LINES
    three_wire = False
    correlation_time = math.inf
    """Of the quickest thing that wanders in it."""

    def admittance(self, frequency: Real, time: float) -> Complex:
        raise NotImplementedError

    def admittances(self, frequency: Real, time: float) -> Complex:
        """Of all three phases, shaped (line, phase, phase)."""
        return self.admittance(frequency, time)[:, None, None] * np.eye(3)

    def followed(self, voltage: Complex, fundamental: float, time: float) -> Complex:
        """The fundamental phasors that its harmonics turn with, at these terminal voltages."""
        return voltage

    def currents(self, voltage: Real, fundamental: float, time: float) -> Complex:
        """Into the bus on each of `lines`, if what it follows has the angle 0 and its voltage has this size."""
        return NO_LINES


class Linear(Load):
    def __init__(self, impedance: Response) -> None:
        self._impedance = impedance

    def admittance(self, frequency: Real, time: float) -> Complex:
        return 1 / self._impedance(frequency)


def in_series(resistance: float, inductance: float, capacitance: float | None = None) -> Response:
    def impedance(frequency: Real) -> Complex:
        s = 2j * math.pi * frequency
        return np.asarray(resistance + s * inductance + (1 / (s * capacitance) if capacitance else 0))

    return impedance


class Emission:
    """The factor by which a source's setting and its fluctuation scale each of its lines."""

    def __init__(self, name: str, emitter: network.Emitter, count: int, seed: int) -> None:
        self._emitter = emitter
        self._wander = Wander(seed, name, count, emitter.correlation_time)
        self.correlation_time = emitter.correlation_time if emitter.fluctuation else math.inf

    def at(self, time: float) -> Complex | float:
        if not self._emitter.fluctuation:
            return self._emitter.emission
        return np.asarray(self._emitter.emission * (1 + self._emitter.fluctuation / 100 * self._wander.at(time)))


def source_voltages(
    harmonics: Mapping[int, network.Level], interharmonics: Mapping[float, network.Level], nominal: Nominal
) -> tuple[Lines, Complex]:
    lines = np.array([*harmonics, *(1j * frequency for frequency in interharmonics)], complex)
    percent, degrees = np.array([*harmonics.values(), *interharmonics.values()]).reshape(-1, 2).T
    return lines, nominal.voltage * percent / 100 * np.exp(1j * np.radians(degrees))


class _TunedBank(Load):
    def __init__(self, bank: network.TunedBank, nominal: Nominal) -> None:
        self._susceptance = bank.reactive_power / nominal.phase_count / nominal.voltage**2
        tuning = bank.tuned_to / nominal.frequency
        reactance = tuning / (tuning**2 - 1)
        omega = 2 * math.pi * bank.tuned_to
        self._per_unit = in_series(reactance / bank.quality, reactance / omega, 1 / (omega * reactance))

    def admittance(self, frequency: Real, time: float) -> Complex:
        return self._susceptance / self._per_unit(frequency)


class _Motor(Load):
    """Losses and magnetising current do not depend on the load. Harmonics meet the locked rotor."""

    three_wire = True
    _LOCKED_POWER_FACTOR = 0.4

    def __init__(self, motor: network.Motor, nominal: Nominal) -> None:
        base = nominal.phase_count * nominal.voltage**2
        rated_input = motor.rated_power / motor.efficiency
        reactive_power = rated_input * math.tan(math.acos(motor.power_factor))
        self._running = complex(motor.power + rated_input - motor.rated_power, -reactive_power) / base
        locked = base * motor.power_factor / rated_input / motor.starting_current
        reactance = locked * math.sqrt(1 - self._LOCKED_POWER_FACTOR**2)
        self._locked = in_series(locked * self._LOCKED_POWER_FACTOR, reactance / (2 * math.pi * nominal.frequency))

    def admittance(self, frequency: Real, time: float) -> Complex:
        admittance = 1 / self._locked(frequency)
        admittance[0] = self._running
        return admittance


class PowerSource(Load):
    """Feeds in its power at the fundamental, whatever the voltage."""

    def __init__(self, name: str, source: network.PowerSource, lines: Lines, nominal: Nominal, seed: int) -> None:
        self._source, self.lines = source, lines
        self._phase_count = min(nominal.phase_count, len(source.phases))
        self._emission = Emission(name, source, len(lines), seed)
        wind_time = source.wind.correlation_time if source.wind else math.inf
        self._wind = Wander(seed, f"wind at {name}", 1, wind_time)
        self.correlation_time = min(self._emission.correlation_time, wind_time)

    def _loading(self, time: float) -> float:
        """A Rayleigh-distributed wind speed on a cubic power curve."""
        if self._source.wind is None:
            return 1.0
        speed = self._source.wind.mean_speed * 2 / math.sqrt(math.pi) * float(abs(self._wind.at(time)[0]))
        return min(1.0, max(0.0, (speed**3 - _CUT_IN_SPEED**3) / (_RATED_SPEED**3 - _CUT_IN_SPEED**3)))

    def power(self, time: float) -> complex:
        """Of one phase."""
        return complex(self._source.power * self._loading(time), self._source.reactive_power) / self._phase_count

    def fed(self, voltage: Complex, power: complex | Complex) -> Complex:
        """The fundamental currents into the bus. Both are shaped (..., phase)."""
        return np.asarray(np.conj(power / np.where(voltage == 0, np.inf, voltage)))


class _Converter(PowerSource):
    def __init__(self, name: str, converter: network.Converter, nominal: Nominal, seed: int) -> None:
        self._converter = converter
        self._impedance = in_series(converter.resistance, converter.inductance)
        idle = converter.harmonics if converter.idle_harmonics is None else converter.idle_harmonics
        silent = dict.fromkeys(sorted({*converter.harmonics, *idle}), (0.0, 0.0))
        lines, self._loaded = source_voltages(silent | converter.harmonics, converter.interharmonics, nominal)
        _, self._idle = source_voltages(silent | idle, converter.interharmonics, nominal)
        super().__init__(name, converter, lines, nominal, seed)

    def admittance(self, frequency: Real, time: float) -> Complex:
        admittance = 1 / self._impedance(frequency) + 2j * math.pi * self._converter.capacitance * frequency
        admittance[0] = 0
        return admittance

    def currents(self, voltage: Real, fundamental: float, time: float) -> Complex:
        source = self._idle + (self._loaded - self._idle) * self._loading(time)
        return source * self._emission.at(time) / self._impedance(self.lines.real * fundamental + self.lines.imag)


class _ControlledConverter(PowerSource):
    """It has no neutral. Its dead time is a square wave of voltage against each phase's bridge current."""

    _SIGNED_ORDERS = np.array([1 + 6 * k for k in range(-8, 9) if k])

    def __init__(self, name: str, converter: network.ControlledConverter, nominal: Nominal, seed: int) -> None:
        orders = np.abs(self._SIGNED_ORDERS)
        super().__init__(name, converter, orders.astype(complex), nominal, seed)
        self._converter, self._control = converter, CurrentControl(converter, nominal.frequency)
        self._voltage, self._current = nominal.voltage, converter.rated_power / 3 / nominal.voltage
        self._dead_time = -4 / math.pi * converter.dead_time_voltage / 100 * (-1) ** (orders // 2) / orders

    def admittances(self, frequency: Real, time: float) -> Complex:
        (positive, negative), _ = self._control.norton(np.array([frequency, -frequency]), frequency[0])
        positive[0] = 0
        both = np.multiply.outer(positive, POSITIVE_PART) + np.multiply.outer(negative, POSITIVE_PART).conj()
        return np.asarray(both * self._current / self._voltage)

    def fed(self, voltage: Complex, power: complex | Complex) -> Complex:
        positive, converter = voltage @ POSITIVE_PART.T, self._converter
        limit = converter.reactive_limit / 100
        absorbed = np.clip(converter.reactive_slope * (np.abs(positive) / self._voltage - 1), -limit, limit)
        return super().fed(positive, power - 1j * absorbed * converter.rated_power / 3)

    def followed(self, voltage: Complex, fundamental: float, time: float) -> Complex:
        current = self.fed(voltage, self.power(time)) / self._current
        return self._control.bridge_current(POSITIVE_PART @ voltage / self._voltage, current, fundamental)

    def currents(self, voltage: Real, fundamental: float, time: float) -> Complex:
        _, driven = self._control.norton(self._SIGNED_ORDERS * fundamental, fundamental)
        driven = np.where(self._SIGNED_ORDERS > 0, driven, driven.conj())
        return np.asarray(self._dead_time * driven * self._current * self._emission.at(time))


class _ValveLoad(Load):
    """The Norton equivalent of the circuit's steady state on a sinusoidal voltage."""

    def __init__(self, name: str, load: network.ValveLoad, nominal: Nominal, seed: int) -> None:
        branches = schematic(load)
        try:
            self._state = steady_state(branches, nominal.frequency)
        except DriverError as error:
            raise DriverError(f"The simulated feeder '{name}' has no steady state: {error}.") from None
        self._frequencies = self._state.orders * nominal.frequency
        self.three_wire = any(branch.winding[1] for branch in branches)
        orders = np.arange(3, len(self._state.currents), 2)
        orders = orders[orders % 3 > 0] if self.three_wire else orders
        self.lines, self._drawn = orders.astype(complex), self._state.currents[orders]
        self._emission = Emission(name, load, len(orders), seed)
        self._flicker = load.flicker / 100 if isinstance(load, network.ArcFurnace) else 0.0
        self._arcs = Wander(seed, f"arcs of {name}", 1, FLICKER_TIME)
        self.correlation_time = min(self._emission.correlation_time, FLICKER_TIME if self._flicker else math.inf)

    def _burning(self, time: float) -> float:
        return 1 + self._flicker * math.sqrt(2) * float(self._arcs.at(time)[0].real) if self._flicker else 1.0

    def admittance(self, frequency: Real, time: float) -> Complex:
        admittance = np.asarray(np.interp(np.abs(frequency), self._frequencies, self._state.admittances))
        admittance[0] = self._state.currents[1] * self._burning(time)
        return np.where(frequency < 0, admittance.conj(), admittance)

    def currents(self, voltage: Real, fundamental: float, time: float) -> Complex:
        return np.asarray(-self._drawn * self._emission.at(time) * self._burning(time) * voltage)


class _VaryingLoad(Load):
    """Harmonic balance of u = R(t)·i + L(t)·di/dt on the lines that the swings put beside the fundamental."""

    def __init__(self, load: network.VaryingLoad, nominal: Nominal) -> None:
        index = np.arange(-_SIDEBANDS, _SIDEBANDS + 1)
        offsets = index * load.repetition
        resistance, inductance = (_swing_series(v, load.repetition) for v in (load.resistance, load.inductance))
        apart = np.subtract.outer(index, index)
        impedances = resistance[apart] + inductance[apart] * 2j * math.pi * (nominal.frequency + offsets)
        drawn = np.linalg.solve(impedances, (index == 0).astype(complex))
        sidebands = (index != 0) & (np.abs(drawn) > 1e-8 * np.abs(drawn).max())
        self.lines, self._drawn, self._fundamental = 1 + 1j * offsets[sidebands], drawn[sidebands], drawn[_SIDEBANDS]
        self._mean = in_series(resistance[0].real, inductance[0].real)

    def admittance(self, frequency: Real, time: float) -> Complex:
        admittance = 1 / self._mean(frequency)
        admittance[0] = self._fundamental
        return admittance

    def currents(self, voltage: Real, fundamental: float, time: float) -> Complex:
        return np.asarray(-self._drawn * voltage)


def _swing_series(value: float | network.Swing, repetition: float, points: int = 16384) -> Complex:
    """Fourier coefficients over one repetition."""
    if isinstance(value, network.Swing):
        sine = np.sin(2 * math.pi * round(value.frequency / repetition) * np.arange(points) / points)
        shape = sine if value.shape == "sine" else np.arcsin(sine) * 2 / math.pi
        return np.fft.fft((value.low + value.high + (value.high - value.low) * shape) / 2) / points
    return np.fft.fft(np.full(points, value)) / points


def build_load(name: str, feeder: network.Feeder, nominal: Nominal, seed: int) -> Load:
    if isinstance(feeder, network.Impedance):
        return Linear(in_series(feeder.resistance, feeder.inductance, feeder.capacitance))
    if isinstance(feeder, network.TunedBank):
        return _TunedBank(feeder, nominal)
    if isinstance(feeder, network.Motor):
        return _Motor(feeder, nominal)
    if isinstance(feeder, network.Converter):
        return _Converter(name, feeder, nominal, seed)
    if isinstance(feeder, network.ControlledConverter):
        return _ControlledConverter(name, feeder, nominal, seed)
    if isinstance(feeder, network.VaryingLoad):
        return _VaryingLoad(feeder, nominal)
    return _ValveLoad(name, feeder, nominal, seed)
