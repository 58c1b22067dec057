"""Builds the simulated bench from a plan: its `[simulation]` table, its equipment and its transducers."""

import math

from campaign.bench.instruments import Instruments
from campaign.bench.simulation.default_network import default_feeders, default_grid, grid_impedance, probe_voltage
from campaign.errors import InputError
from campaign.plan import equipment
from campaign.plan.model import Plan
from drivers.settings import choices
from drivers.simulated.arrays import PHASES
from drivers.simulated.circuit import Shunt
from drivers.simulated.clock import SimulatedClock
from drivers.simulated.instruments import SimulatedDigitizer, SimulatedSwitch
from drivers.simulated.layout import Layout, Reactor
from drivers.simulated.loads import Linear, Nominal, in_series
from drivers.simulated.network import ControlledConverter, Line, Miswiring, Network
from drivers.simulated.sampling import Probe
from drivers.simulated.site import Site
from drivers.simulated.source import SimulatedSource
from drivers.simulated.transformer import Transformer, wound


def simulated_instruments(plan: Plan, realtime: bool) -> Instruments:
    site = build_site(plan, realtime)
    generator = None
    if plan.generator:
        from drivers.simulated.generator import SimulatedGenerator

        generator = SimulatedGenerator(site, plan.generator.options.get("max_amplitude", 1.0))
    return Instruments(
        digitizer=SimulatedDigitizer(site, probes(plan)),
        switches={name: SimulatedSwitch(site, entry.contacts) for name, entry in plan.switches.items()},
        generator=generator,
        clock=site.clock,
        simulated=True,
        set_point=site.set_point,
        source=SimulatedSource(site) if plan.source else None,
    )


def build_site(plan: Plan, realtime: bool = False) -> Site:
    """The site at time 0, with all equipment in its safe position."""
    network, layout = _network(plan), _layout(plan)
    _check_parts(plan, network, layout)
    _check_connections(plan, network, layout)
    _mistakes(plan)
    closed = [contact for contact, is_closed in plan.contacts({}).items() if is_closed]
    return Site(network, layout, closed, SimulatedClock(realtime))


def probes(plan: Plan) -> dict[str, Probe]:
    """By channel: what reaches the digitizer's input, with all that evaluation has to undo."""
    wiring, mistakes = plan.wiring, dict.fromkeys(plan.channels, Miswiring()) | _mistakes(plan)
    rows = zip(plan.channels.items(), wiring.transducers, wiring.signs / wiring.scales, strict=True)
    return {
        name: Probe(
            channel.quantity,
            channel.at,
            _phase_weights(plan, channel.quantity, mistakes[name].phase or channel.phase),
            float(gain) * mistakes[name].factor,
            channel.delay,
            transducer.response if transducer.calibration else None,
        )
        for (name, channel), transducer, gain in rows
    }


def _mistakes(plan: Plan) -> dict[str, Miswiring]:
    mistakes = plan.simulation.miswired if plan.simulation else {}
    for name, mistake in mistakes.items():
        where = f"{plan.path}: simulation.miswired.{name}"
        if name not in plan.channels:
            raise InputError(f"{where}: the plan has no such channel. {choices(name, plan.channels)}")
        if plan.channels[name].quantity == "current" and mistake.phase not in (None, "N", *PHASES):
            raise InputError(f"{where}.phase: a clamp is on one conductor: L1, L2, L3 or N.")
    return mistakes


def _phase_weights(plan: Plan, quantity: str, conductors: str) -> tuple[float, ...]:
    if conductors == "N":
        # The neutral has no impedance, and so no voltage. It returns the currents of the site's phases.
        returned = plan.wiring.phases if plan.phase_count == 1 else PHASES
        return tuple(-float(quantity == "current" and phase in returned) for phase in PHASES)
    plus, minus = conductors[:2], f"L{conductors[2:]}"
    return tuple(float((phase == plus) - (phase == minus)) for phase in PHASES)


def _network(plan: Plan) -> Network:
    """The plan's network, with what it leaves out filled in from the site's data."""
    given = plan.simulation or Network()
    grid = given.grid if "grid" in given.model_fields_set else default_grid()
    if grid.resistance is None and grid.inductance is None:
        # The short-circuit power holds with the lines that are normally on, which share the grid's current equally.
        lines_on = sum(isinstance(e, equipment.Line) and e.safe == "on" for e in plan.equipment.values())
        impedance = grid_impedance(plan) * (1 if given.lines else 1 + lines_on)
        inductance = impedance.imag / (2 * math.pi * plan.site.frequency)
        grid = grid.model_copy(update={"resistance": impedance.real, "inductance": inductance})
    twin = Line(resistance=grid.resistance or 0.0, inductance=grid.inductance or 0.0)
    lines = {name: twin for name, item in plan.equipment.items() if isinstance(item, equipment.Line)} | given.lines
    feeders = dict(given.feeders if "feeders" in given.model_fields_set else default_feeders(plan))
    for name, item in plan.equipment.items():
        if isinstance(item, equipment.Load) and name in feeders:
            feeders[name] = feeders[name].model_copy(update={"side": item.side})
    return given.model_copy(update={"grid": grid, "lines": lines, "feeders": feeders})


