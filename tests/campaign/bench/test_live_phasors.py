"""Thinning, on stored samples whose content is known. The campaign that keeps them all is the reference."""

import shutil
from dataclasses import astuple
from datetime import UTC, datetime

import numpy as np
import pytest

import campaign as package
from campaign.analysis.quality import Flag
from campaign.bench.long_runs import thinning
from campaign.bench.long_runs.live_phasors import compute_phasors
from campaign.errors import InputError
from campaign.evaluation.windows import Windows
from campaign.plan.loading import load_plan
from campaign.store.capture import Column
from campaign.store.folder import Folder
from campaign.store.verify import verify
from testbed.plans import journal, results
from testbed.signals import mains_phase, rich_phasors, waves

RATE, SECONDS, DIP = 800, 645, 305
STAR = """
U = { quantity = "voltage", at = "pcc", phase = "L1", transducer = "divider" }
I = { quantity = "current", at = "pcc", phase = "L1", towards = "utility", transducer = "clamp" }
"""
BETWEEN_LINES = """
U = { quantity = "voltage", at = "pcc", phase = "L12", transducer = "divider" }
I = { quantity = "voltage", at = "pcc", phase = "L32", transducer = "divider" }
"""
PLAN = """
site = {{ frequency = 50, voltage = 230 }}
transducers = {{ divider = {{ ratio = 1 }}, clamp = {{ ratio = 1 }} }}
tests = [{{ name = "long", procedure = "emission", keep_waveforms = 12 }}]
[channels]{}"""
TABLE = "calibration = [{ frequency = 0 }, { frequency = 400, gain = 0.9, phase = -5 }]"


