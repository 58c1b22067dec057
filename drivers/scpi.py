"""A SCPI instrument on any VISA interface."""

import re
import select
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar, cast

from pydantic import AfterValidator

from drivers.contacts import Timeout
from drivers.protocols import DriverError, GaveWayError, NotConnectedError
from drivers.settings import Count, Settings
from drivers.sockets import discard_unsent_on_close

if TYPE_CHECKING:
    from pyvisa.resources import MessageBasedResource, SerialInstrument

Value = TypeVar("Value")
ERROR_QUEUE_LENGTH = 32
LOOK_SECONDS = 0.005
GRACE_SECONDS = 0.1
"""A prompt reply is awaited even when giving way, since connecting again would take longer."""


def _visa_address(address: str) -> str:
    if "::" not in address:
        raise ValueError("give a VISA resource name, such as 'TCPIP::127.0.0.1::5025::SOCKET'")
    return address


VisaAddress = Annotated[str, AfterValidator(_visa_address)]


class ScpiSettings(Settings):
    address: VisaAddress
    timeout: Timeout = 1.0
    baud_rate: Count = 9600
    flow_control: Literal["none", "xon-xoff", "rts-cts", "dtr-dsr"] = "none"
    stop_bits: Literal[1, 2] = 1
    parity: Literal["none", "even", "odd"] = "none"
    """These four are for a serial address only. A parity bit takes the place of the eighth data bit."""


def shortened(message: str) -> str:
    """For an error, which has no room for a waveform's points."""
    return message if len(message) < 80 else f"{message[:40]}…"


