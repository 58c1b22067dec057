"""Impedances and contributions in each period of a ternary injection (Bulycheva and Yanchenko, eq. 1 and 2)."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from itertools import pairwise
from typing import Any, Self

import numpy as np

from campaign.analysis.arrays import BoolArray, ComplexArray, IntArray, RealArray
from campaign.analysis.attribution.thevenin import Sides
from campaign.analysis.injection.lines import MIN_LINES, Background, Lines, Ratios, excited, running, zero_sequence
from campaign.analysis.injection.orders import AtOrders, at_orders
from campaign.analysis.injection.three_phases import SEQUENCE_ROWS, by_sequence, with_sequences
from campaign.analysis.uncertainty import COVERAGE

DISTORTION_UP_TO = 50
UPSET = 0.1
_STEP = 1e-5


class Result(IntEnum):
    """The last axis of `Estimates.values`."""

    UTILITY_IMPEDANCE = 0
    CUSTOMER_IMPEDANCE = 1
    UTILITY_CONTRIBUTION = 2
    CUSTOMER_CONTRIBUTION = 3


@dataclass(frozen=True)
class Estimates:
    """Instants, each of one period or the mean of several. All arrays have the instant first, and NaN if unknown.

    Three coupled phases are followed by two more rows: the positive and the negative sequence.
    """

    time: RealArray
    frequency: RealArray
    periods: IntArray
    steady: IntArray
    """The periods that hold a stimulus and no switching."""
    switchings: IntArray
    values: ComplexArray
    """(instant, phase, order, result). Angles refer to the phase's own fundamental voltage."""
    intervals: RealArray
    """Of each value's size, with a last axis for low and high."""
    leads: RealArray
    """(instant, phase, order, question, side): 1 where that side's current source, then voltage source, is larger."""
    above_noise: RealArray
    """(instant, phase, order): 1 where a contribution stands out of the noise."""
    spectra: ComplexArray
    """(instant, phase, line, side): Zu and Yc on the lines in use."""
    spoiled: RealArray
    """(instant, phase, line): 1 where a line was left out for an interharmonic."""
    distortion: RealArray
    """(instant, phase): the rms voltage that the stimulus adds."""
    in_phase: RealArray
    """1 where the stimulus is a zero sequence throughout."""

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def averaged(self, count: int) -> Self:
        """One instant for each `count` periods. Sizes are averaged apart from angles, which may turn."""
        starts = np.arange(0, len(self.time), count)
        steady = self.steady > 0

        def mean(values: Any) -> Any:
            known = (np.isfinite(values).T & steady).T
            with np.errstate(invalid="ignore"):
                return np.add.reduceat(np.where(known, values, 0), starts) / np.add.reduceat(known, starts, dtype=int)

        counts = {name: np.add.reduceat(getattr(self, name), starts) for name in ("periods", "steady", "switchings")}
        means = {field.name: mean(getattr(self, field.name)) for field in fields(self)}
        means["time"] = np.add.reduceat(self.time, starts) / counts["periods"]
        means["values"] = mean(abs(self.values)) * np.exp(1j * np.angle(means["values"]))
        means["intervals"][..., 1][np.logical_or.reduceat(np.isinf(self.intervals[..., 1]), starts)] = np.inf
        return type(self)(**means | counts)

    def mean(self, values: RealArray) -> RealArray:
        """Of one of the fields over all steady periods; 0 where it is never known."""
        weights = (np.isfinite(values).T * self.steady).T
        return np.asarray(np.sum(np.nan_to_num(values) * weights, axis=0) / np.maximum(weights.sum(axis=0), 1))

    def stretches(self) -> list[slice]:
        """The runs of instants between switchings."""
        edges = np.flatnonzero(np.diff((self.steady > 0) & (self.switchings == 0), prepend=False, append=False))
        return [slice(start, stop) for start, stop in pairwise(edges.tolist())][::2]


