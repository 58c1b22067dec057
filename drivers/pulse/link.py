"""One command and its reply over pyserial, within a deadline."""

import secrets
import struct
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

import serial

from drivers.protocols import DriverError, NotConnectedError
from drivers.pulse import messages
from drivers.pulse.frames import MAX_ON_WIRE, Damaged, Frame, FrameParser
from drivers.pulse.messages import Command, Identity, Result, Status

PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError)
"""pyserial raises ValueError for a port's name or rate."""
if sys.platform != "win32":
    import termios

    PORT_ERRORS += (termios.error,)

T = TypeVar("T")
SHORT_REPLY_BYTES = 32
POLL = 0.02
ATTEMPTS = 6
"""For the commands that are safe to repeat. They outlast a device that restarts when its port is opened."""

REFUSALS = {
    Result.UNKNOWN_COMMAND: "it does not know the command. Check its firmware with 'campaign generator check'",
    Result.BAD_DATA: "it cannot use the data. Check its firmware with 'campaign generator check'",
    Result.WRONG_VERSION: f"it does not speak protocol version {messages.VERSION}. Update its firmware",
    Result.NO_HANDSHAKE: "it has been reset. Check its supply",
    Result.WRONG_STATE: "it is not in the state for it",
    Result.OVER_LIMIT: "the amplitude is above its limit. Lower 'max_amplitude'",
    Result.SEQUENCE_MISMATCH: "it holds another sequence than the one sent",
    Result.NOT_LOCKED: "its PLL is not locked to the grid. Check its connection to the grid",
    Result.WRONG_TOKEN: "it was not armed for this injection",
    Result.FAULT: "it has a fault. Look at the device",
}


class NoReplyError(DriverError):
    """No intact reply came in time. The device may have carried out the command."""


class RefusedError(DriverError):
    def __init__(self, message: str, result: int) -> None:
        super().__init__(message)
        self.result = result


class Link:
    """Opens its port when first used, and again after the port failed."""

    def __init__(self, port: str, baud_rate: int, timeout: float) -> None:
        self.name = f"The pulse generator on {port}"
        self._port, self._baud_rate, self._timeout = port, baud_rate, timeout
        self._serial: serial.Serial | None = None
        # A late reply to an earlier process must not pass for ours.
        self._number = secrets.randbits(16)

    def close(self) -> None:
        port, self._serial = self._serial, None
        if port is not None:
            with suppress(*PORT_ERRORS):
                port.close()

    def frame(self, code: int, data: bytes = b"") -> Frame:
        self._number = (self._number + 1) % 0x10000
        return Frame(self._number, code, data)

    def ask(self, command: Command, data: bytes = b"") -> bytes:
        """Send the command once, and return the reply's data after its result."""
        return self.exchange(self.frame(command, data))

    def ask_for(self, unpack: Callable[[bytes], T], command: Command, data: bytes = b"") -> T:
        reply = self.ask(command, data)
        try:
            return unpack(reply)
        except (struct.error, ValueError):
            raise DriverError(
                f"{self.name} answered {command.name} with data that break the protocol ({reply.hex(' ')})."
            ) from None

    def exchange(self, request: Frame, wire: bytes | None = None) -> bytes:
        """`wire` is sent in place of the request's own bytes."""
        label = next((command.name for command in Command if command == request.code), f"code {request.code}")
        port = self._opened()
        try:
            port.write(request.encode() if wire is None else wire)
            reply = self._await_reply(port, request, label)
        except PORT_ERRORS as error:
            self.close()
            raise NotConnectedError(f"{self.name} lost its link during {label} ({error}). Check the cable.") from None
        result = reply.data[0]
        if result != Result.OK:
            why = next((text for known, text in REFUSALS.items() if known == result), f"result {result}")
            raise RefusedError(f"{self.name} refused {label}: {why}.", result)
        return reply.data[1:]

    def hello(self) -> Identity:
        identity = self._insist(Identity.unpack, Command.HELLO, messages.VERSION_FIELD.pack(messages.VERSION))
        if identity.version != messages.VERSION:
            raise DriverError(f"{self.name} cannot be used: {REFUSALS[Result.WRONG_VERSION]}.")
        return identity

    def status(self) -> Status:
        return self.ask_for(Status.unpack, Command.STATUS)

    def stop(self) -> Status:
        return self._insist(Status.unpack, Command.STOP)

    def upload(self, chips: Sequence[int], cycles: int) -> None:
        """Write the sequence and read all of it back."""
        self.ask(Command.DEFINE, messages.DEFINITION.pack(len(chips), cycles))
        packed = messages.pack_chips(chips)
        chunks = {start: packed[start : start + messages.CHUNK] for start in range(0, len(chips), messages.CHUNK)}
        for start, chunk in chunks.items():
            self.ask(Command.WRITE, messages.OFFSET.pack(start) + chunk)
        for start, chunk in chunks.items():
            if self.ask(Command.READ, messages.SPAN.pack(start, len(chunk))) != chunk:
                raise DriverError(f"{self.name} read back other chips than were sent, at or after chip {start}.")

    def arm(self, amplitude: int, watchdog: float, crc: int) -> bytes:
        """Returns the token that starts this injection and keeps it alive."""
        arming = messages.ARMING.pack(amplitude, round(watchdog * 1000), crc)
        return messages.TOKEN.pack(*self.ask_for(messages.TOKEN.unpack, Command.ARM, arming))

    def await_lock(self, seconds: float) -> Status:
        deadline = time.monotonic() + seconds
        while not (status := self.status()).locked and time.monotonic() < deadline:
            time.sleep(POLL)
        return status

    def _insist(self, unpack: Callable[[bytes], T], command: Command, data: bytes = b"") -> T:
        for _ in range(ATTEMPTS - 1):
            with suppress(NoReplyError, NotConnectedError):
                return self.ask_for(unpack, command, data)
        return self.ask_for(unpack, command, data)

    def _opened(self) -> serial.Serial:
        if self._serial is None:
            try:
                port = serial.serial_for_url(
                    self._port, self._baud_rate, timeout=POLL, write_timeout=self._timeout, do_not_open=True
                )
                port.exclusive = True
                # The USB stack of a Pico or a Leonardo answers only while DTR is high. HELLO outlasts a restart.
                port.dtr = port.rts = True
                port.open()
            except PORT_ERRORS as error:
                raise NotConnectedError(
                    f"{self.name} cannot be reached ({error}). Check 'port', the cable, and that no other program "
                    "holds the port."
                ) from None
            self._serial = port
        return self._serial

    def _await_reply(self, port: serial.Serial, request: Frame, label: str) -> Frame:
        """Frames that answer something else are late replies, and damaged ones may be their remains: read on."""
        parser, problem, taken = FrameParser(), "no reply", 0
        deadline = time.monotonic() + self._timeout
        while time.monotonic() < deadline:
            # A socket admits to one waiting byte at most, and a long reply would take hundreds of calls.
            waiting = port.in_waiting
            received = port.read(MAX_ON_WIRE if waiting == 1 and taken > SHORT_REPLY_BYTES else waiting or 1)
            taken += len(received)
            for item in parser.feed(received):
                if isinstance(item, Damaged):
                    problem = f"a corrupt reply ({item.reason})"
                elif (item.number, item.code) == (request.number, request.code | messages.REPLY) and item.data:
                    return item
        if parser.inside_frame:
            problem = "only part of a reply"
        raise NoReplyError(
            f"{self.name} sent {problem} to {label} within {self._timeout:g} s. Check the cable and the baud rate."
        )
