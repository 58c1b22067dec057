import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from campaign.errors import InputError
from campaign.plan.loading import load_plan
from testbed.plans import EXAMPLES, edited

LVRT = (EXAMPLES / "lvrt.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "frequency = 50\n",
            "frequncy = 50\n",
            "site.frequncy: unknown key. Did you mean 'frequency'? Allowed: frequency, voltage",
        ),
        ("frequency = 50\n", "frequency = 55\n", "site.frequency: 55 is not allowed. Allowed: 50, 60."),
        ("voltage = 20000", 'voltage = "20 kV"', "site.voltage: must be a number in SI units"),
        ("voltage = 20000", "voltage = 20 kV", "Write numbers in SI units, without the unit."),
        ("voltage = 20000", "voltage = nan", "site.voltage: must be a finite number"),
        ("settle = 1.0", "settle = 1,5", "Write numbers with a decimal point."),
        ("Example wind farm", "C:\\Users\\x", "forward slashes"),
        (', towards = "utility"', "", "channels.IL1: a current needs 'towards'"),
        (
            '"series-impedance"',
            '"series_impedance"',
            "tests[1].procedure: 'series_impedance' is not among the installed procedures. Did you mean "
            "'series-impedance'?",
        ),
        (
            'lvrt = "tap 2"',
            'lvrt = "tap2"',
            "tests[1].states[3].set.lvrt: there is no position 'tap2'. Did you mean 'tap 2'?",
        ),
        ("[5, 7,", "[1, 7,", "tests[1].orders[1]: must be greater than or equal to 2"),
        (
            "inductance = 0.05728",
            "inductanse = 0.05728",
            "equipment.lvrt.taps[1].inductanse: unknown key. Did you mean 'inductance'?",
        ),
        ('kind = "lvrt-container"', 'kind = "lvrt"', "equipment.lvrt: there is no 'kind' 'lvrt'"),
        (
            'bypass = "bypass"',
            'bypass = "bypas"',
            "there is no contact under [switches] named 'bypas'. Did you mean 'bypass'?",
        ),
        ('short_circuit = "short_circuit"', "", "no [equipment] uses this contact"),
        ('transducer = "clamp"', 'transducer = "clmp"', "Did you mean 'clamp'?"),
        ('at = "pcc", phase = "L2", tr', 'at = "pcc", phase = "L1", tr', "channels.UL2: UL1 is already the voltage"),
        ('set = { lvrt = "tap 2" }', "", "tests[1]: state 'tap 2' needs series ="),
        ('name = "tap 2"', 'name = "tap 1"', "two states have the same name"),
        ("[limits]", "[limit]", "limit: unknown key. Did you mean 'limits'?"),
    ],
)
def test_a_fault_names_the_file_the_key_and_what_is_allowed(tmp_path, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)) as raised:
        load_plan(edited("lvrt", tmp_path, {old: new}))
    assert "edited.toml" in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_plan_saved_by_notepad_reads_the_same(tmp_path, encoding):
    path = tmp_path / "plan.toml"
    path.write_bytes(LVRT.replace("Example wind farm", "Windpark Süd").replace("\n", "\r\n").encode(encoding))
    plan = load_plan(path)
    assert plan.site.name == "Windpark Süd"
    assert plan.runs == load_plan(EXAMPLES / "lvrt.toml").runs


def test_what_differs_follows_from_the_equipment():
    normal, bank, line = load_plan(EXAMPLES / "switching.toml").runs[0].test.states
    assert (normal.switched, bank.switched, line.switched) == (None, "customer", "utility")
    assert load_plan(EXAMPLES / "lvrt.toml").runs[0].test.states[2].series.inductance == 0.11459


def test_a_missing_plan_points_to_notepads_copy(tmp_path):
    (tmp_path / "plan.toml.txt").touch()
    with pytest.raises(InputError, match="Notepad adds"):
        load_plan(tmp_path / "plan.toml")


VALUES = [
    "0",
    "-1",
    "1e400",
    "inf",
    "true",
    '""',
    '"x"',
    "[]",
    "{}",
    "[[1]]",
    "[{}]",
    "2026-01-01",
    "{ a = 1 }",
    "9" * 30,
]


@pytest.mark.slow
@settings(max_examples=150)
@given(st.data())
def test_any_value_in_any_place_is_accepted_or_explained(tmp_path_factory, data):
    text = data.draw(st.sampled_from(sorted(EXAMPLES.glob("*.toml")))).read_text(encoding="utf-8")
    spot = data.draw(
        st.sampled_from(list(re.finditer(r'(?<== )("[^"\n]*"|[-\d.e]+|\[[^\[\]\n]*\]|\{[^{}\n]*\})', text)))
    )
    path = tmp_path_factory.getbasetemp() / "mutated.toml"
    path.write_text(text[: spot.start()] + data.draw(st.sampled_from(VALUES)) + text[spot.end() :], encoding="utf-8")
    try:
        outcome = load_plan(path).path.name
    except InputError as error:
        outcome = str(error)
    assert "mutated.toml" in outcome
