"""Relays in a SCPI mainframe of the Keysight 34970A, DAQ970A and 34980A kind."""

from typing import Annotated

from annotated_types import Le
from pydantic import Field

from drivers.contacts import SwitchSettings, WiredSwitch
from drivers.protocols import DriverError, Operator
from drivers.scpi import ScpiLink, ScpiSettings, flag
from drivers.settings import Count, Settings

Channel = Annotated[Count, Le(99999)]


class DigitalInput(Settings):
    channel: Channel
    bit: Annotated[int, Field(strict=True, ge=0, le=7)]


class ScpiRelaySettings(ScpiSettings, SwitchSettings[Channel, DigitalInput]):
    pass


class ScpiRelay(WiredSwitch[int, DigitalInput]):
    Settings = ScpiRelaySettings
    libraries = ("pyvisa", "pyvisa_py")

    def __init__(self, settings: ScpiRelaySettings, operator: Operator) -> None:
        super().__init__(settings, settings.timeout)
        self._link = ScpiLink(settings)
        self.giving_way, self.warnings = self._link.giving_way, self._link.warnings

    def connect(self) -> str:
        # No *RST: it would move the relays.
        identity = self._link.open()
        if identity.upper().startswith("KEITHLEY"):
            self._link.close()
            raise DriverError(
                f"{self._link.address} is a '{identity}', which reports its relays in another form. "
                "This driver needs a mainframe of the Keysight 34970A or 34980A kind."
            )
        return identity

    def disconnect(self) -> None:
        self._link.close()

    def _set_output(self, output: int, on: bool) -> None:
        command = f":ROUT:{'CLOS' if on else 'OPEN'} (@{output})"
        # A command that is given up holds the opposite one back for longer than its reply can.
        with self._link.undisturbed():
            self._link.query(f"*CLS;{command};*OPC?", flag)
            self._link.raise_queued_errors(f"'{command}'")

    def _read_output(self, output: int) -> bool:
        return self._link.query(f":ROUT:CLOS? (@{output})", flag)

    def _read_input(self, feedback: DigitalInput) -> bool:
        return bool(self._link.query(f":SENS:DIG:DATA:BYTE? (@{feedback.channel})", _byte) >> feedback.bit & 1)


def _byte(answer: str) -> int:
    """The 34970A answers in floating point, and with 9.9E37 if it has no reading."""
    value = float(answer)
    if value not in range(256):
        raise ValueError(f"'{answer}' is not a byte")
    return int(value)
