import csv
import json

import comtrade
import numpy as np
import openpyxl
import pytest

from campaign.errors import InputError
from campaign.export import comtrade as comtrade_export
from campaign.export.folder import export_campaign
from campaign.plan.loading import load_plan
from campaign.recordings.importing import NO_START
from campaign.store.capture import Column
from campaign.store.folder import Folder
from testbed.recordings import RATE, imported, load, plan_text, rows, save, signal

FORMULA = '=HYPERLINK("x");@SUM(1)\x07'
FINDINGS = [
    {
        "method": "two-sided-fit",
        "order": 5,
        "phase": "L1",
        "voltage_source": "customer",
        "customer_voltage": {"abs": 10.0, "deg": 0.0, "interval": [9.0, 11.0]},
        "customer_impedance": {"abs": 5.0, "deg": 53.130102, "interval": None},
    },
    {"method": "fit", "order": 7, "phase": None, "customer_voltage": {"abs": None, "deg": None, "interval": None}},
    {"method": "shares", "order": 3, "phase": "L1", "shares": {"+feeder": -12.5}, "reason": "#N/A"},
    {
        "method": "trace",
        "order": 5,
        "phase": "L2",
        "time": [0.1, 0.3],
        **{
            key: {"abs": [size, None], "deg": [90.0, None], "interval": None}
            for key, size in (("customer_contribution", 1.0), ("utility_impedance", 2.0), ("customer_impedance", 6.0))
        },
        "voltage_ratio": {"abs": [1.5, None], "deg": [10.0, None], "interval": [[1.4, 1.6], [None, None]]},
    },
]


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def write_results(folder, simulated):
    test = {"name": FORMULA, "procedure": "passive", "warnings": ["Größe"], "findings": FINDINGS}
    save(folder / "results.json", [json.dumps({"format": 1, "simulated": simulated, "tests": [test]})])


@pytest.fixture
def exported(tmp_path):
    write_results(tmp_path, simulated=True)
    export_campaign(tmp_path, tmp_path / "out", waveforms=True)
    return tmp_path / "out"


@pytest.mark.slow
def test_the_customers_thevenin_and_norton_model(exported):
    model, passing = table(exported / "customer-model.csv")
    assert [passing[key] for key in ("time", "voltage_abs", "voltage_deg")] == ["0.1", "4.0", "90.0"]
    expected = {"voltage_low": 9, "resistance": 3, "reactance": 4, "current_abs": 2, "current_deg": -53.1301}
    expected |= {"conductance": 0.12, "susceptance": -0.16}
    assert {key: float(model[key]) for key in expected} == pytest.approx(expected)


def test_findings_are_flat_and_traces_have_a_row_for_each_instant(exported):
    findings = table(exported / "findings.csv")
    assert [row["order"] for row in findings] == ["5", "7", "3", "5"]
    assert findings[2]["shares_+feeder"] == "-12.5"
    instants = [(row["time"], row["voltage_ratio_high"]) for row in table(exported / "findings-over-time.csv")]
    assert instants == [("0.1", "1.6"), ("0.3", "")]


def test_text_stays_text_and_every_row_is_marked_simulated(exported):
    assert table(exported / "findings.csv")[0]["test"] == "'=HYPERLINK(\"x\");'@SUM(1)\ufffd"
    book = openpyxl.load_workbook(exported / "results.xlsx")
    assert book["findings"]["B2"].value == FORMULA.replace("\x07", "\ufffd")
    for sheet in book:
        assert {cell.data_type for row in sheet for cell in row} <= {"s", "n"}
        assert {cell.value for cell in sheet["A"][1:]} == {"SIMULATED DATA"}
        assert {row["data"] for row in table(exported / f"{sheet.title}.csv")} == {"SIMULATED DATA"}


def test_nothing_is_overwritten_and_damage_is_named(exported, tmp_path):
    with pytest.raises(InputError, match="not an empty folder"):
        export_campaign(tmp_path, exported, waveforms=False)
    save(tmp_path / "results.json", ['{"tests": ['])
    with pytest.raises(InputError, match="campaign replay"):
        export_campaign(tmp_path, tmp_path / "other", waveforms=False)


