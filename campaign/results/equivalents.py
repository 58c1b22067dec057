"""Both sides of the PCC as equivalent circuits. The field names are the keys of results.json."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from campaign.analysis.uncertainty import Quantity


@dataclass(frozen=True)
class Coupling:
    """A further term of the Norton equation: −Y·V(k), or −Y′·conj V(k)."""

    from_order: int
    from_place: str
    conjugate: bool
    admittance: Quantity


@dataclass(frozen=True)
class Equivalent:
    """One order in one sequence, or on one phase: V = Vc − Zc·I, or I = Ic − V/Zc, against V = Vu + Zu·I."""

    order: int
    sequence: str | None = None
    phase: str | None = None
    reason: str | None = None
    """Why there is no sound model. It then has no values, except `customer_impedance` if only the source lacks."""
    voltage: Quantity | None = None
    current: Quantity | None = None
    """At the PCC."""
    utility_impedance: Quantity | None = None
    """None also in a sound equivalent, if the test did not find it well enough."""
    customer_impedance: Quantity | None = None
    customer_voltage: Quantity | None = None
    customer_current: Quantity | None = None
    couplings: tuple[Coupling, ...] = ()

    @property
    def place(self) -> str:
        return self.sequence or self.phase or ""

    @property
    def utility_voltage(self) -> Quantity:
        """The grid's background, where its impedance is known."""
        voltage, current, impedance = known(self.voltage), known(self.current), known(self.utility_impedance)
        radius = math.hypot(voltage.error, abs(impedance.value) * current.error, abs(current.value) * impedance.error)
        return Quantity.around(voltage.value - impedance.value * current.value, radius)


def known(estimate: Quantity | None) -> Quantity:
    assert estimate, "a sound equivalent has all its values"
    return estimate


@dataclass(frozen=True)
class Model:
    """At one operating point. Power counts towards the utility, over all phases."""

    bin: int | None
    """The centre of its power bin, in percent."""
    active_power: float
    reactive_power: float
    voltage: float
    current: float
    """The fundamentals, of one phase to neutral."""
    frequency: int
    """Nominal."""
    taken_as_balanced: bool
    """Whether one phase stands for three."""
    equivalents: tuple[Equivalent, ...]
    on_ac_source: bool = False
    """Whether the plant was measured on a laboratory's source, and so without a grid or its background."""

    @property
    def sound(self) -> tuple[Equivalent, ...]:
        return tuple(equivalent for equivalent in self.equivalents if equivalent.reason is None)

    @property
    def whole_orders(self) -> set[int]:
        """Those with a sound model on each of their phases or sequences."""
        return {e.order for e in self.equivalents} - {e.order for e in self.equivalents if e.reason}

    @property
    def impedance_orders(self) -> set[int]:
        """Those with the plant's impedance on each of their phases or sequences, with or without a source."""
        return {e.order for e in self.equivalents} - {e.order for e in self.equivalents if not e.customer_impedance}

    @property
    def by_strength(self) -> list[Equivalent]:
        """The sound ones. Of each order, the sequence or phase with the most voltage comes last."""
        return sorted(self.sound, key=lambda equivalent: abs(known(equivalent.voltage).value))


def preferred(models: Iterable[tuple[str, Model]]) -> tuple[str, Model] | None:
    """Of models with their tests' names: the one with the most sound orders, and of those the highest power."""
    usable = [(test, model) for test, model in models if model.sound]
    return max(
        usable, key=lambda pair: (len({e.order for e in pair[1].sound}), abs(pair[1].active_power)), default=None
    )
