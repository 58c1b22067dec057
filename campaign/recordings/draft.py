"""A first plan for a recording, with every guess marked."""

import json
import math
import os
import re
from dataclasses import dataclass
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np

from campaign.analysis.spectrum.mains import nominal_of
from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions
from campaign.recordings.formats import open_recording
from campaign.recordings.survey import Survey, survey
from campaign.recordings.units import split_unit

_PHASES = ("L1", "L2", "L3")
_PHASE_LETTERS = dict(zip("123ABCRST", _PHASES * 3, strict=True))
_STANDARD_VOLTAGES = (
    *(100, 110, 120, 208, 230, 240, 277, 347, 400, 480, 600, 690),
    *(kilo * 1000 for kilo in (3.3, 4.16, 6, 6.6, 10, 11, 12.47, 13.8, 15, 20, 22, 30, 33, 35, 66, 69, 110, 132)),
    *(kilo * 1000 for kilo in (138, 150, 220, 230, 275, 345, 380, 400, 500)),
)


@dataclass(frozen=True)
class _Live:
    """A channel that carries the fundamental."""

    row: int
    name: str
    unit: str
    fundamental: complex
    phase: str | None
    """As its label or its name suggests."""


def draft_plan(recording: Path, plan_folder: Path, sample_rate: float | None, read: ReadOptions | None = None) -> str:
    read = read or ReadOptions()
    with open_recording(recording, sample_rate, read) as opened:
        found = survey(opened)
    live = _live_channels(found)
    if found.mains is None or not any(channel.unit != "A" for channel in live):
        advice = " ".join(found.notes) or "Look at it with 'campaign inspect', and check its sample rate."
        raise InputError(f"{recording}: no mains voltage was found, so no plan can be drafted. {advice}")
    voltages = _voltages(live)
    currents = _currents(live, voltages)
    measured = abs(next(iter(voltages.values())).fundamental) * (math.sqrt(3) if len(voltages) > 1 else 1)
    kind = "line to line" if len(voltages) > 1 else "on one phase"
    lines = [
        f"# Drafted from {_quoted(recording.name)}. Check each GUESS, then: campaign import PLAN --out DIR",
        *(f"# {' '.join(note.split())}" for note in found.notes),
        f"title = {_quoted(recording.stem)}",
        "\n[site]",
        f"frequency = {nominal_of(found.mains.frequency)}  # GUESS: measured {found.mains.frequency:.2f} Hz",
        f"voltage = {_nominal_voltage(measured):.10g}  # GUESS: measured {measured:,.1f} V {kind}",
        *_channel_lines(found, voltages, currents),
        *_test_lines(_relative(recording, plan_folder), sample_rate, read),
    ]
    return "\n".join(lines) + "\n"


