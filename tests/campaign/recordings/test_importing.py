import json
from datetime import UTC, datetime

import numpy as np
import pytest

from campaign.errors import InputError
from campaign.recordings import importing
from campaign.store.records import read_samples
from testbed.recordings import (
    RATE,
    comtrade_parts,
    imported,
    plan_text,
    rows,
    save,
    save_comtrade,
    save_tdms,
    signal,
)

pytestmark = pytest.mark.slow

TIME, VALUES = signal(6400)


@pytest.fixture
def recording(tmp_path):
    return save(tmp_path / "a.csv", ["t,U [V],I [A]", *rows(count=6400)])


def samples(capture):
    return np.concatenate([read_samples(record) for record in capture.stretches[0].records], axis=1)


def test_states_are_cut_from_one_reading_of_a_recording(recording, tmp_path, monkeypatch):
    opened, open_recording = [], importing.open_recording
    monkeypatch.setattr(importing, "open_recording", lambda *key: opened.append(key) or open_recording(*key))
    first, second = imported(tmp_path, plan_text('file = "a.csv"\nend = 0.4', "file = '.\\a.csv'\nstart = 0.5"))
    assert len(opened) == 1
    np.testing.assert_allclose(samples(first), VALUES[:, :2560], atol=1e-4)
    np.testing.assert_allclose(samples(second), VALUES[:, 3200:], atol=1e-4)
    assert (second.header.started - first.header.started).total_seconds() == 0.5
    assert (second.header.source, second.header.sample_rate, second.header.simulated) == ("a.csv", RATE, False)


def test_comtrade_keeps_primary_values_skew_and_utc(tmp_path):
    written = comtrade_parts(
        ["I", "U"], ["kA", "kV"], VALUES[::-1] / 1000, RATE, "BINARY32", 2013, ratio=40, skews=[25, 0]
    )
    save_comtrade(tmp_path / "a.cfg", *written)
    (capture,) = imported(tmp_path, plan_text('file = "a.cfg"'))
    np.testing.assert_allclose(samples(capture), VALUES, atol=1e-4)
    assert [column.delay for column in capture.header.columns] == pytest.approx([0, -25e-6])
    assert capture.header.started == datetime(2021, 6, 25, 17, 13, 57, 500000, UTC)


def test_skew_is_undone_in_the_phasors(tmp_path, campaign):
    late = signal(6400 * 4, RATE * 4)[1][1, 1::4]
    written = comtrade_parts(
        ["U", "I"], ["V", "A"], np.array([VALUES[0], late]), RATE, "FLOAT32", skews=[0, 1e6 / RATE / 4]
    )
    current = json.loads(campaign("inspect", save_comtrade(tmp_path / "a.cfg", *written), "--json").output)["channels"][
        1
    ]
    assert current["harmonics"]["1"] == pytest.approx({"abs": 10, "deg": -20}, abs=1e-3)
    assert current["harmonics"]["7"] == pytest.approx({"abs": 2, "deg": 0}, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (plan_text('file = "b.csv"'), r"no such file\. Did you mean 'a\.csv'"),
        (plan_text(""), "names no recording"),
        (plan_text('file = "a.csv"', channels=("U", "I [mA]")), r"Did you mean 'I \[A\]'"),
        (plan_text('file = "a.csv"', channels=("U", "U [V]")), "two channels name the column"),
        (plan_text('file = "a.csv"', channels=("I", "U")), "'I' is in A, but the plan says that it is a voltage"),
        (
            plan_text('file = "a.csv"', site="frequency = 60"),
            r"is at 50 Hz, but site.frequency is 60. Correct site\.frequency",
        ),
        (plan_text('file = "a.csv"\nsample_rate = 1000'), "about 6400 S/s would fit"),
        (plan_text('file = "a.csv"\nend = 1.5'), "state 'state1'.*lasts 1 s"),
        (plan_text('file = "a.csv"\nend = 0.01'), "less than one mains cycle"),
    ],
)
def test_a_plan_that_contradicts_its_recording(text, message, recording, tmp_path):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, text)


def test_milliseconds_without_a_unit_are_pointed_out(tmp_path):
    save(tmp_path / "a.csv", ["t,U,I", *rows("{ms:.5f},{u:.4f},{i:.5f}")])
    with pytest.raises(InputError, match=r'read\.time_unit = "ms"'):
        imported(tmp_path, plan_text('file = "a.csv"'))


