"""How each type of the results is spelt in JSON, in both directions."""

import cmath
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from datetime import datetime
from functools import cache
from itertools import takewhile
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.uncertainty import Quantity
from campaign.exhibits.kinds import Marked, Table
from campaign.results.findings import Finding, Interval, Sparse, Trace
from campaign.text.reasons import code_of, coded

DIGITS = 7


def keys_of(record: Any) -> dict[str, Any]:
    """A dataclass under the keys that results.json gives it. A reason brings its code along."""
    keys: dict[str, Any] = {}
    for field in fields(record):
        name, value = field.name, getattr(record, field.name)
        is_unset = isinstance(record, Sparse) and value is None and field.default is None
        if not is_unset or (name in record.BESIDE and getattr(record, record.BESIDE[name]) is not None):
            keys |= {name: value} | ({f"{name}_code": code} if (code := code_of(value)) else {})
    details = keys.pop("details") if isinstance(record, Finding) else {}
    return keys | {f"details_{key}" if key in keys else key: value for key, value in details.items()}


def with_all_details(finding: Finding) -> Finding:
    """A released procedure looks in another test's `details` for keys that have fields of their own by now."""
    later = set(takewhile(lambda name: name != "sequence", (field.name for field in reversed(fields(finding)))))
    keys = {key: value for key, value in keys_of(finding).items() if key in later}
    spelt = {key: value if isinstance(value, Quantity) else plain(value, polar=True) for key, value in keys.items()}
    return replace(finding, details={**spelt, **finding.details}) if keys else finding


def plain(value: Any, polar: bool = False) -> Any:
    """Strict JSON: what is not finite becomes null. In a finding, even a real quantity is `polar`."""
    if isinstance(value, float):
        return float(f"{value:.{DIGITS}g}") if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return {"text": str(value), "mark": value.code} if isinstance(value, Marked) else value
    if isinstance(value, np.ndarray | np.generic):
        return _rounded(value.astype(float)) if value.ndim and value.dtype.kind == "f" else plain(value.tolist(), polar)
    if isinstance(value, complex | Quantity | Trace):
        return plain(_spelt(Quantity(value) if isinstance(value, complex) else value, polar))
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Table):
        value = replace(value, head=_texts(value.head), rows=list(map(_texts, value.rows)))
    if is_dataclass(value):
        return plain(keys_of(value), polar or isinstance(value, Finding))
    if isinstance(value, Mapping):
        return {str(key): plain(item, polar) for key, item in value.items()}
    return [plain(item, polar) for item in value]


def _texts(cells: Sequence[object]) -> list[str]:
    return [cell if isinstance(cell, str) else str(cell) for cell in cells]


def _rounded(values: RealArray) -> Any:
    """Whole arrays at once: a long trace has a million numbers."""
    finite = np.isfinite(values)
    exponents = np.floor(np.log10(np.abs(np.where(finite & (values != 0), values, 1))))
    scale = 10.0 ** np.clip(DIGITS - 1 - exponents, 0, 22)
    return np.where(finite, np.round(values * scale) / scale, np.array(None)).tolist()


def _spelt(quantity: Quantity | Trace, polar: bool) -> dict[str, Any]:
    values = np.asarray(quantity.value if isinstance(quantity, Quantity) else quantity.values)
    if not (polar or np.iscomplexobj(values)):
        return {"value": values, "interval": quantity.interval}
    known, radius = np.where(np.isfinite(values), values, np.nan), getattr(quantity, "radius", None)
    spelt = {"abs": np.abs(known), "deg": np.angle(known, deg=True), "interval": quantity.interval}
    return spelt if radius is None else spelt | {"radius": radius}


def typed(kind: Any, value: Any) -> Any:
    """The inverse of `plain`, for a value of this type. Raises a ValueError, TypeError or LookupError."""
    base, parts = _analysed(kind)
    if base in (Union, UnionType):
        return None if value is None else typed(parts[0], value)
    if base in (Quantity, Trace):
        return _quantity(value)
    if base in (int, float):
        return math.nan if value is None and base is float else _checked(value, int | float)
    if base in (str, Literal):
        return Marked(value["mark"], value["text"]) if isinstance(value, dict) else _checked(value, str)
    if base is Interval:
        return _interval(*value)
    if base is np.ndarray:
        return np.array(_checked(value, list), float)
    if base in (tuple, Sequence):
        return tuple(typed(parts[0], item) for item in _checked(value, list))
    if base is Mapping:
        return {key: typed(parts[1], item) for key, item in _checked(value, dict).items()}
    if is_dataclass(base):
        return _record(base, _checked(value, dict))
    return datetime.fromisoformat(value) if base is datetime else _checked(value, base)


@cache
def _analysed(kind: Any) -> tuple[Any, tuple[Any, ...]]:
    base = get_origin(kind) or kind
    return _analysed(base.__value__) if hasattr(base, "__value__") else (base, get_args(kind))


@cache
def _field_types(kind: Any) -> dict[str, Any]:
    """A sparse field that is present holds a number, so there null stands for NaN."""
    hints, sparse = get_type_hints(kind), issubclass(kind, Sparse)
    is_number = {
        f.name: sparse and f.default is None and get_args(hints[f.name]) == (float, NoneType) for f in fields(kind)
    }
    return {name: float if number else hints[name] for name, number in is_number.items() if name != "details"}


def _checked(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"{value!r:.40} is of the wrong kind")
    return value


def _record(kind: Any, entry: dict[str, Any]) -> Any:
    types = _field_types(kind)
    named: dict[str, Any] = {}
    for name in types.keys() & entry.keys():
        # An outside procedure may have used a finding's key in another sense. That value stays a detail.
        with suppress(*[ValueError, TypeError, LookupError] * issubclass(kind, Finding)):
            named[name] = coded(entry.get(f"{name}_code"), typed(types[name], entry[name]))
    if issubclass(kind, Finding):
        others = (key for key in entry if key not in named and key.removesuffix("_code") not in named)
        named["details"] = {key: _detail(key, entry[key], named.get("time")) for key in others}
    return kind(**named)


def _detail(key: str, value: Any, time: RealArray | None) -> Any:
    """A key without a declared type is read by the conventions in docs/results.md."""
    if isinstance(value, dict):
        is_quantity = {"abs", "deg", "interval"} <= value.keys()
        return _quantity(value) if is_quantity else {k: _detail(f"{key}_{k}", v, time) for k, v in value.items()}
    if not isinstance(value, list):
        return value
    if "interval" in key and len(value) == 2 and all(isinstance(bound, int | float | None) for bound in value):
        return _interval(*value)
    items = [_detail(key, item, None) for item in value]
    return np.fromiter(items, object) if time is not None and len(items) == len(time) else items


def _interval(low: float | None, high: float | None) -> Interval:
    """An upper bound of null beside a lower one is no bound."""
    return Interval(typed(float, low), math.inf if high is None and low is not None else typed(float, high))


def _quantity(entry: dict[str, Any]) -> Quantity | Trace:
    interval = _checked(entry, dict)["interval"]
    if isinstance(entry.get("abs"), list):
        sizes, angles = (np.array(entry[key], float) for key in ("abs", "deg"))
        return Trace(sizes * np.exp(1j * np.radians(angles)), None if interval is None else np.array(interval, float))
    interval, radius = interval and _interval(*interval), typed(float, entry["radius"]) if "radius" in entry else None
    if "value" in entry:
        return Quantity(typed(float, entry["value"]), interval)
    return Quantity(cmath.rect(typed(float, entry["abs"]), math.radians(typed(float, entry["deg"]))), interval, radius)