def _layout(plan: Plan) -> Layout:
    reactors, shunts, breakers = [], [], {}
    for name, item in plan.equipment.items():
        if isinstance(item, equipment.Reactor):
            reactors.append(Reactor(item.bypass, tuple((tap.contact, tap.impedance) for tap in item.taps)))
            if item.short_circuit:
                # The plan states no value for a branch that must stay open. Closing it must still show as a dip.
                shunts.append((item.short_circuit, Shunt(name, "utility", Linear(item.taps[0].impedance))))
        elif isinstance(item, equipment.Load | equipment.Line):
            breakers[name] = item.contact
        else:
            branches = item.steps if isinstance(item, equipment.CapacitorBank) else (item,)
            shunts += [(branch.contact, Shunt(name, item.side, Linear(branch.impedance))) for branch in branches]
    nominal = Nominal(plan.site.frequency, probe_voltage(plan), plan.phase_count, _has_neutral(plan))
    return Layout(nominal, tuple(reactors), tuple(shunts), breakers, _transformer(plan))


def _has_neutral(plan: Plan) -> bool:
    """Whatever the plan says of its wires, a three-phase winding gives none unless its star point is brought out."""
    plate = plan.transformer
    if plate and plan.phase_count == 3 and not plate.passes_zero_sequence:
        letter = "N" if plate.probe_voltage > plan.site.voltage else "n"
        return letter in plate.vector_group and not plan.wiring.connection.without_neutral
    return not plan.wiring.connection.without_neutral


def _transformer(plan: Plan) -> Transformer:
    if not (plate := plan.transformer):
        return Transformer()
    ratio = plate.probe_voltage / plan.site.voltage
    windings = wound(plate.clock, plate.passes_zero_sequence or plan.phase_count < 3)
    rated_current = plate.rated_power / plan.phase_count / probe_voltage(plan)
    ohms = plate.short_circuit_voltage / 100 * probe_voltage(plan) / rated_current
    angle = math.atan(plate.x_over_r)
    leakage = in_series(ohms * math.cos(angle), ohms * math.sin(angle) / (2 * math.pi * plan.site.frequency))
    return Transformer(ratio, windings.T if ratio > 1 else windings, leakage)


def _check_connections(plan: Plan, network: Network, layout: Layout) -> None:
    if plan.phase_count == 2 and network.grid.sequences:
        raise InputError(f"{plan.path}: simulation.grid.sequences: a split-phase site has none. Use 'harmonics'.")
    conductors = PHASES[:2] if plan.phase_count == 2 else PHASES
    for name, feeder in network.feeders.items():
        where, connected = f"{plan.path}: simulation.feeders.{name}", set(feeder.phases) & set(conductors)
        if isinstance(feeder, ControlledConverter) and min(plan.phase_count, len(connected)) < 3:
            raise InputError(f"{where}: a controlled converter needs three phases. Use the kind 'converter'.")
        floats = not layout.nominal.neutral and (feeder.side == "customer" or name in layout.breakers)
        if floats and len(connected) < 2:
            raise InputError(
                f"{where}.phases: the site has no neutral, so name at least two of {', '.join(conductors)}."
            )
        if plan.phase_count == 2 and not connected:
            raise InputError(f"{where}.phases: a split-phase site has L1 and L2 only.")
    sides = {name: part.side for parts in (network.feeders, plan.equipment) for name, part in parts.items()}
    for name in plan.wiring.feeders:
        if plan.transformer and sides[name] == "utility":
            raise InputError(
                f"{plan.path}: channels: '{name}' is on the utility's side, but all probes lie behind the "
                "[transformer]. Remove its channels, or put it on the customer's side."
            )


def _check_parts(plan: Plan, network: Network, layout: Layout) -> None:
    where = f"{plan.path}: simulation"
    elements = {shunt.name for _, shunt in layout.shunts}
    loads = [name for name, item in plan.equipment.items() if isinstance(item, equipment.Load)]
    for name in (*plan.wiring.feeders, *loads):
        if name not in network.feeders and name not in elements:
            raise InputError(
                f"{where}.feeders: the plan meters or switches '{name}', but the simulated network has no such feeder. "
                f"Add [simulation.feeders.{name}]. {choices(name, network.feeders)}"
            )
    for name in sorted(elements & set(network.feeders)):
        raise InputError(
            f"{where}.feeders.{name}: [equipment.{name}] is simulated from its own values. Remove or rename the feeder."
        )
    lines = {name: item for name, item in plan.equipment.items() if isinstance(item, equipment.Line)}
    for name in network.lines:
        if name not in lines:
            raise InputError(
                f"{where}.lines.{name}: no equipment of the kind 'line' is so named. {choices(name, lines)}"
            )
        if lines[name].side == "customer":
            raise InputError(
                f"{where}: the line '{name}' is on the customer's side, where the simulated network has none. "
                "Describe it as equipment of the kind 'load', with a feeder for what it supplies."
            )
