"""What all stand-ins share: a port on 127.0.0.1, a log of requests, and faults of the link."""

import socket
import socketserver
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum

HOST = "127.0.0.1"


class Fault(Enum):
    LOST_REPLY = "lost reply"
    """The request is carried out, but never answered."""
    LATE_REPLY = "late reply"
    """It is carried out at once, and answered after `lateness`."""
    LATE_COMMAND = "late command"
    """It is carried out after `lateness`, even if its sender has gone."""
    DROPPED_LINK = "dropped link"
    """It is not carried out, and the device takes no connection for `outage`."""


@dataclass(frozen=True)
class Request:
    kind: str
    """command, position, start (of an acquisition), samples, or other."""
    contact: str | None = None
    closed: bool | None = None
    time: float = field(default_factory=time.monotonic, compare=False)


class NoReplyError(Exception):
    pass


class Device:
    lateness = 0.3
    outage = 0.1
    """Seconds, or None for ever."""

    def __init__(self):
        self.requests = []
        self.watcher = None
        """Sees each request before it is carried out, and may return a Fault for it."""
        self._injected = {}
        self._late = []
        self._closed = threading.Event()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self._closed.set()
        self._go_down()

    def inject(self, fault, kind):
        """The next request of this kind suffers the fault."""
        self._injected[kind] = fault

    @property
    def commands(self):
        return [(request.contact, request.closed) for request in self.requests if request.kind == "command"]

    def drop_link(self):
        self._go_down()
        if self.outage is not None:
            threading.Thread(target=self._come_back_later, daemon=True).start()

    def await_late_commands(self):
        for done in self._late:
            done.wait()

    def serve(self, request, carry_out):
        """The reply, or NoReplyError."""
        self.requests.append(request)
        fault = self._injected.pop(request.kind, None) or (self.watcher and self.watcher(request))
        if fault is Fault.DROPPED_LINK:
            self.drop_link()
            raise NoReplyError
        if fault is Fault.LATE_COMMAND:
            self._late.append(done := threading.Event())
            try:
                time.sleep(self.lateness)
                return carry_out()
            finally:
                done.set()
        reply = carry_out()
        if fault is Fault.LOST_REPLY:
            raise NoReplyError
        if fault is Fault.LATE_REPLY:
            self._closed.wait(self.lateness)
        return reply

    def _come_back_later(self):
        if not self._closed.wait(self.outage):
            self._come_up()

    def _go_down(self):
        raise NotImplementedError

    def _come_up(self):
        raise NotImplementedError


class SocketDevice(Device):
    """A subclass gives `receive(stream)`, which reads one message, and `answer(message)`."""

    def __init__(self):
        super().__init__()
        self._connections = set()
        self._up = True
        self._server = socketserver.ThreadingTCPServer((HOST, 0), lambda connection, *_: self._talk(connection))
        self._server.daemon_threads = True
        self.port = self._server.server_address[1]
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def close(self):
        super().close()
        self._server.shutdown()
        self._server.server_close()

    def _talk(self, connection):
        self._connections.add(connection)
        with suppress(OSError), connection.makefile("rb") as stream:
            while self._up and (message := self.receive(stream)):
                with suppress(NoReplyError):
                    connection.sendall(self.answer(message))
                if hasattr(socket, "TCP_QUICKACK"):  # Spares each unanswered message 40 ms of delayed acknowledgement.
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        self._connections.discard(connection)

    def _go_down(self):
        self._up = False
        for connection in list(self._connections):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def _come_up(self):
        self._up = True


def command_to(gear, contact, coil):
    """The request that sets this coil."""
    return Request("command", contact, coil != gear.contactors[contact].inverted)
