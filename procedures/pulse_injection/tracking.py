"""Goes through a test's captures in constant memory."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from campaign.analysis.arrays import ComplexArray, IntArray
from campaign.analysis.injection.estimates import Estimates, estimate
from campaign.analysis.injection.lines import MIN_PERIODS, Background, Lines, excited, running
from campaign.analysis.injection.periods import Period, highest_line
from campaign.sdk import Capture, InputError, Measurement, Plan
from procedures.pulse_injection.reading import PROBE, QUIET, PeriodReader, accuracy_of, injected_phases

BATCH = 50
"""Periods that share one estimate of the noise."""
MOST_INSTANTS = 3000
MOST_VALUES = 75_000
"""Instants times orders times phases: about 12 MB of results. Beyond either limit, periods are averaged."""


@dataclass(frozen=True)
class Track:
    """A whole test. Its injecting captures are laid end to end in time."""

    estimates: Estimates
    phases: tuple[str, ...]
    orders: IntArray
    cycles: int
    periods_per_instant: int
    amplitude: float | None
    """The largest that was set; unknown for an import."""
    had_quiet: bool
    fundamentals: ComplexArray | None = None
    """By row of the wiring."""


def track(measurement: Measurement, cycles: int) -> Track:
    plan = measurement.plan
    backgrounds, injecting = _sorted_captures(measurement, cycles)
    line_count = min(highest_line(c.header.sample_rate, plan.site.frequency, cycles) for c in injecting) + 1
    orders = np.array(measurement.orders((line_count - 2) // cycles), int)
    if not len(orders):
        raise InputError(f"{plan.path}: test '{measurement.test.name}': the sample rate resolves none of its orders.")
    phases, accuracy = injected_phases(plan.wiring), accuracy_of(plan.wiring)
    periods = sum(capture.duration for capture in injecting) * plan.site.frequency / cycles
    count = math.ceil(periods / min(MOST_INSTANTS, MOST_VALUES // (len(orders) * len(phases))))
    parts, offset = [], 0.0
    for capture in injecting:
        quiet = backgrounds.get(capture.header.state) or next(iter(backgrounds.values()), None)
        for lines in _batches(plan, capture, cycles, count * math.ceil(BATCH / count)):
            lines = replace(lines.up_to(line_count), time=lines.time + offset)
            found = estimate(lines, orders, accuracy, quiet, coupled=len(phases) == 3)
            parts.append(found.averaged(count) if count > 1 else found)
        offset += capture.duration
    if not any(part.steady.any() for part in parts):
        raise _no_stimulus(measurement, cycles)
    amplitudes = [float(str(c.header.injection["amplitude"])) for c in injecting if c.header.injection]
    windows = next(injecting[0].window_blocks()).usable()
    fundamentals = windows.values[..., 1].mean(axis=0) if len(windows) else None
    amplitude = max(amplitudes, default=None)
    return Track(Estimates.join(parts), phases, orders, cycles, count, amplitude, bool(backgrounds), fundamentals)


def _sorted_captures(measurement: Measurement, cycles: int) -> tuple[dict[str, Background], list[Capture]]:
    """The background by state, and the captures to evaluate. A recording without a stimulus is a quiet one."""
    if all(capture.header.label in (QUIET, PROBE) for capture in measurement.captures):
        raise InputError("the main injection was not recorded")
    backgrounds, injecting = {}, []
    for capture in (capture for capture in measurement.captures if capture.header.label != PROBE):
        batches = _batches(measurement.plan, capture, cycles, 2 * MIN_PERIODS)
        if capture.header.injection or (capture.header.label != QUIET and any(map(_is_stimulated, batches))):
            injecting.append(capture)
            continue
        for lines in islice(_batches(measurement.plan, capture, cycles, BATCH), 1):
            if lines.intact.any():
                backgrounds[capture.header.state] = Background.of(lines)
    if not injecting:
        raise _no_stimulus(measurement, cycles)
    return backgrounds, injecting


def _is_stimulated(lines: Lines) -> bool:
    active = running(lines)
    return bool(active.any()) and any(excited(lines.during(active), p).any() for p in range(lines.voltage.shape[1]))


def _batches(plan: Plan, capture: Capture, cycles: int, size: int) -> Iterator[Lines]:
    """The last one takes the remainder too."""
    reader = PeriodReader(plan, cycles)
    pending: list[Period] = []
    for block in capture.waveforms(1.0):
        pending += reader.feed(block)
        while len(pending) >= size + min(size, BATCH) // 2:
            yield reader.lines(pending[:size])
            del pending[:size]
    if pending:
        yield reader.lines(pending)


def _no_stimulus(measurement: Measurement, cycles: int) -> InputError:
    seconds = (MIN_PERIODS * cycles + 2) / measurement.plan.site.frequency
    return InputError(
        f"{measurement.plan.path}: test '{measurement.test.name}': the injector's current shows no stimulus that "
        f"repeats every {cycles} grid cycles. Check 'sequence.cycles', the channel at \"injector\" and the site's "
        f"frequency. The records need at least {seconds:.2f} s of injection, with mains and without clipping."
    )
