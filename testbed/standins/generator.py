"""The emulated pulse generator as a stand-in, so that its link can suffer the faults of any other."""

import threading

from drivers.pulse.device import Device as Generator
from drivers.pulse.emulator import TICK
from drivers.pulse.frames import Frame, FrameParser
from drivers.pulse.messages import Command
from testbed.standins.device import HOST, Request, SocketDevice


class GeneratorDevice(SocketDevice):
    """Its power stage is the contactor "injection" of the switchgear."""

    def __init__(self, gear, signals):
        super().__init__()
        self._gear, self._signals, self._lock = gear, signals, threading.Lock()
        self._generator = Generator(output=self._put_out)
        threading.Thread(target=self._supervise, daemon=True).start()

    @property
    def generator_keys(self):
        return {"port": f"socket://{HOST}:{self.port}"}

    def receive(self, stream):
        parser = FrameParser()
        while byte := stream.read(1):
            for frame in parser.feed(byte):
                if isinstance(frame, Frame):
                    return frame
        return None

    def answer(self, frame):
        def carry_out():
            with self._lock:
                return self._generator.answer(frame).encode()

        if frame.code in (Command.START, Command.STOP):
            return self.serve(Request("command", "injection", frame.code == Command.START), carry_out)
        return self.serve(Request("position" if frame.code == Command.KEEP_ALIVE else "other", "injection"), carry_out)

    def _put_out(self, injection):
        self._signals.injection = injection or self._signals.injection
        self._gear.drive("injection", injection is not None)

    def _supervise(self):
        while not self._closed.wait(TICK):
            with self._lock:
                self._generator.supervise()
