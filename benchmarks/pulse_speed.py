"""How much faster than real time a pulse injection is evaluated: `python -m benchmarks.pulse_speed`."""

import tempfile
import time
import tracemalloc
from datetime import UTC, datetime
from pathlib import Path

from threadpoolctl import threadpool_limits

from campaign.bench.simulation.building import build_site, probes
from campaign.evaluation.extraction import Extractor
from campaign.plan.loading import load_plan
from campaign.plan.model import Plan
from campaign.procedure.evaluating import evaluate_campaign
from campaign.results.file import results_json
from campaign.store.capture import Column
from campaign.store.catalogue import Catalogue
from campaign.store.folder import Folder
from drivers.protocols import Injection
from drivers.pulse.sequences import quadratic_residue
from drivers.simulated.generator import SimulatedGenerator
from drivers.simulated.sampling import Sampler

EXAMPLE = Path(__file__).parents[1] / "examples" / "pulse-injection.toml"
RATE = 50_000
CASES = ((6, 30), (6, 120), (9, 30))
"""Channels and seconds."""


def _plan(channels: int, folder: Path) -> Plan:
    """The example at all orders, on as many phases as the channels serve."""
    dropped = ("orders =", *(f"{quantity}3 =" for quantity in "UIJ" if channels == 6))
    lines = [line for line in EXAMPLE.read_text(encoding="utf-8").splitlines() if not line.startswith(dropped)]
    (folder / "plan.toml").write_text("\n".join(lines), encoding="utf-8")
    return load_plan(folder / "plan.toml")


def _record(plan: Plan, seconds: int, out: Path) -> None:
    site = build_site(plan)
    SimulatedGenerator(site, 2.0).start(Injection(quadratic_residue(1009), 4, 0.9))
    ranges = [channel.range or 0.0 for channel in plan.channels.values()]
    sampler = Sampler(site, list(probes(plan).values()), ranges, RATE)
    columns = tuple(Column(name, channel.unit, peak=channel.range) for name, channel in plan.channels.items())
    folder = Folder.create(out, plan.text, "simulation")
    with folder.attempt(plan.runs[0].name), folder.capture("normal", datetime.now(UTC), columns, RATE) as writer:
        for _ in range(seconds):
            writer.append(sampler.read(RATE))


def _evaluate(plan: Plan, out: Path) -> tuple[float, int]:
    """CPU seconds from the records on disk to the text of results.json, and that text's size."""
    started = time.process_time()
    with Extractor(None, workers=1) as extractor:
        text = results_json(evaluate_campaign(plan, Catalogue(out), extractor))
    return time.process_time() - started, len(text)


def _row(channels: int, seconds: int) -> str:
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        plan, out = _plan(channels, Path(name)), Path(name) / "campaign"
        _record(plan, seconds, out)
        tracemalloc.start()
        with Extractor(None, workers=1) as extractor:
            evaluate_campaign(plan, Catalogue(out), extractor)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        cpu, size = min(_evaluate(plan, out) for _ in range(3))
    return (
        f"| {channels} | {seconds} s | {cpu:.2f} s | {seconds / cpu:.0f}× | {peak / 1e6:.0f} MB | {size / 1e6:.1f} MB |"
    )


def section() -> str:
    import scipy.signal  # noqa: F401 (its import would count as memory)

    rows = "\n".join(_row(*case) for case in CASES)
    return f"""## Pulse injection

`python -m benchmarks.pulse_speed` evaluates simulated records at {RATE:,} S/s for orders 2 to 50, on one core. The time
is CPU time from the records on disk to the text of `results.json`, without start-up and charts: the best of three.
Six channels are V, I and J of two phases, and nine those of three. Memory is the most that its arrays take.

| Channels | Record | CPU time | Faster than real time | Memory | results.json |
|---|---|---|---|---|---|
{rows}
"""


if __name__ == "__main__":
    print(section())
