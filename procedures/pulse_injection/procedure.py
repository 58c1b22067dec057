"""Inject a ternary sequence, and follow both impedances and both contributions period by period."""

import math
from dataclasses import replace
from typing import Annotated, Self

from pydantic import Field, model_validator

from campaign.harmonics.answer import answer_of
from campaign.harmonics.normal_operation import with_normal_operation
from campaign.sdk import INJECTOR, Bench, Evaluation, Measurement, Plan, Procedure, Test
from drivers.pulse.messages import CYCLES
from drivers.pulse.sequences import leaving_unexcited
from drivers.settings import Count, Positive, Settings
from procedures.pulse_injection.exhibits import PRINCIPLE, exhibits
from procedures.pulse_injection.findings import METHOD, InjectionFinding, findings, resonance_sentences, warnings
from procedures.pulse_injection.live import Monitor, Recent, probe_injection
from procedures.pulse_injection.reading import INJECTING, PROBE, QUIET
from procedures.pulse_injection.resonance import find_resonances
from procedures.pulse_injection.tracking import track
from procedures.pulse_injection.unstimulated import without_stimulus

CYCLES_PER_WINDOW = 10
SHORTEST_CAPTURE = 6
"""Periods."""
GENERATOR_SETTLES = 0.2


class PulseSequence(Settings):
    length: Annotated[Count, Field(ge=31, le=65_521)] = 1009
    cycles: Annotated[Count, Field(ge=CYCLES[0], le=CYCLES[-1])] = 4
    """Grid cycles in a period."""
    unexcited: tuple[Annotated[Positive, Field(le=200)], ...] = ()
    """Orders that get no current."""

    @property
    def chips(self) -> tuple[int, ...]:
        return leaving_unexcited(self.length, self.cycles, self.unexcited)

    @model_validator(mode="after")
    def _can_be_made(self) -> Self:
        _ = self.chips
        return self


class PulseInjectionTest(Test):
    sequence: PulseSequence = Field(default_factory=PulseSequence)
    max_distortion: Annotated[Positive, Field(le=10)] = 1.0
    """The most rms voltage that the stimulus may add up to order 50, in percent of the nominal voltage."""

    @property
    def fewest_windows(self) -> int:
        return math.ceil(SHORTEST_CAPTURE * self.sequence.cycles / CYCLES_PER_WINDOW)

    def check(self, plan: Plan) -> None:
        if not set(plan.wiring.metered()) & set(plan.wiring.metered(INJECTOR)):
            raise ValueError(
                'pulse-injection needs, on one phase, the voltage and the currents at "pcc" and "injector"'
            )
        if plan.generator is None:
            return
        limit = plan.generator.options.get("max_amplitude")
        if isinstance(limit, bool) or not isinstance(limit, int | float) or not 0 < limit < math.inf:
            raise ValueError("pulse-injection needs generator.max_amplitude, the largest current to inject in A")
        if plan.site.short_circuit_power is None:
            raise ValueError("pulse-injection needs site.short_circuit_power to choose a harmless amplitude")
        if self.windows < self.fewest_windows:
            raise ValueError(f"'windows' must be at least {self.fewest_windows}, to hold {SHORTEST_CAPTURE} periods")


def measure(bench: Bench, test: PulseInjectionTest) -> None:
    """In each state: listen, probe from a small amplitude up, then inject what the noise demands and limits allow."""
    plan, short = bench.plan, max(5, test.fewest_windows)
    probe = probe_injection(plan, test.sequence.chips, test.sequence.cycles, test.max_distortion)
    for state in test.states:
        with bench.switched_to(state):
            quiet = Recent(plan, probe.cycles)
            bench.record(short, label=QUIET, observe=quiet)

            injection, found = probe, False
            while not found:
                trial = Monitor(plan, injection, test.orders, test.max_distortion, quiet, probing=True)
                with bench.injecting(injection):
                    bench.wait(GENERATOR_SETTLES)
                    bench.record(short, label=PROBE, observe=trial)
                injection, found = trial.next_injection()

            monitor = Monitor(plan, injection, test.orders, test.max_distortion, quiet)
            with bench.injecting(injection):
                bench.wait(GENERATOR_SETTLES)
                bench.record(test.windows, label=INJECTING, observe=monitor)


def evaluate(measurement: Measurement, test: PulseInjectionTest) -> Evaluation:
    tracked = track(measurement, test.sequence.cycles)
    resonances = find_resonances(tracked)
    evaluation = Evaluation(tuple(findings(tracked, resonances, measurement.plan)), headline=METHOD)
    evaluation = with_normal_operation(evaluation, without_stimulus(tracked, measurement.plan.wiring), measurement.plan)
    limit_applies = tracked.amplitude is not None or "max_distortion" in test.model_fields_set
    return replace(
        evaluation,
        answer=(*answer_of(evaluation), *resonance_sentences(resonances)),
        warnings=tuple(warnings(tracked, measurement, test.max_distortion if limit_applies else None)),
        exhibits=tuple(exhibits(tracked, evaluation.findings, resonances, measurement.plan)),
    )


PROCEDURE = Procedure(
    PulseInjectionTest,
    measure,
    evaluate,
    PRINCIPLE.text,
    finding_types={METHOD: InjectionFinding},
)
