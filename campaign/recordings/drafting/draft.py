"""A first plan for a recording, with every guess marked."""

import json
import math
import os
from collections.abc import Sequence
from pathlib import Path

from campaign.analysis.spectrum.mains import nominal_of
from campaign.errors import InputError
from campaign.plan.file_options import ReadOptions
from campaign.plan.referral import NEUTRAL
from campaign.recordings.drafting.wiring import Guess, guess_wiring, live_channels
from campaign.recordings.formats.readers import open_recording
from campaign.recordings.survey import Survey, survey

_STANDARD_VOLTAGES = (
    *(100, 110, 120, 208, 230, 240, 277, 347, 400, 480, 600, 690),
    *(kilo * 1000 for kilo in (3.3, 4.16, 6, 6.6, 10, 11, 12.47, 13.8, 15, 20, 22, 30, 33, 35, 66, 69, 110, 132)),
    *(kilo * 1000 for kilo in (138, 150, 220, 230, 275, 345, 380, 400, 500)),
)


def draft_plan(
    files: Path | Sequence[Path], plan_folder: Path, sample_rate: float | None, read: ReadOptions | None = None
) -> str:
    paths, read = [files] if isinstance(files, Path) else files, read or ReadOptions()
    with open_recording(paths, sample_rate, read) as opened:
        found = survey(opened)
    recording, live = opened.path, live_channels(found)
    if found.is_too_slow:
        raise InputError(f"{recording}: no plan can be drafted. {' '.join(found.notes)}")
    if found.mains is None or not any(channel.unit != "A" for channel in live):
        advice = " ".join(found.notes) or "Look at it with 'campaign inspect', and check its sample rate."
        raise InputError(f"{recording}: no mains voltage was found, so no plan can be drafted. {advice}")
    guess = guess_wiring(live)
    names = [_relative(path, plan_folder) for path in paths]
    lines = [
        f"# Drafted from {_quoted(recording.name)}. Check each GUESS, then: campaign import PLAN --out DIR",
        *(f"# {' '.join(note.split())}" for note in found.notes),
        f"title = {_quoted(paths[0].stem)}",
        "\n[site]",
        f"frequency = {nominal_of(found.mains.frequency)}  # GUESS: measured {found.mains.frequency:.2f} Hz",
        *_voltage_lines(found, guess),
        *([f"phases = {guess.phases}  # GUESS: split phase, as the voltages are 180° apart"] if guess.phases else []),
        *_channel_lines(found, guess),
        *_test_lines(names if len(names) > 1 else names[0], sample_rate, read),
    ]
    return "\n".join(lines) + "\n"


def _voltage_lines(found: Survey, guess: Guess) -> list[str]:
    measured, kind = guess.site_voltage, "line to line" if len(guess.voltages) > 1 else "on one phase"
    if all(found.recording.signals[channel.row].unit == "V" for channel in guess.voltages.values()):
        return [f"voltage = {_nominal_voltage(measured):.10g}  # GUESS: measured {measured:,.1f} V {kind}"]
    return [
        f"# FILL IN the nominal voltage. The file shows {measured:.4g} {kind}, but states no unit. Unless that is",
        "# in volts, also give each channel its scale.",
        "# voltage =",
    ]


def _nominal_voltage(measured: float) -> float:
    nearest = min(_STANDARD_VOLTAGES, key=lambda voltage: abs(math.log(voltage / measured)))
    return nearest if abs(nearest / measured - 1) < 0.1 else float(f"{measured:.3g}")


def _channel_lines(found: Survey, guess: Guess) -> list[str]:
    voltages, currents, power = guess.voltages, guess.currents, guess.power
    forward, back = ("customer", "utility") if power >= 0 else ("utility", "customer")
    towards = {phase: back if phase == NEUTRAL and guess.neutral_returns else forward for phase in currents}
    lines = [
        "\n[channels]",
        "# GUESS: quantity and phase follow from units, names and angles; all are taken to be at the PCC, in primary",
        '# values. A voltage between two lines has both as its phase, as in "L12".',
        "# A channel that holds a probe's or a transformer's output needs its ratio, as in scale = 100.",
    ]
    lines += [f'{_quoted(c.name)} = {{ quantity = "voltage", at = "pcc", phase = "{p}" }}' for p, c in voltages.items()]
    if currents:
        are_stated = all(found.recording.signals[c.row].unit for c in (*voltages.values(), *currents.values()))
        flow = f"{power:+,.0f} W" if are_stated else "positive" if power >= 0 else "negative"
        lines += [
            f"# GUESS: 'towards' is where positive current flows. The power is {flow}, and the",
            "# customer is taken to consume it. For a plant that generates, it is the other side. Look at the arrow",
            "# on the clamp: a wrong direction makes every verdict wrong.",
        ]
    lines += [
        f'{_quoted(c.name)} = {{ quantity = "current", at = "pcc", phase = "{p}", towards = "{towards[p]}" }}'
        for p, c in currents.items()
    ]
    used = {channel.row for channel in (*voltages.values(), *currents.values())}
    unused = [
        f"#   {_quoted(signal.name)}: {found.rms[row]:.4g} {' '.join(signal.unit.split())}".rstrip()
        for row, signal in enumerate(found.recording.signals)
        if row not in used
    ]
    return (
        lines
        + ["# Further channels, with their rms values. A feeder's current has its name as 'at'."] * bool(unused)
        + unused
    )


def _test_lines(file: str | list[str], sample_rate: float | None, read: ReadOptions) -> list[str]:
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
