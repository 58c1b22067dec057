"""What makes the report traceable: the cover's facts, the records and the settings."""

import hashlib
from collections.abc import Sequence
from datetime import date, timedelta

from campaign.evaluation.capture import Capture
from campaign.exhibits.kinds import Table
from campaign.plan.channels import Transducer
from campaign.plan.transformer import Transformer
from campaign.procedure.evaluating import Results, RunResult
from campaign.store.folder import JOURNAL, plan_hash
from campaign.text.wording import clipped, counted, duration_text, listing, with_prefix
from campaign.version import __version__

MOST_CAPTURES = 16
MOST_HASHES = 60
ORIGINS = {"bench": "measured on the bench", "simulation": "simulated", "import": "imported recordings"}

PHASE_WORDS = {1: "single", 2: "split", 3: "three"}


def cover_facts(results: Results) -> dict[str, str]:
    plan, site = results.plan, results.plan.site
    captures = [capture for result in results.runs for capture in result.captures]
    origin = next((entry.get("origin") for entry in results.catalogue.history.of("opened")), None)
    supply = f"{with_prefix(site.voltage, 'V')}, {site.frequency} Hz, {PHASE_WORDS[plan.phase_count]}-phase"
    facts = {
        "Site": ", ".join(filter(None, [site.name, supply])),
        "Probes": _behind(plan.transformer) if plan.transformer else "",
        "Unit": plan.cover.unit or "not stated",
        "Operator": ", ".join(filter(None, [plan.cover.operator, plan.cover.organisation])) or "not stated",
        "Reference": plan.cover.reference,
        "Data": ", ".join(filter(None, [ORIGINS.get(str(origin)), _period(captures)])),
        "Software": f"harmonic-campaign {__version__}",
    }
    return {name: clipped(text, 110) for name, text in facts.items() if text}


def _behind(transformer: Transformer) -> str:
    plate = f"{transformer.vector_group}, {transformer.short_circuit_voltage:g} %"
    return f"at {with_prefix(transformer.probe_voltage, 'V')}, behind a transformer ({plate}); results refer to the PCC"


def _period(captures: Sequence[Capture]) -> str:
    # A recording that states no time counts from the epoch.
    captures = [capture for capture in captures if capture.header.started.year > 1970]
    if not captures:
        return "date not stated"
    first = min(capture.header.started for capture in captures)
    last = max(capture.header.started + timedelta(seconds=capture.duration) for capture in captures)
    end = f"{last:%H:%M}" if last.date() == first.date() else f"{last:%Y-%m-%d %H:%M}"
    return f"{first:%Y-%m-%d %H:%M}{'' if end == f'{first:%H:%M}' else f' to {end}'} UTC"


def instruments_table(results: Results) -> Table | None:
    plan = results.plan
    identities = {entry.get("instrument"): entry.get("identity") for entry in results.catalogue.history.of("connected")}
    rows = [
        [name, str(identities.get(name) or entry.driver), entry.serial or "–", "–", _day(entry.calibrated)]
        for name, entry in (("digitizer", plan.digitizer), ("generator", plan.generator), ("source", plan.source))
        if entry
    ]
    for name, transducer in plan.transducers.items():
        channels = [channel_name for channel_name, channel in plan.channels.items() if channel.transducer == name]
        what = f"{name} ({', '.join(channels)})"
        rows.append(
            [
                what,
                transducer.model or "–",
                transducer.serial or "–",
                _accuracy(transducer),
                _day(transducer.calibrated),
            ]
        )
    return (
        Table("Instruments", ["Instrument", "Model", "Serial number", "Accuracy", "Calibrated"], rows) if rows else None
    )


def _day(day: date | None) -> str:
    return day.isoformat() if day else "not stated"


def _accuracy(transducer: Transducer) -> str:
    accuracy = transducer.accuracy
    return f"±{accuracy.gain:g} %, ±{accuracy.phase:g}°" if accuracy else "not stated"


def captures_table(results: Sequence[RunResult]) -> Table:
    """A row a capture; a row a state where there are many."""
    every = [(result, capture) for result in results for capture in result.captures]
    groups: dict[tuple[str, str, str, int], list[Capture]] = {}
    for result, capture in every:
        header, sweep, point = capture.header, result.run.test.sweep, result.run.point
        where = sweep.label(point) if sweep and point and len(every) <= MOST_CAPTURES else ""
        key = where, header.state, header.label, header.number if len(every) <= MOST_CAPTURES else 0
        groups.setdefault(key, []).append(capture)
    rows = []
    for key, captures in groups.items():
        header = captures[0].header
        censuses = [capture.census for capture in captures if capture.census]
        causes = sorted({cause for census in censuses for cause in census.flagged})
        counts = {cause: sum(census.flagged.get(cause, 0) for census in censuses) for cause in causes}
        rows.append(
            [
                ", ".join(dict.fromkeys(filter(None, key[:3]))) + (f" ({len(captures)}×)" if len(captures) > 1 else ""),
                header.source or f"{header.started:%Y-%m-%d %H:%M:%S} UTC",
                duration_text(sum(capture.duration for capture in captures)),
                with_prefix(header.sample_rate, "S/s", 4) if header.sample_rate else "phasors",
                f"{sum(c.usable for c in censuses):,} of {sum(c.total for c in censuses):,}" if censuses else "–",
                listing(f"{count:,} {cause}" for cause, count in counts.items() if count)
                or ("none" if censuses else "–"),
            ]
        )
    return Table("Captures", ["State", "Start or file", "Length", "Rate", "Windows used", "Flagged"], rows, annex=True)


def edits_table(results: Results) -> Table | None:
    rows = [edit.cells for edit in results.edits]
    return Table("Changed since the measurement", ["Key", "As measured", "As evaluated"], rows) if rows else None


def hashes_table(results: Results) -> Table:
    root = results.catalogue.path
    records = {
        result.run.name: [
            r
            for capture in result.captures
            for stretch in capture.stored.stretches
            for r in (*stretch.records, *stretch.windows)
        ]
        for result in results.runs
    }
    rows = [[record.path.relative_to(root).as_posix(), record.sha256] for found in records.values() for record in found]
    caption = "'campaign verify' checks each record against these hashes."
    if len(rows) > MOST_HASHES:
        rows = [
            [
                f"{name}: {counted(len(found), 'record')}",
                hashlib.sha256("".join(r.sha256 for r in found).encode()).hexdigest(),
            ]
            for name, found in records.items()
        ]
        caption = f"Each is the hash of a test's record hashes, which {JOURNAL} lists and 'campaign verify' checks."
    return Table("Hashes", ["File", "SHA-256"], [["plan", plan_hash(results.plan.text)], *rows], caption)
