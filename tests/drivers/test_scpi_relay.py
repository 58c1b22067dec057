from concurrent.futures import ThreadPoolExecutor

import pytest
import pyvisa

from drivers.protocols import DriverError, GaveWayError
from testbed.standins.device import Fault
from testbed.standins.drivers import build_switch, wait_for
from testbed.standins.mainframe import Mainframe
from testbed.standins.scpi import SerialPort
from testbed.standins.switchgear import Contactor, Switchgear


@pytest.fixture
def mainframe():
    with Mainframe(Switchgear({"lamp": Contactor()})) as mainframe:
        yield mainframe


def test_the_dialogue_has_no_reset_and_ignores_older_errors(mainframe):
    mainframe.errors.append('-410,"Query INTERRUPTED"')
    switch = build_switch(mainframe)
    assert switch.connect() == mainframe.identity
    switch.command("lamp", True)
    switch.read("lamp")
    switch.disconnect()
    assert mainframe.messages == ["*IDN?", "*CLS;:ROUT:CLOS (@101);*OPC?", ":SYST:ERR?", ":SENS:DIG:DATA:BYTE? (@301)"]


def test_another_dialect_is_refused(mainframe):
    mainframe.identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2701,1,A09"
    with pytest.raises(DriverError, match="MODEL 2701"):
        build_switch(mainframe).connect()


@pytest.mark.parametrize("answer", ["+9.90000000E+37", "(@101)", "", "nan"])
@pytest.mark.parametrize("feedback", [True, False])
def test_a_foreign_answer_is_not_a_position(mainframe, answer, feedback):
    mainframe.grammar = lambda: [(r".*\? \(@\d+\)", lambda: answer)]
    with pytest.raises(DriverError, match="foreign answer"):
        build_switch(mainframe, feedback).read("lamp")


def test_disconnecting_one_instrument_leaves_the_others_open(mainframe):
    first, second = build_switch(mainframe), build_switch(mainframe)
    first.connect()
    second.connect()
    first.disconnect()
    assert second.read("lamp").closed is False
    assert mainframe.messages.count("*IDN?") == 2
    second.disconnect()


def test_a_socket_is_opened_by_pyvisa_py_whatever_library_is_preferred(mainframe, monkeypatch):
    monkeypatch.setenv("PYVISA_LIBRARY", "@ivi")
    switch = build_switch(mainframe)
    assert switch.connect() == mainframe.identity
    switch.disconnect()


def test_a_serial_line_is_set_as_the_plan_says(mainframe):
    termios = pytest.importorskip("termios")
    with SerialPort(mainframe, 57600) as port:
        switch = build_switch(mainframe, **port.keys, flow_control="xon-xoff", stop_bits=2)
        assert switch.connect() == mainframe.identity
        input_flags, _, control_flags, *_, speed, _ = termios.tcgetattr(port.line)
        switch.disconnect()
    assert (speed, bool(input_flags & termios.IXOFF)) == (termios.B57600, True)
    assert control_flags & termios.CSTOPB


@pytest.mark.slow
@pytest.mark.parametrize(("parity", "frame"), [("none", (8, "N")), ("even", (7, "E")), ("odd", (7, "O"))])
def test_parity_takes_the_eighth_bit_as_in_keysight_s_guide(mainframe, parity, frame):
    """A pseudo-terminal has no parity, so the line is one of pyserial's sockets."""
    pytest.importorskip("termios")
    switch = build_switch(mainframe, address=f"ASRLsocket://127.0.0.1:{mainframe.port}::INSTR", parity=parity)
    switch.connect()
    (opened,) = (each for each in pyvisa.ResourceManager().list_opened_resources() if "ASRL" in each.resource_name)
    line = opened.visalib.sessions[opened.session].interface
    assert (line.bytesize, line.parity) == frame
    switch.disconnect()


def test_a_reading_gives_way_and_a_command_does_not(mainframe):
    switch = build_switch(mainframe, timeout=30)
    mainframe.inject(Fault.LOST_REPLY, "position")
    with ThreadPoolExecutor() as pool:
        reading = pool.submit(switch.read, "lamp")
        wait_for(lambda: len(mainframe.messages) == 2)
        switch.giving_way.set()
        assert isinstance(reading.exception(10), GaveWayError)
    mainframe.inject(Fault.LATE_REPLY, "command")
    switch.command("lamp", True)
    switch.disconnect()


@pytest.mark.parametrize(
    ("address", "waits", "arrives_late"),
    [
        ("TCPIP::127.0.0.1::5025::SOCKET", False, False),
        ("ASRL3::INSTR", False, False),
        ("GPIB0::9::INSTR", True, False),
        ("TCPIP0::127.0.0.1::inst0::INSTR", True, True),
        ("tcpip::127.0.0.1::hislip0::INSTR", True, True),
    ],
)
def test_an_address_that_weakens_the_safe_state_is_warned_of(mainframe, address, waits, arrives_late):
    text = " ".join(build_switch(mainframe, address=address).warnings)
    assert ("waits up to 1 s" in text, "pulled cable" in text) == (waits, arrives_late)
