"""The plant's model as an OpenDSS script. docs/model.md explains its objects."""

import cmath
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from campaign.plan.tests import MAX_ORDER
from campaign.recordings.recording import SIMULATED_MARK
from campaign.results.document import CampaignResults, best_model
from campaign.results.equivalents import Equivalent, Model, known
from campaign.text.wording import clipped, orders_text

OPEN = 1e9
"""Ohms. They keep the model out of the load flow, and out of every order that it does not hold."""
BASE_CURRENT = 1e-3
"""A spectrum counts in percent of its source's fundamental, which is kept too small to matter."""
_LAGS = {"positive": 1, "negative": -1, "zero": 0}


def write_plants(results: CampaignResults, out: Path) -> list[Path]:
    """plant.dss, and beside it one file for each model if there are several."""
    chosen = best_model(results.tests)
    files = {"plant.dss": chosen} if chosen and chosen[1].impedance_orders else {}
    every = {
        f"plant-test{number}{'' if model.bin is None else f'-{model.bin}percent'}.dss": (test.name, model)
        for number, test in enumerate(results.tests, 1)
        for model in test.models
        if model.sound and model.impedance_orders
    }
    for name, (test, model) in (files | (every if len(every) > 1 else {})).items():
        lines = [*map(_comment, _heading(model, results.title, test, results.simulated)), "", *_objects(model), ""]
        (out / name).write_text("\n".join(lines), encoding="ascii", newline="\r\n")
        files[name] = test, model
    return [out / name for name in files]


def _comment(text: str) -> str:
    """One line of plain characters. Even inside a comment, OpenDSS would act on "/*" and on "@"."""
    return "! " + re.sub(r"[^\w .,:;()%+=<>'/-]", "?", clipped(text, 240), flags=re.ASCII)


def _heading(model: Model, title: str, test: str, simulated: bool) -> Iterator[str]:
    yield from [SIMULATED_MARK] * simulated
    yield f"Harmonic Norton model of the plant in campaign '{clipped(title, 80)}', from test '{clipped(test, 80)}'."
    yield f"Measured at {model.active_power:.4g} W and {model.reactive_power:.4g} var towards the utility."
    yield "Redirect to this file after defining a circuit that has a bus named pcc. It adds no fundamental power."
    yield f"If every order gives 0 V, put Set DefaultBaseFrequency={model.frequency} before New Circuit."
    yield "If the load flow gives megavolts at pcc, your circuit has no such bus, and all results there are wrong."
    yield "Angles refer to the fundamental at pcc, taken as 0 degrees. If the load flow gives another angle, add:"
    yield "    BatchEdit Isource.plant_ angle=DEGREES"
    yield f"Orders in the model: {', '.join(map(str, sorted(model.whole_orders))) or 'none'}."
    if sourceless := model.impedance_orders - model.whole_orders:
        yield f"The impedance alone, with a source of zero: {orders_text(sourceless)}."
    yield "At all other orders the plant is an open circuit here, and results there say nothing about it."
    yield from ["One phase was measured, and the plant is taken as balanced."] * model.taken_as_balanced
    if any(equivalent.couplings for equivalent in model.sound):
        yield "The plant couples orders, which OpenDSS cannot. plant-couplings.csv has the terms that are left out."
    for equivalent in model.equivalents:
        if equivalent.reason:
            lacking = "source" if equivalent.customer_impedance else "model"
            yield f"No {lacking} at order {equivalent.order}, {equivalent.place}: {equivalent.reason}."


def _objects(model: Model) -> Iterator[str]:
    """An order that lacks a phase or a sequence would be far off on the others too, so it is left out."""
    nominal, whole, with_impedance = model.frequency, model.whole_orders, model.impedance_orders
    sources: dict[int, dict[int, complex]] = {}
    for equivalent in (e for e in model.sound if e.order in whole):
        for node, turn in _turns(equivalent).items():
            spectrum = sources.setdefault(node, {})
            spectrum[equivalent.order] = (
                spectrum.get(equivalent.order, 0) + turn * known(equivalent.customer_current).value
            )
    for node, spectrum in sorted(sources.items()):
        yield from _source(node, spectrum, nominal)
    by_strength = [*(e for e in model.equivalents if e.reason), *model.by_strength]
    exported = [e for e in by_strength if e.order in with_impedance]
    for node in (1, 2, 3):
        if own := {e.order: _impedance(e) for e in exported if e.phase == f"L{node}"}:
            yield from _reactor(f"plant_l{node}", f"phases=1 bus1=pcc.{node}", own, nominal)
    if ranked := [equivalent for equivalent in exported if equivalent.sequence]:
        # OpenDSS has one impedance for both rotating sequences, so the one with the most voltage holds.
        star = {e.order: _impedance(e) for e in ranked if e.sequence != "zero"}
        zero = {e.order: _impedance(e) for e in ranked if e.sequence == "zero"}
        star = zero | star
        yield from _reactor("plant", "phases=3 bus1=pcc.1.2.3 bus2=plant_star.1.1.1", star, nominal)
        # Z0 = Z + 3·Zn. OpenDSS takes no impedance of 0.
        neutral = {h: (impedance - star[h]) / 3 or 1e-7 * abs(impedance) for h, impedance in zero.items()}
        yield from _reactor("plant_neutral", "phases=1 bus1=plant_star.1", neutral, nominal)


def _turns(equivalent: Equivalent) -> dict[int, complex]:
    """By node of the bus: the factor from the equivalent's phasor to that phase's."""
    if equivalent.sequence is None:
        return {int(str(equivalent.phase)[1]): 1}
    return {node: cmath.rect(1, -_LAGS[equivalent.sequence] * (node - 1) * math.tau / 3) for node in (1, 2, 3)}


def _impedance(equivalent: Equivalent) -> complex:
    return known(equivalent.customer_impedance).value


def _source(node: int, spectrum: Mapping[int, complex], nominal: int) -> Iterator[str]:
    """One for each phase, since a three-phase source knows no negative sequence."""
    orders = sorted(spectrum)
    yield f"New Spectrum.plant_l{node} NumHarm={1 + len(orders)} Harmonic={_array([1, *orders])}"
    yield f"~ %Mag={_array([100, *(100 * abs(spectrum[h]) / BASE_CURRENT for h in orders)])}"
    yield f"~ Angle={_array([0, *(math.degrees(cmath.phase(spectrum[h])) for h in orders)])}"
    yield (
        f"New Isource.plant_l{node} phases=1 bus1=pcc.{node} amps={BASE_CURRENT} angle=0 frequency={nominal} "
        f"basefreq={nominal} spectrum=plant_l{node} scantype=none"
    )


def _reactor(name: str, buses: str, impedances: Mapping[int, complex], nominal: int) -> Iterator[str]:
    """The curves multiply 1 Ω. They have a point at every order, so that OpenDSS fills in none."""
    orders = range(1, MAX_ORDER + 2)
    values = [complex(impedances.get(order, OPEN)) for order in orders]
    curves = {"r": [z.real for z in values], "l": [z.imag / order for order, z in zip(orders, values, strict=True)]}
    for letter, curve in curves.items():
        yield f"New XYCurve.{name}_{letter} npts={len(orders)} xarray={_array([nominal * order for order in orders])}"
        yield f"~ yarray={_array(curve)}"
    yield f"New Reactor.{name} {buses} basefreq={nominal} R=1 X=1 RCurve={name}_r LCurve={name}_l"


def _array(values: Sequence[float]) -> str:
    return f"({' '.join(f'{value:.8g}' for value in values)})"
