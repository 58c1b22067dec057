"""A line to the emulated generator on which a test can spoil a frame or pull the plug."""

import time

from drivers.pulse.frames import FrameParser
from drivers.pulse.messages import REPLY, State

SPOILERS = {
    "corrupt": lambda wire: wire[:4] + bytes([wire[4] ^ 0x10]) + wire[5:],
    "partial": lambda wire: wire[:-3],
    "lost": lambda wire: b"",
}


def await_off(device):
    deadline = time.monotonic() + 10
    while device.state != State.IDLE and time.monotonic() < deadline:
        time.sleep(0.01)


class FaultyLine:
    def __init__(self, line):
        self._line, self.port = line, line.port
        self._spoil, self._late, self._plugged, self._closed = {}, b"", True, False
        self.on_request = lambda frame: None
        self.silent = False

    def spoil(self, command, how, *, reply=True):
        """Once. A "late" reply arrives just before the next one; a "repeated" frame twice."""
        self._spoil[command | REPLY if reply else command] = how

    def unplug(self):
        self._plugged = False

    def receive(self):
        if not self._plugged:
            self.close()
            time.sleep(0.005)
            return b""
        wire = self._line.receive()
        for frame in FrameParser().feed(wire):
            self.on_request(frame)
        return self._spoiled(wire)

    def send(self, wire):
        late, self._late = self._late, b""
        if self._plugged and not self.silent:
            self._line.send(late + self._spoiled(wire))

    def close(self):
        if not self._closed:
            self._closed = True
            self._line.close()

    def _spoiled(self, wire):
        codes = [getattr(frame, "code", None) for frame in FrameParser().feed(wire)]
        how = self._spoil.pop(codes[0], None) if codes else None
        if how == "late":
            self._late = wire
            return b""
        if how == "repeated":
            return wire * 2
        return SPOILERS[how](wire) if how else wire