def _live_channels(found: Survey) -> list[_Live]:
    if not found.harmonics.shape[1]:
        return []
    channels = [
        _Live(row, signal.name, unit, complex(values[1]), _named_phase(signal.phase, signal.name))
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
    for word in (label, *re.split(r"[\W_]+", split_unit(name)[0])):
        match = re.fullmatch(
            r"(?:[UVI]L?|L)([123ABCRST])N?" if word != label else r"[UVIL]?([123ABCRST])N?", word.upper()
        )
        if match:
            return _PHASE_LETTERS[match[1]]
    return None


def _voltages(live: list[_Live]) -> dict[str, _Live]:
    """The first voltage, and two more if their names or their angles make a three-phase system with it."""
    stated = [channel for channel in live if channel.unit == "V"]
    unknown = [channel for channel in live if not channel.unit]
    largest = max((abs(channel.fundamental) for channel in unknown), default=0)
    first, *others = stated or [channel for channel in unknown if abs(channel.fundamental) > 0.8 * largest]
    if {channel.phase for channel in (first, *others[:2])} == set(_PHASES):
        return _by_phase([first, *others[:2]], _PHASES)
    system = [first]
    for channel in others:
        ratios = np.array([channel.fundamental / member.fundamental for member in system])
        if np.all((np.abs(np.abs(ratios) - 1) < 0.3) & (np.abs(np.abs(np.angle(ratios, deg=True)) - 120) < 20)):
            system.append(channel)
    return _by_phase(system, _PHASES) if len(system) > 1 else {first.phase or "L1": first}


def _currents(live: list[_Live], voltages: dict[str, _Live]) -> dict[str, _Live]:
    """Those that are most like the voltages by name and by place in the file."""
    first = next(iter(voltages.values()))
    free = [channel for channel in live if channel not in voltages.values()]
    currents = [channel for channel in free if channel.unit == "A"] or [c for c in free if not c.unit]
    if not currents:
        return {}
    alike = [channel for channel in currents if channel.phase == first.phase] or currents
    lead = max(alike, key=lambda c: SequenceMatcher(None, c.name, first.name).ratio() - abs(c.row - first.row) / 50)
    following = [channel for channel in currents if channel.row >= lead.row] if lead.phase else currents
    following = [channel for channel in following if channel.phase in (*voltages, None)] or following
    return _by_phase(following[: len(voltages)], tuple(voltages))


def _by_phase(channels: list[_Live], phases: tuple[str, ...]) -> dict[str, _Live]:
    """By their names if these are all distinct, else in the file's order."""
    named = {channel.phase: channel for channel in channels if channel.phase and channel.phase in phases}
    return dict(sorted(named.items())) if len(named) == len(channels) else dict(zip(phases, channels, strict=False))


def _nominal_voltage(measured: float) -> float:
    nearest = min(_STANDARD_VOLTAGES, key=lambda voltage: abs(math.log(voltage / measured)))
    return nearest if abs(nearest / measured - 1) < 0.1 else float(f"{measured:.3g}")


def _channel_lines(found: Survey, voltages: dict[str, _Live], currents: dict[str, _Live]) -> list[str]:
    power = sum((voltages[phase].fundamental * c.fundamental.conjugate()).real for phase, c in currents.items())
    towards = "customer" if power >= 0 else "utility"
    lines = [
        "\n[channels]",
        "# GUESS: quantity and phase follow from units and names; all are taken to be at the PCC, in primary values.",
        "# A channel that holds a probe's or a transformer's output needs its ratio, as in scale = 100.",
    ]
    lines += [f'{_quoted(c.name)} = {{ quantity = "voltage", at = "pcc", phase = "{p}" }}' for p, c in voltages.items()]
    if currents:
        lines += [
            f"# GUESS: 'towards' is where positive current flows. The power is {power:+,.0f} W, and the",
            "# customer is taken to consume it. For a plant that generates, it is the other side. Look at the arrow",
            "# on the clamp: a wrong direction makes every verdict wrong.",
        ]
    lines += [
        f'{_quoted(c.name)} = {{ quantity = "current", at = "pcc", phase = "{p}", towards = "{towards}" }}'
        for p, c in currents.items()
    ]
    used = {channel.row for channel in (*voltages.values(), *currents.values())}
    unused = [
        f"#   {_quoted(signal.name)}: {found.rms[row]:.4g} {' '.join(found.units[row].split())}".rstrip()
        for row, signal in enumerate(found.recording.signals)
        if row not in used
    ]
    return (
        lines
        + ["# Further channels, with their rms values. A feeder's current has its name as 'at'."] * bool(unused)
        + unused
    )


def _test_lines(file: str, sample_rate: float | None, read: ReadOptions) -> list[str]:
    options = ", ".join(f"{key} = {_quoted(value)}" for key, value in read.model_dump(exclude_none=True).items())
    return [
        "\n[[tests]]",
        'name = "recording"',
        '# GUESS: "emission" tabulates the harmonics. To find who causes them, use "passive" on minutes of a varying',
        '# load, "feeder-shares" with several feeders, or "series-impedance", "parallel-admittance" or "switching"',
        "# with a second state.",
        'procedure = "emission"',
        "\n[[tests.states]]",
        'name = "normal"',
        f"file = {_quoted(file)}",
        *([f"sample_rate = {sample_rate:.12g}"] if sample_rate else []),
        *([f"read = {{ {options} }}"] if options else []),
        "# To cut the state out of the recording, give start and end in seconds from its first sample.",
    ]


def _relative(recording: Path, plan_folder: Path) -> str:
    try:
        return Path(os.path.relpath(recording.resolve(), plan_folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return recording.resolve().as_posix()


def _quoted(value: object) -> str:
    """JSON's strings are TOML's too, but for the character DEL."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
