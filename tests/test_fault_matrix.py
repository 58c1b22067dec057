"""A few cases of the fault matrix, at the moments when most is at stake."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

if sys.platform != "linux":
    pytest.skip("needs Linux's terminals, signals and limits", allow_module_level=True)

from testbed.trials.faults import Case, run_until_struck
from testbed.trials.saboteur import Step

pytestmark = pytest.mark.slow

# The LVRT run makes sure of its four contacts, closes tap 1, opens the bypass, records, and closes the bypass.
BYPASS_OPENS, AT_TAP_1, BYPASS_CLOSES = Step(6, "command"), Step(6, "recording"), Step(7, "command")
CAPACITOR_ON = Step(3, "recording")
# The source is switched off, set to its sine by two commands, and switched on. A step takes four.
OUTPUT_ON, AT_A_STEP = Step(4, "command"), Step(8, "recording")
# The generator is stopped to be safe, stopped before its upload, and started.
INJECTING = Step(3, "recording")
# A case, its exit status, and whether the bench ends safe.
EXPECTED = {
    Case("lvrt", "modbus", "late command", BYPASS_OPENS): (1, True),
    Case("lvrt", "ni-daqmx", "lost reply", BYPASS_OPENS): (1, True),
    Case("lvrt", "scpi-relay", "late reply", BYPASS_CLOSES): (1, True),
    Case("lvrt", "modbus", "dropped link", BYPASS_CLOSES): (1, True),
    Case("lvrt", "modbus", "link gone for good", BYPASS_CLOSES): (3, False),
    Case("lvrt", "scpi-relay", "stuck-open contact", AT_TAP_1): (3, False),
    Case("lvrt", "modbus", "every write refused", AT_TAP_1): (1, True),
    Case("lvrt", "modbus", "Ctrl-C twice", AT_TAP_1): (130, True),
    Case("lvrt", "ni-daqmx", "SIGTERM", BYPASS_OPENS): (130, True),
    Case("lvrt", "modbus", "welded contact and Ctrl-C held", BYPASS_OPENS): (130, True),
    Case("hvrt", "ni-daqmx", "welded contact", CAPACITOR_ON): (3, False),
    Case("hvrt", "modbus", "overflow", CAPACITOR_ON): (0, True),
    Case("hvrt", "modbus", "closed terminal", CAPACITOR_ON): (130, True),
    Case("hvrt", "modbus", "welded contact and Ctrl-C held", CAPACITOR_ON): (3, False),
    Case("hvrt", "scpi-relay", "every write refused", CAPACITOR_ON, "kill"): (1, True),
    Case("fingerprint", "modbus", "late command", OUTPUT_ON): (1, True),
    Case("fingerprint", "modbus", "kill", AT_A_STEP): (1, True),
    Case("fingerprint", "modbus", "welded contact", OUTPUT_ON): (3, False),
    Case("lvrt", "modbus", "guard killed", AT_TAP_1): (1, True),
    Case("scope", "modbus", "overvoltage", AT_TAP_1): (1, True),
    Case("pulse-injection", "modbus", "overvoltage", INJECTING): (1, True),
    Case("pulse-injection", "modbus", "every write refused", INJECTING, "kill"): (1, True),
}
# The interpreter's own shutdown can change the exit status of these, and a forked process skips it.
COLD = ("closed terminal", "welded contact and Ctrl-C held")


def test_each_case_ends_safe_or_with_exit_3():
    with ThreadPoolExecutor(4) as pool:
        outcomes = list(pool.map(lambda case: run_until_struck(case, cold=case.fault in COLD), EXPECTED))
    assert {str(outcome.case): outcome.failures for outcome in outcomes if outcome.failures} == {}
    gone = next(outcome.output for outcome in outcomes if outcome.case.fault == "link gone for good")
    assert "lvrt: tap 1" not in gone.partition("going to the safe state")[2]
    assert {outcome.case: (outcome.status, outcome.safe) for outcome in outcomes} == EXPECTED