def test_a_clamp_in_volts_needs_a_scale_and_unused_columns_may_be_damaged(tmp_path):
    save(tmp_path / "a.csv", ["t,U [V],I [V],P", *rows("{t:.8f},{u:.4f},{i:.5f},nan")])
    with pytest.raises(InputError, match="'scale' in A per V"):
        imported(tmp_path, plan_text('file = "a.csv"'))
    (capture,) = imported(tmp_path, plan_text('file = "a.csv"', current=", scale = 100"))
    assert [column.scale for column in capture.header.columns] == [1, 100]


def test_check_describes_each_state(recording, tmp_path, campaign):
    outcome = campaign("check", save(tmp_path / "plan.toml", [plan_text('file = "a.csv"\nstart = 0.5')]))
    assert "a.csv (text), 3,200 samples at 6400 S/s, 0.5 to 1 s" in outcome.output


NAMES, UNITS = ["UL1", "UL2", "UL3", "IL1", "IL2", "IL3"], ["kV"] * 3 + ["A"] * 3
TABLE = """
table = { order_column = "Ordnung", magnitude = "{channel}", angle = "{channel} Winkel", convention = "sine", \
relative_to = "common" }"""


def as_comtrade(path, values):
    return save_comtrade(path.with_suffix(".cfg"), *comtrade_parts(NAMES, UNITS, values, RATE, ratio=200))


def as_tdms(path, values):
    return save_tdms(path.with_suffix(".tdms"), NAMES, UNITS, values, RATE)


def as_german_csv(path, values):
    heading = ";".join(["Zeit [µs]", *(f"{name} [{unit}]" for name, unit in zip(NAMES, UNITS, strict=True))])
    lines = [";".join(f"{x:.7f}" for x in (n * 1e6 / RATE, *row)).replace(".", ",") for n, row in enumerate(values.T)]
    return save(path.with_suffix(".csv"), ["Messung Übergabe", "", heading, *lines], "cp1252", "\r\n")


def as_table(path, values):
    """One reading, from a least-squares fit of sines and cosines that follow the zero crossings."""
    rising = np.flatnonzero((values[0, :-1] < 0) & (values[0, 1:] >= 0))
    crossings = rising + values[0, rising] / (values[0, rising] - values[0, rising + 1])
    cycles = np.polyval(np.polyfit(crossings, np.arange(len(rising)), 4), np.arange(values.shape[1]))
    turns = 2 * np.pi * np.outer(cycles, np.arange(1, 41))
    fitted = np.linalg.lstsq(np.hstack([np.sin(turns), np.cos(turns)]), values.T)[0] / np.sqrt(2)
    phasors = fitted[:40] + 1j * fitted[40:]
    phasors *= np.exp(-1j * np.arange(1, 41)[:, None] * np.angle(phasors[0, 0]))
    heading = ["Ordnung", *(f"{name} [{unit}];{name} Winkel [°]" for name, unit in zip(NAMES, UNITS, strict=True))]
    lines = [
        ";".join([str(order), *(f"{abs(value):.5f};{np.angle(value, deg=True):.1f}" for value in row)])
        for order, row in enumerate(phasors, 1)
    ]
    return save(path.with_suffix(".txt"), [";".join(heading), *lines])


def verdicts(folder):
    findings = json.loads((folder / "results.json").read_bytes())["tests"][0]["findings"]
    return {
        (found["method"], found["order"], found["phase"]): (found.get("voltage_source"), found.get("current_source"))
        for found in findings
        if found["method"] != "power-direction"
    }


@pytest.fixture(scope="module")
def clean_verdicts(shared, campaign, tmp_path_factory):
    out = tmp_path_factory.mktemp("clean")
    assert campaign("import", shared / "circuits/series-idle/plan.toml", "--out", out).status == 0
    return verdicts(out)


@pytest.mark.parametrize("convert", [as_comtrade, as_tdms, as_german_csv, as_table])
def test_every_format_gives_the_same_verdicts(convert, clean_verdicts, shared, campaign, check_circuit, tmp_path):
    circuit = shared / "circuits/series-idle"
    text = (circuit / "plan.toml").read_text(encoding="utf-8")
    for state in ("normal", "tap1"):
        values = np.loadtxt(circuit / f"{state}.csv", delimiter=",", skiprows=1)[:, 1:].T
        path = convert(tmp_path / state, values / np.repeat([1000, 1], 3)[:, None])
        text = text.replace(f'"{state}.csv"', f'"{path.name}"' + TABLE * (convert is as_table))
    outcome = campaign("import", save(tmp_path / "plan.toml", [text]), "--out", tmp_path / "out")
    assert outcome.status == 0, outcome.output
    assert verdicts(tmp_path / "out") == clean_verdicts
    check_circuit(circuit / "truth.json", tmp_path / "out/results.json")
