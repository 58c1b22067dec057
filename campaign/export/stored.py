"""The levels and models in a campaign's results.json, as the objects that they were written from."""

import cmath
import math
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter

from campaign.analysis.uncertainty import Estimate
from campaign.export.flattening import Entry
from campaign.results.equivalents import Model
from campaign.results.levels import Levels


@dataclass(frozen=True)
class StoredTest:
    name: str
    procedure: str
    levels: Levels | None = None
    models: tuple[Model, ...] = ()


def stored_tests(results: Entry) -> list[StoredTest]:
    """Results of the first release have neither levels nor models."""
    keys = ("name", "procedure", "levels", "models")
    tests = [{key: _with_estimates(test[key]) for key in keys if key in test} for test in results["tests"]]
    return TypeAdapter(list[StoredTest]).validate_python(tests)


def _with_estimates(value: Any) -> Any:
    if isinstance(value, list):
        return [_with_estimates(item) for item in value]
    if isinstance(value, dict) and "radius" in value:
        return Estimate(cmath.rect(value["abs"], math.radians(value["deg"])), float(value["radius"]))
    if isinstance(value, dict) and value.keys() == {"value", "interval"}:
        # What was not finite has been written as null.
        return (
            None
            if value["value"] is None
            else value | ({"interval": None} if None in (value["interval"] or ()) else {})
        )
    return {key: _with_estimates(item) for key, item in value.items()} if isinstance(value, dict) else value