def estimate(
    lines: Lines, orders: IntArray, accuracy: ComplexArray, quiet: Background | None = None, *, coupled: bool = False
) -> Estimates:
    """From some dozen consecutive periods, over which the noise is taken to be the same.

    `accuracy` is shaped (phase, 3): for V, I and J, the standard error of the gain plus j times that of the angle.
    If `coupled`, the lines hold three phases, which are solved as one system.
    """
    found = _blank(lines, len(orders), len(SEQUENCE_ROWS) * coupled)
    active = running(lines)
    if not active.any():
        return found
    lines = lines.during(active).steadied()
    zero, phases = zero_sequence(lines), lines.voltage.shape[1]
    lines, without_path = with_sequences(lines) if coupled else (lines, 0 * lines.voltage[:, 0])
    families = [_families(lines, row, zero) for row in range(lines.voltage.shape[1])]
    if not any(families[:phases]):
        return found
    switching = np.any([ratios.switchings() for of_phase in families[:phases] for _, ratios in of_phase], axis=0)
    found.steady[active], found.switchings[active] = ~switching, switching
    periods = np.flatnonzero(active)
    sides = {row: _sides(found, periods, row, lines, own, orders, quiet) for row, own in enumerate(families) if own}
    for row, own in sides.items():
        if row < phases and all(sequence in sides for sequence in SEQUENCE_ROWS):
            voltages = abs(lines.voltage[:, SEQUENCE_ROWS][..., orders * lines.cycles]).mean(axis=0)
            own = by_sequence(own, sides[SEQUENCE_ROWS[0]], sides[SEQUENCE_ROWS[1]], voltages)
        turn = np.exp(-1j * np.outer(np.angle(lines.voltage[:, row, lines.cycles]), orders))
        phasors = lines.voltage[:, row], lines.current[:, row], lines.injected[:, row], without_path * (row < phases)
        harmonics = [x[:, orders * lines.cycles] * turn for x in phasors]
        with np.errstate(divide="ignore", invalid="ignore"):
            results = _contributions(own, harmonics, accuracy[row % phases], lines.leakage_error * orders)
        for target, result in zip(
            (found.values, found.intervals, found.leads, found.above_noise), results, strict=True
        ):
            target[periods, row] = result
        if row < phases:
            found.in_phase[active] = zero[families[row][0][0]].all()
    found.intervals[found.steady == 0] = np.nan
    found.values[_upset(found)] = np.nan
    return found


def _upset(found: Estimates) -> BoolArray:
    """Where a switching leaves an order's impedances unlike those before and after, and so without meaning."""
    impedances = found.values[..., : Result.UTILITY_CONTRIBUTION]
    alike = np.all(abs(np.diff(impedances, axis=0)) < UPSET * abs(impedances[1:]), axis=-1)
    alike &= ((found.steady[1:] + found.steady[:-1]) > 0)[:, None, None]
    alike = np.pad(alike, [(1, 1), (0, 0), (0, 0)])
    return np.asarray((found.switchings > 0)[:, None, None] & ~alike[1:] & ~alike[:-1])


def _blank(lines: Lines, orders: int, more_rows: int) -> Estimates:
    count, phases, line_count = lines.voltage.shape

    def unknown(*shape: int, kind: type = np.float32) -> Any:
        return np.full((count, phases + more_rows, *shape), np.nan, kind)

    return Estimates(
        time=lines.time,
        frequency=lines.frequency,
        periods=np.ones(count, int),
        steady=np.zeros(count, int),
        switchings=np.zeros(count, int),
        values=unknown(orders, len(Result), kind=complex),
        intervals=unknown(orders, len(Result), 2, kind=float),
        leads=unknown(orders, 2, 2),
        above_noise=unknown(orders),
        spectra=unknown(line_count, 2, kind=np.complex64),
        spoiled=unknown(line_count),
        distortion=unknown(),
        in_phase=np.zeros(count),
    )


def _families(lines: Lines, phase: int, zero: BoolArray) -> list[tuple[BoolArray, Ratios]]:
    """The excited lines with their ratios: first those that are no zero sequence, then those that are."""
    carrying = excited(lines, phase) & np.all((lines.voltage[:, phase] != 0) & (lines.current[:, phase] != 0), axis=0)
    families = (carrying & ~zero, carrying & zero)
    return [(chosen, Ratios.of(lines, phase, chosen)) for chosen in families if chosen.sum() >= MIN_LINES]


def _sides(
    found: Estimates,
    rows: IntArray,
    phase: int,
    lines: Lines,
    families: list[tuple[BoolArray, Ratios]],
    orders: IntArray,
    quiet: Background | None,
) -> AtOrders:
    """One row's impedances at the orders. Its lines go into `found`."""
    before = quiet.of_phase(phase % 3, len(lines.orders)) if quiet else np.zeros((2, len(lines.orders)))
    spoiled, used = np.zeros((2, len(lines.orders)), bool)
    steady, kept = found.steady[rows] > 0, []
    for chosen, ratios in families:
        spoiled[chosen] = ratios.spoiled(steady, before[:, chosen])
        used |= chosen & ~spoiled
        kept.append(ratios.on(~spoiled[chosen]))
    found.spoiled[rows, phase] = spoiled
    found.spectra[rows[:, None], phase, np.flatnonzero(families[0][0] & used)] = kept[0].values.transpose(0, 2, 1)
    found.distortion[rows, phase] = _added_distortion(lines, phase, used, before[0])

    sides = at_orders(kept[0], orders, steady)
    if len(kept) > 1:
        # A balanced source's multiples of three are a zero sequence themselves.
        zero = at_orders(kept[1], orders, steady)
        wanted = (orders % 3 == 0) & np.isfinite(zero.values)
        sides = AtOrders(*(np.where(wanted, getattr(zero, f.name), getattr(sides, f.name)) for f in fields(AtOrders)))
    return sides


