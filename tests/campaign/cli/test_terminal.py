import os
import subprocess
import sys

import pytest

from testbed.plans import edited

ESCAPES = r"\u001b]0;title\u0007\u009b2J\r"


@pytest.mark.parametrize(
    ("old", "status"), [('title = "', 0), ('name = "tap 1', 0), ('bypass = "', 2)], ids=["line", "table", "error"]
)
def test_control_characters_in_names_do_not_reach_the_terminal(campaign, tmp_path, old, status):
    outcome = campaign("check", edited("lvrt", tmp_path, {old: old + ESCAPES}))
    assert (outcome.status, "]0;title" in outcome.output) == (status, True)
    assert not set(outcome.output) & set("\x1b\x07\x9b\r")


@pytest.mark.slow
def test_redirected_output_is_utf_8_whatever_the_code_page(tmp_path):
    plan = edited("lvrt", tmp_path, {'title = "': 'title = "δ '})
    command = [sys.executable, "-m", "campaign", "check", plan]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True, check=True)
    assert done.stdout.decode().startswith("δ Wind")
