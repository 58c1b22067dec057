import os
import threading

import pytest

from drivers.protocols import DriverError
from testbed.standins.drivers import build_switch
from testbed.standins.mainframe import Mainframe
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
    device, line = os.openpty()
    switch = build_switch(mainframe, address=f"ASRL{os.ttyname(line)}::INSTR", baud_rate=57600, flow_control="xon-xoff")
    with os.fdopen(device, "r+b", buffering=0) as stream, os.fdopen(line, "rb"):
        threading.Thread(target=lambda: stream.write(mainframe.answer(stream.readline())), daemon=True).start()
        assert switch.connect() == mainframe.identity
        input_flags, *_, speed, _ = termios.tcgetattr(line)
        switch.disconnect()
    assert (speed, bool(input_flags & termios.IXOFF)) == (termios.B57600, True)
