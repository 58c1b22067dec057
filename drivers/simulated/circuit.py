"""The network in one switching state, solved line by line.

    source ── grid ──┬── series ──┬── transformer ── measuring point ──┬─────────┬──
                  upstream     utility                              injector  customer

That makes nine conductors: three upstream, three at the PCC, and three on the customer's bus, which is the PCC again
if there is no transformer. The fundamental is the first line. Phasors are rms; every current flows towards the source.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from drivers.simulated.arrays import PHASES, SEQUENCES, Complex, Lines, Mask, Real, Response
from drivers.simulated.load_flow import load_flow
from drivers.simulated.loads import Emission, Load, Nominal, PowerSource, source_voltages
from drivers.simulated.network import GRID, Grid
from drivers.simulated.transformer import Transformer

Place = Literal["upstream", "utility", "injector", "customer"]
Rows = NDArray[np.int_]
PCC, INJECTOR = "pcc", "injector"
TOP_ORDER = 50
_UPSTREAM, _PCC, _BUS = slice(0, 3), slice(3, 6), slice(6, 9)
_NODES = {"upstream": _UPSTREAM, "utility": _PCC, "injector": _BUS, "customer": _BUS}
_FUNDAMENTAL = np.array([0])
_RIDE_THROUGH = 0.8
"""Below this share of the nominal voltage, converters reduce their power with its square."""


@dataclass(frozen=True, eq=False)
class Norton:
    """A source at the PCC, locked to each phase's fundamental voltage. It draws no fundamental current."""

    orders: Real
    currents: Complex
    """Into the bus, against a voltage of the angle 0."""
    admittance: Response


class Injector(Load):
    def __init__(self, norton: Norton) -> None:
        self._norton = norton
        self.lines = norton.orders.astype(complex)

    def admittance(self, frequency: Real, time: float) -> Complex:
        return np.concatenate([[0j], self._norton.admittance(frequency[1:])])

    def currents(self, voltage: Real, fundamental: float, time: float) -> Complex:
        return self._norton.currents


@dataclass(frozen=True)
class Shunt:
    name: str
    place: Place
    load: Load
    phases: Sequence[str] = PHASES


@dataclass(frozen=True)
class Solution:
    """Shaped (phase, excited line)."""

    frequency: Real
    voltage: Complex
    """At the measuring point."""
    currents: dict[str, Complex]
    """At the measuring point, and out of each shunt that is switched on."""


@dataclass(frozen=True)
class _Elements:
    """The circuit's values at one moment. Each array has a row for each line."""

    frequency: Real
    source: Complex
    """The nine conductors' voltages without any shunt."""
    branches: Complex
    """The impedances of the grid, the series element and the transformer."""
    admittances: Sequence[Complex]
    emitted: Complex
    """With `admittances`, each shunt's Norton equivalent. The shunt is the first axis."""