@pytest.fixture
def simulation(tmp_path):
    """A stored capture of 25 s, a gap and 1 s, from a clamp with a scale of 10 that is 20 µs late."""
    plan = load_plan(save(tmp_path / "plan.toml", [plan_text("", current=", scale = 10")]))
    folder = Folder.create(tmp_path / "campaign", plan.text, "simulation")
    columns = [Column("U", "V"), Column("I", "A", delay=20e-6)]
    with folder.attempt("test"), folder.capture("state1", NO_START, columns, RATE) as writer:
        writer.append(signal(25 * 6400)[1])
        writer.resume_at(30)
        writer.append(signal(6400)[1])
    write_results(folder.path, simulated=True)
    return folder.path


def test_the_comtrade_package_reads_the_waveforms(simulation, tmp_path):
    last = [path for path in export_campaign(simulation, tmp_path / "out", True) if path.suffix == ".cfg"][-1]
    record = comtrade.load(str(last))
    assert record.station_name.startswith("SIMULATED DATA")
    assert (record.analog_channel_ids, record.frequency, record.start_timestamp.second) == (["U", "I"], 50, 30)
    assert [(channel.uu, channel.skew) for channel in record.cfg.analog_channels] == [("V", 0), ("A", -20)]
    time, values = signal(6400)
    np.testing.assert_allclose(record.time, time, atol=1e-6)
    np.testing.assert_allclose(record.analog, values * [[1], [10]], atol=1e-4)


def test_time_stamps_are_right_for_a_reader_that_ignores_their_multiplier(simulation, tmp_path):
    first = next(path for path in export_campaign(simulation, tmp_path / "out", True) if path.suffix == ".cfg")
    stamps = np.fromfile(first.with_suffix(".dat"), "<u4").reshape(-1, 4)[:, 1]
    np.testing.assert_allclose(stamps, 156.25 * np.arange(25 * 6400), atol=0.5, rtol=0)
    assert comtrade.load(str(first)).cfg.timemult == 1


@pytest.mark.parametrize(("bound", "value"), [("MAX_FILE_BYTES", 20 * 6400 * 16), ("MAX_FILE_SECONDS", 20)])
def test_long_captures_are_split_and_stay_simulated_when_imported(simulation, tmp_path, monkeypatch, bound, value):
    monkeypatch.setattr(comtrade_export, bound, value)
    paths = [path for path in export_campaign(simulation, tmp_path / "out", True) if path.suffix == ".cfg"]
    assert [(load(path)[0].started.second, load(path)[1].count / RATE) for path in paths] == [(0, 20), (20, 5), (30, 1)]
    (capture,) = imported(tmp_path, plan_text(f"file = '{paths[1]}'"))
    assert capture.header.simulated
    assert capture.header.columns[1].delay == pytest.approx(20e-6)


@pytest.mark.slow
def test_the_tables_of_an_emission_test(tmp_path, campaign):
    save(tmp_path / "a.csv", ["t,U,I", *rows(count=6400)])
    text = plan_text('file = "a.csv"').replace('"emission"', '"emission"\nstandards = ["en-50160"]')
    for command in (
        ("import", save(tmp_path / "plan.toml", [text]), "--out", tmp_path / "c"),
        ("export", tmp_path / "c", "--out", tmp_path / "out"),
    ):
        outcome = campaign(*command)
        assert outcome.status == 0, outcome.output
    seventh = [
        row
        for row in table(tmp_path / "out/emission.csv")
        if (row["method"], row["order"], row["quantity"]) == ("harmonic-subgroup", "7", "current") and row["max"]
    ]
    assert [(row["data"], row["bin"] == "all", float(row["max"])) for row in seventh] == [
        ("measured", is_all, pytest.approx(2, 1e-3)) for is_all in (True, False)
    ]
    fifth = next(row for row in table(tmp_path / "out/emission-limits.csv") if row["order"] == "5")
    assert (float(fifth["limit"]), float(fifth["value"])) == pytest.approx((6, 100 * 7 / 230), 1e-3)
