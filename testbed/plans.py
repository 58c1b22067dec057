"""Variations of the example plans, and what a campaign folder holds."""

import json
from pathlib import Path

from campaign.store.journal import read_journal

EXAMPLES = Path(__file__).parents[1] / "examples"
QUICK = {
    "windows = 25": "windows = 6",
    "settle = 1.0": "settle = 0.3",
    "sample_rate = 12500": "sample_rate = 6400",
    "repeats = 3": "",
}


def edited(source, folder, changes=None, append=""):
    """A copy of a plan, given by its path or an example's name, with each text replaced."""
    source = EXAMPLES / f"{source}.toml" if isinstance(source, str) else source
    text = source.read_text(encoding="utf-8").replace('file = "', f'file = "{source.parent.as_posix()}/')
    for old, new in (changes or {}).items():
        assert old in text, old
        text = text.replace(old, new)
    path = folder / "edited.toml"
    path.write_text(text + append, encoding="utf-8")
    return path


def results(folder):
    def refuse(word):
        raise AssertionError(f"{word} is not strict JSON")

    return json.loads((folder / "results.json").read_text(encoding="utf-8"), parse_constant=refuse)


def findings(folder, method, test=0, sequence=None):
    """Those by phase, or those of one sequence."""
    found = results(folder)["tests"][test]["findings"]
    return [finding for finding in found if (finding["method"], finding.get("sequence")) == (method, sequence)]


def warnings(folder, test=0):
    return " ".join(results(folder)["tests"][test]["warnings"])


def journal(folder, event):
    return read_journal(folder / "journal.jsonl").of(event)
