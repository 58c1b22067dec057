"""The port pico://HOST:PORT, for pyserial: a socket that, like a Pico's USB stack, is silent while DTR is low."""

from serial.urlhandler import protocol_socket


class Serial(protocol_socket.Serial):
    def from_url(self, url):
        return super().from_url(url.replace("pico://", "socket://"))

    def read(self, size=1):
        received = super().read(size)
        return received if self.dtr else b""