class ScpiLink:
    """Opens itself when needed and closes after any fault, since a late reply would answer the next query."""

    def __init__(self, settings: ScpiSettings) -> None:
        self.address, self._settings = settings.address, settings
        self.is_socket = self.address.upper().endswith("::SOCKET")
        self.is_serial = self.address.upper().startswith("ASRL")
        self.giving_way = threading.Event()
        self._undisturbed = False
        self._resource: MessageBasedResource | None = None
        self._identity = ""

    def open(self) -> str:
        """Return the instrument's identity."""
        self._opened()
        return self._identity

    @property
    def warnings(self) -> list[str]:
        if self.is_socket or self.is_serial:
            return []
        waits = f"after a lost reply at {self.address}, the safe state waits up to {self._settings.timeout:g} s."
        late = " A command that was given up can arrive once a pulled cable is back. Use TCPIP::HOST::5025::SOCKET."
        return [waits + late * self.address.upper().startswith("TCPIP")]

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        self._undisturbed = True
        try:
            yield
        finally:
            self._undisturbed = False

    def close(self) -> None:
        # The resource manager stays open: all instruments share it.
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(Exception):
                resource.close()

    def write(self, command: str) -> None:
        with self._exchange(command) as resource:
            resource.write(command)

    def query(self, question: str, parse: Callable[[str], Value]) -> Value:
        """`parse` raises ValueError for an answer that makes no sense."""
        with self._exchange(question) as resource:
            return parse(self._ask(resource, question))

    def query_bytes(self, question: str) -> bytes:
        with self._exchange(question) as resource:
            return cast(bytes, resource.query_binary_values(question, datatype="s", container=bytes))

    def queued_errors(self) -> list[str]:
        errors = []
        for _ in range(ERROR_QUEUE_LENGTH):
            if not (error := self.query(":SYST:ERR?", _error_entry)):
                break
            errors.append(error)
        return errors

    def raise_queued_errors(self, after: str) -> None:
        if errors := self.queued_errors():
            raise DriverError(f"{self.address} refused {after}: {'; '.join(errors)}. Check the plan's keys for it.")

    @contextmanager
    def _exchange(self, message: str) -> Iterator["MessageBasedResource"]:
        from pyvisa.errors import Error

        resource, message = self._opened(), shortened(message)
        try:
            yield resource
        except (Error, OSError) as error:
            self.close()
            raise DriverError(
                f"{self.address} gave no answer to '{message}' ({error}). Check the cable and the channel numbers."
            ) from error
        except (ValueError, RuntimeError) as error:
            self.close()
            raise DriverError(
                f"{self.address} gave a foreign answer to '{message}' ({error}). Check its model."
            ) from error
        except BaseException:
            self.close()
            raise

    def _opened(self) -> "MessageBasedResource":
        self._give_way()
        if self._resource is None:
            import pyvisa

            milliseconds = max(1, round(1000 * self._settings.timeout))
            try:
                # Only pyvisa-py shows its socket, and an installed vendor's library would otherwise be preferred.
                self._resource = resource = cast(
                    "MessageBasedResource",
                    pyvisa.ResourceManager("@py" if self.is_socket else "").open_resource(
                        self.address,
                        open_timeout=milliseconds,
                        timeout=milliseconds,
                        read_termination="\n",
                        write_termination="\n",
                        **(_line(self._settings) if self.is_serial else {}),
                    ),
                )
                if connection := _own_socket(resource):
                    discard_unsent_on_close(connection)
                # Opening a socket succeeds even if nothing listens; only an answer shows that the instrument is there.
                self._identity = self._identify(resource)
            except Exception as error:  # pyvisa-py raises a bare Exception when it cannot connect
                self.close()
                self._give_way()
                raise NotConnectedError(
                    f"no instrument answers at {self.address} ({error}). Check its power, the cable and 'address'."
                ) from error
        return self._resource

    def _identify(self, resource: "MessageBasedResource") -> str:
        if not self.is_serial:
            return self._ask(resource, "*IDN?")
        # Closing a serial port neither ends a message that was cut short nor drops a late reply.
        answer = self._ask(resource, "\n*IDN?")
        known, self._identity = self._identity, ""
        while not answer.endswith(known):
            answer = self._reply(resource)
        return known or answer

    def _ask(self, resource: "MessageBasedResource", question: str) -> str:
        if self.is_serial:
            self._write_paced(resource, question)
        else:
            resource.write(question)
        # On any other interface, a VISA read cannot be cut short.
        return self._reply(resource) if self.is_serial or _own_socket(resource) else resource.read().strip()

    def _write_paced(self, resource: "MessageBasedResource", message: str) -> None:
        """No faster than the line, or an "off" would wait in the port's buffer. Only a list of values is ever cut."""
        byte_seconds, due = (9 + self._settings.stop_bits) / self._settings.baud_rate, time.monotonic()
        for piece in re.split("(?<=,)", f"{message}\n"):
            self._give_way()
            due += byte_seconds * len(piece)
            resource.write_raw(piece.encode("ascii"))
            time.sleep(max(due - time.monotonic(), 0))

    def _reply(self, resource: "MessageBasedResource") -> str:
        reply, began = b"", time.monotonic()
        while True:
            waited = time.monotonic() - began
            reply += _arrived(resource)
            if reply.endswith(b"\n"):
                return reply.decode("ascii").strip()
            if waited > self._settings.timeout:
                raise TimeoutError(f"timeout after {self._settings.timeout:g} s")
            if waited > GRACE_SECONDS:
                self._give_way()

    def _give_way(self) -> None:
        if self.giving_way.is_set() and not self._undisturbed:
            raise GaveWayError(f"the exchange with {self.address} gave way to the safe state")


def _line(settings: ScpiSettings) -> dict[str, Any]:
    from pyvisa.constants import ControlFlow, Parity, StopBits

    return {
        "baud_rate": settings.baud_rate,
        "flow_control": ControlFlow[settings.flow_control.replace("-", "_")],
        "stop_bits": StopBits.one if settings.stop_bits == 1 else StopBits.two,
        "data_bits": 8 if settings.parity == "none" else 7,
        "parity": Parity[settings.parity],
    }


def _arrived(resource: "MessageBasedResource") -> bytes:
    """The next of a reply, or after a moment nothing."""
    if connection := _own_socket(resource):
        if not select.select([connection], [], [], LOOK_SECONDS)[0]:
            return b""
        if received := connection.recv(4096):
            return received
    elif cast("SerialInstrument", resource).bytes_in_buffer:
        return resource.read_bytes(1)
    time.sleep(LOOK_SECONDS)
    return b""


def _own_socket(resource: "MessageBasedResource") -> socket.socket | None:
    session = getattr(resource.visalib, "sessions", {}).get(resource.session)
    connection = getattr(session, "interface", None)
    return connection if isinstance(connection, socket.socket) else None


def _error_entry(answer: str) -> str | None:
    return answer if int(answer.partition(",")[0]) else None


def flag(answer: str) -> bool:
    if answer not in ("0", "1", "+0", "+1"):
        raise ValueError(f"'{answer}' is neither 0 nor 1")
    return answer.endswith("1")
