"""The base of every table in a plan, and the number types they share."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Annotated, Any

from annotated_types import Ge, Gt, Len
from pydantic import BaseModel, ConfigDict, Strict, model_validator
from pydantic_core import PydanticCustomError

# A shared type holds no Field(): that is mutable, and has carried one key's default over to required keys.
Number = Annotated[float, Strict()]
Positive = Annotated[Number, Gt(0)]
NonNegative = Annotated[Number, Ge(0)]
Count = Annotated[int, Strict(), Ge(1)]
Name = Annotated[str, Len(1, 200)]


def choices(found: str, allowed: Iterable[str]) -> str:
    """The end of an error message: what was probably meant, and what is allowed."""
    by_lower_case = {name.lower(): name for name in allowed}
    close = get_close_matches(found.lower(), by_lower_case, n=1)
    hint = f"Did you mean '{by_lower_case[close[0]]}'? " if close else ""
    return f"{hint}Allowed: {', '.join(by_lower_case.values()) or 'none is defined'}."


class Settings(BaseModel):
    """An immutable table that refuses unknown keys and suggests the one that was probably meant."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, dict) and cls.model_config.get("extra") == "forbid":
            allowed = [field.alias or name for name, field in cls.model_fields.items()]
            for key in table:
                if key not in allowed:
                    context = {"key": key, "choices": choices(key, allowed)}
                    raise PydanticCustomError("unknown_key", "unknown key. {choices}", context)
        return table
