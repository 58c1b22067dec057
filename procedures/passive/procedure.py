"""Record normal operation, switch nothing, and attribute the harmonics from their own fluctuations."""

from collections.abc import Callable
from itertools import chain, takewhile

from campaign.analysis.passive.natural_impedances import Impedances
from campaign.harmonics import StatedImpedance
from campaign.sdk import (
    Advice,
    Bench,
    Evaluation,
    InputError,
    LongTest,
    Measurement,
    Plan,
    Procedure,
    Quantity,
    counted,
    orders_text,
    read_beside,
)
from drivers.settings import Count, Name, choices
from procedures.common.ports import require_port
from procedures.passive.exhibits import METHOD, exhibits
from procedures.passive.findings import passive_findings
from procedures.passive.fingerprinted import Fingerprinted
from procedures.passive.known import measured_impedances, stated_impedance


class PassiveTest(LongTest):
    windows: Count = 300
    utility_impedance: StatedImpedance | None = None
    customer_impedance: StatedImpedance | None = None
    impedances_from: Name | None = None
    """An earlier test. What it measured goes before a fingerprint, and that before what the plan states."""
    fingerprint: Fingerprinted | None = None

    @property
    def attachments(self) -> tuple[str, ...]:
        return (self.fingerprint.file,) if self.fingerprint else ()

    def check(self, plan: Plan) -> None:
        require_port(plan)
        if len(self.states) > 1:
            raise ValueError("'states': passive takes one state. Give each further one a test, or use a sweep")
        earlier = [run.name for run in takewhile(lambda run: run.test.name != self.name, plan.runs)]
        if self.impedances_from and self.impedances_from not in earlier:
            raise ValueError(
                f"'impedances_from': no earlier test is named '{self.impedances_from}'. "
                + choices(self.impedances_from, earlier)
            )


def measure(bench: Bench, test: PassiveTest) -> None:
    with bench.switched_to(test.states[0]):
        if test.windows > bench.windows_stored:
            bench.record(test.windows - bench.windows_stored)


def evaluate(measurement: Measurement, test: PassiveTest) -> Evaluation:
    earlier = measurement.evaluation_of(test.impedances_from) if test.impedances_from else None
    utility, customer = (
        measured_impedances(earlier, key) if earlier else {} for key in ("utility_impedance", "customer_impedance")
    )
    simulated = all(capture.header.simulated for capture in measurement.captures)
    fingerprinted, note = _fingerprinted(test, measurement.attachment, measurement.plan, simulated)

    def given(order: int, phase: str, frequency: float) -> Impedances:
        return Impedances(
            utility.get((order, phase)) or stated_impedance(test.utility_impedance, order, frequency),
            customer.get((order, phase))
            or fingerprinted.get(order)
            or stated_impedance(test.customer_impedance, order, frequency),
        )

    is_given = test.impedances_from or test.utility_impedance or test.customer_impedance or fingerprinted
    passive = passive_findings(measurement, given if is_given else None)
    lacking = test.impedances_from and not (utility or customer)
    return Evaluation(
        findings=passive.findings,
        headline=passive.headline,
        answer=passive.answer,
        warnings=(
            *([f"Test '{test.impedances_from}' measured no usable impedance."] if lacking else []),
            *note,
            *passive.warnings,
        ),
        exhibits=tuple(exhibits(passive, measurement.plan)),
    )


def advise(plan: Plan) -> Advice:
    tests = [run.test for run in plan.runs if isinstance(run.test, PassiveTest)]
    notes = (_fingerprinted(test, lambda name: read_beside(plan.path, [name])[name], plan, True)[1] for test in tests)
    return Advice(remarks=list(dict.fromkeys(chain(*notes))))


def _fingerprinted(
    test: PassiveTest, read: Callable[[str], bytes], plan: Plan, simulated: bool
) -> tuple[dict[int, Quantity], list[str]]:
    """With what the reader must know of them. A fingerprint that does not fit costs no other result."""
    if not test.fingerprint:
        return {}, []
    try:
        found = test.fingerprint.impedances(read, plan, simulated)
    except InputError as error:
        return {}, [f"The fingerprint is not used. {error}"]
    units = counted(test.fingerprint.units, "unit")
    return found, [
        f"At {orders_text(sorted(found))} the customer's impedance is that of {units} with the fingerprint in "
        f"{test.fingerprint.campaign}. That holds only if the site has little else."
    ]


PROCEDURE = Procedure(PassiveTest, measure, evaluate, METHOD.text, advise=advise)