def _added_distortion(lines: Lines, phase: int, used: BoolArray, before: RealArray) -> RealArray:
    """The lines in use stand in for those that other sources share."""
    counted = (lines.orders > 1) & (lines.orders <= DISTORTION_UP_TO)
    size = np.median(abs(lines.injected[:, phase]), axis=0)
    stimulated = np.sum(counted & (size >= size[used].min()))
    power = abs(lines.voltage[:, phase, used & counted]) ** 2 - before[used & counted] ** 2
    return np.asarray(np.sqrt(stimulated * np.maximum(power.mean(axis=1), 0)))


def _contributions(
    sides: AtOrders, harmonics: list[ComplexArray], accuracy: ComplexArray, leakage_error: RealArray
) -> tuple[ComplexArray, RealArray, RealArray, RealArray]:
    """Values, intervals, leads and whether heard. Errors are carried through to first order, cause by cause."""
    voltage, current, injected, without_path = harmonics
    zu, yc = sides.values.transpose(1, 0, 2)

    def solved(errors: RealArray) -> ComplexArray:
        """Zu, Yc, Uu, Uc, then Vu·Yc and Vc·Yc. Errors: the gains of V, I and J, Zu, Yc, the sources, the leakage."""
        gain_v, gain_i, gain_j = 1 + errors[:3]
        impedance = zu * gain_v / gain_i + errors[3] * sides.error[:, 0]
        admittance = ((1 / zu + yc) * gain_j - gain_i / zu) / gain_v + errors[4] * sides.error[:, 1]
        # Each side's source comes from its own current, so the stimulus drops out.
        utility = gain_v * voltage - impedance * gain_i * current + errors[5] * sides.noise[:, 0]
        norton = gain_i * current - gain_j * injected + admittance * gain_v * voltage + errors[6] * sides.noise[:, 1]
        # A wrong leakage moves impedance from one side to the other, and leaves both sources as they are.
        leakage = errors[7] * leakage_error
        both = Sides(utility, impedance + leakage, norton / admittance, 1 / admittance - leakage)
        contributions = both.utility_contribution + without_path, both.customer_contribution
        immittances = both.utility_impedance, 1 / both.customer_impedance
        return np.stack([*immittances, *contributions, utility * admittance, norton], axis=-1)

    values = solved(np.zeros(8))
    slopes = np.array([solved(step) - values for step in _STEP * np.eye(8)]) / _STEP * np.exp(-1j * np.angle(values))
    standard = np.concatenate([accuracy, np.full(5, (1 + 1j) / np.sqrt(2))]).reshape(-1, 1, 1, 1)

    def margin(slope: ComplexArray, causes: slice = slice(None)) -> RealArray:
        variance = (slope.real * standard.real) ** 2 + (slope.imag * standard.imag) ** 2
        return np.asarray(COVERAGE * np.sqrt(variance[causes].sum(axis=0)))

    size = abs(values)
    gap, gap_margin = size[..., 2::2] - size[..., 3::2], margin(slopes[..., 2::2] - slopes[..., 3::2])
    # A customer who answers the stimulus otherwise at the order than beside it would seem to have a source there.
    floor = np.maximum(2 * margin(slopes[..., 2:4], slice(3, 7)), abs(injected * zu / (1 + zu * yc))[..., None] / 2)
    above_noise = np.any(size[..., 2:4] > floor, axis=-1)
    leads = np.stack([gap > gap_margin, -gap > gap_margin], axis=-1) & above_noise[..., None, None]
    intervals = np.maximum(size[..., :4, None] + margin(slopes)[..., :4, None] * [-1, 1], 0)
    values[..., 1], intervals[..., 1, :] = 1 / values[..., 1], 1 / intervals[..., 1, ::-1]
    blank = np.where(np.isfinite(zu), 1, np.nan)
    return values[..., :4], intervals, leads * blank[..., None, None], above_noise * blank
