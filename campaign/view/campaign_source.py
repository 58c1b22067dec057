"""A stored campaign's captures on one timeline, those of unfinished attempts included."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from campaign.analysis.arrays import ComplexArray
from campaign.errors import InputError
from campaign.evaluation.capture import Capture
from campaign.evaluation.edits import require_same_recordings
from campaign.evaluation.extraction import Extractor
from campaign.evaluation.windows import Windows
from campaign.plan.channels import PCC, Wiring
from campaign.plan.loading import load_plan
from campaign.plan.model import Plan
from campaign.store.capture import PART_CHOSEN
from campaign.store.catalogue import Catalogue
from campaign.store.folder import CACHE, PLAN
from campaign.text.reasons import code_of
from campaign.view.source import Source, Track, rows_of
from campaign.view.stored_samples import gaps_of, is_thinned, parts_of

APART_SECONDS = 0.2


def campaign_source(folder: Path, running: bool) -> Source:
    """Beside a `running` campaign it leaves the cache alone: the last piece of a growing capture would litter it."""
    catalogue, plan = Catalogue(folder), load_plan(folder / PLAN)
    for name in (Path(str(entry.get("path"))) for entry in catalogue.history.of("record")):
        if name.anchor or ".." in name.parts:
            raise InputError(f"The journal names the record {name}, which lies outside the campaign.")
    require_same_recordings(plan, catalogue)
    extractor = Extractor(None if running else folder / CACHE, workers=1)
    captures = [Capture(stored, plan, extractor) for attempt in catalogue.attempts for stored in attempt.captures]
    tracks: list[Track] = []
    resumed = _first_after_a_start(catalogue)
    for capture in sorted(captures, key=lambda capture: capture.header.started):
        track = _track(capture, plan, _start(capture, tracks[-1]) if tracks else 0.0, running)
        if tracks and (capture.test, capture.header.attempt, capture.header.number) in resumed:
            track = replace(track, gaps=[(tracks[-1].end, track.start), *track.gaps])
        tracks.append(track)
    notes = [] if catalogue.journal_is_intact else ["The journal is damaged or missing: the records are unproven."]
    if any(map(is_thinned, captures)):
        notes.append("Only some samples were kept. Between them, rms values are of 200 ms.")
    rows, wiring = rows_of(plan.wiring), plan.wiring
    return Source(
        simulated=catalogue.simulated,
        channels=rows[: len(plan.channels)],
        derived=rows[len(plan.channels) :],
        tracks=tracks,
        frequency=plan.site.frequency,
        power=partial(_power, wiring) if any(map(wiring.metered, (PCC, *wiring.feeders))) else None,
        direction="towards the utility",
        notes=notes,
    )


def _first_after_a_start(catalogue: Catalogue) -> set[tuple[str, int, int]]:
    entries = (entry for entry in catalogue.history.entries if entry["event"] in ("opened", "capture"))
    return {
        (entry["run"], entry["attempt"], entry["number"])
        for before, entry in pairwise(entries)
        if (before["event"], entry["event"]) == ("opened", "capture")
    }


def _start(capture: Capture, before: Track) -> float:
    """Measured captures keep their distance. Imported ones may be years apart, or all claim the same moment."""
    if capture.header.source or before.started is None:
        return before.end + APART_SECONDS
    return max(before.start + (capture.header.started - before.started).total_seconds(), before.end)


def _track(capture: Capture, plan: Plan, start: float, running: bool) -> Track:
    header = capture.header
    duration = capture.duration or APART_SECONDS + max(float(block.time.max()) for block in _windows(capture))
    attempt = f"attempt {header.attempt}" if header.attempt > 1 else ""
    file_start, cutting = _cutting(capture, plan)
    return Track(
        name=", ".join(filter(None, [capture.test, attempt, capture.state, header.label])),
        state=capture.state,
        start=start,
        end=start + duration,
        # A file that states no time counts from 1970.
        started=header.started if header.started.year > 1970 else None,
        gaps=gaps_of(capture, start),
        parts=list(parts_of(capture, start, running)),
        windows=partial(_windows, capture),
        file_start=file_start,
        cutting=cutting,
        has_angles=capture.has_angles,
    )


def _windows(capture: Capture) -> Iterator[Windows]:
    """With groups, since the cache of a long emission test has them, and a table of magnitudes nothing else."""
    for block in capture.window_blocks(groups=True):
        assert block.groups is not None
        yield block if capture.has_angles else replace(block, values=block.groups.subgroups.astype(complex))


def _cutting(capture: Capture, plan: Plan) -> tuple[float | None, str]:
    header = capture.header
    if header.kind == "phasors":
        return None, "A table of harmonics has no start and end."
    if not header.source:
        return 0.0, "Seconds from this capture's first sample."
    for test in (run.test for run in plan.runs if run.name == capture.test):
        # The import chose the place itself if it looked for switchings, or took one of several parts.
        chosen = (test.file and len(test.states) > 1) or PART_CHOSEN in map(code_of, header.notes)
        if not chosen and header.number <= len(test.states):
            return test.states[header.number - 1].start or 0.0, f"Seconds from the first sample of {header.source}."
    return None, f"For start and end, open the recording itself: campaign view {header.source}"


def _power(wiring: Wiring, fundamentals: ComplexArray) -> ComplexArray:
    places = [PCC] if wiring.metered() else wiring.feeders
    voltages, currents = np.transpose(
        [(wiring.voltage(phase), wiring.current(phase, at)) for at in places for phase in wiring.metered(at)]
    )
    return np.asarray(np.vecdot(fundamentals[:, currents], fundamentals[:, voltages]))
