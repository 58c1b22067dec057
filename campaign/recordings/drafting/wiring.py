"""Guesses how a recording's channels are wired, from their labels, names and angles."""

import cmath
import math
import re
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import pairwise

import numpy as np

from campaign.plan.referral import NEUTRAL, PHASES, phase_weights
from campaign.recordings.survey import Survey
from campaign.recordings.units import split_unit

_PHASE_DIGITS = str.maketrans("ABCRST", "123123")


@dataclass(frozen=True)
class Live:
    """A channel that carries the fundamental."""

    row: int
    name: str
    unit: str
    fundamental: complex
    phase: str | None
    """As its label or its name suggests."""


@dataclass(frozen=True)
class Guess:
    """Channels by phase."""

    voltages: dict[str, Live]
    currents: dict[str, Live]
    phases: int | None
    """For `site.phases`, where its default does not hold."""

    @property
    def is_line_to_line(self) -> bool:
        return all(len(phase) == 3 for phase in self.voltages)

    @property
    def site_voltage(self) -> float:
        factor = 1 if self.is_line_to_line or len(self.voltages) == 1 else self.phases or math.sqrt(3)
        return abs(next(iter(self.voltages.values())).fundamental) * factor

    @property
    def power(self) -> float:
        """Active, in the direction in which the currents count."""
        equations = np.array([phase_weights(phase) for phase in self.voltages])
        voltages = np.linalg.pinv(equations) @ [channel.fundamental for channel in self.voltages.values()]
        currents = np.array([self.currents[p].fundamental if p in self.currents else 0j for p in PHASES])
        if self.is_line_to_line and len(self.currents) == 2:
            currents[currents == 0] = -currents.sum()
        return float(np.vdot(currents, voltages).real)

    @property
    def neutral_returns(self) -> bool:
        """Whether the neutral's current counts against the others, as their sum."""
        total = sum(channel.fundamental for phase, channel in self.currents.items() if phase != NEUTRAL)
        return (self.currents[NEUTRAL].fundamental * complex(total).conjugate()).real > 0


def live_channels(found: Survey) -> list[Live]:
    if not found.harmonics.shape[1]:
        return []
    channels = [
        Live(row, signal.name, unit, complex(values[1]), _named_phase(signal.phase, signal.name))
        for row, (signal, unit, values) in enumerate(
            zip(found.recording.signals, found.units, found.harmonics, strict=True)
        )
        if unit in ("V", "A", "") and abs(values[1]) > 0.1 * max(np.linalg.norm(np.nan_to_num(values)), found.rms[row])
    ]
    return [
        channel
        for channel in channels
        if abs(channel.fundamental) > 0.01 * max(abs(c.fundamental) for c in channels if c.unit == channel.unit)
    ]


def _named_phase(label: str, name: str) -> str | None:
    """From "A", "VAB", "U_L1L2", "U L1-L2", "V_AB", "I3" or "IN"."""
    words = re.split(r"[\W_]+", re.sub(r"(?i)(?<=[123ABC])[-_](?=L[123]\b|[123ABCN]\b)", "", split_unit(name)[0]))
    words = [word.upper() for word in words]
    joined = [first + second for first, second in pairwise(words) if first in ("U", "V", "I")]
    candidates = [(label.upper().replace("-", ""), "[UVIL]?L?"), *((w, "(?:[UVI]L?|L)") for w in words + joined)]
    for word, start in candidates:
        if re.fullmatch(f"{start}N", word):
            return NEUTRAL
        if match := re.fullmatch(f"{start}([123ABCRST])(?:N|L?([123ABCRST]))?", word):
            digits = "".join(match.groups("")).translate(_PHASE_DIGITS)
            if len(set(digits)) == len(digits):
                return f"L{digits}"
    return None


