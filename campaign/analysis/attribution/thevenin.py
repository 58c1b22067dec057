"""Two Thevenin sources that meet at the PCC. I flows from the customer to the utility:

V = Vu + Zu·I        V = Vc − Zc·I
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Self

from campaign.analysis.arrays import ComplexArray, RealArray

_Operation = Callable[[ComplexArray], ComplexArray]


@dataclass(frozen=True)
class Port:
    """Voltage and current phasors at the PCC, in arrays of one shape."""

    voltage: ComplexArray
    current: ComplexArray

    @property
    def ratio(self) -> ComplexArray:
        return self.voltage / self.current

    def __getitem__(self, index: Any) -> "Port":
        return Port(self.voltage[index], self.current[index])

    def turned(self, by: ComplexArray) -> "Port":
        return Port(self.voltage * by, self.current * by)


@dataclass(frozen=True)
class Sides:
    """The utility's and the customer's Thevenin model."""

    utility_voltage: ComplexArray
    utility_impedance: ComplexArray
    customer_voltage: ComplexArray
    customer_impedance: ComplexArray

    @classmethod
    def behind(cls, port: Port, utility_impedance: ComplexArray, customer_impedance: ComplexArray) -> Self:
        """The sources that explain one state when both impedances are known."""
        return cls(
            port.voltage - utility_impedance * port.current,
            utility_impedance,
            port.voltage + customer_impedance * port.current,
            customer_impedance,
        )

    def __getitem__(self, index: Any) -> "Sides":
        return Sides(*(getattr(self, field.name)[index] for field in fields(self)))

    @property
    def loop_impedance(self) -> ComplexArray:
        return self.utility_impedance + self.customer_impedance

    @property
    def voltage_ratio(self) -> ComplexArray:
        """Vu/Vc. The larger source drives the harmonic current."""
        return self.utility_voltage / self.customer_voltage

    @property
    def current_ratio(self) -> ComplexArray:
        """Iu/Ic, which equals Uu/Uc. The larger source causes the harmonic voltage."""
        return self.voltage_ratio * self.customer_impedance / self.utility_impedance

    @property
    def utility_contribution(self) -> ComplexArray:
        """Uu: the PCC voltage if the customer's source were off."""
        return self.utility_voltage * self.customer_impedance / self.loop_impedance

    @property
    def customer_contribution(self) -> ComplexArray:
        """Uc: the PCC voltage if the utility's source were off."""
        return self.customer_voltage * self.utility_impedance / self.loop_impedance


def harmonic_power(port: Port) -> RealArray:
    """Active power towards the utility. The power-direction method blames the customer where it is positive."""
    return (port.voltage * port.current.conj()).real


@dataclass(frozen=True)
class Shares:
    """What each side's sources cause alone at the PCC. Unlike `Sides`, it can be summed over modes."""

    utility_voltage: ComplexArray
    customer_voltage: ComplexArray
    utility_contribution: ComplexArray
    customer_contribution: ComplexArray
    utility_current: ComplexArray
    customer_current: ComplexArray
    utility_impedance: ComplexArray
    customer_impedance: ComplexArray

    @classmethod
    def of(cls, sides: Sides) -> Self:
        utility, customer, loop = sides.utility_voltage, sides.customer_voltage, sides.loop_impedance
        contributions = sides.utility_contribution, sides.customer_contribution
        impedances = sides.utility_impedance, sides.customer_impedance
        return cls(utility, customer, *contributions, utility / loop, customer / loop, *impedances)

    def __getitem__(self, index: Any) -> "Shares":
        return Shares(*(getattr(self, field.name)[index] for field in fields(self)))

    def mapped(self, phasors: _Operation, impedances: _Operation) -> "Shares":
        return Shares(
            *((impedances if "impedance" in f.name else phasors)(getattr(self, f.name)) for f in fields(self))
        )

    @property
    def voltage_ratio(self) -> ComplexArray:
        """Of the currents that the two sides drive. For one mode that is Vu/Vc."""
        return self.utility_current / self.customer_current

    @property
    def current_ratio(self) -> ComplexArray:
        """Of the voltages that they cause. For one mode that is Iu/Ic."""
        return self.utility_contribution / self.customer_contribution
