"""Refuses the edits to a stored plan that a replay cannot honour."""

import json
import tomllib
from typing import Any

from campaign.errors import InputError
from campaign.plan.model import Plan
from campaign.store.catalogue import Catalogue
from campaign.store.folder import plan_hash
from campaign.store.records import open_record

READ_AT_IMPORT = ("file", "again", "sample_rate", "start", "end", "read", "table")


def require_same_recordings(plan: Plan, catalogue: Catalogue) -> None:
    opened = catalogue.history.of("opened")
    if not opened or opened[0].get("plan_sha256") == plan_hash(plan.text) or not catalogue.attempts:
        return
    with open_record(catalogue.attempts[0].captures[0].stretches[0].records[0]) as file:
        imported = _import_keys(json.loads(file.attrs["bench_snapshot"])["plan"])
    for place, keys in _import_keys(plan.text).items():
        for key in (key for key in keys if place in imported and keys[key] != imported[place][key]):
            raise InputError(
                f"{plan.path}: '{key}' of {place} has changed, but it acts only while a file is read. Restore it, or "
                "import the recordings again into a new folder."
            )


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
