"""A test's levels and models as rows. docs/export.md describes the columns."""

import cmath
import math
from collections.abc import Iterator

from campaign.analysis.uncertainty import Quantity
from campaign.results.cells import Cell, Row, cells_of
from campaign.results.document import TestResult
from campaign.results.equivalents import Coupling, Equivalent, Model, known
from campaign.results.levels import Level
from campaign.results.values import keys_of


def plant_rows(test: TestResult) -> Iterator[tuple[str, Row]]:
    yield from (("levels", _stated(level)) for level in (test.levels.orders if test.levels else ()))
    for model in test.models:
        point = {"bin": model.bin, "active_power": model.active_power, "reactive_power": model.reactive_power}
        for equivalent in model.equivalents:
            place = cells_of(point | {key: getattr(equivalent, key) for key in ("order", "sequence", "phase")})
            with_reason = place | {"reason": equivalent.reason}
            yield "plant-model", with_reason | _stated(equivalent)
            yield from (("plant-couplings", with_reason | _stated(term)) for term in equivalent.couplings)
            if equivalent.reason is None:
                yield "powerfactory-spectrum", place | cells_of(_spectrum(equivalent, model))
                yield "powerfactory-impedance", place | cells_of(_impedance(equivalent, model))


def _stated(record: Level | Equivalent | Coupling) -> dict[str, Cell]:
    """The fields that are set, each quantity with any radius."""
    cells: dict[str, Cell] = {}
    for key, value in keys_of(record).items():
        if value is not None and key != "couplings":
            radius = {f"{key}_radius": value.radius} if isinstance(value, Quantity) and value.radius is not None else {}
            cells |= cells_of({key: value, **radius})
    return cells


def _spectrum(equivalent: Equivalent, model: Model) -> dict[str, float | None]:
    size, angle = cmath.polar(known(equivalent.customer_current).value)
    return {
        "current_percent": 100 * size / model.current if model.current else None,
        "angle_deg": math.degrees(angle),
        "current": size,
        "fundamental_current": model.current,
    }


def _impedance(equivalent: Equivalent, model: Model) -> dict[str, float]:
    impedance, frequency = known(equivalent.customer_impedance).value, float(equivalent.order * model.frequency)
    return {
        "frequency": frequency,
        "resistance": impedance.real,
        "reactance": impedance.imag,
        "inductance": impedance.imag / (math.tau * frequency),
        "conductance": (1 / impedance).real,
        "susceptance": (1 / impedance).imag,
    }
