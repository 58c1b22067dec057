"""The switched equipment around the network, and the circuit that a set of closed contacts makes of both."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field

import numpy as np

from drivers.simulated.arrays import Complex, Real, Response
from drivers.simulated.circuit import INJECTOR, Circuit, Injector, Norton, Shunt
from drivers.simulated.loads import Linear, Nominal, build_load, in_series
from drivers.simulated.network import GRID, Grid, Line, Network
from drivers.simulated.transformer import Transformer


@dataclass(frozen=True)
class Reactor:
    bypass: str
    taps: tuple[tuple[str | None, Response], ...]
    """Each tap's contact, if it has one, and its impedance."""


@dataclass(frozen=True)
class Layout:
    nominal: Nominal
    """At the probes."""
    reactors: tuple[Reactor, ...] = ()
    shunts: tuple[tuple[str, Shunt], ...] = ()
    """Each behind its contact."""
    breakers: Mapping[str, str] = field(default_factory=dict)
    """The contact of each of the network's lines and feeders that is switched."""
    transformer: Transformer = field(default_factory=Transformer)

    def circuit(self, network: Network, closed: Set[str], injection: Norton | None) -> Circuit:
        def is_on(name: str) -> bool:
            return name not in self.breakers or self.breakers[name] in closed

        paths: list[Grid | Line] = [network.grid, *(line for name, line in network.lines.items() if is_on(name))]
        supply = _in_parallel([in_series(path.resistance or 0.0, path.inductance or 0.0) for path in paths])
        shunts = [shunt for contact, shunt in self.shunts if contact in closed]
        if network.grid.capacitance:
            shunts.append(Shunt(GRID, "upstream", Linear(in_series(0.0, 0.0, network.grid.capacitance))))
        for name, feeder in network.feeders.items():
            if is_on(name):
                nominal = self.transformer.at_pcc(self.nominal) if feeder.side == "utility" else self.nominal
                load = build_load(name, feeder, nominal, network.seed)
                # Equipment stands on the site. Any other feeder of the utility lies before a reactor.
                upstream = feeder.side == "utility" and name not in self.breakers
                shunts.append(Shunt(name, "upstream" if upstream else feeder.side, load, feeder.phases))
        if injection:
            shunts.append(Shunt(INJECTOR, "injector", Injector(injection)))
        return Circuit(self.nominal, network.grid, network.seed, supply, self._series(closed), shunts, self.transformer)

    def _series(self, closed: Set[str]) -> Response | None:
        inserted = [
            [impedance for contact, impedance in reactor.taps if contact is None or contact in closed]
            for reactor in self.reactors
            if reactor.bypass not in closed
        ]
        if not all(inserted):
            return None
        impedances = [_in_parallel(taps) for taps in inserted]
        return lambda frequency: sum((z(frequency) for z in impedances), np.zeros(len(frequency), complex))


def _in_parallel(paths: Sequence[Response]) -> Response:
    def impedance(frequency: Real) -> Complex:
        each = np.array([path(frequency) for path in paths])
        return np.asarray(1 / (1 / each).sum(axis=0)) if each.all() else np.zeros(len(frequency), complex)

    return paths[0] if len(paths) == 1 else impedance
