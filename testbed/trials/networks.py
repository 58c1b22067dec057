"""The two-state methods on seeded random networks: simulated samples in, verdicts out."""

import cmath
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from campaign.analysis import harmonic_phasors
from campaign.evaluation.windows import Windows
from campaign.plan.channels import Accuracy, Channel, Transducer, Wiring
from campaign.plan.element import Element
from campaign.results.findings import Finding
from drivers.simulated.clock import SimulatedClock
from drivers.simulated.layout import Layout, Reactor
from drivers.simulated.loads import Nominal
from drivers.simulated.network import Network
from drivers.simulated.sampling import Probe, Sampler
from drivers.simulated.site import Site
from procedures.common.systems import System
from procedures.two_state.fit import FIT, SERIES, findings_of, fit_system
from procedures.two_state.plausibility import doubt_about

ORDERS = (5, 7, 11, 13, 17, 19, 23, 25)
VOLTAGE = 20_000 / math.sqrt(3)
RATE = 6400
WINDOWS = 25
GAIN_ERROR, PHASE_ERROR, TOLERANCE = 0.5, 0.3, 1.0
PUBLISHED, ONE_VISIT = SERIES.method, "one visit"

_TRANSDUCER = Transducer(accuracy=Accuracy(gain=GAIN_ERROR, phase=PHASE_ERROR))
WIRING = Wiring(
    {
        "U": Channel(quantity="voltage", at="pcc", phase="L1"),
        "I": Channel(quantity="current", at="pcc", phase="L1", towards="utility"),
    },
    (_TRANSDUCER, _TRANSDUCER),
)


@dataclass(frozen=True)
class Case:
    """One phase of a plant at 20 kV."""

    network: Network
    frequency: int
    taps: tuple[Element, ...]
    ratios: dict[int, tuple[float, float]]
    """By order, the true |Vu/Vc| and |Iu/Ic| of the sources' mean values, in closed form."""


def random_case(rng: np.random.Generator) -> Case:
    def between(low: float, high: float) -> float:
        return float(math.exp(rng.uniform(math.log(low), math.log(high))))

    def wander() -> dict[str, float]:
        return {"fluctuation": rng.uniform(0, 5), "correlation_time": between(0.1, 5)}

    frequency = int(rng.choice([50, 60]))
    omega, rating = math.tau * frequency, between(1e6, 5e6) / 3
    base = VOLTAGE**2 / rating
    grid = base / between(8, 50) * complex(1 / between(3, 20), 1)
    plant = base * between(0.08, 0.3) * complex(1 / between(1, 10), 1)
    top = min(abs(grid + plant) * between(0.4, 1.5), 0.3 * base)
    taps = [Element(resistance=x / 60, inductance=x / omega, tolerance=TOLERANCE) for x in (top / 2, top)]
    background, emission, ratios = {}, {}, {}
    for order in ORDERS:
        ratio, level = between(0.1, 10), between(0.1, 2)
        background[order] = level * min(1, ratio), rng.uniform(-180, 180)
        emission[order] = level * min(1, 1 / ratio), rng.uniform(-180, 180)
        ratios[order] = (
            ratio,
            ratio * abs(complex(plant.real, order * plant.imag) / complex(grid.real, order * grid.imag)),
        )
    network = {
        "seed": int(rng.integers(2**31)),
        "noise": between(0.002, 0.05),
        "bits": 16,
        "grid": {
            "resistance": grid.real,
            "inductance": grid.imag / omega,
            "frequency_offset": rng.uniform(-0.2, 0.2),
            "frequency_drift": rng.uniform(0, 0.05),
            "harmonics": background,
            **wander(),
        },
        "feeders": {
            "plant": {
                "kind": "converter",
                "power": rating * rng.uniform(0.2, 1),
                "reactive_power": rating * rng.uniform(-0.1, 0.2),
                "resistance": plant.real,
                "inductance": plant.imag / omega,
                "harmonics": emission,
                **wander(),
            }
        },
    }
    return Case(Network.model_validate(network), frequency, tuple(taps[rng.integers(2) :]), ratios)


