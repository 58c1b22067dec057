"""Two Thevenin sources that meet at the PCC. I flows from the customer to the utility:

V = Vu + Zu·I        V = Vc − Zc·I
"""

from dataclasses import dataclass, fields
from typing import Any, Self

from campaign.analysis.arrays import ComplexArray, RealArray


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
        return self.utility_voltage * self.customer_impedance / (self.utility_impedance + self.customer_impedance)

    @property
    def customer_contribution(self) -> ComplexArray:
        """Uc: the PCC voltage if the utility's source were off."""
        return self.customer_voltage * self.utility_impedance / (self.utility_impedance + self.customer_impedance)


def harmonic_power(port: Port) -> RealArray:
    """Active power towards the utility. The power-direction method blames the customer where it is positive."""
    return (port.voltage * port.current.conj()).real
