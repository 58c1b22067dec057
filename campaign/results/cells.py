"""The results' values as the cells of a row. docs/export.md describes the columns."""

from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from campaign.analysis.uncertainty import Quantity
from campaign.results.findings import Interval, Trace
from campaign.results.values import keys_of, plain

Cell = str | float | bool | None
Row = Mapping[str, Cell]
LONGEST_LIST = 12


def cells_of(value: Any, instant: int | None = None, name: str = "") -> dict[str, Cell]:
    """Nested keys joined by underscores. Traces and arrays vary with time: an `instant` gives them, and only them."""
    if isinstance(value, Mapping) or (is_dataclass(value) and not isinstance(value, Quantity | Trace)):
        parts = (value if isinstance(value, Mapping) else keys_of(value)).items()
        return {k: cell for key, part in parts for k, cell in cells_of(part, instant, _joined(name, key)).items()}
    if isinstance(value, Trace | np.ndarray):
        return {} if instant is None else cells_of(at_instant(value, instant), None, name)
    return _single(value, name) if instant is None else {}


def at_instant(value: Any, instant: int) -> Any:
    if isinstance(value, Trace):
        interval = None if value.interval is None else Interval(*value.interval[instant])
        return Quantity(complex(value.values[instant]), interval)
    return value[instant] if isinstance(value, np.ndarray) else value


def _single(value: Any, name: str) -> dict[str, Cell]:
    if isinstance(value, Quantity):
        parts, interval = plain(value), Interval(*value.bounds)._asdict()
        if not isinstance(value.value, complex):
            return cells_of(parts | {"interval": interval}, None, name)
        return cells_of({"abs": parts["abs"], "deg": parts["deg"], **interval}, None, name)
    if isinstance(value, Interval):
        return cells_of(value._asdict(), None, name)
    if not isinstance(value, list | tuple):
        return {name: plain(value)}
    if all(isinstance(item, str) for item in value):
        return {name: " | ".join(value)}
    return cells_of(dict(enumerate(value, 1)), None, name) if len(value) <= LONGEST_LIST else {}


def _joined(name: str, key: object) -> str:
    return f"{name}_{key}" if name else str(key)
