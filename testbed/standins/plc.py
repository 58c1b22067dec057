"""A PLC on Modbus TCP, framed after the Modbus Application Protocol Specification and not by pymodbus."""

import struct

from testbed.standins.device import HOST, Request, SocketDevice, command_to

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS = 1, 2


class Plc(SocketDevice):
    """Contact n is on coil n and discrete input 100 + n."""

    def __init__(self, gear):
        self.gear = gear
        self.coils = dict(enumerate(gear.contactors))
        self.inputs = dict(enumerate(gear.contactors, 100))
        self.wago = False
        """Coils below 512 then read as the inputs, and those from 512 are the outputs again."""
        self.frames = []
        self.tamper = lambda reply: reply
        super().__init__()

    @property
    def switch_keys(self):
        return {"driver": "modbus", "host": HOST, "port": self.port}

    def wiring(self, contact):
        number = list(self.gear.contactors).index(contact)
        return {"output": number, "feedback": 100 + number}

    def receive(self, stream):
        header = stream.read(6)
        return header and header + stream.read(int.from_bytes(header[4:]))

    def answer(self, frame):
        self.frames.append(frame)
        reply = self.tamper(self._reply_to(frame[7:]))
        return frame[:4] + struct.pack(">HB", len(reply) + 1, frame[6]) + reply

    def _reply_to(self, pdu):
        function, address, value = struct.unpack_from(">BHH", pdu)
        if function not in (1, 2, 5):
            return bytes([function | 0x80, ILLEGAL_FUNCTION])
        reads_input = function == 2 or (self.wago and address < 512)
        contact = (self.inputs if function == 2 else self.coils).get(address % 512 if self.wago else address)
        if contact is None:
            return bytes([function | 0x80, ILLEGAL_ADDRESS])
        if function == 5:
            coil = value == 0xFF00
            self.serve(command_to(self.gear, contact, coil), lambda: self.gear.drive(contact, coil))
            return pdu
        sense = self.gear.auxiliary if reads_input else self.gear.coil
        return bytes([function, 1, self.serve(Request("position", contact), lambda: sense(contact))])
