"""Record for hours or weeks, tabulate the emission by power bin and hold it against limits."""

import math
from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from campaign.harmonics import NamedLimits
from campaign.sdk import Bench, Evaluation, LongTest, Measurement, Plan, Procedure
from drivers.settings import Count, Positive
from procedures.emission.entries import findings
from procedures.emission.exhibits import exhibits
from procedures.emission.export import emission_rows
from procedures.emission.finding_types import FINDING_TYPES
from procedures.emission.findings import Request, assess
from procedures.emission.plant import emission_levels, emission_models
from procedures.emission.tally import BinTally
from procedures.emission.wording import answer, warnings

INTERVAL = 600
WINDOWS_PER_SECOND = 5
YEAR = 366 * 86_400


class EmissionTest(NamedLimits, LongTest):
    duration: Annotated[Positive, Field(le=YEAR)] | None = None
    """Seconds to observe, in place of `windows`."""
    excerpt: Annotated[int, Field(strict=True, ge=1, le=INTERVAL // 2)] | None = None
    """Seconds to record of every 10 min. Without it the record has no gaps."""
    min_bin_count: Count = 3
    until_bins_full: StrictBool = False
    """End before `duration`, once each bin from 0 to 100 % has `min_bin_count` values."""
    demand_current: Positive | None = None
    """The base of TDD and of current limits in percent. By default the rated current."""

    @model_validator(mode="after")
    def _describes_one_observation(self) -> Self:
        live = any(state.file is None for state in self.states) and not (self.sweep and self.sweep.points[0].files)
        if live and len(self.states) > 1:
            raise ValueError("a live emission test has one state; give each further state a test of its own")
        if live and self.excerpt and self.duration is None:
            raise ValueError("'excerpt' needs 'duration', the seconds to observe")
        if live and self.until_bins_full and self.duration is None:
            raise ValueError("'until_bins_full' needs 'duration', the seconds after which to end in any case")
        if self.duration is not None and "windows" in self.model_fields_set:
            raise ValueError("give either 'duration' or 'windows'")
        return self

    def check(self, plan: Plan) -> None:
        if self.until_bins_full and not (plan.site.rated_power and plan.wiring.metered()):
            raise ValueError("'until_bins_full' needs power bins, and so site.rated_power and a current at \"pcc\"")
        for own in self.own_limits:
            if own.quantity == "current" and not plan.wiring.metered():
                raise ValueError(f"own_limits '{own.name}' limits the current, but no channel measures one at \"pcc\"")


def measure(bench: Bench, test: EmissionTest) -> None:
    """One gapless record, or an excerpt of every 10 min."""
    with bench.switched_to(test.states[0]):
        if test.duration is None or test.excerpt is None:
            windows = math.ceil(test.duration * WINDOWS_PER_SECOND) if test.duration else test.windows
            if windows > bench.windows_stored:
                bench.record(windows - bench.windows_stored)
        else:
            windows = test.excerpt * WINDOWS_PER_SECOND
            for number in range(math.ceil(test.duration / INTERVAL) - bench.windows_stored // windows):
                if number:
                    bench.wait(INTERVAL - test.excerpt)
                if bench.has_enough:
                    break
                bench.record(windows)


def evaluate(measurement: Measurement, test: EmissionTest) -> Evaluation:
    request = Request(test.excerpt, test.min_bin_count, test.demand_current, test)
    assessment = assess(measurement, request)
    return Evaluation(
        findings=tuple(findings(assessment)),
        answer=tuple(answer(assessment)),
        warnings=tuple(warnings(assessment, measurement.plan)),
        exhibits=tuple(exhibits(assessment)),
        levels=emission_levels(assessment, measurement.plan),
        models=tuple(emission_models(assessment, measurement.plan)),
    )


PROCEDURE = Procedure(
    EmissionTest,
    measure,
    evaluate,
    summary="Voltage and current are grouped after IEC 61000-4-7, aggregated after IEC 61000-4-30 and sorted by power.",
    tables=emission_rows,
    finding_types=FINDING_TYPES,
    # The tables of what was measured stay of use, so it withholds only its limits.
    wiring_gate=False,
    tally=lambda plan, test: BinTally(plan, test.excerpt, test.min_bin_count, test.until_bins_full),
)
