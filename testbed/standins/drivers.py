"""Real drivers, found through their entry points and pointed at stand-ins."""

import re
import time
from importlib.metadata import entry_points

from testbed.standins.device import Device, Request, command_to
from testbed.standins.mainframe import Mainframe
from testbed.standins.ni_server import NiServer
from testbed.standins.plc import Plc
from testbed.standins.scope import Scope


class Hands(Device):
    """The operator at a manual switch, who reads the instruction and works the handle that it names."""

    def __init__(self, gear):
        super().__init__()
        self.gear = gear
        self.switch_keys = {"driver": "manual"}

    def wiring(self, contact):
        number = list(self.gear.contactors).index(contact)
        return {"output": f"Q{number}", "feedback": f"lamp H{number}"}

    def confirm(self, instruction):
        handle, lamp = re.search(r"set Q(\d+) to (ON|OFF)", instruction), re.search(r"H(\d+) is (ON|OFF)", instruction)
        contact, coil = list(self.gear.contactors)[int(handle[1])], handle[2] == "ON"
        self.serve(command_to(self.gear, contact, coil), lambda: self.gear.drive(contact, coil))
        self.gear.come_to_rest()
        return not lamp or self.serve(Request("position", contact), lambda: self.gear.auxiliary(contact)) == (
            lamp[2] == "ON"
        )

    def _go_down(self):
        pass


SWITCH_DEVICES = {"modbus": Plc, "scpi-relay": Mainframe, "ni-daqmx": NiServer, "manual": Hands}
DIGITIZER_DEVICES = {"ni-daqmx": NiServer, "rigol-ds1000z": Scope}


def contact_keys(device, contact, feedback=True):
    """A contact's table in the plan, as it is wired in the stand-in."""
    contactor = device.gear.contactors[contact]
    keys = device.wiring(contact) | {"inverted": contactor.inverted, "feedback_inverted": contactor.feedback_inverted}
    return {key: value for key, value in keys.items() if feedback or not key.startswith("feedback")}


def build_switch(device, feedback=True, **keys):
    contacts = {name: contact_keys(device, name, feedback) for name in device.gear.contactors}
    return _build("switches", device.switch_keys | {"contacts": contacts} | keys, device)


def build_source(keys, operator=None):
    return _build("sources", dict(keys), operator)


def build_digitizer(device, **keys):
    return _build("digitizers", device.digitizer_keys | keys)


def _build(kind, keys, *operator):
    driver = entry_points(group=f"harmonic_campaign.{kind}")[keys.pop("driver")].load()
    return driver(driver.Settings.model_validate(keys), *operator)


def wait_for(condition, seconds=5.0):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        time.sleep(0.005)
