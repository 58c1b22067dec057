"""Turns what is wrong with a plan into a message that names the file, the key and what is allowed."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from campaign.errors import InputError
from drivers.settings import choices

M = TypeVar("M", bound=BaseModel)
KeyPath = tuple[str | int, ...]
MOST_SHOWN = 12

_EXPECTED = {
    "float_type": "a number in SI units, without quotes or a unit",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "tuple_type": "a list, as [a, b], or tables under [[double brackets]]",
    "dict_type": "a table",
    "model_type": "a table",
    "model_attributes_type": "a table",
}


class Problems:
    """Collects faults, so that the user sees several at once."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._found: list[str] = []

    def add(self, key: str, problem: str) -> None:
        self._found.append(f"{key}: {problem}" if key else problem)

    def require(self, key: str, found: str, allowed: Iterable[str], what: str) -> bool:
        """Note a name that refers to nothing."""
        names = list(allowed)
        if found not in names:
            self.add(key, f"there is no {what} '{found}'. {choices(found, names)}")
        return found in names

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        """Note a ValueError from the block."""
        try:
            yield
        except ValueError as error:
            self.add(key, str(error))

    def validate(self, model: type[M], table: Mapping[str, Any], key: str = "") -> M | None:
        try:
            return model.model_validate(table)
        except ValidationError as error:
            details = error.errors()
            for detail in details:
                # A list whose only item is wrong is not also too short.
                if detail["type"] != "too_short" or not detail["input"]:
                    self.add(_key(key, detail, table), _explain(detail))
            return None

    def raise_any(self) -> None:
        found = list(dict.fromkeys(self._found))
        if len(found) == 1:
            raise InputError(f"{self._path}: {found[0]}")
        if found:
            more = [f"and {len(found) - MOST_SHOWN} more"] if len(found) > MOST_SHOWN else []
            raise InputError("\n  ".join([f"{self._path} has {len(found)} faults:", *found[:MOST_SHOWN], *more]))


def key_text(path: KeyPath) -> str:
    """As in tests[1].states[2].name."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).removeprefix(".")


def _key(prefix: str, detail: ErrorDetails, table: Any) -> str:
    """Dotted, with list items counted from 1, and without the labels that pydantic adds for a union's members."""
    key = prefix
    location = detail["loc"]
    for depth, part in enumerate(location, 1):
        if isinstance(part, int) and isinstance(table, list):
            key, table = f"{key}[{part + 1}]", table[part] if part < len(table) else None
        elif isinstance(table, dict) and (part in table or (depth == len(location) and detail["type"] == "missing")):
            key, table = f"{key}.{part}", table.get(part)
    if detail["type"] == "unknown_key":
        key += f".{detail['ctx']['key']}"
    return key.lstrip(".")


def _explain(detail: ErrorDetails) -> str:
    kind, found, context = detail["type"], detail["input"], detail.get("ctx", {})
    shown = f"{str(found).lower() if isinstance(found, bool) else repr(found):.60}"
    if kind == "missing":
        return "this key is required"
    if kind == "literal_error":
        allowed = [word.strip("'") for word in re.split(", | or ", context["expected"])]
        quotes = " Write it without quotes." if str(found) in allowed else ""
        return f"{shown} is not allowed.{quotes} {choices('' if quotes else str(found), allowed)}"
    if kind == "union_tag_invalid":
        allowed = [word.strip("'") for word in context["expected_tags"].split(", ")]
        return f"there is no {context['discriminator']} '{context['tag']}'. {choices(context['tag'], allowed)}"
    if kind == "union_tag_not_found":
        return f"the key {context['discriminator']} is required"
    if kind == "too_short":
        return "must not be empty"
    if kind == "too_long":
        return f"has {len(found):,} entries, and may have {context['max_length']:,}"
    if kind in _EXPECTED:
        return f"must be {_EXPECTED[kind]}, not {shown}"
    if kind in ("value_error", "unknown_key"):
        return detail["msg"].removeprefix("Value error, ")
    return f"{detail['msg'].replace('Input should', 'must').replace('String should', 'must')}, not {shown}"
