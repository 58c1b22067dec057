"""`campaign compare`: which of two campaigns' results differ by more than their intervals."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from campaign.analysis.uncertainty import Quantity
from campaign.errors import InputError
from campaign.results.document import TestResult, best_model
from campaign.results.equivalents import known
from campaign.results.file import read_with_levels
from campaign.results.levels import Level
from campaign.text.wording import listing, orders_text, with_prefix

Shift = Literal["higher", "lower", "within the intervals", "undetermined"]
QUANTITIES = {
    "voltage": "harmonic voltage",
    "current": "harmonic current",
    "utility_contribution": "utility's contribution",
    "customer_contribution": "customer's contribution",
    "customer_impedance": "customer's impedance",
    "utility_impedance": "utility's impedance",
    "background": "grid's background",
}
LEAST_VOLTAGE = 0.02
LEAST_CURRENT = 0.1
"""Percent of the fundamental, and of the reference current. An order under both in both campaigns is left out."""
OTHER_POWER, OTHER_VOLTAGE = 0.1, 0.2


@dataclass(frozen=True)
class Difference:
    order: int
    quantity: str
    before: Quantity[float]
    after: Quantity[float]
    shift: Shift


@dataclass(frozen=True)
class Pair:
    before: str
    after: str
    """The tests' names."""
    answer: tuple[str, ...]
    differences: tuple[Difference, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Comparison:
    """The field names are the keys of the JSON output."""

    before: str
    after: str
    simulated: bool
    tests: tuple[Pair, ...]
    warnings: tuple[str, ...]


def compare(before: Path, after: Path) -> Comparison:
    results = [read_with_levels(folder) for folder in (before, after)]
    first, second = ([test for test in found.tests if _levels(test)] for found in results)
    pairs = _paired(first, second)
    if not pairs:
        raise InputError(
            f"{before} and {after} have no test in common. Tests are paired by their names, or by a procedure that "
            f"each campaign has once. They have: {listing(t.name for t in first) or 'none'}; and "
            f"{listing(t.name for t in second) or 'none'}."
        )
    warnings = [
        f"Test '{test.name}' of {folder.resolve().name} has no counterpart, and is left out."
        for side, (folder, tests) in enumerate(((before, first), (after, second)))
        for test in tests
        if all(pair[side] is not test for pair in pairs)
    ]
    if results[0].simulated != results[1].simulated:
        warnings.append(f"Only {(before if results[0].simulated else after).resolve().name} is simulated.")
    names = [f"{folder.resolve().name}: {found.title}" for folder, found in zip((before, after), results, strict=True)]
    simulated = any(found.simulated for found in results)
    return Comparison(names[0], names[1], simulated, tuple(_compared(*pair) for pair in pairs), tuple(warnings))


def _paired(first: Sequence[TestResult], second: Sequence[TestResult]) -> list[tuple[TestResult, TestResult]]:
    if len(first) == len(second) == 1:
        return [(first[0], second[0])]
    pairs = []
    for test in first:
        alike = [other for other in second if other.procedure == test.procedure]
        only_one = len(alike) == sum(other.procedure == test.procedure for other in first) == 1
        pairs += [(test, other) for other in alike if only_one or other.name == test.name]
    return pairs


def _compared(before: TestResult, after: TestResult) -> Pair:
    first, second = _sizes(before), _sizes(after)
    above_noise = _above_noise(before) | _above_noise(after)
    differences = tuple(
        Difference(
            order,
            quantity,
            first[order, quantity],
            second[order, quantity],
            _shift(first[order, quantity], second[order, quantity]),
        )
        for quantity in QUANTITIES
        for order in sorted(above_noise)
        if (order, quantity) in first and (order, quantity) in second
    )
    return Pair(
        before.name, after.name, tuple(_answer(differences)), differences, tuple(_warnings(before, after, differences))
    )


def _levels(test: TestResult) -> tuple[Level, ...]:
    return test.levels.orders if test.levels else ()


def _above_noise(test: TestResult) -> set[int]:
    least = LEAST_CURRENT / 100 * ((test.levels and test.levels.reference_current) or float("inf"))
    return {
        level.order
        for level in _levels(test)
        if level.voltage.value >= LEAST_VOLTAGE or (level.current and level.current.value >= least)
    }


def _sizes(test: TestResult) -> dict[tuple[int, str], Quantity[float]]:
    keys = QUANTITIES.keys() - ({"voltage"} if test.levels and test.levels.imposed else set())
    sizes = {(level.order, key): size for level in _levels(test) for key in keys if (size := getattr(level, key, None))}
    if chosen := best_model([test]):
        for e in chosen[1].by_strength:
            sizes[e.order, "customer_impedance"] = _size(known(e.customer_impedance))
            if e.utility_impedance:
                sizes[e.order, "utility_impedance"] = _size(e.utility_impedance)
                sizes[e.order, "background"] = _size(e.utility_voltage, 100 / chosen[1].voltage)
    return {place: size for place, size in sizes.items() if math.isfinite(size.value)}


def _size(estimate: Quantity, scale: float = 1) -> Quantity[float]:
    return Quantity(scale * abs(estimate.value), (scale * estimate.bounds[0], scale * estimate.bounds[1]))


def _shift(before: Quantity[float], after: Quantity[float]) -> Shift:
    if not math.isfinite(sum(before.bounds) + sum(after.bounds)):
        return "undetermined"
    if after.bounds[0] > before.bounds[1]:
        return "higher"
    return "lower" if after.bounds[1] < before.bounds[0] else "within the intervals"


def _answer(differences: Sequence[Difference]) -> Iterator[str]:
    unchanged = []
    for quantity, name in QUANTITIES.items():
        found = [difference for difference in differences if difference.quantity == quantity]
        moved = {shift: [d.order for d in found if d.shift == shift] for shift in ("lower", "higher")}
        if claims := [f"{shift} at {orders_text(orders)}" for shift, orders in moved.items() if orders]:
            yield f"The {name} is {'; '.join(claims)}."
        elif found:
            unchanged.append(f"the {name}")
    if unchanged:
        yield f"No change exceeds its intervals in {listing(unchanged)}."


def _warnings(before: TestResult, after: TestResult, differences: Sequence[Difference]) -> Iterator[str]:
    assert before.levels
    assert after.levels
    if before.procedure != after.procedure:
        yield f"The procedures differ: first {before.procedure}, then {after.procedure}."
    if before.models and after.models:
        voltages = [test.models[0].voltage for test in (before, after)]
        if abs(voltages[1] / voltages[0] - 1) > OTHER_VOLTAGE:
            texts = [with_prefix(voltage, "V") for voltage in voltages]
            yield f"The PCC had {texts[0]} to neutral, then {texts[1]}. Currents and impedances do not compare."
    if before.levels.statistic != after.levels.statistic:
        yield f"The sizes are not alike: first the {before.levels.statistic}, then the {after.levels.statistic}."
    if before.levels.aggregated or after.levels.aggregated:
        yield "A percentile's interval holds the instruments' errors alone. Another week may differ by more."
    else:
        first, second = before.levels.active_power or 0, after.levels.active_power or 0
        if abs(second - first) > OTHER_POWER * max(abs(first), abs(second)):
            powers = f"first {with_prefix(first, 'W')}, then {with_prefix(second, 'W')}"
            yield f"The plant's power was {powers}. That alone can change its harmonics."
    backgrounds = [difference for difference in differences if difference.quantity == "background"]
    if moved := [d.order for d in backgrounds if d.shift in ("higher", "lower")]:
        yield f"The grid's background has changed at {orders_text(moved)}. A change there is not the plant's alone."
    elif not backgrounds:
        yield "The tests do not both measure the grid's background, so a change may also be the grid's."
