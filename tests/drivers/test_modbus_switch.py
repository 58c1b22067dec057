import pytest

from drivers.protocols import DriverError
from testbed.standins.drivers import build_switch
from testbed.standins.plc import Plc
from testbed.standins.switchgear import Contactor, Switchgear


@pytest.fixture
def plc():
    with Plc(Switchgear({"bypass": Contactor(), "tap": Contactor()})) as plc:
        yield plc


def test_frames_are_those_of_the_specification(plc):
    switch = build_switch(plc, unit=17)
    switch.command("tap", True)
    switch.command("tap", False)
    switch.read("tap")
    switch.disconnect()
    assert [frame[2:].hex(" ") for frame in plc.frames] == [
        "00 00 00 06 11 05 00 01 ff 00",
        "00 00 00 06 11 05 00 01 00 00",
        "00 00 00 06 11 02 00 65 00 01",
    ]


@pytest.mark.parametrize(
    "reply",
    ["05 0000 ff00", "05 0001 0000", "06 0001 ff00", "85 06", "05 00"],
    ids=["address", "value", "function", "busy", "cut"],
)
def test_a_write_needs_its_own_echo(plc, reply):
    plc.tamper = lambda _: bytes.fromhex(reply)
    switch = build_switch(plc, timeout=0.2)
    with pytest.raises(DriverError, match="writing coil 1"):
        switch.command("tap", True)
    switch.disconnect()


@pytest.mark.parametrize("reply", ["01 01 01", "02 00", "82 02", "7f 00"])
def test_a_foreign_answer_is_not_a_position(plc, reply):
    plc.tamper = lambda _: bytes.fromhex(reply)
    switch = build_switch(plc, timeout=0.2)
    with pytest.raises(DriverError, match="discrete input 101"):
        switch.read("tap")
    switch.disconnect()


def test_a_wago_coupler_reads_its_outputs_back_from_512(plc):
    plc.wago = plc.gear.contactors["tap"].stuck_open = True
    switch = build_switch(plc, contacts={"tap": {"output": 513}})
    switch.command("tap", True)
    assert (switch.read("tap").closed, plc.gear.auxiliary("tap")) == (True, False)
    switch.disconnect()
