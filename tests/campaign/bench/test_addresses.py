import sys

import pytest

from campaign.bench.safety.addresses import lock_names


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("localhost:502", "127.0.0.1:502"),
        ("TCPIP::localhost::5025::SOCKET", "tcpip0::127.0.0.1::5025::socket"),
        ("TCPIP::127.0.0.1::INSTR", "TCPIP0::localhost::inst0::INSTR"),
        ("TCPIP::127.0.0.1", "TCPIP::127.0.0.1::INSTR"),
        ("socket://localhost:5600", "socket://127.0.0.1:5600?logging=debug"),
        ("[::1]:31763", "::1:31763"),
        ("ASRL3::INSTR", "COM3"),
        (r"\\.\COM12", "COM12"),
    ],
)
def test_two_spellings_of_an_address_share_a_lock(one, other):
    assert lock_names(one) & lock_names(other)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("127.0.0.1:502", "127.0.0.1:503"),
        ("127.0.0.1:502", "127.0.0.2:502"),
        ("TCPIP::127.0.0.1::gpib0,5::INSTR", "TCPIP::127.0.0.1::gpib0,6::INSTR"),
        ("GPIB0::5::INSTR", "GPIB0::6::INSTR"),
        ("COM3", "ASRL4::INSTR"),
    ],
)
def test_two_instruments_do_not(one, other):
    assert not lock_names(one) & lock_names(other)


@pytest.mark.skipif(sys.platform == "win32", reason="its serial ports are no files")
def test_a_link_to_a_serial_port_is_that_port(tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "ttyUSB0")
    assert lock_names(f"ASRL{tmp_path}/by-id::INSTR") == lock_names(f"{tmp_path}/ttyUSB0")