def signal(seconds):
    samples = waves(mains_phase(RATE, seconds, 49.9, swing=0.05), rich_phasors(7))
    samples[:, DIP * RATE : DIP * RATE + RATE // 2] *= 0.7
    return (samples + np.random.default_rng(0).normal(0, 0.05, samples.shape)).astype(np.float32)


def recorded(out, stretches, channels=STAR):
    folder = Folder.create(out, PLAN.format(channels), "simulation", thinned=True)
    columns, started = [Column("U", "V"), Column("I", "A")], datetime(2026, 1, 1, tzinfo=UTC)
    with folder.attempt("long"), folder.capture("normal", started, columns, RATE) as writer:
        for offset, samples in stretches.items():
            writer.resume_at(offset)
            writer.append(samples)
    folder.journal.add("closed", outcome="done", reason="")
    return out


def thin(out, entries=10**6):
    """The run dies before it enters more than so many entries."""
    plan = load_plan(out / "plan.toml")
    folder, left = Folder.resume(out, plan.text, "simulation", thinned=True), iter(range(entries))
    folder.journal.add("closed", outcome="done", reason="")

    def tell(entry):
        if next(left, None) is None:
            raise KeyboardInterrupt
        folder.enter(entry)

    compute_phasors(plan, out, (), tell)
    return out


def windows(out):
    return Windows.join(list(package.load(out).captures[0].window_blocks(groups=True)))


def arrays(found):
    return [found.values, found.noise, found.time, found.frequency, found.flags, found.step, *astuple(found.groups)]


def assert_same(ours, theirs, tolerance=0.0):
    for one, other in zip(arrays(ours), arrays(theirs), strict=True):
        np.testing.assert_allclose(one, other, rtol=tolerance, atol=tolerance)


def copy(source, folder, changes=()):
    out = shutil.copytree(source, folder, ignore=shutil.ignore_patterns("cache"))
    text = (out / "plan.toml").read_text(encoding="utf-8")
    for old, new in dict(changes).items():
        assert old in text
        text = text.replace(old, new)
    (out / "plan.toml").write_text(text, encoding="utf-8")
    return out


@pytest.fixture(scope="module")
def samples():
    return signal(SECONDS)


@pytest.fixture(scope="module")
def whole(tmp_path_factory, samples):
    return recorded(tmp_path_factory.mktemp("whole") / "out", {0.0: samples})


@pytest.fixture(scope="module")
def thinned(tmp_path_factory, whole):
    return thin(copy(whole, tmp_path_factory.mktemp("thinned") / "out"))


@pytest.mark.slow
def test_window_records_give_the_windows_of_the_samples(whole, thinned):
    found = windows(thinned)
    assert_same(found, windows(whole))
    assert len(found) == int(SECONDS * 49.9 / 10)
    assert found.time[found.flags & Flag.DIP != 0] == pytest.approx(DIP + 0.25, abs=0.4)
    assert not (thinned / "cache").exists()


@pytest.mark.slow
def test_samples_are_kept_for_each_excerpt_the_event_and_the_end(thinned, samples):
    kept = list(package.load(thinned).captures[0].waveforms())
    assert [(part.start, part.continues) for part in kept] == [
        (0, False),
        (10, True),
        (300, False),
        (600, False),
        (610, True),
        (640, False),
    ]
    for part in kept:
        assert np.array_equal(part.samples, samples[:, round(part.start * RATE) :][:, : 10 * RATE])
    assert len(list(thinned.rglob("*[0-9].h5"))) == len(kept)


@pytest.mark.slow
def test_events_keep_no_more_than_their_allowance(whole, tmp_path, monkeypatch):
    monkeypatch.setattr(thinning, "EVENT_SECONDS", 5.0)
    kept = package.load(thin(copy(whole, tmp_path / "out"))).captures[0].waveforms()
    assert [part.start for part in kept] == [0, 10, 600, 610, 640]


@pytest.mark.slow
def test_each_kept_excerpt_is_exported_with_its_own_start(campaign, thinned, tmp_path):
    out = copy(thinned, tmp_path / "out")
    assert (campaign("replay", out).status, campaign("export", out).status) == (0, 0)
    lines = [path.read_text("ascii").splitlines() for path in sorted(out.rglob("*.cfg"))]
    assert [(text[-7], text[-6][11:19]) for text in lines] == [
        ("800,16000", "00:00:00"),
        ("800,8000", "00:05:00"),
        ("800,16000", "00:10:00"),
        ("800,4000", "00:10:40"),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("entries", [0, 1, 2, 5])
def test_a_crash_at_any_step_loses_no_window_and_the_next_run_finishes(whole, thinned, tmp_path, entries):
    out = copy(whole, tmp_path / "out")
    with pytest.raises(KeyboardInterrupt):
        thin(out, entries)
    assert verify(out).faults == ()
    assert_same(windows(out), windows(whole))
    thin(out)
    assert sorted(path.name for path in out.rglob("*.h5")) == sorted(path.name for path in thinned.rglob("*.h5"))
    assert (verify(out).faults, verify(out).notes) == ((), ())


def test_gaps_and_a_stretch_without_a_window_are_thinned_too(tmp_path, samples):
    stretches = {0.0: samples[:, : 45 * RATE], 50.0: samples[:, :80], 60.0: samples[:, : 120 * RATE + 40]}
    expected = windows(recorded(tmp_path / "out", stretches))
    out = thin(copy(tmp_path / "out", tmp_path / "thinned"))
    assert_same(windows(out), expected)
    assert [part.start for part in package.load(out).captures[0].waveforms()] == [0, 10, 40, 50, 170, 180]


@pytest.mark.slow
def test_a_reader_goes_on_while_its_records_are_dropped(whole, tmp_path):
    out = copy(whole, tmp_path / "out")
    (capture,) = package.load(out).captures
    blocks, waveforms = capture.window_blocks(groups=True), capture.waveforms()
    first_block, first_waveform = next(blocks), next(waveforms)
    thin(out)
    assert_same(Windows.join([first_block, *blocks]), windows(whole))
    assert [part.start for part in (first_waveform, *waveforms)] == [0, 10, 300, 600, 610, 640]


def test_ratios_polarity_calibration_and_the_channels_order_can_be_corrected(whole, thinned, tmp_path):
    voltage, current = STAR.strip().splitlines()
    changes = {
        "divider = { ratio = 1": "divider = { ratio = 100",
        "clamp = { ratio = 1": f'clamp = {{ ratio = 25, polarity = "reversed", {TABLE}',
        f"{voltage}\n{current}": f"{current[:-1]}, delay = 2e-5 }}\n{voltage}",
    }
    found = windows(copy(thinned, tmp_path / "thinned", changes))
    assert_same(found, windows(copy(whole, tmp_path / "whole", changes)), 1e-5)
    assert np.median(abs(found.values[:, 1, 1])) == pytest.approx(23_000, rel=1e-3)


def test_derived_rows_take_a_common_correction_and_refuse_any_other(campaign, tmp_path, samples):
    full = recorded(tmp_path / "full", {0.0: samples[:, : 40 * RATE]}, BETWEEN_LINES)
    out = thin(copy(full, tmp_path / "out"))
    assert_same(windows(out), windows(full))
    assert "cannot correct one channel of a sum" in campaign("check", out / "plan.toml").output
    common = {"divider = { ratio = 1": f'divider = {{ ratio = 2, polarity = "reversed", {TABLE}'}
    ours, theirs = (windows(copy(folder, tmp_path / f"{folder.name} 2", common)) for folder in (out, full))
    assert ours.values[1:-1, :, 1:] == pytest.approx(theirs.values[1:-1, :, 1:], rel=2e-3, abs=0.01)
    assert ours.groups.subgroups[1:-1, :, 1:] == pytest.approx(theirs.groups.subgroups[1:-1, :, 1:], rel=2e-3, abs=0.01)
    with pytest.raises(InputError, match=r"now derives the L1 voltage at pcc \(from U, I\) in another way"):
        windows(copy(out, tmp_path / "one", {'phase = "L32"': 'phase = "L32", scale = -1'}))


def test_another_nominal_frequency_is_refused(thinned, tmp_path):
    with pytest.raises(InputError, match=r"site\.frequency was 50 when .* its waveforms were not kept"):
        windows(copy(thinned, tmp_path / "out", {"frequency = 50": "frequency = 60"}))


def test_a_channel_that_was_left_out_of_the_thinning_is_named(tmp_path, samples):
    voltage = STAR.strip().splitlines()[0]
    out = thin(recorded(tmp_path / "out", {0.0: samples[:, : 30 * RATE]}, f"\n{voltage}"))
    with pytest.raises(InputError, match=r"channels\.I was not in the plan when"):
        windows(copy(out, tmp_path / "again", {voltage: STAR}))


def test_verify_covers_window_records_and_kept_samples(thinned, tmp_path):
    out = copy(thinned, tmp_path / "out")
    assert (verify(out).records, verify(out).faults) == (6 + 6, ())
    (out / "records/01-long/001-normal-000031.h5").unlink()
    with (out / "records/01-long/001-normal-000013-windows.h5").open("ab") as file:
        file.write(b"x")
    assert [fault.split("-000")[1][:23] for fault in verify(out).faults] == [
        "031.h5: missing",
        "013-windows.h5: changed",
    ]


def test_without_its_journal_a_thinned_campaign_describes_itself(whole, thinned, tmp_path):
    out = copy(thinned, tmp_path / "out")
    (out / "journal.jsonl").unlink()
    assert_same(windows(out), windows(whole))
    (out / "records/01-long/001-normal-000013-windows.h5").unlink()
    with pytest.raises(InputError, match=r"record before .*000025-windows\.h5 is missing"):
        windows(out)


def test_an_import_is_thinned_too(tmp_path, samples):
    np.savetxt(tmp_path / "long.csv", samples[:, : 40 * RATE].T, "%.3f", ",", header="U,I", comments="")
    state = f'states = [{{ name = "normal", file = "long.csv", sample_rate = {RATE} }}]'
    (tmp_path / "plan.toml").write_text(PLAN.format(STAR).replace("= 12", f"= 5, {state}"), encoding="utf-8")
    (capture,) = package.import_recordings(tmp_path / "plan.toml", tmp_path / "out").captures
    assert [part.start for part in capture.waveforms()] == [0, 30]
    assert journal(tmp_path / "out", "opened")[0]["format"] == 2
    assert results(tmp_path / "out")["tests"][0]["findings"][0]["counts"]["200 ms"]["valid"] == int(40 * 49.9 / 10)