class Circuit:
    def __init__(
        self,
        nominal: Nominal,
        grid: Grid,
        seed: int,
        supply: Response,
        series: Response | None,
        shunts: list[Shunt],
        transformer: Transformer,
    ) -> None:
        """`supply` is the grid's impedance. Without `series`, the path to the PCC is open and all behind it dead."""
        self._nominal, self._supply, self._series = nominal, supply, series
        self._shunts, self._transformer = [s for s in shunts if series or s.place == "upstream"], transformer
        grid_lines, self._fundamental, self._background = _grid_source(grid, transformer.at_pcc(nominal))
        emitted = [line for lines in (grid_lines, *(s.load.lines for s in self._shunts)) for line in lines.tolist()]
        columns = {line: n for n, line in enumerate(dict.fromkeys([*range(1, TOP_ORDER + 1), *emitted]))}
        self.lines: Lines = np.array(list(columns), complex)
        self.excited = np.unique([0, *(columns[line] for line in emitted)])

        self._grid_columns = np.array([columns[line] for line in grid_lines.tolist()], int)
        self._emission = Emission(GRID, grid, len(grid_lines), seed)
        self._columns = [[columns[line] for line in shunt.load.lines.tolist()] for shunt in self._shunts]
        self._pattern = nominal.pattern(self.lines)
        self._connections = [self._connection(shunt) for shunt in self._shunts]
        self._conducting = [self._conducts(shunt) for shunt in self._shunts]
        self.correlation_time = min([self._emission.correlation_time, *(s.load.correlation_time for s in self._shunts)])

        # How the voltage across the grid, the series element and the leakage impedance reaches the nine conductors.
        same, none, coupling = np.eye(3), np.zeros((3, 3)), transformer.coupling
        self._from_grid, series_drop, leakage_drop = np.array(
            [[same, same, coupling], [none, same, coupling], [none, none, same]]
        ).reshape(3, 9, 3)
        # A current returns the way that the voltage came, so each branch adds drop·Z·dropᵀ to the impedance matrix.
        grid_drop = self._from_grid * np.sqrt(1 + np.array(grid.asymmetry) / 100)
        self._per_ohm = np.array([(drop @ drop.T).ravel() for drop in (grid_drop, series_drop, leakage_drop)], complex)
        self._shift = float(np.angle(transformer.windings[0] @ self._pattern[:, 0]))

    def _floats(self, shunt: Shunt) -> bool:
        return not self._nominal.neutral and shunt.place != "upstream"

    def _connection(self, shunt: Shunt) -> Real:
        """Takes its node's voltages to those across its phases, and their currents back."""
        connected = np.array([phase in shunt.phases for phase in PHASES], float) * (self._pattern[:, 0] != 0)
        star_point = np.outer(connected, connected) / connected.sum() if self._floats(shunt) else 0
        return np.asarray(np.diag(connected) - star_point)

    def _conducts(self, shunt: Shunt) -> Mask:
        """Where there is a neutral, a three-wire load is three single phases that draw no triplen harmonics."""
        triplen = (self.lines.real % 3 == 0) & (self.lines.imag == 0)
        return np.asarray(~(triplen & shunt.load.three_wire & (self._nominal.phase_count == 3)) | self._floats(shunt))

    def solve(self, time: float, fundamental: float) -> Solution:
        elements, rows = self._elements(time, fundamental), self.excited
        voltages, _ = self._loaded(elements, rows)
        voltage = voltages[:, _BUS].T if self._series else 0 * voltages[:, _BUS].T
        currents = dict.fromkeys([PCC, *(shunt.name for shunt in self._shunts)], np.zeros_like(voltage))
        for shunt, admittance, emitted in zip(self._shunts, elements.admittances, elements.emitted, strict=True):
            current = (emitted[rows] - _times(admittance[rows], voltages[:, _NODES[shunt.place]])).T
            currents[shunt.name] = currents[shunt.name] + current
            if shunt.place in ("customer", "injector"):
                currents[PCC] = currents[PCC] + current
        return Solution(elements.frequency[rows], voltage, currents)

    def sides(self, time: float, fundamental: float, orders: Sequence[int]) -> Complex:
        """At the PCC, shaped (5, order, phase): the fundamental voltage, Vu, Zu, and the customer's Ic and Yc."""
        elements, rows = self._elements(time, fundamental), np.array(orders) - 1
        voltage, _ = self._loaded(elements, _FUNDAMENTAL)
        source, impedance = self._loaded(elements, rows, ("upstream", "utility"))
        admittance, current = self._nortons(elements, rows, ("customer",))
        admittance, current = admittance[:, _BUS, _BUS], current[:, _BUS]
        coupling, leakage = self._transformer.coupling, self._transformer.leakage(elements.frequency[rows])
        through = coupling.T @ np.linalg.inv(np.eye(3) + admittance * leakage[:, None, None])
        usual = self._nominal.pattern(np.where(np.array(orders) % 3, orders, 1).astype(complex)).T
        zu, yc = (
            _times(each, usual) * usual.conj() for each in (impedance[:, _PCC, _PCC], through @ admittance @ coupling)
        )
        return np.array(np.broadcast_arrays(voltage[:, _PCC], source[:, _PCC], zu, _times(through, current), yc))

    def _nortons(self, elements: _Elements, rows: Rows, places: Collection[str]) -> tuple[Complex, Complex]:
        """The admittance matrix of the shunts in these places, and their currents into the nine conductors."""
        admittances, currents = np.zeros((len(rows), 9, 9), complex), np.zeros((len(rows), 9), complex)
        for shunt, admittance, emitted in zip(self._shunts, elements.admittances, elements.emitted, strict=True):
            if shunt.place in places:
                node = _NODES[shunt.place]
                admittances[:, node, node] += admittance[rows]
                currents[:, node] += emitted[rows]
        return admittances, currents

    def _loaded(self, elements: _Elements, rows: Rows, places: Collection[str] = _NODES) -> tuple[Complex, Complex]:
        """Thevenin's equivalent at the nine conductors, with the shunts in these places connected."""
        admittance, current = self._nortons(elements, rows, places)
        impedance = (elements.branches[rows] @ self._per_ohm).reshape(-1, 9, 9)
        divider = np.linalg.inv(np.eye(9) + impedance @ admittance)
        return _times(divider, elements.source[rows] + _times(impedance, current)), divider @ impedance

    def _elements(self, time: float, fundamental: float) -> _Elements:
        frequency = self.lines.real * fundamental + self.lines.imag
        frequency[frequency == 0] = 1e-9  # A sideband may fall on DC, where a capacitor has no finite impedance.
        source = np.zeros((len(frequency), 3), complex)
        source[0] = self._fundamental
        np.add.at(source, self._grid_columns, (self._background * self._emission.at(time)).T)
        series = self._series(frequency) if self._series else 0 * frequency
        branches = np.array([self._supply(frequency), series, self._transformer.leakage(frequency)]).T
        admittances = [
            connection @ shunt.load.admittances(frequency, time) * conducts[:, None, None]
            for shunt, connection, conducts in zip(self._shunts, self._connections, self._conducting, strict=True)
        ]
        silent = np.zeros((len(self._shunts), len(frequency), 3), complex)
        elements = _Elements(frequency, source @ self._from_grid.T, branches, admittances, silent)
        return replace(elements, emitted=self._emitted(elements, time))

    def _emitted(self, silent: _Elements, time: float) -> Complex:
        """Each shunt's source current. The load flow tells each the voltage that it follows."""
        (unloaded,), (impedance,) = self._loaded(silent, _FUNDAMENTAL)
        ride_through = np.minimum(1, np.abs(unloaded[_BUS]) / (_RIDE_THROUGH * self._nominal.voltage)) ** 2
        sources = {
            row: (shunt.load, _NODES[shunt.place], self._connections[row], shunt.load.power(time) * ride_through)
            for row, shunt in enumerate(self._shunts)
            if isinstance(shunt.load, PowerSource)
        }

        def fed(voltages: Complex, rows: Iterable[int] = sources) -> Complex:
            currents = np.zeros_like(voltages)
            for row in rows:
                load, node, connection, power = sources[row]
                currents[..., node] += load.fed(voltages[..., node] @ connection, power) @ connection
            return currents

        voltages = load_flow(unloaded, impedance, fed, self._nominal.voltage) if sources else unloaded
        emitted, fundamental = np.zeros_like(silent.emitted), silent.frequency[0]
        for row, (shunt, connection) in enumerate(zip(self._shunts, self._connections, strict=True)):
            load, node, columns = shunt.load, _NODES[shunt.place], self._columns[row]
            if columns:
                terminals = connection @ voltages[node]
                turned = self._turned(load.followed(terminals, fundamental, time), node, columns)
                currents = load.currents(np.abs(terminals)[:, None], fundamental, time)
                emitted[row, columns] = (connection @ (currents * turned)).T
            if row in sources:
                emitted[row, 0] = fed(voltages, [row])[node]
        return emitted

    def _turned(self, followed: Complex, node: slice, columns: list[int]) -> Complex:
        """How lines turn with a fundamental. Its angle stays near nominal: fractional orders tell 360° from 0°."""
        shift = self._shift if node == _BUS else 0.0
        angles = shift + np.angle(followed * np.exp(-1j * shift) * self._pattern[:, 0].conj())
        return np.asarray(self._pattern[:, columns] * np.exp(1j * np.outer(angles, self.lines[columns].real)))


def _grid_source(grid: Grid, nominal: Nominal) -> tuple[Lines, Complex, Complex]:
    """The lines of its background, its fundamental by phase, and the background shaped (phase, line)."""
    lines, voltages = source_voltages(grid.harmonics, grid.interharmonics, nominal)
    background = voltages * nominal.pattern(lines)
    for sequence, harmonics in grid.sequences.items():
        orders, voltages = source_voltages(harmonics, {}, nominal)
        lines, background = np.append(lines, orders), np.hstack([background, np.outer(SEQUENCES[sequence], voltages)])
    (natural,) = nominal.pattern(np.ones(1, complex)).T
    unbalance = np.abs(natural) if nominal.phase_count == 2 else natural.conj()
    return lines, nominal.voltage * grid.voltage / 100 * (natural + grid.unbalance / 100 * unbalance), background


def _times(matrices: Complex, vectors: Complex) -> Complex:
    return np.asarray((matrices @ vectors[..., None])[..., 0])
