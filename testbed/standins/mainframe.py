"""A SCPI relay mainframe with a digital input module."""

import re

from testbed.standins.device import Request, command_to
from testbed.standins.scpi import RefusedError, ScpiDevice

NO_SUCH_CHANNEL = '+112,"Channel list: channel number out of range"'


class Mainframe(ScpiDevice):
    """Contact n is on relay 101 + n. Its auxiliary contact has an input channel to itself, 301 + n, at bit n mod 8."""

    identity = "Keysight Technologies,DAQ970A,STAND-IN,A.03.01"

    def __init__(self, gear):
        self.gear = gear
        self.relays = dict(enumerate(gear.contactors, 101))
        self.inputs = dict(enumerate(gear.contactors, 301))
        super().__init__()

    @property
    def switch_keys(self):
        return {"driver": "scpi-relay", "address": self.address}

    def wiring(self, contact):
        number = list(self.gear.contactors).index(contact)
        return {"output": 101 + number, "feedback": {"channel": 301 + number, "bit": number % 8}}

    def grammar(self):
        return (
            (r":ROUT:(CLOS|OPEN) \(@(\d+)\)", lambda verb, n: self.gear.drive(_at(self.relays, n), verb == "CLOS")),
            (r":ROUT:CLOS\? \(@(\d+)\)", lambda n: int(self.gear.coil(_at(self.relays, n)))),
            (r":SENS:DIG:DATA:BYTE\? \(@(\d+)\)", self._input_byte),
        )

    def classify(self, text):
        found = re.search(r"(CLOS|OPEN|BYTE)(\??) \(@(\d+)\)", text)
        contact = found and (self.relays | self.inputs).get(int(found[3]))
        if not contact:
            return Request("other")
        return Request("position", contact) if found[2] else command_to(self.gear, contact, found[1] == "CLOS")

    def _input_byte(self, channel):
        """The other bits show the opposite, so that reading a wrong one cannot go unnoticed."""
        bit = 1 << (int(channel) - 301) % 8
        return f"{bit if self.gear.auxiliary(_at(self.inputs, channel)) else 255 - bit:+.8E}"


def _at(contacts, channel):
    if int(channel) not in contacts:
        raise RefusedError(NO_SUCH_CHANNEL)
    return contacts[int(channel)]
