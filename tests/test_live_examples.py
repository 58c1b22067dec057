"""The examples, run through each real driver against stand-ins on their simulated network."""

import json
import sys
from functools import cache

import pytest

from testbed.standins.bench import EXAMPLES, StandInBench, example, for_the_scope
from testbed.standins.process import Command

pytestmark = pytest.mark.slow


def plan_for(name, digitizer):
    return for_the_scope(example(name)) if (name, digitizer) == ("lvrt", "rigol-ds1000z") else example(name)


def verdicts(folder):
    results = json.loads((folder / "results.json").read_text(encoding="utf-8"))
    return results["simulated"], {
        (finding["order"], finding["phase"], question): finding[question]
        for finding in results["tests"][0]["findings"]
        for question in ("voltage_source", "current_source")
        if finding["method"] == "two-sided-fit"
    }


@pytest.fixture(scope="module")
def simulated(campaign, tmp_path_factory):
    @cache
    def run(name):
        out = tmp_path_factory.mktemp(name)
        assert campaign("run", EXAMPLES / f"{name}.toml", "--simulate", "--out", out).status == 0
        return verdicts(out)[1]

    return run


@pytest.mark.parametrize(
    ("name", "digitizer", "switch"),
    [
        ("lvrt", "ni-daqmx", "modbus"),
        ("lvrt", "ni-daqmx", "ni-daqmx"),
        ("lvrt", "rigol-ds1000z", "scpi-relay"),
        ("lvrt", "ni-daqmx", "manual"),
        ("led-lamp", "rigol-ds1000z", "scpi-relay"),
        ("led-lamp", "rigol-ds1000z", "ni-daqmx"),
        ("led-lamp", "rigol-ds1000z", "manual"),
        ("led-lamp", "ni-daqmx", "modbus"),
    ],
)
def test_an_example_gives_the_simulators_verdicts(campaign, simulated, tmp_path, name, digitizer, switch):
    if switch == "manual" and sys.platform == "win32":
        pytest.skip("the operator needs a pseudo-terminal")
    with StandInBench(plan_for(name, digitizer), tmp_path / "plan.toml", digitizer, switch) as bench:
        words = ("run", bench.plan, "--out", tmp_path / "out", "--yes")
        if switch == "manual":
            command = Command(*words, scratch=tmp_path, operator=bench.switch.confirm)
            assert command.wait() == 0, command.output
        else:
            outcome = campaign(*words)
            assert outcome.status == 0, outcome.output
        assert bench.is_safe
        assert bench.violations == []
    is_simulated, live = verdicts(tmp_path / "out")
    assert not is_simulated
    expected = simulated(name)
    # With 8 bits, the scope may leave a weak order undetermined. It must never name the other side.
    weaker = [key for key in live if live[key] != expected[key]]
    assert {live[key] for key in weaker} <= {"undetermined"}
    assert len(weaker) <= (len(live) // 2 if digitizer == "rigol-ds1000z" else 0)
    assert sum(verdict != "undetermined" for verdict in live.values()) >= 8
