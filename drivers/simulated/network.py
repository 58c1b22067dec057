"""The plan's `[simulation]` table. Impedances are per phase, in star; powers are the sum of all phases."""

from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from annotated_types import Ge, Le, Lt
from pydantic import BeforeValidator, Field, ValidationError, model_validator

from drivers.settings import Name, NonNegative, Number, Positive, Settings, choices

GRID = "grid"


def _with_angle(level: Any) -> Any:
    return level if isinstance(level, list | tuple) else (level, 0.0)


Level = Annotated[tuple[NonNegative, Number], BeforeValidator(_with_angle)]
"""Percent of the nominal phase voltage, and degrees. A bare number has the angle 0."""
Harmonics = dict[Annotated[int, Field(ge=2, le=200)], Level]
Interharmonics = dict[Annotated[float, Field(gt=0)], Level]
"""By frequency in Hz."""
Percent = Annotated[NonNegative, Le(100)]
Deviation = Annotated[Number, Ge(-50), Le(50)]
Share = Annotated[Positive, Lt(1)]


class Emitter(Settings):
    emission: NonNegative = 1.0
    """A factor on all its harmonics and interharmonics."""
    fluctuation: Percent = 0.0
    """Rms wander of each harmonic's phasor, in percent of its size."""
    correlation_time: Annotated[Positive, Field(ge=0.02)] = 1.0


class Grid(Emitter):
    """Without `resistance` and `inductance`, they follow from the site's short-circuit power."""

    resistance: NonNegative | None = None
    inductance: NonNegative | None = None
    capacitance: NonNegative = 0.0
    voltage: NonNegative = 100.0
    """Of its source, in percent of nominal."""
    unbalance: Percent = 0.0
    asymmetry: tuple[Deviation, Deviation, Deviation] = (0.0, 0.0, 0.0)
    """Percent by which each phase's impedance differs."""
    frequency_offset: Annotated[Number, Field(ge=-10, le=10)] = 0.0
    frequency_drift: Annotated[NonNegative, Field(le=5)] = 0.0
    """Amplitude in Hz of a swing that takes a minute."""
    harmonics: Harmonics = Field(default_factory=dict)
    sequences: dict[Literal["positive", "negative", "zero"], Harmonics] = Field(default_factory=dict)
    """Harmonics in a stated sequence. They add to `harmonics`, whose sequence follows from the order."""
    interharmonics: Interharmonics = Field(default_factory=dict)


class Line(Settings):
    """A path in parallel with the grid's impedance."""

    resistance: NonNegative = 0.0
    inductance: NonNegative = 0.0


class Connected(Settings):
    side: Literal["utility", "customer"] = "customer"
    """The `load` equipment of the same name, if there is one, switches the feeder and decides its side."""
    phases: tuple[Literal["L1", "L2", "L3"], ...] = ("L1", "L2", "L3")


class Impedance(Connected):
    """R, L and C in series."""

    kind: Literal["impedance"]
    resistance: NonNegative = 0.0
    inductance: NonNegative = 0.0
    capacitance: Positive | None = None

    @model_validator(mode="after")
    def _is_no_short_circuit(self) -> Self:
        if not (self.resistance or self.inductance or self.capacitance):
            raise ValueError("give at least one of resistance (Ω), inductance (H) and capacitance (F)")
        return self


class TunedBank(Connected):
    """A tuned filter, or a detuned capacitor bank."""

    kind: Literal["tuned-bank"]
    reactive_power: NonNegative
    tuned_to: Annotated[Positive, Field(gt=70)]
    """Hz."""
    quality: Positive = 30.0


class Motor(Connected):
    """An induction motor. Both powers are at the shaft."""

    kind: Literal["motor"]
    rated_power: Positive
    power: NonNegative
    efficiency: Share = 0.85
    power_factor: Share = 0.8
    starting_current: Positive = 6.0
    """Over the rated current."""


class Wind(Settings):
    mean_speed: Positive = 8.0
    correlation_time: Annotated[Positive, Field(ge=1)] = 1800.0


class PowerSource(Connected, Emitter):
    """Feeds in P and Q."""

    power: Number = 0.0
    """Negative if it consumes. With `wind`, its rating."""
    reactive_power: Number = 0.0
    wind: Wind | None = None


class Converter(PowerSource):
    """Its harmonics are voltages behind R and L, and turn with its terminal voltage."""

    kind: Literal["converter"]
    resistance: Positive
    inductance: NonNegative = 0.0
    capacitance: NonNegative = 0.0
    """Across its terminals."""
    harmonics: Harmonics = Field(default_factory=dict)
    idle_harmonics: Harmonics | None = None
    """In a calm. With `wind`, the harmonics move from these to `harmonics` as the power rises."""
    interharmonics: Interharmonics = Field(default_factory=dict)


class ControlledConverter(PowerSource):
    """Controls its bridge current behind an LCL filter. Percentages are of `rated_power` and the impedance it gives."""

    kind: Literal["controlled-converter"]
    rated_power: Positive
    bridge_reactance: Annotated[Positive, Field(le=100)] = 9.0
    grid_reactance: Percent = 8.0
    filter_power: Percent = 5.0
    damping_resistance: Percent = 20.0
    bandwidth: Positive = 250.0
    """Of the current control, in Hz."""
    integral_corner: Positive = 20.0
    delay: Annotated[NonNegative, Field(le=0.002)] = 250e-6
    feed_forward: Percent = 60.0
    """Of the capacitor's voltage, through a low pass."""
    feed_forward_corner: Positive = 1000.0
    dead_time_voltage: Percent = 2.0
    """Dead time × switching frequency × DC voltage, in percent of the peak phase voltage."""
    reactive_slope: Percent = 0.0
    """Q(U) control: the percent of reactive power that it absorbs for each percent of overvoltage."""
    reactive_limit: Percent = 33.0
    """The most that Q(U) control adds or takes."""


