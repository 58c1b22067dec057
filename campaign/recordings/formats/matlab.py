"""MATLAB's .mat files: up to version 7 through scipy, and version 7.3, which is HDF5, through h5py."""

import pickle
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions
from campaign.recordings.recording import (
    MAX_CHANNELS,
    Recording,
    find_name,
    readable,
    require_size,
    setting,
    with_given_rate,
)
from campaign.recordings.series import Series, Unread, from_series, left_out, times_in
from campaign.recordings.text.preamble import RATE_KEY, STEP_KEY
from campaign.recordings.units import TIME_NAME, base_unit, split_unit
from campaign.recordings.variable_step import timed

MAX_LOADED = 1 << 30
"""Bytes. scipy loads a file whole."""
MAX_DEPTH = 8
_VERSION_7_3 = (b"\0\2IM", b"\2\0MI")
_LOAD = f"""
import math, pickle, sys
from scipy.io import loadmat, whosmat
if sum(8 * math.prod(shape) for _, shape, _ in whosmat(sys.argv[1])) > {MAX_LOADED}:
    sys.exit("its arrays exceed the limit of {MAX_LOADED >> 30} GB; save it with -v7.3")
pickle.dump(loadmat(sys.argv[1], simplify_cells=True), sys.stdout.buffer)
"""
"""Runs in a process of its own, since some damaged files crash scipy."""
_Variable = tuple[str, Any]


def open_matlab(path: Path, sample_rate: float | None, options: ReadOptions, stack: ExitStack) -> Recording:
    with readable(path, "MATLAB"), np.errstate(all="ignore"):
        chosen = f"{options.sheet}." if options.sheet else ""
        variables = [(name, array) for name, array in _variables(path, stack) if f"{name}.".startswith(chosen)]
        rate = _stated_rate(variables)
        columns, others = _columns(variables)
        time = _time(columns, options, path)
    if not columns.keys() - {time}:
        raise InputError(
            f"{path}: it holds no arrays of samples. Save them as plain vectors or as a matrix; objects such as "
            "timeseries and tables cannot be read outside MATLAB."
        )
    if not (time or rate or sample_rate):
        raise InputError(
            f"{path}: neither a time nor a variable such as 'fs' was found. Give {setting('sample_rate', '...')}, "
            f"""or name the time with {setting("time_column", '"..."')}."""
        )
    with readable(path, "MATLAB"):
        if time:
            _drop_copies_of(time, columns)
    series = [
        Series(name, split_unit(name)[1], values, rate or sample_rate or 1.0)
        for name, values in columns.items()
        if name != time
    ]
    recording = from_series(path, "MATLAB", series, left_out(others))
    if not time:
        return with_given_rate(recording, sample_rate)
    unit, factor = base_unit(options.time_unit or split_unit(time)[1])
    recording = replace(recording, rate_source=f"the column '{time}'")
    times = times_in(columns[time], recording, factor if unit == "s" else 1)
    return with_given_rate(timed(recording, times, sample_rate), sample_rate)


def _variables(path: Path, stack: ExitStack) -> Iterator[_Variable]:
    file = stack.enter_context(path.open("rb"))
    if file.read(128)[124:] in _VERSION_7_3:
        import h5py

        return _from_hdf5(stack.enter_context(h5py.File(file, "r")))
    require_size(path, MAX_LOADED)
    loading = subprocess.run([sys.executable, "-P", "-c", _LOAD, path], capture_output=True, check=False)
    if loading.returncode:
        raise ValueError(loading.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "it crashes scipy")
    return _flattened("", pickle.loads(loading.stdout), 0)


def _from_hdf5(file: Any) -> Iterator[_Variable]:
    found: list[_Variable] = []

    def visit(name: str, item: Any) -> None:
        is_numeric = hasattr(item, "dtype") and item.dtype.kind in "iuf" and name[0] != "#"
        if is_numeric and item.attrs.get("MATLAB_class", b"double").startswith((b"double", b"single", b"int", b"uint")):
            found.append((name.replace("/", "."), item))

    file.visititems(visit)
    return iter(found)


def _flattened(name: str, value: Any, depth: int) -> Iterator[_Variable]:
    """The numeric arrays within structures and cells, named as in MATLAB."""
    if depth > MAX_DEPTH:
        raise ValueError(f"its structures nest more than {MAX_DEPTH} deep")
    if isinstance(value, dict):
        for key, member in value.items():
            if not key.startswith("__"):
                yield from _flattened(f"{name}.{key}".lstrip("."), member, depth + 1)
    elif isinstance(value, list) or np.asarray(value).dtype.kind == "O":
        for number, member in enumerate(value if isinstance(value, list) or np.ndim(value) else (), 1):
            yield from _flattened(f"{name}({number})", member, depth + 1)
    elif np.asarray(value).dtype.kind in "iuf":
        yield name, np.atleast_2d(value)


def _stated_rate(variables: list[_Variable]) -> float | None:
    rates = set()
    for name, array in variables:
        key = name.rpartition(".")[2]
        if array.size == 1 and (number := float(np.ravel(array[()])[0])) > 0:
            if STEP_KEY.fullmatch(key) or key.lower() in ("ts", "tinterval"):
                rates.add(float(f"{1 / number:.7g}"))
            elif RATE_KEY.fullmatch(key):
                rates.add(float(f"{number:.7g}"))
    return rates.pop() if len(rates) == 1 else None


def _columns(variables: list[_Variable]) -> tuple[dict[str, Unread], list[str]]:
    """The vectors, and the matrices' columns, of the length that holds the most samples; and the names of the rest."""
    arrays = [(n, a) for n, a in variables if a.ndim == 2 and 0 < min(a.shape) <= MAX_CHANNELS and max(a.shape) > 2]
    sizes = Counter[int]()
    for _, array in arrays:
        sizes[max(array.shape)] += array.size
    length = max(sizes, key=lambda count: sizes[count], default=0)
    columns = {
        name if min(array.shape) == 1 else f"{name} {number + 1}": _column(array, number)
        for name, array in arrays
        if max(array.shape) == length
        for number in range(min(array.shape))
    }
    return columns, [name for name, array in arrays if max(array.shape) != length]


def _column(array: Any, number: int) -> Unread:
    if array.shape[0] > array.shape[1]:
        return Unread(array.shape[0], lambda first, count: array[first : first + count, number])
    return Unread(array.shape[1], lambda first, count: array[number, first : first + count])


def _time(columns: dict[str, Unread], options: ReadOptions, path: Path) -> str | None:
    """By its name, or a matrix's first column that rises throughout, as Simulink writes it."""
    if options.time_column is not None:
        return list(columns)[find_name(options.time_column, list(columns), path)] if options.time_column else None
    for name, values in columns.items():
        key = split_unit(name.rpartition(".")[2])[0]
        steps = np.diff(np.asarray(values[: 1 << 16], float))
        if (TIME_NAME.fullmatch(key) or key == "tout") and steps.sum() > 0 and np.sum(steps < 0) <= 1:
            return name
        if name.endswith(" 1") and steps.sum() > 0 and steps.min() >= 0 and not np.all(steps == 1):
            return name
    return None


def _drop_copies_of(time: str, columns: dict[str, Unread]) -> None:
    """Some programs save a time with each channel."""
    for name in [name for name in columns if name != time]:
        if np.array_equal(columns[name][:1000], columns[time][:1000]):
            del columns[name]
        elif "time" in name.lower() and np.all(np.diff(columns[name][:1000]) > 0):
            raise ValueError(f"'{time}' and '{name}' hold different times")
