"""Record normal operation, and tell from the waveforms which loads are harmonic sources."""

from campaign.sdk import PCC, Bench, Evaluation, Measurement, Plan, Procedure, Test
from drivers.settings import Count
from procedures.load_impedance.exhibits import METHOD, exhibits
from procedures.load_impedance.findings import assess_loads
from procedures.load_impedance.picks import picked_samples
from procedures.load_impedance.wording import answer, warnings


class LoadImpedanceTest(Test):
    windows: Count = 9

    def check(self, plan: Plan) -> None:
        if len(self.states) > 1:
            raise ValueError("'states': load-impedance takes one state. Give each further one a test, or use a sweep")
        if not any(map(plan.wiring.metered, (PCC, *plan.wiring.feeders))):
            raise ValueError('load-impedance needs a current at "pcc" or at a feeder, on a phase that has its voltage')


def measure(bench: Bench, test: LoadImpedanceTest) -> None:
    with bench.switched_to(test.states[0]):
        bench.record(test.windows)


def evaluate(measurement: Measurement, test: LoadImpedanceTest) -> Evaluation:
    capture, plan = measurement.visits(test.states[0])[0], measurement.plan
    found = picked_samples(capture)
    picks, all_samples = [pick for pick, _ in found], [window_samples for _, window_samples in found]
    loads = assess_loads(all_samples, plan.wiring)
    return Evaluation(
        findings=tuple(load.finding(method) for load in loads for method in load.methods),
        headline=loads[0].rows.method,
        answer=tuple(answer(loads)),
        warnings=tuple(warnings(loads, picks, capture, plan)),
        exhibits=tuple(exhibits(loads, all_samples)),
    )


PROCEDURE = Procedure(LoadImpedanceTest, measure, evaluate, METHOD.text)
