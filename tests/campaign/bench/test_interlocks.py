from itertools import product

import pytest

from campaign.bench.safety.interlocks import Interlocks, Move
from campaign.plan.loading import load_plan
from testbed.plans import EXAMPLES, edited

LVRT = load_plan(EXAMPLES / "lvrt.toml")
POSITIONS = ("bypassed", "tap 1", "tap 2")


@pytest.mark.parametrize(("start", "goal"), list(product(POSITIONS, POSITIONS)))
def test_every_route_keeps_the_current_path_and_changes_taps_bypassed(start, goal):
    contacts = LVRT.contacts({"lvrt": start})
    for move in Interlocks(LVRT).route(dict(contacts), LVRT.contacts({"lvrt": goal})):
        assert move.contact == "bypass" or contacts["bypass"]
        contacts[move.contact] = move.closed
        assert contacts["bypass"] or contacts["tap1"] or contacts["tap2"]
        assert not contacts["short_circuit"]
        assert not (contacts["tap1"] and contacts["tap2"])
    assert contacts == LVRT.contacts({"lvrt": goal})


def test_an_unknown_contact_is_taken_to_be_in_the_way():
    known = {"bypass": None, "short_circuit": None, "tap1": True, "tap2": False}
    interlocks = Interlocks(LVRT)
    assert "bypassed" in interlocks.objection(known, Move("tap1", False))
    assert "short-circuit the grid" in interlocks.objection(known, Move("bypass", True))
    assert interlocks.objection(known, Move("short_circuit", False)) is None


def test_a_watchdog_never_opens_a_tap():
    assert Interlocks(LVRT).fallback() == {"bypass": True, "short_circuit": False}


@pytest.mark.parametrize(
    ("interlock", "message"),
    [
        (
            'closed = ["tap2"]\nreason = "tap 2 is under repair"',
            "state 'tap 2' breaks an interlock: tap 2 is under repair",
        ),
        ('closed = ["tap1", "bypass"]', "no order of switching leads there"),
        ('closed = ["bypass"]', "forbids the safe state itself"),
    ],
)
def test_the_whole_sequence_is_checked_before_anything_moves(campaign, tmp_path, interlock, message):
    plan = edited("lvrt", tmp_path, append=f"[[interlocks]]\n{interlock}\n")
    outcome = campaign("run", plan, "--simulate", "--out", tmp_path / "out")
    assert outcome.status == 2
    assert message in outcome.output
    assert not (tmp_path / "out").exists()
