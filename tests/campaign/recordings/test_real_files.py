"""`inspect` against values that were worked out with other readers."""

import json

import numpy as np
import pytest

from campaign.cli.inspect import inspect_file
from campaign.plan.file_options import ReadOptions

WAVEFORMS = [
    *("mhkit-modaq/2020224_181521_PowRaw.csv", "rigol/DS2072A-1.csv", "labview/long_single_header_multi_ch.lvm"),
    *("systec-heater-rectifier/meas21.csv", "systec-heater-rectifier/meas23.csv", "tdms/raw1.tdms"),
    *("ev-cpw-mustang/Waveform_1.csv", "ev-cpw-mustang/Waveform_2.csv", "plant-50hz/test3.cfg"),
    *("substation-220kv-ymz/ymz.cfg", "relay-lv/real_1999_bin.cfg", "epri/1999-ascii-pq.cfg"),
    *("epri/1991-ascii-sel.cfg", "keating-meter/keating_1999.CFG", "comtrade-float32/Comtrade1.cfg"),
    *("comtrade-binary32/5.cfg", "comtrade-cff/sample_ascii.cff", "comtrade-cff/sample_float32.cff"),
]
WITHOUT_MAINS = ("rigol", "labview", "tdms", "comtrade-binary32", "comtrade-cff/sample_float32")


@pytest.mark.parametrize("name", WAVEFORMS)
def test_inspect_matches_the_expected_values(name, shared, capsys):
    expected = json.loads((shared / "recordings/expected.json").read_bytes())[name]
    inspect_file(shared / "recordings" / name, True, 25000 if "systec" in name else None, ReadOptions())
    found = json.loads(capsys.readouterr().out)

    whole = expected if "samples" in expected else expected["channels"][0]
    assert list(found) == ["sample_rate", "samples", "frequency", "channels"]
    assert (found["sample_rate"], found["samples"]) == pytest.approx((whole["rate_hz"], whole["samples"]), rel=1e-6)
    assert (found["frequency"] is None) == name.startswith(WITHOUT_MAINS)
    if "harmonic_window" in expected:
        assert found["frequency"] == pytest.approx(expected["harmonic_window"]["fundamental_hz"], abs=0.002)
    for channel, known in zip(found["channels"], expected["channels"], strict=True):
        factor = known.get("to_primary", 1) * (1000 if known["unit"] == "kV" else 1)
        rms = known.get("rms_first_rate", known["rms"])
        assert channel["name"] == known["name"]
        assert channel["unit"] == {"kV": "V", "volt": "V", "Volt": "V", "Volts": "V", "ampere": "A"}.get(
            known["unit"], known["unit"]
        )
        assert channel["rms"] == pytest.approx(rms * factor, rel=1e-6)
        assert bool(channel["harmonics"]) == (found["frequency"] is not None)
        for order, size in known.get("harmonic_rms", {}).items():
            value = channel["harmonics"][order]["abs"] * np.exp(1j * np.radians(channel["harmonics"][order]["deg"]))
            error = abs(value / factor - size * np.exp(1j * np.radians(known["harmonic_deg"][order])))
            assert error <= 2e-3 * rms, (known["name"], order)


def test_the_table_for_people(shared, campaign):
    output = campaign("inspect", shared / "recordings/keating-meter/keating_1999.CFG").output
    assert "Mains: 59.97" in output
    assert any(line.split()[:3] == ["I1", "A", "126.108"] for line in output.splitlines())


def test_a_wrong_time_column_is_pointed_out(shared, campaign):
    output = campaign("inspect", shared / "recordings/systec-heater-rectifier/meas21.csv").output
    assert "about 25000 S/s would fit 50 Hz" in output
