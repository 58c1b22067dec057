"""What has been edited in a plan since the measurement, and the edits that a replay cannot honour."""

import json
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from campaign.errors import InputError
from campaign.plan.model import Plan
from campaign.plan.problems import KeyPath, key_text
from campaign.store.catalogue import Attempt, Catalogue
from campaign.store.folder import plan_hash
from campaign.store.records import open_record

READ_AT_IMPORT = ("file", "again", "sample_rate", "start", "end", "read", "table")


@dataclass(frozen=True)
class Edit:
    """One key's values as the plan writes them; None where it is not set."""

    path: KeyPath
    then: str | None
    now: str | None
    on_resuming: bool = False
    """It was made between two runs of the measurement, and not after it."""

    @property
    def cells(self) -> list[str]:
        return [key_text(self.path), self.then or "not set", self.now or "not set"]

    def __str__(self) -> str:
        return "{} was {} and is now {}".format(*self.cells)


def measured_plans(attempts: Iterable[Attempt]) -> list[str]:
    """The texts that the records themselves hold. A resumed campaign may have several."""
    texts = []
    for first, *others in (attempt.captures for attempt in attempts):
        # A capture with which an attempt was resumed has a note of the gap.
        for capture in (first, *(capture for capture in others if capture.header.notes)):
            with open_record(capture.stretches[0].records[0]) as file:
                texts.append(json.loads(file.attrs["bench_snapshot"])["plan"])
    return list(dict.fromkeys(texts))


def first_plan(catalogue: Catalogue) -> str | None:
    """The text that the campaign began with, as one of its records holds it."""
    wanted = [entry.get("plan_sha256") for entry in catalogue.history.of("opened")][:1]
    return next((text for text in measured_plans(catalogue.attempts[:1]) if plan_hash(text) in wanted), None)


def edits_since_measurement(plan: Plan, catalogue: Catalogue) -> tuple[Edit, ...]:
    """A key that a resumed run changed still has its old value in the folder's plan. That is no second edit."""
    texts = _other_plans(plan, catalogue)
    if not texts:
        return ()
    is_unedited = [plan_hash(plan.text)] == [entry.get("plan_sha256") for entry in catalogue.history.of("opened")][:1]
    first = plan.text if is_unedited else first_plan(catalogue) or texts[0]
    edits = []
    for text in texts:
        resumed = edits_between(first, text)
        edits += [replace(edit, on_resuming=True) for edit in resumed]
        edits += [
            edit for edit in edits_between(text, plan.text) if Edit(edit.path, edit.now, edit.then) not in resumed
        ]
    return tuple(dict.fromkeys(edits))


def edits_between(then: str, now: str) -> list[Edit]:
    before, after = (dict(_values(tomllib.loads(text), ())) for text in (then, now))
    return [
        Edit(path, _written(before.get(path)), _written(after.get(path)))
        for path in before | after
        if before.get(path) != after.get(path)
    ]


def require_same_recordings(plan: Plan, catalogue: Catalogue) -> None:
    for imported in map(_import_keys, _other_plans(plan, catalogue)):
        for place, keys in _import_keys(plan.text).items():
            for key in (key for key in keys if place in imported and keys[key] != imported[place][key]):
                raise InputError(
                    f"{plan.path}: '{key}' of {place} has changed, but it acts only while a file is read. Restore "
                    "it, or import the recordings again into a new folder."
                )


def _other_plans(plan: Plan, catalogue: Catalogue) -> list[str]:
    hashes = {entry.get("plan_sha256") for entry in catalogue.history.of("opened")}
    if catalogue.journal_is_intact and hashes == {plan_hash(plan.text)}:
        return []
    return measured_plans(filter(None, (catalogue.latest(run.name) for run in plan.runs)))


def _values(value: Any, path: KeyPath) -> Iterator[tuple[KeyPath, Any]]:
    """A list of plain values counts as one value."""
    if isinstance(value, dict) and value:
        for key, item in value.items():
            yield from _values(item, (*path, key))
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for number, item in enumerate(value):
            yield from _values(item, (*path, number))
    elif value != {} or len(path) > 1:
        yield path, value


def _written(value: Any) -> str | None:
    return None if value is None else json.dumps(value, ensure_ascii=False, default=str)


def _import_keys(text: str) -> dict[str, dict[str, Any]]:
    found = {}
    for test in tomllib.loads(text)["tests"]:
        name = test.get("name", test["procedure"])
        found[f"test '{name}'"] = {key: test.get(key) for key in ("file", "sample_rate")}
        for state in test.get("states", ()):
            found[f"test '{name}', state '{state['name']}'"] = {key: state.get(key) for key in READ_AT_IMPORT}
        for point in test.get("sweep", {}).get("points", ()):
            found[f"test '{name}', point {point['value']:g}"] = {"files": point.get("files")}
    return found
