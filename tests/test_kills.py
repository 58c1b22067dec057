"""A few runs, killed at chosen moments."""

import sys

import pytest

if sys.platform == "win32":
    pytest.skip("needs SIGKILL and a pseudo-terminal", allow_module_level=True)

from testbed.standins.drivers import wait_for
from testbed.trials.kills import kill_and_resume

pytestmark = pytest.mark.slow


def test_a_kill_as_the_folder_appears_resumes():
    assert kill_and_resume(1, lambda bench: None).failures == []


@pytest.mark.parametrize(("number", "commands"), [(2, 10), (3, 5)], ids=["reactor in", "capacitor on"])
def test_a_kill_with_the_bench_switched_loses_nothing_and_resumes(number, commands):
    def until_switched(bench):
        wait_for(lambda: len(bench.switch.commands) >= commands, 60)
        bench.gear.come_to_rest()

    kill = kill_and_resume(number, until_switched)
    assert kill.failures == []
    assert kill.was_switched
    assert kill.acknowledged >= 2
