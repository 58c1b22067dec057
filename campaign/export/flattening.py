"""Entries of results.json as the cells of a row."""

from collections.abc import Mapping
from typing import Any

from campaign.procedure.contract import Cell

Entry = Mapping[str, Any]
PLACE = ("method", "order", "phase", "feeder")
_LONGEST_LIST = 12


def flat(entry: Entry, prefix: str = "") -> dict[str, Cell]:
    """Nested keys joined by underscores. Lists of numbers belong in other tables."""
    cells: dict[str, Cell] = {}
    for key, value in entry.items():
        if key == "interval" and "abs" in entry:
            cells |= flat(dict(zip(("low", "high"), value or (None, None), strict=False)), prefix)
        elif isinstance(value, Mapping):
            cells |= flat(value, f"{prefix}{key}_")
        elif not isinstance(value, list):
            cells[f"{prefix}{key}"] = value
        elif all(isinstance(item, str) for item in value):
            cells[f"{prefix}{key}"] = " | ".join(value)
        elif "interval" in f"{prefix}{key}" and len(value) == 2:
            cells |= flat({"low": value[0], "high": value[1]}, f"{prefix}{key}_")
        elif len(value) <= _LONGEST_LIST:
            cells |= flat({str(number): item for number, item in enumerate(value, 1)}, f"{prefix}{key}_")
    return cells


def at_index(value: Any, index: int) -> Any:
    if isinstance(value, Mapping):
        return {key: at_index(item, index) for key, item in value.items()}
    return value[index] if isinstance(value, list) else value
