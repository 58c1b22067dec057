import ctypes.util

import pytest

from drivers.ni_digitizer import NiDigitizer
from drivers.protocols import DriverError, Input, NotConnectedError, SamplesLostError
from testbed.standins.drivers import build_digitizer
from testbed.standins.ni_chassis import Module
from testbed.standins.ni_server import SHORT_READ, NiServer
from testbed.standins.signals import Tones

MODULES = {
    "Volts": Module("NI 9242", 500.0, delta_sigma=True, filter_delay=40.0),
    "Amperes": Module("NI 9227", 14.0, "A", delta_sigma=True),
    "Fast": Module("NI 9215", 10.4),
    "Multiplexed": Module("NI 9205", 10.0, conversion_rate=1 / 11e-6),
    "Usb": Module("USB-6009", 10.0, conversion_rate=48e3, c_series=False, pins=8),
    "Dev1": Module("PCIe-6323", 10.0, conversion_rate=1e5, c_series=False),
    "Dev2": Module("PCIe-6323", 10.0, conversion_rate=1e5, c_series=False),
    "Silent": Module("USB-6001", 10.0, conversion_rate=2e4, c_series=False, tells_conversion_rate=False, pins=8),
    "Aligned": Module("PXIe-4464", 10.0, filter_delay=63.0, delay_removed=True),
}
VOLTAGE, CURRENT = Input("u", "Volts/ai0", "V", 400.0), Input("i", "Amperes/ai0", "A", 5.0)


@pytest.fixture
def server():
    with NiServer(signals=Tones(), modules=MODULES) as server:
        yield server


def inputs_of(module, count):
    return [Input(f"u{n}", f"{module}/ai{n}", "V", 10.0) for n in range(count)]


def test_rate_ranges_and_delays_are_the_devices_own(server):
    digitizer = build_digitizer(server, delays={"Amperes": {"samples": 40, "seconds": 3e-6}})
    acquisition = digitizer.start([VOLTAGE, CURRENT], 10_240)
    assert acquisition.sample_rate == 12_500
    assert acquisition.peaks == (500, 14)
    assert acquisition.delays == pytest.approx([3.2e-3, 3.203e-3])


def test_the_identity_names_the_modules(server):
    assert (
        build_digitizer(server).connect().startswith("NI-DAQmx 25.5.0; Volts: NI 9242, serial 1A2B3C; Amperes: NI 9227")
    )


def test_a_stated_delay_of_an_input_goes_before_its_modules(server):
    digitizer = build_digitizer(server, delays={"Fast": {}, "Fast/ai1": {"seconds": 5e-6}})
    assert digitizer.start([VOLTAGE, *inputs_of("Fast", 2)], 50_000).delays == pytest.approx([0.8e-3, 0, 5e-6])


@pytest.mark.slow
def test_multiplexed_inputs_show_the_signal_early(server):
    assert build_digitizer(server).start(inputs_of("Multiplexed", 3), 10_000).delays == pytest.approx(
        [0, -11e-6, -22e-6]
    )


@pytest.mark.parametrize(
    ("inputs", "keys", "complaint"),
    [
        ([VOLTAGE, CURRENT], {}, "delay of Amperes is unknown"),
        ([VOLTAGE], {"delays": {"Volt": {}}}, "Did you mean 'Volts'"),
        ([Input("u", "Fast/ai0", "V", 400.0)], {}, "Fast/ai0 to ±400 V for the channel 'u'"),
        ([Input("u", "Fast/ai0:2", "V", 10.0)], {}, "several inputs"),
        (inputs_of("Usb", 6), {}, "Usb/ai0 is differential, so it would record its signal minus that of Usb/ai4"),
        (inputs_of("Dev1", 9), {}, "minus that of Dev1/ai8"),
        (inputs_of("Usb", 6), {"terminals": {"Usb": "single-ended", "Usb/ai1": "differential"}}, "that of Usb/ai5"),
        (inputs_of("Usb", 2), {"terminals": {"USB1": "single-ended"}}, "'terminals' names 'USB1'"),
        (inputs_of("Silent", 2), {}, "does not say how fast"),
    ],
)
def test_a_doubtful_set_up_is_refused_and_leaves_no_task(server, inputs, keys, complaint):
    with pytest.raises(DriverError, match=complaint):
        build_digitizer(server, **keys).start(inputs, 10_000)
    assert server.chassis.tasks == {}


