"""Both ends of the feed, on a bench that the test holds."""

import math
import tempfile
import threading
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from campaign.bench import feed
from campaign.bench.recent_samples import RecentSamples
from campaign.bench.signals import StopRequest
from campaign.bench.status import Sight, Status
from campaign.errors import CampaignError, InterruptedRunError, NotSafeError
from campaign.exhibits.running import Running
from campaign.store.capture import Column
from campaign.view.live import LiveRun
from drivers.protocols import Block
from testbed.captures import plan_of
from testbed.standins.drivers import wait_for
from testbed.viewing import RATE, drawn_series, mains_with_events, served

COLUMNS = (Column("U", "V", peak=400), Column("I", "A", peak=20))


def await_live(viewer):
    looks = []
    wait_for(lambda: looks.append(viewer.look()) or looks[-1]["state"] == "live", 60)
    return looks[-1]


class Held:
    """What a run hands to its feed."""

    def __init__(self, folder):
        self.out, self.plan, self.stop = folder / "out", plan_of(folder), StopRequest()
        self.recent = RecentSamples(RATE, COLUMNS).followed_by(Block(mains_with_events()[:, :RATE]))
        self.status = Status(step="recording", sight=Sight(True, dict, lambda: self.recent, self.stop.ask))

    def feeding(self):
        return feed.feeding(self.out, self.plan.text, self.status)


@pytest.fixture
def held(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return Held(tmp_path)


def test_a_stop_reaches_only_the_run_that_was_shown(held, tmp_path):
    viewer, later = LiveRun(held.out), Held(tmp_path)
    with held.feeding():
        shown = await_live(viewer)["run"]
        viewer.stop(shown)
        wait_for(lambda: held.stop.cause, 60)
    assert isinstance(held.stop.cause, InterruptedRunError)
    # A signal would also give up the question about a manual switch on the way to the safe state.
    assert held.stop.signalled_at == -math.inf

    wait_for(lambda: viewer.look()["state"] == "over", 60)
    with pytest.raises(CampaignError, match="That run is over"):
        viewer.stop(shown)
    (tmp_path / shown / feed.ENDING).unlink()  # As a kill leaves it.
    viewer.stop(shown)
    with later.feeding():
        wait_for(lambda: not (tmp_path / shown).exists(), 60)
        with pytest.raises(CampaignError, match="That run is over"):
            viewer.stop(shown)
        assert (await_live(viewer)["stopping"], later.stop.cause) == (False, None)


def test_a_run_that_nobody_watched_leaves_its_feed_only_with_an_alarm(held):
    with held.feeding():
        wait_for(lambda: feed.feeds_of(held.out), 60)
    wait_for(lambda: not feed.feeds_of(held.out), 60)
    with pytest.raises(NotSafeError), held.feeding():
        raise NotSafeError("Found so.")
    wait_for(lambda: LiveRun(held.out).look().get("details") == "Found so.", 60)


def test_a_run_needs_no_temporary_folder(held, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "plan.toml"))
    with pytest.raises(NotSafeError), held.feeding():
        raise NotSafeError
    assert LiveRun(held.out).look()["state"] == "idle"


@pytest.mark.slow
def test_a_frame_that_cannot_be_replaced_keeps_no_stop_away(held):
    with held.feeding():
        wait_for(lambda: feed.feeds_of(held.out), 60)
        (folder,) = feed.feeds_of(held.out)
        (folder / feed.FRAME).mkdir()
        viewer = LiveRun(held.out)
        look = viewer.look()
        assert (look["state"], look["alarm"]) == ("silent", True)
        viewer.stop(look["run"])
        wait_for(lambda: held.stop.cause, 60)


@pytest.mark.slow
def test_a_feed_that_hangs_does_not_keep_the_run(held):
    hanging, released = threading.Event(), threading.Event()
    held.status.sight = replace(held.status.sight, contacts=lambda: hanging.set() or (released.wait() and {}))
    with held.feeding():
        wait_for(lambda: LiveRun(held.out).look() and hanging.is_set(), 60)
    assert LiveRun(held.out).look()["state"] == "silent"
    released.set()
    wait_for(lambda: LiveRun(held.out).look()["state"] == "over", 60)


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_dead_input_is_no_sound_wiring(held, value):
    held.recent = held.recent.followed_by(Block(np.full((2, RATE), value), continues=False))
    with held.feeding():
        (tone, text), *_ = await_live(LiveRun(held.out))["wiring"]
        assert (tone, "not a steady 50 Hz" in text) == ("failure", True)


@pytest.mark.slow
def test_the_page_draws_running_values_and_greys_old_samples(held, page):
    counts = {"intervals": np.array([3, np.nan, 1])}
    held.status.running = Running("1 of 3 bins", "Power bins", ["0 %", "10 %", "20 %"], counts, goal=3)
    held.recent = replace(held.recent, at=held.recent.at - 100)
    with held.feeding():
        await_live(LiveRun(held.out))
        with served(held.out) as address:
            page.goto(address)
            expect(page.locator("#news")).to_contain_text("The last samples are")
            expect(page.locator("#signals")).to_have_css("filter", "grayscale(1)")
            expect(page.locator("#spectra")).to_contain_text("the goal of 3")
            assert drawn_series(page, "spectra", "Power bins")["intervals"]["values"] == [3, None, 1]
            held.status.question = "Close 'lamp'."
            expect(page.locator("#news")).to_have_text("The run asks at its terminal: Close 'lamp'.")
