"""What a text file states is used, and what it does not state changes no value."""

import json

import numpy as np
import pytest

from campaign.errors import InputError
from campaign.recordings.units import split_unit
from testbed.recordings import RATE, json_in, load, rows, save, signal

TIME, VALUES = signal()
HEADINGS = {
    **dict.fromkeys(["CH1 Min", "U (min)", "U h", "U_sec", "U_MV", "U_uv", "I_ma", "U (A)", "V(b)-V(a)"], ""),
    **dict.fromkeys(["v(a)", "V(A)", "v(mv)", "V(s)", "V(a,b)", "V(V)"], "V"),
    **dict.fromkeys(["i(v)", "I(V1)", "Ix(u1:a)", "i(ma)", "I(A)"], "A"),
    **{"V(pu)": "pu", "P [kHz]": "kHz", "Delay (ms)": "ms"},
}


@pytest.mark.parametrize("heading", HEADINGS)
def test_no_label_is_taken_for_a_scale(heading, tmp_path):
    recording, _, values = load(save(tmp_path / "a.txt", [f"time\t{heading}", *rows("{t:.8f}\t{u:.4f}")]))
    assert [(signal.name, signal.unit) for signal in recording.signals] == [(heading, HEADINGS[heading])]
    np.testing.assert_allclose(values[0], VALUES[0], atol=1e-4)


@pytest.mark.parametrize(
    ("heading", "unit"),
    [("V(kV)", "kV"), ("I(mA)", "mA"), ("I(mV)", "mV"), ("u_kv", "kv"), ("U_mV", "mV"), ("Time (min)", "min")],
)
def test_a_plain_unit_still_counts(heading, unit):
    assert split_unit(heading)[1] == unit


def test_a_guess_is_shown_as_one(campaign, tmp_path):
    path = save(tmp_path / "a.csv", ["t,CH1 Min,I [A]", *rows()])
    channels = json.loads(json_in(campaign("inspect", path, "--json").output))["channels"]
    assert [(channel["unit"], channel["unit_is_guessed"]) for channel in channels] == [("V", True), ("A", False)]
    assert "V?" in campaign("inspect", path).output


def prefixed(value, unit):
    return f"{1000 * value:.4f}m{unit}" if abs(value) < 5 else f"{value:.6f} {unit}"


@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ","), ("\t", "."), (" ", ".")])
def test_units_inside_the_cells(separator, decimal, tmp_path):
    lines = [separator.join(map(prefixed, row, "sVA")) for row in np.vstack([TIME, VALUES]).T.round(9)]
    lines = [separator.join(["t", "U", "I[mA]"]), *(line.replace(".", decimal) for line in lines)]
    recording, span, values = load(save(tmp_path / "a.csv", lines))
    assert ([signal.unit for signal in recording.signals], span.rate) == (["V", "A"], pytest.approx(RATE, rel=1e-5))
    np.testing.assert_allclose(values, VALUES, atol=1e-5)


@pytest.mark.parametrize("mode", ["Fast", "Detail"])
def test_instek_with_two_channels(mode, tmp_path):
    settings = {"Source": ("CH1", "CH2"), "Vertical Units": "VA", "Vertical Scale": ("1.000E+02", "5.000E+00")}
    settings |= {"Sampling Period": ("1.5625E-04",) * 2, "Mode": (mode,) * 2, "Waveform Data": ("", "")}
    counts = np.round(VALUES * [[0.25], [5]]).astype(int)
    row = "{1},,{2},," if mode == "Fast" else "{0:.8f},{3:.2f},{0:.8f},{4:.2f},"
    lines = [f"{key},{first},{key},{second}," for key, (first, second) in settings.items()]
    lines += [row.format(t, u, i, 4 * u, i / 5) for t, u, i in zip(TIME, *counts, strict=True)]
    recording, span, values = load(save(tmp_path / "a.csv", lines))
    assert ([(s.name, s.unit) for s in recording.signals], span.rate) == ([("CH1", "V"), ("CH2", "A")], RATE)
    np.testing.assert_allclose(values, counts * [[4], [0.2]])


def test_pscad_finds_the_second_files_channels(tmp_path):
    lines = [f'PGB({n})  Output  Desc="E{n}"  Group="Main"  Units="{"kV" if n < 12 else "A"}"' for n in range(1, 13)]
    save(tmp_path / "run.inf", lines)
    path = save(tmp_path / "run_02.out", ["Study 2", *rows("  {t:.8f}  {kv:.8f}  {i:.5f}")])
    recording, _, values = load(path)
    assert ([(s.name, s.unit) for s in recording.signals], recording.simulated) == ([("E11", "V"), ("E12", "A")], True)
    np.testing.assert_allclose(values, VALUES, atol=1e-4)
    with pytest.raises(InputError, match="describes 10"):
        load(path.rename(tmp_path / "run_01.out"))


def test_labview_times_each_channel(tmp_path):
    def written(steps):
        lines = [f"\t{u:.4f}\t{i:.4f}" for u, i in zip(VALUES[0], VALUES[1, 20:], strict=False)]
        head = ["LabVIEW Measurement", "X0\t0\t0.003125", f"Delta_X\t{steps}", "X_Value\tU\tI"]
        return save(tmp_path / "a.lvm", head + lines)

    np.testing.assert_allclose(load(written("0.00015625\t0.00015625"))[2], VALUES[:, 20:620], atol=1e-4)
    with pytest.raises(InputError, match="different time steps"):
        load(written("0.00015625\t0.001"))


def test_a_factor_in_the_preamble_is_pointed_out(tmp_path):
    assert "not applied" in load(save(tmp_path / "a.csv", ["Scale factor: 0.01", "t,U,I", *rows()]))[0].notes[0]


def test_four_samples_a_cycle_are_too_few(campaign, tmp_path):
    path = save(tmp_path / "a.csv", ["t,U [V],I [A]", *rows(rate=200)])
    for outcome in (campaign("inspect", path), campaign("init", path, "--out", tmp_path / "plan.toml")):
        assert "sample rate is too low" in outcome.output
        assert "no mains" not in outcome.output.lower()