def measure(case: Case, rng: np.random.Generator) -> list[list[Windows]]:
    """State I, each tap and State I again, through transducers and a reactor that are wrong within their limits."""

    def wrong(tap: Element):
        factor = 1 + TOLERANCE / 100 * rng.uniform(-1, 1)
        return lambda frequency: factor * tap.impedance(frequency)

    def probe(quantity):
        error = cmath.rect(1 + GAIN_ERROR / 100 * rng.uniform(-1, 1), math.radians(PHASE_ERROR * rng.uniform(-1, 1)))
        return Probe(quantity, "pcc", 0, response=lambda frequency: np.full(np.shape(frequency), error))

    reactor = Reactor("0", tuple((str(number), wrong(tap)) for number, tap in enumerate(case.taps, 1)))
    site = Site(case.network, Layout(Nominal(case.frequency, VOLTAGE, 1), (reactor,)), ["0"], SimulatedClock())
    probes = [probe("voltage"), probe("current")]
    states = [[] for _ in range(1 + len(case.taps))]
    for state in (*range(len(states)), 0):
        for contact in range(len(states)):
            site.switch(str(contact), contact == state)
        site.clock.sleep(1)
        seconds = WINDOWS * 0.2 + 0.05
        found = harmonic_phasors(
            Sampler(site, probes, [25_000, 400], RATE).read(round(seconds * RATE)), RATE, case.frequency, 25
        )
        site.clock.sleep(seconds)
        states[state].append(Windows(found.values, found.noise, found.time, found.frequency, found.flags).usable())
    return states


def score(seeds: Iterable[int]) -> dict[str, Counter]:
    """Counts by method. `ONE_VISIT` is the fit without State I's second visit, as in most imports."""
    counts = {method: Counter() for method in (FIT, ONE_VISIT, PUBLISHED, "power-direction")}
    for seed in seeds:
        rng = np.random.default_rng(seed)
        case = random_case(rng)
        states = measure(case, rng)
        for finding in _findings(states, case):
            if finding.method == PUBLISHED:
                side = "utility" if abs(finding.voltage_ratio.value) > 1 else "customer"
                counts[PUBLISHED]["unreliable"] += finding.details["unreliable"]
                finding = replace(finding, voltage_source=side, voltage_ratio=None)
            _count(counts[finding.method], finding, case)
        for finding in _findings([visits[:1] for visits in states], case):
            if finding.method == FIT:
                _count(counts[ONE_VISIT], finding, case)
    return counts


def _findings(states: list[list[Windows]], case: Case) -> list[Finding]:
    solved = fit_system(states, case.taps, SERIES, System(WIRING, ("L1",)), None)
    doubt = doubt_about(solved, None)
    return [finding for order in ORDERS for finding in findings_of(solved, order, doubt and doubt.withheld)]


def _count(counts: Counter, finding: Finding, case: Case) -> None:
    for kind, truth in zip(("voltage", "current"), case.ratios[finding.order], strict=True):
        verdict, ratio = getattr(finding, f"{kind}_source"), getattr(finding, f"{kind}_ratio")
        if verdict is None:
            continue
        given, clear = verdict != "undetermined", not 0.8 <= truth <= 1.25
        counts.update(cases=1, given=given, clear=clear, clear_given=clear and given)
        counts["wrong"] += given and verdict != ("utility" if truth > 1 else "customer")
        if ratio and ratio.interval:
            counts.update(intervals=1, covered=ratio.interval[0] <= truth <= ratio.interval[1])


def percentages(counts: Counter) -> tuple[float, float, float]:
    """Wrong among the verdicts given; clear cases that got a verdict; intervals that cover the truth."""
    pairs = ("wrong", "given"), ("clear_given", "clear"), ("covered", "intervals")
    return tuple(100 * counts[part] / counts[whole] if counts[whole] else math.nan for part, whole in pairs)
