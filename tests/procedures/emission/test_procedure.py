"""From a file of samples to results.json, against values worked out in closed form."""

import json
from math import pi, sqrt
from pathlib import Path

import numpy as np
import pytest

EXAMPLE = Path(__file__).parents[3] / "examples" / "emission.toml"
PHASES = ("L1", "L2", "L3")
BOTH = {"u": "voltage", "i": "current"}


def write_plan(folder, channels, test="", site="", frequency=50, voltage=400, file="record.csv"):
    """`channels` maps a column's name to its quantity and phase."""
    lines = [f"[site]\nfrequency = {frequency}\nvoltage = {voltage}\n{site}\n[channels]"]
    for name, (quantity, phase) in channels.items():
        towards = ', towards = "utility"' if quantity == "current" else ""
        lines.append(f'{name} = {{ quantity = "{quantity}", at = "pcc", phase = "{phase}"{towards} }}')
    lines.append(
        f'[[tests]]\nname = "emission"\nprocedure = "emission"\nstates = [{{ name = "a", file = \'{file}\' }}]'
    )
    (folder / "plan.toml").write_text("\n".join([*lines, test]), encoding="utf-8")
    return folder / "plan.toml"


def write_record(folder, tones, frequency=50.0, seconds=1.1, rate=6400, phases=PHASES, noise=0):
    """`tones` maps "u" and "i" to {order: complex rms}. Each phase lags the one before by a third of a cycle."""
    time = np.arange(round(seconds * rate)) / rate
    columns, channels = {"time": time}, {}
    for symbol, spectrum in tones.items():
        for number, phase in enumerate(phases):
            angle = 2 * np.pi * (frequency * time - number / 3) + 0.4
            columns[symbol + phase] = sum(sqrt(2) * (rms * np.exp(1j * h * angle)).real for h, rms in spectrum.items())
            channels[symbol + phase] = (BOTH[symbol], phase)
    table = np.column_stack(list(columns.values()))
    table[:, 1:] += np.random.default_rng(1).normal(0, noise, table[:, 1:].shape)
    np.savetxt(folder / "record.csv", table, "%.10g", ",", header=",".join(columns), comments="")
    return channels


class Result:
    def __init__(self, folder, name="emission"):
        tests = json.loads((folder / "results.json").read_text(encoding="utf-8"))["tests"]
        (self.test,) = [test for test in tests if test["name"] == name]
        self.warnings, self.answer = " ".join(self.test["warnings"]), " ".join(self.test["answer"])
        self.summary = self.one("emission-summary")

    def all(self, method, **keys):
        return [f for f in self.test["findings"] if f["method"] == method and keys.items() <= f.items()]

    def one(self, method, **keys):
        (finding,) = self.all(method, **keys)
        return finding

    def check(self, order, phase="L1", **keys):
        checks = self.one("emission-limits", **keys)["checks"]
        return next(check for check in checks if (check["order"], check["phase"]) == (order, phase))


@pytest.fixture
def imported(campaign, tmp_path):
    def run(channels, *arguments, **keys):
        outcome = campaign("import", write_plan(tmp_path, channels, *arguments, **keys), "--out", tmp_path / "out")
        assert outcome.status == 0, outcome.output
        return Result(tmp_path / "out")

    return run


@pytest.mark.slow
@pytest.mark.parametrize(("nominal", "frequency"), [(50, 49.95), (60, 60.04)])
def test_bands_equal_sums_worked_out_in_closed_form(imported, tmp_path, nominal, frequency):
    # The bands' windows are not synchronised, so their lines lie at multiples of 5 Hz.
    tones = {hertz / frequency: rms for hertz, rms in {3110: 0.3, 3190: 0.4, 3215: 0.7, 8850: 0.2}.items()}
    channels = write_record(tmp_path, {"u": {1: 230}, "i": {1: 100, 5: 10} | tones}, frequency, rate=25_600)
    result = imported(channels, "demand_current = 200", frequency=nominal)
    for phase in PHASES:
        for centre, rms in {3100: 0.5, 3300: 0.7, 3500: 0, 8900: 0.2}.items():
            band = result.one("frequency-band", frequency=centre, phase=phase)["current"]
            assert band["max"] == pytest.approx(rms, abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("nominal", "frequency", "cycles"), [(50, 49.95, 10), (60, 60.04, 12)])
