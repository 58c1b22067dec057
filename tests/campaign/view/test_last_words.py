"""What the viewer makes of a journal, and of a feed beside it."""

import tempfile
import time

import pytest

from campaign.bench import feed
from campaign.bench.status import Sight, Status
from campaign.errors import InterruptedRunError
from campaign.plan.loading import load_plan
from campaign.store.folder import Folder
from campaign.view.live import LiveRun
from testbed.standins.bench import example, shortened, write_plan
from testbed.standins.drivers import wait_for

SAFE = {"bypass": True, "short_circuit": False, "tap1": False, "tap2": False}
CONFIRMED = ("safe-state", {"confirmed": True, "problems": [], "contacts": SAFE})
CLOSED = ("closed", {"outcome": "done", "reason": ""})
GUARD = ("guard", {"fate": "died", "note": "The bench is safe."})
COMMAND = ("command", {"contact": "tap2", "closed": True})


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Stores one more run with these entries, and gives what the page is then told."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def store(*entries, table=None):
        text = write_plan(table or shortened("lvrt"), tmp_path / "plan.toml").read_text(encoding="utf-8")
        journal = Folder.resume(tmp_path / "out", text, "bench").journal
        for event, facts in entries:
            journal.add(event, **facts)
        return LiveRun(tmp_path / "out").look()

    return store


def found(look):
    return {part["name"]: part["found"] for part in look["parts"]}


@pytest.mark.parametrize(
    ("entries", "state", "tone"),
    [
        ([CONFIRMED, CLOSED], "over", "good"),
        ([CONFIRMED, GUARD, CONFIRMED], "over", "good"),
        ([], "silent", "danger"),
        ([CONFIRMED], "silent", "danger"),
        ([CONFIRMED, GUARD], "over", "danger"),
        ([CONFIRMED, COMMAND, CLOSED], "over", "danger"),
        ([CONFIRMED, ("injection-start", {}), CLOSED], "over", "danger"),
        ([CONFIRMED, ("safe-state", {"confirmed": False}), CLOSED], "over", "danger"),
        ([CONFIRMED, ("closed", {"outcome": "not safe"})], "over", "danger"),
    ],
)
def test_only_the_last_run_s_last_way_to_the_safe_state_vouches_for_the_bench(stored, entries, state, tone):
    stored(CONFIRMED, CLOSED)
    look = stored(*entries)
    assert (look["state"], look["bench"]["tone"]) == (state, tone)
    assert look["alarm"] == (tone == "danger" or GUARD in entries)


def test_a_contact_that_was_commanded_is_unknown_beside_its_last_confirmed_position(stored):
    tap = stored(CONFIRMED, COMMAND)["parts"][-1]
    assert (tap["name"], tap["found"], tap["away"], tap["confirmed"]["text"]) == ("tap2", "unknown", True, "open")


def test_a_later_run_into_another_folder_takes_the_green_away(stored, tmp_path):
    stored(CONFIRMED, GUARD, CONFIRMED)
    time.sleep(0.02)  # A file's time may be coarser than the journal's.
    with feed.feeding(tmp_path / "other", "", Status(sight=Sight(False, dict, lambda: None, print))):
        wait_for(lambda: LiveRun(tmp_path / "out").look()["bench"]["tone"] == "doubt", 60)


def test_a_contact_without_feedback_is_named(stored):
    blind = ("confirmed", {"contact": "tap1", "closed": False, "by": "output"})
    assert "Only the outputs vouched for tap1" in stored(blind, CONFIRMED, CLOSED)["bench"]["text"]


@pytest.mark.parametrize(("facts", "shown"), [({"generator": "off"}, "off"), ({}, "unknown")])
def test_the_generator_is_shown(stored, facts, shown):
    look = stored(("safe-state", CONFIRMED[1] | facts), CLOSED, table=example("pulse-injection"))
    assert found(look)["Pulse generator"] == shown


def test_a_source_that_stays_on_is_shown(stored):
    table = shortened("fingerprint")
    table["source"]["safe"] = "sine"
    look = stored(("safe-state", {"confirmed": True, "source": "230 V, 50 Hz, sine"}), CLOSED, table=table)
    assert (found(look), "LEFT ON" in look["bench"]["text"]) == ({"AC source": "230 V, 50 Hz, sine"}, True)


@pytest.mark.parametrize(("tap", "tone"), [(False, "good"), (None, "doubt"), (True, "danger")])
def test_an_unarmed_run_s_ending_stands_until_the_next_run(stored, tmp_path, tap, tone):
    stored(CONFIRMED, CLOSED)
    time.sleep(0.02)
    out, status = tmp_path / "out", Status(sight=Sight(False, lambda: SAFE | {"tap2": tap}, lambda: None, print))
    viewer = LiveRun(out)

    def decline():
        with feed.feeding(out, load_plan(tmp_path / "plan.toml").text, status):
            wait_for(lambda: viewer.look()["state"] == "live", 60)
            raise InterruptedRunError

    with pytest.raises(InterruptedRunError):
        decline()
    wait_for(lambda: viewer.look()["state"] == "over", 60)
    look = viewer.look()
    assert (look["news"]["text"], look["bench"]["tone"]) == ("The run was stopped.", tone)
    assert "confirmed safe" not in look["bench"]["text"]
    time.sleep(0.02)
    assert stored(CONFIRMED, COMMAND)["state"] == "silent"
