"""Which switchings a measurement holds: those that the plan names, or those found in one continuous recording."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from campaign.analysis.arrays import ComplexArray
from campaign.analysis.attribution.grid import fundamental_impedance
from campaign.analysis.attribution.lines import fit_line, grid_source, in_frame_of
from campaign.analysis.attribution.switching_events import between_switchings, settings_after, switched_side
from campaign.sdk import Measurement, Side, Windows, Wiring
from procedures.common.ports import random_source, state_ports
from procedures.common.systems import systems_of

NEAREST_WINDOWS = 15
MOST_EVENTS = 24
SIDES: tuple[Side, Side] = ("utility", "customer")


@dataclass(frozen=True)
class Switching:
    name: str
    before: int
    after: int
    """Places in `Series.states`."""
    side: Side | None
    rejected: str | None = None


@dataclass(frozen=True)
class Series:
    """The results hold for the first of the steady states."""

    states: list[Windows]
    names: list[str]
    switchings: list[Switching]
    warnings: tuple[str, ...] = ()


def planned_series(measurement: Measurement) -> Series:
    """Each visit of a switched state against the visits of State I next to it: switching on, and off again."""
    sides = {state.name: state.switched for state in measurement.test.states}
    normal = measurement.test.states[0].name
    visits = [(capture.header.state, capture.windows().usable()) for capture in measurement.captures]
    visits = [(name, windows) for name, windows in visits if name in sides and len(windows)]
    names = [name for name, _ in visits]
    if normal not in names:
        return Series([], [], [])
    home = names.index(normal)
    visits.insert(0, visits.pop(home))
    names, switchings = [name for name, _ in visits], []
    for place, name in enumerate(names):
        if name == normal:
            home = place
            continue
        switchings.append(Switching(name, home, place, sides[name]))
        if names[place + 1 : place + 2] == [normal]:
            switchings.append(Switching(f"{name}, back", place, place + 1, sides[name]))
    return Series([windows for _, windows in visits], names, switchings)


def found_series(measurement: Measurement) -> Series:
    wiring = measurement.plan.wiring
    windows = measurement.captures[0].windows()
    rows = [row for phase in wiring.metered() for row in (wiring.voltage(phase), wiring.current(phase))]
    spans = between_switchings(windows.values[:, rows], windows.flags == 0)
    states: list[Windows] = []
    switchings = []
    for before, after in list(pairwise(spans))[:MOST_EVENTS]:
        pair = [
            windows.select(np.isin(np.arange(len(windows)), near))
            for near in (before[-NEAREST_WINDOWS:], after[:NEAREST_WINDOWS])
        ]
        side = _side_of(pair, wiring)
        name = f"at {(pair[0].time[-1] + pair[1].time[0]) / 2:.1f} s"
        switchings.append(Switching(name, len(states), len(states) + 1, side, None if side else "its side is unclear"))
        states += pair
    if not states:
        usable = windows.usable()
        return Series([usable] if len(usable) else [], [measurement.test.states[0].name], [])
    names = [f"{state.time[0]:.1f} to {state.time[-1]:.1f} s" for state in states]
    too_many = (
        [f"Only the first {MOST_EVENTS} of {len(spans) - 1} steps are evaluated."]
        if len(spans) > MOST_EVENTS + 1
        else []
    )
    return _around_best_state(Series(states, names, switchings, tuple(too_many)), rows)


@np.errstate(all="ignore")
def _side_of(pair: list[Windows], wiring: Wiring) -> Side | None:
    found = set()
    for system in systems_of(wiring, pair[0].values.mean(axis=0)):
        ports = state_ports([[windows] for windows in pair], system, random_source())
        pcc, orders = ports.of_main(ports.pcc), ports.telling_orders(ports.changed)
        frames = grid_source(pcc, fundamental_impedance(pcc, orders, random_source())), pcc.voltage[..., 1]
        utility, customer = (fit_line(in_frame_of(pcc, frame)).slope[:, orders] for frame in frames)
        found.add(switched_side(utility, -customer))
    found -= {None}
    return found.pop() if len(found) == 1 else None


def _around_best_state(series: Series, rows: list[int]) -> Series:
    """A switching measures the other side as that is set at the time. Take the state that most of them describe."""
    scale = np.abs(np.nan_to_num(series.states[0].values[0, rows, 2:])).max(axis=1, keepdims=True) + 1e-30

    def step(switching: Switching) -> ComplexArray:
        before, after = (
            series.states[place].values[:, rows, 2:].mean(axis=0) for place in (switching.before, switching.after)
        )
        return np.asarray(np.nan_to_num(after - before) / scale)

    settings = {}
    for side in SIDES:
        # A step of unknown side may have changed either.
        own = [switching for switching in series.switchings if switching.side in (side, None)]
        numbers = settings_after([step(switching) for switching in own])
        settings[side] = [numbers[sum(s.after <= place for s in own)] for place in range(len(series.states))]

    def describes(switching: Switching, place: int) -> bool:
        other = settings["utility" if switching.side == "customer" else "customer"]
        return switching.side is not None and other[switching.before] == other[place]

    def merit(place: int) -> tuple[int, int]:
        sides = [switching.side for switching in series.switchings if describes(switching, place)]
        return len(set(sides)), -place

    best = max(range(len(series.states)), key=merit)
    switchings = [
        replace(
            switching,
            before=switching.before + 1,
            after=switching.after + 1,
            rejected=switching.rejected
            or (None if describes(switching, best) else "the other side was set differently"),
        )
        for switching in series.switchings
    ]
    note = f"Switchings were found in the recording. The results hold for the network from {series.names[best]}."
    return Series(
        [series.states[best], *series.states], [series.names[best], *series.names], switchings, (note, *series.warnings)
    )
