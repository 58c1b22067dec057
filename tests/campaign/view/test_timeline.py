"""What the timeline makes of campaigns and recordings, without a browser."""

import shutil
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.plan.file_options import ReadOptions
from campaign.plan.loading import load_plan
from campaign.store.capture import Column
from campaign.store.folder import Folder
from campaign.view import recording_source
from campaign.view.bands import Zoom
from campaign.view.source import Part, Row, Source, Track
from campaign.view.subject import opened
from campaign.view.timeline import Timeline
from testbed.captures import plan_of
from testbed.standins.drivers import wait_for
from testbed.viewing import RATE, mains_with_events

FORMAT_1, FORMAT_2 = (Path(__file__).parents[2] / f"fixtures/format-{number}" for number in (1, 2))
LONG = 3_000_000


def finished(timeline):
    wait_for(lambda: timeline.overview()["progress"] == 1, 60)
    return timeline


def whole(path, rate=None):
    """The overview, and the view of everything."""
    with opened([path], rate, ReadOptions()) as subject:
        overview = finished(subject.timeline).overview()
        return overview, subject.timeline.view(Zoom(0, overview["tracks"][-1]["end"], 1000))


def timeline_of(samples, rate, frequency=None):
    part = Part(0, rate, samples.shape[1], lambda first, stop: samples[:, first:stop])
    track = Track("", "", 0, part.end, None, [], [part], lambda: iter(()), 0, "")
    return finished(Timeline(Source(False, [Row("U", "V", "Voltage", 0)], [], [track], frequency, None, "")))


@pytest.fixture(scope="module")
def noise():
    samples = np.random.default_rng(0).standard_cauchy((1, LONG))
    return samples[0], timeline_of(samples, 1000)


@pytest.mark.slow
@given(first=st.integers(0, LONG - 9), digits=st.floats(0.9, 6.5), pixels=st.sampled_from([5, 300, 1200]))
def test_no_zoom_loses_or_invents_an_extreme(noise, first, digits, pixels):
    samples, timeline = noise
    stop = min(first + round(10**digits), LONG)
    zoom = Zoom(first / 1000, (stop - 1) / 1000, pixels)
    drawn = timeline.view(zoom)["samples"]
    assert len(drawn["time"]) <= pixels + 6
    assert not len(drawn["breaks"])
    for side, extreme in (("high", np.argmax), ("low", np.argmin)):
        place = first + extreme(samples[first:stop])
        near = drawn[side][0, abs(drawn["time"] - place / 1000) <= 2 * zoom.pixel]
        assert extreme([*near, samples[place]]) < len(near)
        assert np.isin(drawn[side], samples[max(first - 1024, 0) : stop + 1024]).all()


def test_the_rms_has_no_ripple_where_a_cycle_is_no_whole_number_of_samples():
    wave = 120 * np.sqrt(2) * np.sin(2 * np.pi * 60 * np.arange(300_000) / 5000 + 1)
    rms = timeline_of(wave[None], 5000, 60).view(Zoom(0, 60, 8000))["rms"]
    assert np.diff(rms["time"]) == pytest.approx(1 / 120)
    assert np.concatenate([rms["low"], rms["high"]]) == pytest.approx(120, rel=1e-3)


def test_a_gap_is_marked_and_a_damaged_record_hides_no_other(tmp_path):
    folder = Folder.create(tmp_path / "out", plan_of(tmp_path).text, "simulation")
    columns, started = (Column("U", "V"), Column("I", "A")), datetime(2026, 1, 1, tzinfo=UTC)
    with folder.attempt("test"), folder.capture("normal", started, columns, RATE) as writer:
        for offset in (0, 3):
            writer.resume_at(offset)
            writer.append(mains_with_events()[:, :RATE])
    overview, view = whole(folder.path)
    assert (overview["simulated"], overview["tracks"][0]["gaps"]) == (True, [(1, 3)])
    for name in ("samples", "rms", "power"):
        assert view[name]["time"][view[name]["breaks"]] == pytest.approx([3.05], abs=0.06)

    copy = shutil.copytree(folder.path, tmp_path / "copy")
    min(copy.rglob("*.h5")).write_bytes(b"damaged")
    with opened([copy], None, ReadOptions()) as subject:
        assert "has changed since it was stored" in finished(subject.timeline).overview()["notes"][0]
        sound = subject.timeline.view(Zoom(0, 4, 100))["samples"]
    assert (set(sound["time"].astype(int)), sound["high"][0].min() > 320) == ({3}, True)


@pytest.mark.parametrize("name", ["run", "table"])
def test_the_first_format_opens(tmp_path, name):
    overview, view = whole(shutil.copytree(FORMAT_1 / name, tmp_path / name))
    assert overview["notes"] == []
    assert view["rms"]["high"][0] == pytest.approx(load_plan(FORMAT_1 / name / "plan.toml").phase_voltage, rel=0.1)
    assert bool(view["sample_count"]) == (name == "run")


def test_a_thinned_campaign_has_its_power_throughout_and_waveforms_where_they_were_kept(tmp_path):
    """Of its 24 s at 10 kW, the samples from 10 s to 20 s were dropped."""
    overview, view = whole(shutil.copytree(FORMAT_2 / "thinned", tmp_path / "out"))
    assert overview["tracks"][0]["gaps"] == []
    assert view["power"]["high"][0] == pytest.approx(np.full(120, 10_000), rel=0.01)
    assert set(view["samples"]["time"].astype(int)) == {*range(10), *range(20, 25)}
    assert set(view["rms"]["time"].astype(int)) >= set(range(24))


def test_a_recording_that_an_import_would_refuse_is_shown(tmp_path, monkeypatch):
    monkeypatch.setattr(recording_source, "BLOCK_VALUES", 15_000)
    samples = mains_with_events()
    samples[1, 4 * RATE] = np.nan
    np.savetxt(tmp_path / "site.csv", samples.T, "%.4f", ",", header="U [V],I [A]", comments="")
    overview, view = whole(tmp_path / "site.csv", RATE)
    assert [(start, end) for start, end, name in overview["flags"] if name == "dip"] == [pytest.approx((3, 3.2), 0.01)]
    assert np.diff(view["power"]["time"]) == pytest.approx(0.2, abs=1e-3)
    assert view["power"]["high"][0, :10] == pytest.approx(2300, rel=1e-3)
    assert np.nanmin(view["samples"]["low"][1]) == pytest.approx(-100)


def test_two_wattmeters_give_the_power_of_three_phases(tmp_path):
    turn = 2 * np.pi * (50 * np.arange(RATE) / RATE - np.arange(3)[:, None] / 3)
    voltages, currents = 230 * np.sqrt(2) * np.cos(turn), 10 * np.sqrt(2) * np.cos(turn - 0.3)
    columns = [voltages[0] - voltages[1], voltages[2] - voltages[1], currents[0], currents[2]]
    np.savetxt(tmp_path / "a.csv", np.transpose(columns), "%.4f", ",", header="U12,U32,I1,I3", comments="")
    power = whole(tmp_path / "a.csv", RATE)[1]["power"]["high"][:, 0]
    assert power == pytest.approx([6900 * np.cos(0.3), 6900 * np.sin(0.3)], rel=1e-3)


def test_a_recording_without_mains_has_its_waveform(tmp_path):
    levels = np.random.default_rng(0).integers(99, size=500).tolist()
    np.savetxt(tmp_path / "log.csv", levels, "%g", header="level", comments="")
    overview, view = whole(tmp_path / "log.csv", 10)
    assert (overview["has_mains"], view["samples"]["high"].tolist()) == (False, [levels])