def test_a_missing_module_is_not_connected(server):
    with pytest.raises(NotConnectedError, match="cDAQ9Mod1"):
        build_digitizer(server).start(inputs_of("cDAQ9Mod1", 1), 10_000)


@pytest.mark.skipif(any(map(ctypes.util.find_library, ["nidaqmx", "nicaiu"])), reason="NI-DAQmx is installed")
def test_missing_vendor_software_is_not_connected():
    with pytest.raises(NotConnectedError, match="NI-DAQmx is not installed"):
        NiDigitizer(NiDigitizer.Settings()).connect()


def test_a_short_read_is_discarded(server):
    digitizer = build_digitizer(server)
    digitizer.start(inputs_of("Fast", 2), 10_000)
    server.next_read_status = SHORT_READ
    with pytest.raises(SamplesLostError):
        digitizer.read()


def test_a_warning_travels_with_its_block(server):
    digitizer = build_digitizer(server)
    digitizer.start(inputs_of("Fast", 1), 10_000)
    digitizer.read()
    server.next_read_status = 200015
    assert "Warning 200015" in digitizer.read().notes[0]
    assert digitizer.read().notes == ()


def test_the_task_of_a_killed_run_is_taken_over(server):
    killed, resumed = build_digitizer(server), build_digitizer(server)
    killed.start(inputs_of("Fast", 3), 10_000)
    resumed.connect()
    assert server.chassis.tasks == {}
    resumed.start(inputs_of("Fast", 2), 10_000)
    assert resumed.read().samples.shape == (2, 1000)


def test_a_reader_that_falls_behind_overflows_the_buffer():
    with NiServer(signals=Tones(), modules=MODULES, paced=True) as server:
        digitizer = build_digitizer(server)
        digitizer.start(inputs_of("Fast", 1), 10_000)
        (task,) = server.chassis.tasks.values()
        task.started -= 5
        digitizer.read()
        task.started -= 6
        with pytest.raises(SamplesLostError, match="-200279"):
            digitizer.read()


def test_six_single_ended_probes_each_keep_their_own_signal(server):
    digitizer = build_digitizer(server, terminals={"Usb": "single-ended"})
    assert digitizer.start(inputs_of("Usb", 6), 6000).terminal_modes == ("single-ended",) * 6
    assert digitizer.read().samples.std(axis=1) * 2**0.5 == pytest.approx([1, 2, 3, 4, 5, 6], rel=1e-3)


def test_two_devices_in_one_task_share_their_conversion_rate(server):
    acquisition = build_digitizer(server).start(inputs_of("Dev1", 2) + inputs_of("Dev2", 2), 10_000)
    assert acquisition.delays == pytest.approx([0, -1e-5, 0, -1e-5])


def test_stated_delays_stand_in_for_an_unknown_conversion_rate(server):
    digitizer = build_digitizer(server, delays={"Silent/ai0": {}, "Silent/ai1": {"seconds": -5e-5}})
    assert digitizer.start(inputs_of("Silent", 2), 5000).delays == pytest.approx([0, -5e-5])


def test_a_delay_that_the_device_removes_does_not_count_again(server):
    assert build_digitizer(server).start(inputs_of("Aligned", 1), 10_000).delays == (0,)


def test_a_refused_rate_comes_with_the_allowed_one(server):
    with pytest.raises(DriverError, match=r"DAQmx_SampClk_Rate Maximum Value: 50000$"):
        build_digitizer(server).start([VOLTAGE], 60_000)


@pytest.mark.parametrize(
    ("status", "kind", "text"),
    [(-200010, SamplesLostError, "-200010"), (-200714, SamplesLostError, "-200714")]
    + [(status, NotConnectedError, "reserve it in NI MAX") for status in (-201390, -201388)],
)
def test_overflows_are_gaps_and_a_lost_chassis_gets_advice(server, status, kind, text):
    digitizer = build_digitizer(server)
    digitizer.start(inputs_of("Fast", 1), 10_000)
    server.next_read_status = status
    with pytest.raises(kind, match=text):
        digitizer.read()


def test_an_old_server_is_not_blamed_on_the_cable(server):
    del server.calls["CfgSampClkTiming"]
    with pytest.raises(DriverError, match="Server is too old"):
        build_digitizer(server).start(inputs_of("Fast", 1), 10_000)


@pytest.mark.slow
def test_a_start_may_take_longer_than_the_timeout(server):
    server.chassis.start_seconds = 1.2
    assert build_digitizer(server, timeout=1.0).start(inputs_of("Fast", 1), 10_000).sample_rate == 10_000
