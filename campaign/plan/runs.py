"""Validates each test by its procedure's model, and expands it into runs whose states are complete."""

from collections.abc import Mapping
from typing import Any

from campaign.plan.bounds import MOST_VISITS
from campaign.plan.element import Element
from campaign.plan.equipment import Equipment
from campaign.plan.model import PlanFile, Run
from campaign.plan.plugins import installed, load_plugin
from campaign.plan.problems import Problems
from campaign.plan.tests import State, SweepPoint, Test
from drivers.settings import choices


def expand_tests(table: PlanFile, problems: Problems) -> list[tuple[str, Run]]:
    """Each run with the key of its test."""
    runs: dict[str, tuple[str, Run]] = {}
    visits = 0
    for number, raw in enumerate(table.tests, 1):
        key = f"tests[{number}]"
        test = _validate(raw, key, problems)
        if test is None or not _names_exist(test, key, table.equipment, problems):
            continue
        visits += len(test.states) * (len(test.sweep.points) if test.sweep else 1)
        if visits > MOST_VISITS:
            problems.add(key, f"the tests' states, times their sweeps' points, may number {MOST_VISITS:,} in all")
            break
        for point in test.sweep.points if test.sweep else [None]:
            name = f"{test.name}, {test.sweep.label(point)}" if test.sweep and point else test.name
            if name in runs:
                problems.add(f"{key}.name", f"'{test.name}' is used twice. Give each test its own name")
            if test.sweep and point and test.sweep.simulates and table.simulation:
                with problems.at(f"{key}.sweep.simulates"):
                    table.simulation.changed(test.sweep.simulates, point.value)
            runs[name] = key, Run(name, _complete(test, point, table.equipment), point)
    return list(runs.values())


def _validate(raw: dict[str, Any], key: str, problems: Problems) -> Test | None:
    name = raw.get("procedure")
    if not isinstance(name, str):
        problems.add(f"{key}.procedure", f"this key is required. {choices('', sorted(installed('procedures')))}")
        return None
    with problems.at(f"{key}.procedure"):
        model: type[Test] = load_plugin("procedures", name).test
        return problems.validate(model, {"name": name, **raw}, key)
    return None


def _names_exist(test: Test, key: str, equipment: Mapping[str, Equipment], problems: Problems) -> bool:
    states = [state.name for state in test.states]
    settings = {f"{key}.set": test.set} | {f"{key}.states[{n}].set": s.set for n, s in enumerate(test.states, 1)}
    found = []
    for number, point in enumerate(test.sweep.points if test.sweep else (), 1):
        settings[f"{key}.sweep.points[{number}].set"] = point.set
        found += [
            problems.require(f"{key}.sweep.points[{number}].files", name, states, "state") for name in point.files
        ]
    for place, positions in settings.items():
        found += [
            problems.require(place, name, equipment, "equipment")
            and problems.require(f"{place}.{name}", position, equipment[name].positions, "position")
            for name, position in positions.items()
        ]
    if len(set(states)) < len(states):
        problems.add(f"{key}.states", "two states have the same name")
    return all(found)


def _complete(test: Test, point: SweepPoint | None, equipment: Mapping[str, Equipment]) -> Test:
    """Merge the positions of test, sweep point and state, and derive from them what differs from State I."""
    common = test.set | (point.set if point else {})
    supply = point.source.over(test.source) if point else test.source
    settings = [{name: item.safe for name, item in equipment.items()} | common | state.set for state in test.states]
    varying = [name for name in equipment if len({setting[name] for setting in settings}) > 1]

    def completed(state: State, setting: dict[str, str]) -> State:
        positions = [equipment[name].positions[setting[name]] for name in varying if equipment[name].side == "utility"]
        sides = {equipment[name].side for name in varying if setting[name] != settings[0][name]}
        sides |= {"utility"} if state.source.over(supply) != test.states[0].source.over(supply) else set()
        return state.model_copy(
            update={
                "source": state.source.over(supply),
                "set": common | state.set,
                "series": state.series or _only([position.series for position in positions]),
                "parallel": state.parallel or _only([position.parallel for position in positions]),
                "switched": state.switched or (sides.pop() if len(sides) == 1 else None),
                "file": point.files.get(state.name, state.file) if point else state.file or test.file,
                "sample_rate": state.sample_rate or test.sample_rate,
            }
        )

    return test.model_copy(update={"states": tuple(map(completed, test.states, settings))})


def _only(elements: list[Element | None]) -> Element | None:
    present = [element for element in elements if element]
    return present[0] if len(present) == 1 else None
