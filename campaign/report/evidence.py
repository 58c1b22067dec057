"""What makes the report traceable: the cover's facts, the records and the settings."""

from collections.abc import Sequence
from datetime import date, timedelta

from campaign.exhibits.kinds import Table
from campaign.plan.channels import Transducer
from campaign.plan.model import Plan
from campaign.plan.transformer import Transformer
from campaign.results.document import CampaignResults, CaptureFacts, Evidence, TestResult
from campaign.store.folder import JOURNAL
from campaign.text.wording import clipped, duration_text, listing, with_prefix
from campaign.version import software_text

MOST_CAPTURES = 16
ORIGINS = {"bench": "measured on the bench", "simulation": "simulated", "import": "imported recordings"}

PHASE_WORDS = {1: "single", 2: "split", 3: "three"}


def cover_facts(results: CampaignResults, plan: Plan) -> dict[str, str]:
    site, evidence = plan.site, results.evidence
    supply = f"{with_prefix(site.voltage, 'V')}, {site.frequency} Hz, {PHASE_WORDS[plan.phase_count]}-phase"
    facts = {
        "Site": ", ".join(filter(None, [site.name, supply])),
        "Probes": _behind(plan.transformer) if plan.transformer else "",
        "Unit": plan.cover.unit or "not stated",
        "Operator": ", ".join(filter(None, [plan.cover.operator, plan.cover.organisation])) or "not stated",
        "Reference": plan.cover.reference,
        "Data": ", ".join(filter(None, [ORIGINS.get(str(evidence.origin)), _period(evidence.captures)])),
        "Software": software_text(results.software, results.commit),
        "Campaign": results.id,
    }
    return {name: clipped(text, 110) for name, text in facts.items() if text}


def _behind(transformer: Transformer) -> str:
    plate = f"{transformer.vector_group}, {transformer.short_circuit_voltage:g} %"
    return f"at {with_prefix(transformer.probe_voltage, 'V')}, behind a transformer ({plate}); results refer to the PCC"


def _period(captures: Sequence[CaptureFacts]) -> str:
    # A recording that states no time counts from the epoch.
    captures = [capture for capture in captures if capture.started.year > 1970]
    if not captures:
        return "date not stated"
    first = min(capture.started for capture in captures)
    last = max(capture.started + timedelta(seconds=capture.duration) for capture in captures)
    end = f"{last:%H:%M}" if last.date() == first.date() else f"{last:%Y-%m-%d %H:%M}"
    return f"{first:%Y-%m-%d %H:%M}{'' if end == f'{first:%H:%M}' else f' to {end}'} UTC"


def instruments_table(evidence: Evidence, plan: Plan) -> Table | None:
    rows = [
        [name, evidence.instruments.get(name) or entry.driver, entry.serial or "–", "–", _day(entry.calibrated)]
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


def captures_table(title: str, results: Sequence[TestResult], every: Sequence[CaptureFacts]) -> Table:
    """A row a capture; a row a state where there are many."""
    points = {result.name: result.sweep.label if result.sweep else "" for result in results}
    groups: dict[tuple[str, str, str, int], list[CaptureFacts]] = {}
    for number, capture in enumerate(every):
        where, own_row = (points[capture.run], number) if len(every) <= MOST_CAPTURES else ("", 0)
        groups.setdefault((where, capture.state, capture.label, own_row), []).append(capture)
    rows = []
    for key, captures in groups.items():
        first, censuses = captures[0], [capture.census for capture in captures if capture.census]
        causes = sorted({cause for census in censuses for cause in census.flagged})
        counts = {cause: sum(census.flagged.get(cause, 0) for census in censuses) for cause in causes}
        rows.append(
            [
                ", ".join(dict.fromkeys(filter(None, key[:3]))) + (f" ({len(captures)}×)" if len(captures) > 1 else ""),
                first.source or f"{first.started:%Y-%m-%d %H:%M:%S} UTC",
                duration_text(sum(capture.duration for capture in captures)),
                with_prefix(first.sample_rate, "S/s", 4) if first.sample_rate else "phasors",
                f"{sum(c.usable for c in censuses):,} of {sum(c.total for c in censuses):,}" if censuses else "–",
                listing(f"{count:,} {cause}" for cause, count in counts.items() if count)
                or ("none" if censuses else "–"),
            ]
        )
    return Table(title, ["State", "Start or file", "Length", "Rate", "Windows used", "Flagged"], rows, annex=True)


def hashes_table(results: CampaignResults) -> Table:
    caption = "'campaign verify' checks each record against these hashes."
    if results.evidence.hashes_are_pooled:
        caption = f"Each is the hash of a test's record hashes, which {JOURNAL} lists and 'campaign verify' checks."
    rows = [("plan", results.plan_sha256), *results.evidence.hashes.items()]
    return Table("Hashes", ["File", "SHA-256"], rows, caption, monospaced=True)
