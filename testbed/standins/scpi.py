"""The part of SCPI that the mainframe and the scope share."""

import os
import re
import threading
import time
from contextlib import suppress

from testbed.standins.device import HOST, NoReplyError, Request, SocketDevice


class RefusedError(Exception):
    """Goes into the error queue. The message gets no reply."""


class ScpiDevice(SocketDevice):
    """A subclass gives `identity` and `grammar()`: pairs of a pattern and what to do with its groups."""

    def __init__(self):
        self.messages = []
        self.errors = []
        self.unfinished = iter(())
        """Answers to *OPC? that come before the 1."""
        super().__init__()

    @property
    def address(self):
        return f"TCPIP::{HOST}::{self.port}::SOCKET"

    def receive(self, stream):
        return stream.readline()

    def answer(self, message):
        if not (text := message.decode().strip()):
            return b""
        self.messages.append(text)
        return self.serve(self.classify(text), lambda: self._carry_out(text))

    def classify(self, text):
        return Request("other")

    def _carry_out(self, text):
        replies = []
        for command in text.split(";"):
            try:
                reply = self._one(command)
            except RefusedError as error:
                self.errors.append(str(error))
            else:
                if "?" in command:
                    replies.append(reply if isinstance(reply, bytes) else str(reply).encode())
        return b";".join(replies) + b"\n" if replies else b""

    def _one(self, command):
        common = (
            (r"\*IDN\?", lambda: self.identity),
            (r"\*OPC\?", lambda: next(self.unfinished, 1)),
            (r"\*CLS", self.errors.clear),
            (r":SYST:ERR\?", lambda: self.errors.pop(0) if self.errors else '+0,"No error"'),
        )
        for pattern, action in (*common, *self.grammar()):
            if found := re.fullmatch(pattern, command):
                return action(*found.groups())
        raise RefusedError('-113,"Undefined header"')


class SerialPort:
    """The device's RS-232 port, on a pseudo-terminal. It takes bytes no faster than the baud rate carries them."""

    def __init__(self, device, baud_rate):
        self._own_end, self.line = os.openpty()
        self.keys = {"address": f"ASRL{os.ttyname(self.line)}::INSTR", "baud_rate": baud_rate}
        self.unended = b""
        """The message that is arriving."""
        threading.Thread(target=self._talk, args=(device, 10 / baud_rate), daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.close(self.line)

    def _talk(self, device, byte_seconds):
        with suppress(OSError), os.fdopen(self._own_end, "r+b", buffering=0) as stream:
            while received := stream.read(64):
                time.sleep(byte_seconds * len(received))
                *messages, self.unended = (self.unended + received).split(b"\n")
                for message in messages:
                    with suppress(NoReplyError):
                        stream.write(device.answer(message))
