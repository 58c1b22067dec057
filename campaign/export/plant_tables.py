"""A test's levels and models as rows. docs/export.md describes the columns."""

import math
from collections.abc import Iterator

from campaign.export.flattening import Entry, flat
from campaign.procedure.contract import Cell, Row

_MODEL_KEYS = ("bin", "active_power", "reactive_power")


def plant_rows(test: Entry) -> Iterator[tuple[str, Row]]:
    for level in (test.get("levels") or {}).get("orders", ()):
        yield "levels", flat({key: value for key, value in level.items() if value is not None})
    for model in test.get("models", ()):
        point = {key: model[key] for key in _MODEL_KEYS}
        for equivalent in model["equivalents"]:
            place = {key: equivalent[key] for key in ("order", "sequence", "phase", "reason")}
            values = {key: value for key, value in equivalent.items() if value is not None and key != "couplings"}
            yield "plant-model", point | place | flat(values)
            yield from (("plant-couplings", point | place | flat(term)) for term in equivalent.get("couplings", ()))
            if equivalent["reason"] is None:
                del place["reason"]
                yield "powerfactory-spectrum", point | place | _spectrum(equivalent, model)
                yield "powerfactory-impedance", point | place | _impedance(equivalent, model)


def _spectrum(equivalent: Entry, model: Entry) -> dict[str, Cell]:
    source, fundamental = equivalent["customer_current"], model["current"]
    return {
        "current_percent": _rounded(100 * source["abs"] / fundamental) if fundamental else None,
        "angle_deg": source["deg"],
        "current": source["abs"],
        "fundamental_current": fundamental,
    }


def _impedance(equivalent: Entry, model: Entry) -> dict[str, Cell]:
    size, angle = equivalent["customer_impedance"]["abs"], math.radians(equivalent["customer_impedance"]["deg"])
    frequency = equivalent["order"] * model["frequency"]
    values = {
        "frequency": frequency,
        "resistance": size * math.cos(angle),
        "reactance": size * math.sin(angle),
        "inductance": size * math.sin(angle) / (math.tau * frequency),
        "conductance": math.cos(angle) / size,
        "susceptance": -math.sin(angle) / size,
    }
    return {key: _rounded(value) for key, value in values.items()}


def _rounded(value: float) -> float:
    return float(f"{value:.7g}")
