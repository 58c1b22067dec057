"""Contactors behind a PLC on Modbus TCP: coils command them, and discrete inputs report them."""

import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from annotated_types import Ge, Le
from pydantic import Field, Strict

from drivers.contacts import SwitchSettings, Timeout, WiredSwitch
from drivers.protocols import DriverError, NotConnectedError, Operator
from drivers.settings import Name
from drivers.sockets import discard_unsent_on_close

if TYPE_CHECKING:
    from pymodbus.client import ModbusTcpClient
    from pymodbus.pdu import ModbusPDU

Address = Annotated[int, Strict(), Ge(0), Le(0xFFFF)]

READ_COILS, READ_DISCRETE_INPUTS, WRITE_COIL = 1, 2, 5
REFUSALS = {1: "illegal function", 2: "illegal address; addresses start at 0", 4: "device failure", 6: "busy"}

# Each fault becomes a DriverError. Without a handler, pymodbus would also print it across the live view.
logging.getLogger("pymodbus").addHandler(logging.NullHandler())


class ModbusSettings(SwitchSettings[Address, Address]):
    host: Name
    port: Annotated[Address, Field(ge=1)] = 502
    unit: Annotated[int, Field(strict=True, ge=0, le=255)] = 1
    timeout: Timeout = 1.0


class ModbusSwitch(WiredSwitch[int, int]):
    Settings = ModbusSettings
    libraries = ("pymodbus.client",)

    def __init__(self, settings: ModbusSettings, operator: Operator) -> None:
        super().__init__(settings, settings.timeout)
        self._settings = settings
        self._name = f"Modbus TCP unit {settings.unit} at {settings.host}:{settings.port}"
        self._client: ModbusTcpClient | None = None

    def connect(self) -> str:
        self._connected()
        return self._name

    def disconnect(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            client.close()  # type: ignore[no-untyped-call]

    def _set_output(self, output: int, on: bool) -> None:
        what = f"writing coil {output}"
        echo = self._ask(what, WRITE_COIL, lambda plc: plc.write_coil(output, on, device_id=self._settings.unit))
        if (echo.address, echo.bits[0]) != (output, on):
            self.disconnect()
            raise DriverError(f"{self._name} answered {what} with another address or value. Check the PLC's program.")

    def _read_output(self, output: int) -> bool:
        what = f"reading coil {output}"
        return self._ask(what, READ_COILS, lambda plc: plc.read_coils(output, device_id=self._settings.unit)).bits[0]

    def _read_input(self, feedback: int) -> bool:
        what, unit = f"reading discrete input {feedback}", self._settings.unit
        return self._ask(
            what, READ_DISCRETE_INPUTS, lambda plc: plc.read_discrete_inputs(feedback, device_id=unit)
        ).bits[0]

    def _connected(self) -> "ModbusTcpClient":
        if self._client is None:
            from pymodbus.client import ModbusTcpClient

            # By default an unanswered write would be sent four times.
            client = ModbusTcpClient(
                self._settings.host, port=self._settings.port, timeout=self._settings.timeout, retries=0
            )
            client.connect()  # type: ignore[no-untyped-call]
            if client.socket is None:
                raise NotConnectedError(f"{self._name} accepts no connection. Check the cable, 'host' and 'port'.")
            discard_unsent_on_close(client.socket)
            self._client = client
        return self._client

    def _ask(self, what: str, function: int, request: Callable[["ModbusTcpClient"], "ModbusPDU"]) -> "ModbusPDU":
        from pymodbus.exceptions import ModbusException

        client = self._connected()
        try:
            reply = request(client)
        except (ModbusException, OSError) as error:
            self.disconnect()
            raise DriverError(f"{self._name} gave no answer to {what}. Check the cable and 'unit'.") from error
        if reply.isError():
            reason = REFUSALS.get(reply.exception_code, f"exception {reply.exception_code}")
            raise DriverError(f"{self._name} refused {what} ({reason}). Check the plan against the PLC's address map.")
        if reply.function_code != function or not reply.bits:
            self.disconnect()
            raise DriverError(f"{self._name} gave a foreign answer to {what}. Check the PLC's program.")
        return reply
