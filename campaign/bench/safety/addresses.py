"""The names under which an instrument is locked, so that two spellings of its address meet in one."""

import os
import re
import socket
from contextlib import suppress

_VISA_SOCKET = re.compile(r"TCPIP\d*::(?P<host>.+)::(?P<port>\d+)::SOCKET", re.IGNORECASE)
_VISA_LAN = re.compile(r"TCPIP\d*::(?P<host>\[.+\]|[^:]+)(?:::inst0)?(?:::(?P<port>.+?))??(?:::INSTR)?", re.IGNORECASE)
_HOST_AND_PORT = re.compile(r"(?:\w+://)?(?P<host>\[.+\]|[^/]*[^/:]):(?P<port>\d+)(?:[/?].*)?")
_VISA_SERIAL = re.compile(r"ASRL(?P<port>.+?)(?:::INSTR)?", re.IGNORECASE)


def lock_names(address: str) -> set[str]:
    """A host's name is looked up as its driver would, which may take its time."""
    if serial := _VISA_SERIAL.fullmatch(address):
        port = serial["port"]
        return lock_names(f"COM{port}" if port.isdigit() else port)
    for pattern in (_VISA_SOCKET, _VISA_LAN, _HOST_AND_PORT):
        if found := pattern.fullmatch(address):
            port = (found["port"] or "INSTR").upper()
            return {f"{host}:{port}" for host in _with_numbers(found["host"].strip("[]"))}
    return {os.path.realpath(address) if address.startswith("/") else address.removeprefix("\\\\.\\")}


def _with_numbers(host: str) -> set[str]:
    with suppress(OSError, UnicodeError):
        return {host, *(str(entry[4][0]) for entry in socket.getaddrinfo(host, None))}
    return {host}