class Rectifier(Connected, Emitter):
    """A thyristor bridge that feeds R and L. Twelve pulses are two bridges in series, 30° apart."""

    kind: Literal["rectifier"]
    pulses: Literal[6, 12] = 6
    firing_angle: Annotated[NonNegative, Field(lt=120)] = 0.0
    resistance: Positive
    inductance: NonNegative = 0.0
    line_inductance: NonNegative = 0.0
    turns_ratio: Positive = 1.0
    """Each bridge's voltage over the bus voltage. `line_inductance` is on the bridge's side."""


class ThyristorController(Connected, Emitter):
    """Antiparallel thyristors in front of R and L."""

    kind: Literal["thyristor-controller"]
    firing_angle: Annotated[NonNegative, Field(lt=180)] = 90.0
    resistance: Positive
    inductance: NonNegative = 0.0
    neutral: bool = False


class CapacitorRectifier(Connected, Emitter):
    """A single-phase diode bridge that charges a capacitor, as in an LED lamp."""

    kind: Literal["capacitor-rectifier"]
    resistance: Positive
    capacitance: Positive
    line_resistance: Positive
    line_inductance: NonNegative = 0.0


class ArcFurnace(Connected, Emitter):
    """Three arcs of constant voltage behind the R and L of leads and electrodes."""

    kind: Literal["arc-furnace"]
    resistance: NonNegative = 0.0
    inductance: Positive
    arc_voltage: Annotated[Positive, Field(le=100)] = 50.0
    """Percent of the rms phase voltage."""
    flicker: Annotated[NonNegative, Field(le=25)] = 0.0
    """Rms wander of its whole current, in percent."""


class Swing(Settings):
    """Starts midway at time 0, rising."""

    low: Positive
    high: Positive
    frequency: Positive
    shape: Literal["sine", "triangle"] = "sine"


class VaryingLoad(Connected):
    """u = R(t)·i + L(t)·di/dt."""

    kind: Literal["varying"]
    resistance: Positive | Swing
    inductance: Positive | Swing

    @property
    def repetition(self) -> float:
        """The frequency at which R and L repeat together."""
        rates = [value.frequency for value in (self.resistance, self.inductance) if isinstance(value, Swing)]
        if not rates:
            raise ValueError("let 'resistance' or 'inductance' swing, or use the kind 'impedance'")
        ratio = Fraction(min(rates) / max(rates)).limit_denominator(8)
        if abs(ratio * max(rates) / min(rates) - 1) > 1e-4:
            raise ValueError("the frequencies of the two swings must be in a ratio of whole numbers up to 8")
        return max(rates) / ratio.denominator

    @model_validator(mode="after")
    def _repeats(self) -> Self:
        _ = self.repetition
        return self


ValveLoad = Rectifier | ThyristorController | CapacitorRectifier | ArcFurnace
Feeder = Impedance | TunedBank | Motor | Converter | ControlledConverter | ValveLoad | VaryingLoad


class Event(Settings):
    time: NonNegative
    """Seconds since the bench was built."""
    parameter: Name
    value: Number
    duration: Positive | None = None
    """Seconds after which the parameter is as before."""


class Miswiring(Settings):
    """How a channel's probe differs from what the plan says of it."""

    factor: Number = 1.0
    """-1 is a reversed probe, and 0 a dead one."""
    phase: Literal["L1", "L2", "L3", "N", "L12", "L23", "L31", "L21", "L32", "L13"] | None = None


class Network(Settings):
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    noise: Percent = 0.002
    """Rms, in percent of each input's range."""
    bits: Annotated[int, Field(strict=True, ge=4, le=32)] = 24
    grid: Grid = Field(default_factory=Grid)
    lines: dict[Name, Line] = Field(default_factory=dict)
    """By the name of their `line` equipment."""
    feeders: dict[Name, Annotated[Feeder, Field(discriminator="kind")]] = Field(default_factory=dict)
    events: tuple[Event, ...] = ()
    miswired: dict[str, Miswiring] = Field(default_factory=dict)
    """By channel."""

    @model_validator(mode="after")
    def _names_and_events_fit(self) -> Self:
        if len(self._parts) < 1 + len(self.lines) + len(self.feeders):
            raise ValueError(f"lines and feeders need names that differ from each other and from '{GRID}'")
        for event in self.events:
            self.changed(event.parameter, event.value)
        return self

    @property
    def _parts(self) -> dict[str, Settings]:
        return {GRID: self.grid, **self.lines, **self.feeders}

    def changed(self, parameter: str, value: float | Harmonics) -> Self:
        """A copy with "part.key" set. Raises a ValueError that says what is allowed."""
        name, _, key = parameter.rpartition(".")
        if name not in self._parts:
            raise ValueError(f"'{parameter}' names no part of the simulated network. {choices(name, self._parts)}")
        part = self._parts[name]
        try:
            part = part.model_validate({**dict(part), key: value})
        except ValidationError as error:
            raise ValueError(f"'{parameter}' cannot be {value:g}: {error.errors()[0]['msg']}") from None
        if name == GRID:
            return self.model_copy(update={GRID: part})
        table = "lines" if name in self.lines else "feeders"
        return self.model_copy(update={table: {**getattr(self, table), name: part}})