def test_groups_equal_sums_worked_out_in_closed_form(imported, tmp_path, nominal, frequency, cycles):
    line = 1 / cycles
    current = {1: 100, 5: 10j, 5 - line: 1, 5 + line: 2, 5 + 3 * line: 3, 5.5: 4, 6 - line: 0.5, 7: -6, 49: 1}
    channels = write_record(tmp_path, {"u": {1: 230, 3: 2.3, 5: 6.9}, "i": current}, frequency, rate=25_600)
    result = imported(channels, "demand_current = 200", frequency=nominal)

    closed_form = {
        ("harmonic-subgroup", 5): 10**2 + 1**2 + 2**2,
        ("harmonic-subgroup", 6): 0.5**2,
        ("harmonic-subgroup", 49): 1**2,
        ("harmonic-group", 5): 10**2 + 1**2 + 2**2 + 3**2 + 4**2 / 2,
        ("harmonic-group", 6): 4**2 / 2 + 0.5**2,
        ("interharmonic-subgroup", 4): 0,
        ("interharmonic-subgroup", 5): 3**2 + 4**2,
        ("interharmonic-group", 4): 1**2,
        ("interharmonic-group", 5): 2**2 + 3**2 + 4**2 + 0.5**2,
    }
    for phase in PHASES:
        for (method, order), square in closed_form.items():
            found = result.one(method, order=order, phase=phase)["current"]
            assert [found["p95"], found["max"]] == pytest.approx([sqrt(square)] * 2, abs=2e-3), (method, order)
        fifth = result.one("harmonic-subgroup", order=5, phase=phase)
        assert (fifth["current"]["angle"], fifth["current"]["angle_ratio"]) == pytest.approx((90, 1), abs=0.02)
        assert fifth["voltage"]["p95"] == pytest.approx(3, rel=1e-3)
        totals, distortion = result.one("total-distortion", phase=phase), sqrt(105 + 0.25 + 36 + 1)
        found = [totals[key]["p95"] for key in ("voltage_thd", "current_thd", "current_tdd")]
        assert found == pytest.approx([sqrt(1 + 9), distortion, distortion / 2], rel=1e-3)
    assert result.one("negative-sequence", order=5)["current"]["p95"] == pytest.approx(10, rel=1e-3)
    assert result.one("positive-sequence", order=5)["current"]["p95"] == pytest.approx(0, abs=2e-3)
    assert result.one("positive-sequence", order=7)["current"]["p95"] == pytest.approx(6, rel=1e-3)
    assert result.one("zero-sequence", order=3)["voltage"]["p95"] == pytest.approx(1, rel=1e-3)
    assert result.summary["reference_power"] == pytest.approx(69_000, rel=1e-3)


@pytest.mark.slow
def test_limits_are_judged_with_margin_and_source(imported, tmp_path):
    channels = write_record(tmp_path, {"u": {1: 230, 5: 230 * 0.055}, "i": {1: -50, 2: 2, 5: 8}}, rate=12_800)
    own = (
        'own_limits = [{ name = "<b>Contract</b>", quantity = "current", unit = "A", orders = { 5 = 10 }, total = 8 }]'
    )
    standards = 'standards = ["ieee-519-2014", "ieee-519-2022", "en-50160", "iec-61000-3-6"]'
    # The rated current is 100 A, and Isc/IL is 30.
    result = imported(channels, f"{own}\n{standards}", "rated_power = 69282\nshort_circuit_power = 2078460")

    def seen(order, **keys):
        check = result.check(order, **{"percentile": 95} | keys)
        return check["verdict"], round(check["margin"]), check["mark"]

    assert seen(5, edition="2014", quantity="voltage") == ("fail", -10, "2")
    assert seen(5, standard="EN 50160") == ("pass", 8, "2")
    assert seen(5, edition="2014", quantity="current") == ("fail", -14, "2")
    assert seen(2, edition="2014", quantity="current") == ("fail", -14, "2")
    assert seen(2, edition="2022", quantity="current") == ("pass", 43, "1")
    assert seen(5, edition="2022", quantity="current", percentile=99, interval="3 s") == ("pass", 43, "U")
    assert seen(5, standard="<b>Contract</b>") == ("pass", 20, "user")
    assert seen(None, standard="<b>Contract</b>") == ("fail", -3, "user")
    assert all(table["indicative"] for table in result.all("emission-limits"))
    assert "does not apply" in result.one("emission-limits", edition="2008", percentile=95)["reservations"][-1]
    assert "IEEE 519 (2014), current (indicative): exceeded at orders 2 and 5, and at TDD." in result.answer
    assert "(2008), voltage (indicative; the table may not apply)" in result.answer
    summary = result.summary
    assert (summary["power_towards"], summary["bin_counts"][summary["bins"].index(50)]) == ("customer", 5)
    assert "<b>Contract" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_what_the_sample_rate_hides_does_not_pass(imported, tmp_path):
    channels = write_record(tmp_path, {"u": {1: 230, 5: 2}}, rate=2000, phases=("L1",))
    result = imported(channels, 'standards = ["en-50160"]', voltage=230)
    assert [result.check(order)["verdict"] for order in (5, 25, None)] == ["pass", "undetermined", "undetermined"]
    assert result.one("emission-limits")["verdict"] == "undetermined"
    assert result.summary["bins"] == []
    assert "no current" in result.warnings


