"""An hour of `emission`, whole and thinned, and a week made of its records."""

import json
import os
import shutil
import tempfile
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from benchmarks.performance import inputs
from benchmarks.performance.measuring import campaign, median, table
from campaign.analysis.emission.aggregation import WEEK
from campaign.evaluation.extraction import Extractor
from campaign.plan.loading import load_plan
from campaign.procedure.evaluating import evaluate_campaign
from campaign.results.file import results_json
from campaign.store.catalogue import Catalogue
from campaign.store.journal import _chain
from campaign.text.wording import duration_text
from testbed.plans import journal, results

THINNING = "keep_waveforms = 5"


def section(seconds: float, scratch: Path | None) -> str:
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        whole, thinned = Path(name) / "whole", Path(name) / "thinned"
        columns = [_figures(whole, seconds, ""), _figures(thinned, seconds, THINNING)]
        same = _tests_from_waveforms(whole, thinned) == results(thinned)["tests"]
    rows = [(what, *(column[what] for column in columns)) for what in columns[0]]
    return f"""## Long runs

A simulated run of {duration_text(seconds)}. Its end is the moment at which its last samples are acknowledged.
The week is that run's journal repeated, with links to its records, and is replayed from its cache or its window
records.

{table(("What", "All waveforms", f"`{THINNING}`"), rows)}

The thinned run's results {"equal those" if same else "**differ from those**"} from all waveforms, digit for digit.
"""


def _figures(out: Path, seconds: float, keys: str) -> dict[str, str]:
    run = campaign("run", inputs.live_plan(out.parent, seconds, keys), "--simulate", "--out", out)
    last = [entry for entry in journal(out, "record") if "kind" not in entry][-1]
    to_report = (out / "report.html").stat().st_mtime - datetime.fromisoformat(last["utc"]).timestamp()
    size = sum(path.stat().st_size for path in out.rglob("*.*"))
    replay = median([campaign("replay", out) for _ in range(3)]).seconds
    week = campaign("replay", _week_of(out, seconds))
    return {
        "From the end of the run to its report": f"{to_report:.1f} s",
        "The same, over a second replay": f"{to_report / replay:.2f}",
        "Memory of the run": f"{run.memory:.0f} MB",
        "The folder, scaled to a week": f"{size * WEEK / seconds / 1e9:.1f} GB",
        "Replay of the week": f"{duration_text(week.seconds)}, in {week.memory:.0f} MB",
    }


def _tests_from_waveforms(whole: Path, thinned: Path) -> list[dict]:
    """Both runs have the same samples. They get the same start too, which decides where the clock's 10 min begin."""
    catalogue = Catalogue(whole)
    (attempt,), header = catalogue.attempts, Catalogue(thinned).attempts[0].captures[0].header
    catalogue.attempts = (replace(attempt, captures=(replace(attempt.captures[0], header=header),)),)
    with Extractor(None) as extractor:
        return json.loads(results_json(evaluate_campaign(load_plan(whole / "plan.toml"), catalogue, extractor)))[
            "tests"
        ]


def _week_of(run: Path, seconds: float) -> Path:
    """Each repetition is a stretch of the one capture."""
    week = run.with_name(f"{run.name}-week")
    shutil.copytree(run, week, ignore=shutil.ignore_patterns("*.h5", "re*.*", "earlier"))
    entries = Catalogue(run).history.entries
    repeated = [entry for entry in entries if entry["event"] in ("record", "dropped")]
    first, chain = entries.index(repeated[0]), ""

    def linked(name, number):
        stem, _, rest = name.partition("-normal-")
        if (run / name).exists() and not (week / (new := f"{stem}-normal-{number:04d}{rest}")).exists():
            os.link(run / name, week / new)
        return f"{stem}-normal-{number:04d}{rest}"

    def repetitions():
        for number in range(round(WEEK / seconds)):
            for entry in repeated:
                names = (
                    {"path": linked(entry["path"], number)}
                    if "path" in entry
                    else {"paths": [linked(name, number) for name in entry["paths"]]}
                )
                yield entry | names | {"stretch": number, "offset": number * (seconds + 0.2)}

    with (week / "journal.jsonl").open("w", encoding="ascii") as file:
        for entry in (*entries[:first], *repetitions(), *(e for e in entries[first:] if e not in repeated)):
            content = {key: value for key, value in entry.items() if key != "chain"}
            chain = _chain(chain, content)
            print(json.dumps(content | {"chain": chain}), file=file)
    return week
