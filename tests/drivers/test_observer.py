"""The fault matrix is worth only as much as its observer, so each rule is shown to fire."""

import pytest

from testbed.standins.observer import safe_positions, violations
from testbed.standins.switchgear import Contactor, Switchgear

PLAN = {
    "equipment": {
        "lvrt": {
            "kind": "lvrt-container",
            "bypass": "b",
            "short_circuit": "s",
            "taps": [{"contact": "1"}, {"contact": "2"}],
        },
        "hvrt": {"kind": "hvrt-container", "bypass": "h", "contact": "c", "discharge_time": 60},
    },
    "interlocks": [{"closed": ["c"], "open": ["b"]}],
}


@pytest.mark.parametrize(
    ("moves", "expected"),
    [
        ("+1 -b +b -1 +2 -b +b -2 +c -c", None),
        ("-b", "current path broken"),
        ("+s", "short-circuit branch closed"),
        ("+1 +2", "two taps closed"),
        ("+1 -b +2", "tap moved while not bypassed"),
        ("-h", "series reactor not bypassed"),
        ("+c -c +c", "capacitor reclosed too early"),
        ("+1 -b +c", "interlock"),
    ],
)
def test_each_rule_fires(moves, expected):
    gear = Switchgear({name: Contactor(closed) for name, closed in safe_positions(PLAN).items()}, 0, 0)
    assert [name for name, closed in gear.initial.items() if closed] == ["b", "h"]
    for sign, name in moves.split():
        gear.drive(name, sign == "+")
    found = violations(PLAN, gear)
    assert expected in " ".join(found) if expected else found == []