@pytest.mark.slow
def test_noise_does_not_fail_a_limit_and_does_not_excuse_a_harmonic(imported, tmp_path):
    channels = write_record(tmp_path, {"u": {1: 230}, "i": {1: 100, 5: 6}}, seconds=2.1, noise=2)
    result = imported(channels, 'standards = ["ieee-519-2014"]')
    checks = result.one("emission-limits", quantity="current", percentile=95)["checks"]
    assert {check["order"] for check in checks if check["verdict"] == "fail"} == {5, None}
    assert sum(check["margin"] < 0 and "noise" in (check["reason"] or "") for check in checks) > 24


@pytest.mark.slow
def test_a_rating_in_the_wrong_unit_is_not_used(imported, tmp_path):
    result = imported(write_record(tmp_path, {"u": {1: 230}, "i": {1: 100, 5: 1}}), site="rated_power = 69")
    assert "far above site.rated_power" in result.warnings
    assert result.summary["bins"] == list(range(0, 101, 10))


def test_an_idle_plant_has_no_bins(imported, tmp_path):
    result = imported(write_record(tmp_path, {"u": {1: 230, 5: 2.3}, "i": {1: 0}}), 'standards = ["ieee-519-2022"]')
    assert result.summary["bins"] == []
    assert result.check(5, quantity="voltage", percentile=95)["verdict"] == "pass"
    assert result.check(5, quantity="current", percentile=95)["verdict"] == "undetermined"


def test_swapped_phases_are_noticed(imported, tmp_path):
    channels = write_record(tmp_path, {"u": {1: 230}, "i": {1: 10}}, phases=("L1", "L3", "L2"))
    assert "may be swapped" in imported(channels).warnings


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('standards = ["ieee-519"]', "Did you mean 'ieee-519-20"),
        ("duration = 60\nwindows = 5", "either 'duration' or 'windows'"),
        ("excerpt = 600", "excerpt"),
        ('own_limits = [{ name = "x", quantity = "current", unit = "A", total = 1 }]', "no channel measures"),
    ],
)
def test_bad_keys_are_refused(campaign, tmp_path, keys, message):
    plan = write_plan(tmp_path, write_record(tmp_path, {"u": {1: 230}}, seconds=0.1), keys)
    outcome = campaign("import", plan, "--out", tmp_path / "out")
    assert outcome.status == 2
    assert message in outcome.output


@pytest.mark.slow
def test_the_real_plant_record_agrees_with_a_plain_fourier_transform(imported, shared):
    import comtrade
    from scipy.interpolate import make_interp_spline

    file = shared / "recordings" / "plant-50hz" / "test3.cfg"
    channels = {
        f"{symbol}{letter}_G1": (quantity, phase)
        for symbol, quantity in (("V", "voltage"), ("I", "current"))
        for letter, phase in zip("ABC", PHASES, strict=True)
    }
    result = imported(channels, voltage=6000, file=file)
    assert result.summary["interval"] == "200 ms"
    assert "cannot show" in result.warnings
    series = result.one("emission-series", interval="200 ms")
    assert len(series["valid"]) == 21
    assert sum(series["valid"]) >= 15

    # Windows of ten cycles between the voltage's zero crossings, resampled by a spline.
    current, voltage = (np.array(comtrade.load(str(file)).analog[row], float) for row in (0, 3))
    rising = np.flatnonzero((voltage[:-1] < 0) & (voltage[1:] >= 0))
    crossings = rising - voltage[rising] / (voltage[rising + 1] - voltage[rising])
    edges = crossings[::10] - crossings[0]
    spline = make_interp_spline(np.arange(len(current)), current, 7)
    lines = np.array(
        [abs(np.fft.rfft(spline(np.linspace(*edges[n : n + 2], 1200, endpoint=False)))) for n in range(21)]
    )
    lines = lines[series["valid"]] * sqrt(2) / 1200
    for order in (1, 3, 5, 7, 11, 13):
        expected = np.linalg.norm(lines[:, 10 * order - 1 : 10 * order + 2], axis=1).max()
        assert result.one("harmonic-subgroup", order=order, phase="L1")["current"]["max"] == pytest.approx(
            expected, rel=0.02
        )


@pytest.mark.slow
def test_a_record_shorter_than_a_window_still_gives_its_harmonics(imported, tmp_path):
    result = imported(write_record(tmp_path, {"u": {1: 230}, "i": {1: 10, 7: 2}}, seconds=0.09))
    assert result.one("harmonic-subgroup", order=7, phase="L2")["current"]["max"] == pytest.approx(2, rel=1e-3)
    assert not result.all("interharmonic-subgroup")


