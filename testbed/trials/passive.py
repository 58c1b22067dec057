"""How often the passive methods name the wrong side, and how often their intervals hold the truth."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from campaign.analysis.attribution.thevenin import Port
from campaign.analysis.uncertainty import Quantity
from campaign.results.findings import Finding
from testbed.trials.baselines import published_fluctuation, published_regression
from testbed.trials.passive_population import ORDERS, WINDOWS, Case, random_case

PUBLISHED_FLUCTUATION, PUBLISHED_REGRESSION = "published fluctuation", "published regression"


@dataclass
class Tally:
    cases: int = 0
    answered: int = 0
    """Cases with a verdict on who causes the harmonic voltage."""
    verdicts: int = 0
    wrong: int = 0
    intervals: int = 0
    covered: int = 0

    def add(self, finding: Finding, case: Case, index: int) -> None:
        self.cases += 1
        self.answered += finding.current_source in ("utility", "customer")
        questions = [(finding.current_source, case.current_ratio[index])]
        if finding.voltage_ratio:
            questions.append((finding.voltage_source, case.voltage_ratio[index]))
        given = [(side == "utility") == (ratio > 1) for side, ratio in questions if side in ("utility", "customer")]
        self.verdicts += len(given)
        self.wrong += given.count(False)
        if given or (finding.reason or "").endswith("contains 1"):
            for key in ("current_ratio", "voltage_ratio", "utility_impedance", "customer_impedance"):
                if isinstance(found := getattr(finding, key), Quantity) and found.interval:
                    self.intervals += 1
                    self.covered += found.interval[0] <= abs(getattr(case, key)[index]) <= found.interval[1]


def tallies(scenario: str, seeds: Iterable[int], windows: int = WINDOWS) -> dict[str, Tally]:
    """By method."""
    found: dict[str, Tally] = defaultdict(Tally)
    for seed in seeds:
        case = random_case(scenario, seed, windows)
        for index, order in enumerate(map(int, ORDERS)):
            for finding in (*case.phase.findings(order), *_published(case, order)):
                found[finding.method].add(finding, case, index)
    return found


def _published(case: Case, order: int) -> Iterator[Finding]:
    """The larger rms contribution. A fluctuation method that sees no Zc takes it as infinite."""
    series = case.phase.series.at(order)
    port = Port(series.voltage, series.current)
    sides = published_fluctuation(port)
    with np.errstate(invalid="ignore"):
        both = sides.utility_contribution, sides.customer_contribution
    if np.isnan(sides.customer_impedance).all():
        both = sides.utility_voltage, sides.utility_impedance * port.current
    for method, parts in ((PUBLISHED_FLUCTUATION, both), (PUBLISHED_REGRESSION, published_regression(port)[1:])):
        utility, customer = (np.linalg.norm(part) for part in parts)
        side = "utility" if utility > customer else "customer" if customer > utility else "undetermined"
        yield Finding(method, order, current_source=side)  # type: ignore[arg-type]