def guess_wiring(live: list[Live]) -> Guess:
    lines = [channel for channel in live if channel.phase != NEUTRAL]
    voltages = _voltages(lines if any(channel.unit != "A" for channel in lines) else live)
    pairs = all(len(phase) == 3 for phase in voltages)
    currents = _currents(lines, voltages, PHASES if pairs else tuple(voltages))
    split = voltages.keys() == {"L1", "L2"} and _apart(voltages["L1"], voltages["L2"], 180)
    neutrals = [c for c in live if c.phase == NEUTRAL and c.unit == "A" and len(currents) > 1 and not pairs]
    total = sum(channel.fundamental for channel in currents.values())
    for channel in neutrals:
        if min(abs(channel.fundamental + sign * total) for sign in (1, -1)) < 0.3 * abs(channel.fundamental):
            return Guess(voltages, currents | {NEUTRAL: channel}, 2 if split else None)
    return Guess(voltages, currents, 2 if split else None)


def _apart(first: Live, second: Live, degrees: float) -> bool:
    """Whether two channels have one size, and this angle between them."""
    ratio = first.fundamental / second.fundamental
    return abs(abs(ratio) - 1) < 0.3 and abs(abs(math.degrees(cmath.phase(ratio))) - degrees) < 20


def _voltages(live: list[Live]) -> dict[str, Live]:
    """The first voltage, and those that make a system with it by their names or their angles."""
    stated = [channel for channel in live if channel.unit == "V"]
    unknown = [channel for channel in live if not channel.unit]
    largest = max((abs(channel.fundamental) for channel in unknown), default=0)
    found = stated or [channel for channel in unknown if abs(channel.fundamental) > 0.8 * largest]
    to_neutral = [channel for channel in found if channel.phase in PHASES]
    if {channel.phase for channel in to_neutral[:3]} == set(PHASES):
        return _by_phase(to_neutral[:3], PHASES)
    pairs: dict[frozenset[str], Live] = {}
    for channel in found:
        if channel.phase and len(channel.phase) == 3:
            pairs.setdefault(frozenset(channel.phase), channel)
    if len(pairs) > 1:
        return {str(channel.phase): channel for channel in pairs.values()}
    first, *others = found
    system = [first]
    for channel in others:
        if all(_apart(channel, member, 120) for member in system):
            system.append(channel)
    if len(system) > 1:
        return _by_phase(system, PHASES)
    if others and _apart(first, others[0], 180):
        return {"L1": first, "L2": others[0]}
    if others and _apart(first, others[0], 60):
        # Two lines against the third, as two wattmeters are connected. L32 leads L12.
        lagging, leading = (first, others[0])[:: 1 if (others[0].fundamental / first.fundamental).imag > 0 else -1]
        return {"L12": lagging, "L32": leading}
    return {first.phase if first.phase in PHASES else "L1": first}


def _currents(live: list[Live], voltages: dict[str, Live], phases: tuple[str, ...]) -> dict[str, Live]:
    """Those that are most like the voltages by name and by place in the file."""
    first = next(iter(voltages.values()))
    free = [channel for channel in live if channel not in voltages.values()]
    currents = [channel for channel in free if channel.unit == "A"] or [c for c in free if not c.unit]
    if not currents:
        return {}
    alike = [channel for channel in currents if channel.phase == (first.phase and first.phase[:2])] or currents
    lead = max(alike, key=lambda c: SequenceMatcher(None, c.name, first.name).ratio() - abs(c.row - first.row) / 50)
    following = [channel for channel in currents if channel.row >= lead.row] if lead.phase else currents
    following = [channel for channel in following if channel.phase in (*phases, None)] or following
    if len(following) == 2 < len(phases) and "L12" in voltages and following[1].phase != "L2":
        phases = ("L1", "L3")
    return _by_phase(following[: len(phases)], phases)


def _by_phase(channels: list[Live], phases: tuple[str, ...]) -> dict[str, Live]:
    """By their names if these are all distinct, else in the file's order."""
    named = {channel.phase: channel for channel in channels if channel.phase and channel.phase in phases}
    return dict(sorted(named.items())) if len(named) == len(channels) else dict(zip(phases, channels, strict=False))
