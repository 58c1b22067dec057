"""A known element is switched in on the utility's side: a reactor in series, or a capacitor branch in parallel."""

from typing import ClassVar

from campaign.sdk import Bench, Evaluation, Measurement, Plan, Procedure, Test
from drivers.settings import Positive
from procedures.common.advice import element_advice
from procedures.common.ports import Repeats, require_port
from procedures.two_state.findings import evaluate_insertion
from procedures.two_state.fit import PARALLEL, SERIES, Insertion
from procedures.two_state.plausibility import GRID_CHANGE


class InsertionTest(Test):
    insertion: ClassVar[Insertion]
    repeats: Repeats = 1
    grid_change: Positive = GRID_CHANGE
    """Percent by which the grid's voltage may move between states before the element's value is doubted."""

    def check(self, plan: Plan) -> None:
        require_port(plan)
        insertion, (normal, *inserted) = self.insertion, self.states
        other = "parallel" if insertion is SERIES else "series"
        if not inserted:
            raise ValueError(f"'states' needs State I and at least one state with a '{insertion.key}' element")
        if normal.series or normal.parallel:
            raise ValueError(f"the first state, '{normal.name}', must be normal operation, without an element")
        for state in inserted:
            if getattr(state, other):
                raise ValueError(
                    f"state '{state.name}' has a {other} element, but this procedure inserts one in {insertion.key}"
                )
            if not getattr(state, insertion.key):
                example = "inductance = 0.05" if insertion is SERIES else "capacitance = 4.5e-6"
                raise ValueError(
                    f"state '{state.name}' needs {insertion.key} = {{ resistance = 0.3, {example} }}, or a 'set' that "
                    "inserts one such element on the utility's side"
                )
            if state.source != normal.source or (state.set != normal.set and state.switched != "utility"):
                raise ValueError(
                    f"state '{state.name}' must differ from State I only by its element on the utility's side"
                )


class SeriesImpedanceTest(InsertionTest):
    insertion = SERIES


class ParallelAdmittanceTest(InsertionTest):
    insertion = PARALLEL


def measure(bench: Bench, test: InsertionTest) -> None:
    """All states in turn, as often as asked, and State I last. The return exposes drift, and repeats cancel it."""
    for state in (*test.states * test.repeats, test.states[0]):
        with bench.switched_to(state):
            bench.record(test.windows)


def evaluate(measurement: Measurement, test: InsertionTest) -> Evaluation:
    return evaluate_insertion(measurement, test.insertion, test.grid_change)


SERIES_IMPEDANCE = Procedure(
    SeriesImpedanceTest,
    measure,
    evaluate,
    "A known impedance was inserted in series on the utility's side. The verdicts come from the two-sided fit, which "
    "extends the voltage-current ratio difference of Safargholi, Malekian and Schufft.",
    advise=element_advice,
    template="lvrt",
)
PARALLEL_ADMITTANCE = Procedure(
    ParallelAdmittanceTest,
    measure,
    evaluate,
    "A known admittance was connected in parallel on the utility's side. The verdicts come from the two-sided fit, "
    "which extends the current-voltage ratio difference of Safargholi, Malekian and Schufft.",
    advise=element_advice,
    template="hvrt",
)
