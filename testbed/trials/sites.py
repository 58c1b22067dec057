"""The headline's verdicts on sites that are not ideal: recordings in, results.json out."""

import json
import math
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from campaign.api.calls import store_import
from campaign.evaluation.extraction import Extractor
from campaign.plan.loading import load_plan
from campaign.procedure.evaluating import evaluate_campaign
from campaign.results.file import results_json
from campaign.store.catalogue import Catalogue
from testbed.site_families.writing import write_site

QUESTIONS = {"voltage_ratio": "voltage_source", "current_ratio": "current_source"}


@dataclass(frozen=True)
class Row:
    site: str
    family: str
    procedure: str = "series-impedance"
    taps: int = 1
    returns: bool = False

    @property
    def test(self) -> str:
        return f"`{self.procedure}`{', two taps' * (self.taps > 1)}{', with the return' * self.returns}"


QU, DEAD_TIME = "Converter with Q(U) control", "Converter, sample by sample"
THREE_WIRES, WIND, STEP = "Three wires, unbalanced", "Wind changes power and emission", "The background steps"
ROWS = (
    Row("Linear and steady", "linear"),
    Row(THREE_WIRES, "three-wire"),
    Row(THREE_WIRES, "three-wire", "parallel-admittance"),
    Row("Three wires, converter", "three-wire-converter"),
    Row("Three wires, converter", "three-wire-converter", "pulse-injection"),
    Row("Resonant grid", "resonant-grid"),
    Row("Converter", "converter"),
    Row("Converter with negative resistance", "converter-negative"),
    Row(QU, "converter-qu"),
    Row(QU, "converter-qu", "switching"),
    Row(DEAD_TIME, "converter-td", taps=2),
    Row(f"{DEAD_TIME}, with Q(U)", "converter-qu-td", taps=2),
    Row(WIND, "wind"),
    Row(WIND, "wind", "switching"),
    Row("A tap changer steps", "tap-changer"),
    Row(STEP, "background-step", returns=True),
    Row("Unstated skew of one sample", "skew"),
    Row("A like plant next door", "sister-plant", "passive"),
)


def count(row: Row, seed: int) -> Counter:
    """Empty if the seed has no stable converter."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        try:
            write_site(row.family, seed, folder, row.procedure, row.taps, returns=row.returns)
        except ValueError:
            return Counter()
        plan, truth = load_plan(folder / "plan.toml"), json.loads((folder / "truth.json").read_text())
        store_import(plan, folder / "out", lambda _: None)
        results = evaluate_campaign(plan, Catalogue(folder / "out"), Extractor(None, workers=1))
        (test,) = json.loads(results_json(results))["tests"]
    findings = {(f["order"], f["phase"]): f for f in test["findings"] if f["method"] == test["headline"]}
    counts = Counter(sites=1)
    for known in truth:
        finding = findings[known["order"], known["phase"]]
        for key, question in QUESTIONS.items():
            true, said, clear = known[key], finding[question], not 0.8 < known[key] < 1.25
            counts.update(cases=1, clear=clear, decided=clear and said != "undetermined")
            counts["wrong"] += said == ("customer" if true > 1 else "utility")
            low, high = finding.get(key, {}).get("interval") or (None, None)
            if low is not None and not finding.get("withheld"):
                counts.update(intervals=1, covered=low <= true <= (math.inf if high is None else high))
    return counts


def percentages(counts: Counter) -> tuple[float, ...]:
    """Wrong, of all cases; decided, of the clear ones; intervals that cover the truth."""
    pairs = ("wrong", "cases"), ("decided", "clear"), ("covered", "intervals")
    return tuple(100 * counts[part] / counts[whole] if counts[whole] else math.nan for part, whole in pairs)