def test_an_analysers_table_is_judged_row_by_row(campaign, tmp_path):
    (tmp_path / "record.csv").write_text(
        "n,u rms,u deg,i rms,i deg\n1,230,0,10,0\n3,2.3,0,1,0\n5,16.1,0,2,0\n", "utf-8"
    )
    plan = write_plan(
        tmp_path, {name: (quantity, "L1") for name, quantity in BOTH.items()}, 'standards = ["en-50160"]', voltage=230
    )
    layout = 'order_column = "n", magnitude = "{channel} rms", angle = "{channel} deg", convention = "cosine"'
    text = plan.read_text("utf-8").replace(
        "'record.csv'", f"'record.csv', table = {{ {layout}, relative_to = 'common' }}"
    )
    plan.write_text(text, "utf-8")
    assert campaign("import", plan, "--out", tmp_path / "out").status == 0
    result = Result(tmp_path / "out")
    assert [result.check(order)["verdict"] for order in (3, 4, 5)] == ["pass", "undetermined", "fail"]
    assert result.check(5)["value"] == pytest.approx(7)
    assert "Nothing is aggregated" in result.warnings


@pytest.mark.slow
def test_a_live_test_records_without_gaps_and_flags_a_dip(campaign, tmp_path):
    text = EXAMPLE.read_text("utf-8").replace("duration = 86400", "duration = 18").replace("excerpt = 3", "")
    text = text[: text.index("[[tests]]")] + text[text.rindex("[[tests]]") :]
    dip = 'events = [{ time = 9, parameter = "grid.voltage", value = 70, duration = 0.1 }]'
    (tmp_path / "plan.toml").write_text(text.replace("seed = 1", dip), "utf-8")
    assert campaign("run", tmp_path / "plan.toml", "--simulate", "--out", tmp_path / "out").status == 0
    result = Result(tmp_path / "out", "One day")
    series = result.one("emission-series", interval="3 s")
    assert result.summary["interval"] == "3 s"
    assert sum(result.summary["counts"]["200 ms"].values()) == 90
    assert {valid for flags, valid in zip(series["flags"], series["valid"], strict=True) if "dip" in flags} == {False}


@pytest.mark.slow
def test_a_simulated_day_of_wind_tells_the_turbines_excess_from_the_grids(campaign, tmp_path):
    (tmp_path / "plan.toml").write_text(EXAMPLE.read_text("utf-8").replace("excerpt = 3", "excerpt = 1"), "utf-8")
    assert campaign("run", tmp_path / "plan.toml", "--simulate", "--out", tmp_path / "out").status == 0
    result = Result(tmp_path / "out", "One day")
    summary = result.summary
    assert (summary["interval"], sum(summary["bin_counts"]), summary["attribution"]) == ("10 min", 144, "LVRT reactor")
    assert summary["bin_thin"] == [count < 3 for count in summary["bin_counts"]]

    def driven(order, percent):
        """The current of a source through the example's grid and turbine."""
        grid = 20e3**2 / 55e6 * (1 + 10j * order) / sqrt(101)
        return percent / 100 * 20e3 / sqrt(3) / abs(grid + 9 + 2j * pi * 50 * order * 0.075)

    fifth, eleventh = (result.check(order, standard="Connection agreement") for order in (5, 11))
    assert (fifth["verdict"], fifth["background_only"]) == ("fail", True)
    assert (eleventh["verdict"], eleventh["customer_verdict"]) == ("fail", "fail")
    assert fifth["customer_value"] == pytest.approx(driven(5, 0.9), rel=0.05)
    assert eleventh["customer_value"] == pytest.approx(driven(11, 2.6), rel=0.05)
    # Order 23 has no background and rises in step with the power.
    by_bin = result.one("harmonic-subgroup", order=23, phase="L3")["current"]["max_by_bin"]
    for centre, found in zip(summary["bins"], by_bin, strict=True):
        assert found is None or (centre - 6) / 100 <= found / driven(23, 0.5) <= (centre + 7) / 100
    assert sum(found is not None for found in by_bin) >= 8
    assert "At order 5 it is exceeded only through the grid's background." in result.answer


def test_no_limit_is_judged_on_a_wiring_that_contradicts_the_plan(imported, tmp_path):
    result = imported(write_record(tmp_path, {"u": {1: 400, 5: 8}}), 'standards = ["en-50160"]')
    assert not result.all("emission-limits")
    assert "It looks like a voltage between two lines" in result.warnings
    assert "No limit is judged" in result.answer
