"""Capacitor banks, filters, loads or lines are switched on either side, and each switching measures the other side."""

from campaign.harmonics import StatedImpedance
from campaign.sdk import Bench, Evaluation, Measurement, Plan, Procedure, Test
from procedures.common.advice import element_advice
from procedures.common.ports import Repeats, require_port
from procedures.switching.exhibits import METHOD
from procedures.switching.findings import evaluate_switching


class SwitchingTest(Test):
    """With a single state, the switchings are looked for in its recording."""

    repeats: Repeats = 1
    utility_impedance: StatedImpedance | None = None
    customer_impedance: StatedImpedance | None = None
    """Rough values with a tolerance, used where no switching measures that side."""

    def check(self, plan: Plan) -> None:
        require_port(plan)
        for state in self.states[1:]:
            if state.switched is None:
                raise ValueError(
                    f"state '{state.name}' needs switched = \"utility\" or \"customer\", or a 'set' that differs from "
                    "State I on one side only"
                )


def measure(bench: Bench, test: SwitchingTest) -> None:
    """State I before and after each switched state, so that switching on and off each give an estimate."""
    normal, *switched = test.states
    for state in (normal, *(state for other in switched * test.repeats for state in (other, normal))):
        with bench.switched_to(state):
            bench.record(test.windows)


def evaluate(measurement: Measurement, test: SwitchingTest) -> Evaluation:
    return evaluate_switching(measurement, {"utility": test.utility_impedance, "customer": test.customer_impedance})


PROCEDURE = Procedure(SwitchingTest, measure, evaluate, METHOD.text, advise=element_advice)
