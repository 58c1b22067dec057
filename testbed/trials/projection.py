"""The laboratory of the article in Energies 14, 8416 (2021), simulated from examples/laboratory.toml."""

import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

PLAN = Path(__file__).parents[2] / "examples" / "laboratory.toml"
BACKGROUND = "5 dominant utility"


@dataclass(frozen=True)
class Laboratory:
    tests: list[dict[str, Any]]

    def findings(self, experiment: str, method: str, order: int = 5) -> list[dict[str, Any]]:
        """One for each point of the sweep."""
        return [
            finding
            for test in self.tests
            for finding in test["findings"]
            if test["name"].startswith(experiment) and (finding["method"], finding["order"]) == (method, order)
        ]

    def shares(self, experiment: str, of: str, order: int = 5) -> list[float]:
        if of == "utility":
            return [finding["utility_share"] for finding in self.findings(experiment, "filter-projection", order)]
        return [finding["shares"][of] for finding in self.findings(experiment, "current-projection", order)]


def simulate(plan: str) -> Laboratory:
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "plan.toml"), Path(folder, "out")
        path.write_text(plan, encoding="utf-8")
        command = [sys.executable, "-m", "campaign", "run", str(path), "--simulate", "--out", str(out)]
        subprocess.run(command, check=True, capture_output=True)
        return Laboratory(json.loads((out / "results.json").read_text(encoding="utf-8"))["tests"])
