import pytest

from testbed.plans import edited

STATES = "".join(f'[[tests.states]]\nname = "s{number}"\n' for number in range(10_000))
POINTS = ", ".join(f"{{ value = {number} }}" for number in range(1000))
CASES = {
    "400 digits": ("windows = 25", f"windows = {'9' * 400}", "tests[1].windows: a number must be"),
    "years": ("windows = 25", "windows = 1000000000", "tests[1].windows: must be less than or equal to 158112000"),
    "huge voltage": ("voltage = 20000 ", "voltage = 1e300 ", "site.voltage: a number must be"),
    "tiny inductance": ("inductance = 0.075", "inductance = 1e-300", "turbine.inductance: a number must be"),
    "gigavolts": ("voltage = 20000 ", "voltage = 1e9 ", "site.voltage: must be less than"),
    "huge settle": ("settle = 1.0", "settle = 1e300", "tests[1].settle: a number must be"),
    "long settle": ("settle = 1.0", "settle = 1e9", "tests[1].settle: must be less than or equal to 86400"),
    "dotted key": ("settle = 1.0", f"{'a.' * 100_000}a = 1", "dotted parts"),
    "quoted key": ("settle = 1.0", '"=,".' * 100_000 + "a = 1", "dotted parts"),
    "dotted table": ("[limits]", f"[{'1.' * 100_000}1]", "dotted parts"),
    "nested": ("settle = 1.0", f"settle = {'[' * 50}{']' * 50}", "nested more than 20 deep"),
    "10,000 states": ("[simulation]", f"{STATES}[simulation]", "states: has 10,003 entries"),
    "300 states": (
        "[simulation]",
        STATES.partition('[[tests.states]]\nname = "s297"')[0] + "[simulation]",
        "may have 200",
    ),
    "states times points": (
        "[simulation]",
        STATES.partition('[[tests.states]]\nname = "s20"')[0]
        + f'[tests.sweep]\nquantity = "P"\npoints = [{POINTS}]\n[simulation]',
        "may number 10,000",
    ),
}


@pytest.mark.parametrize(("old", "new", "message"), CASES.values(), ids=CASES)
def test_a_plan_beyond_a_bound_is_refused_by_name(campaign, tmp_path, old, new, message):
    outcome = campaign("check", edited("lvrt", tmp_path, {old: new}))
    assert (outcome.status, message in outcome.output) == (2, True), outcome.output[:500]


def test_dots_in_text_and_comments_are_no_key(campaign, tmp_path):
    dots = "." * 80
    changes = {'unit = "3 MW': f'reference = """\n{dots}\n"""  # {dots}\nunit = "\\" {dots} 3 MW'}
    assert campaign("check", edited("lvrt", tmp_path, changes)).status == 0
