"""Which feeder of a bus emits each harmonic current, and whether the utility dominates at the filter's order."""

from campaign.harmonics import sampled
from campaign.harmonics.answer import grouped_by_order
from campaign.harmonics.normal_operation import with_normal_operation
from campaign.sdk import Bench, Evaluation, Measurement, Plan, Procedure, Test
from drivers.settings import choices
from procedures.common.advice import element_advice
from procedures.common.ports import accuracy_warnings
from procedures.feeder_shares import wording
from procedures.feeder_shares.bus import buses_of, shared_phases
from procedures.feeder_shares.exhibits import METHOD, feeder_exhibits
from procedures.feeder_shares.findings import CURRENT_PROJECTION, Filter, current_projections, filter_projection


class FeederSharesTest(Test):
    filter: Filter | None = None

    def check(self, plan: Plan) -> None:
        wiring = plan.wiring
        if not shared_phases(wiring):
            raise ValueError(
                "shares need, on a phase whose voltage is measured, the currents of two feeders, or of one feeder "
                "and the PCC. A feeder's channel has its name in 'at'"
            )
        if len(self.states) > (2 if self.filter else 1):
            raise ValueError(
                "'states' takes one state, or with a 'filter' two: the first with the filter in, the second for the "
                "shares. For more, use a 'sweep'"
            )
        if self.filter is None:
            return
        name = self.filter.at
        if not set(wiring.metered(name)) & set(shared_phases(wiring)):
            raise ValueError(f"'filter.at': no feeder '{name}' is metered. {choices(name, wiring.feeders)}")
        if name in plan.equipment and plan.equipment[name].side == "utility":
            raise ValueError(f"'filter.at': '{name}' must be on the customer's side of the measuring point")


def measure(bench: Bench, test: FeederSharesTest) -> None:
    """First with the filter in, for the utility's share; then as the plan sets the bus, for the feeders' shares."""
    first, last = test.states[0], test.states[-1]
    if test.filter and (switched := bench.plan.equipment.get(test.filter.at)):
        position = first.set.get(test.filter.at, switched.safe)
        if position == "off":
            name = "filter in" if first is last else first.name
            first = first.model_copy(
                update={"name": name, "set": first.set | {test.filter.at: [*switched.positions][-1]}}
            )
    for state in (first,) if first is last else (first, last):
        with bench.switched_to(state):
            bench.record(test.windows)


def evaluate(measurement: Measurement, test: FeederSharesTest) -> Evaluation:
    wiring, tuned = measurement.plan.wiring, test.filter
    buses = buses_of(measurement.captures[-1], wiring)
    filtered = buses_of(measurement.captures[0], wiring) if len(measurement.captures) > 1 else buses
    first_step = {bus.phase: filter_projection(bus, tuned) for bus in filtered if tuned and tuned.at in bus.places}
    orders = measurement.orders(buses[0].voltage.shape[1] - 1)
    absorbers = [name for name in wiring.feeders if _is_passive(name, measurement.plan, test)]
    shares = [f for bus in buses for f in current_projections(bus, orders, first_step.get(bus.phase), absorbers)]
    utility = list(first_step.values())
    evaluation = Evaluation(
        findings=(*utility, *shares),
        headline=CURRENT_PROJECTION,
        answer=tuple(wording.answer(utility, shares, with_figure=test.sweep is None)),
        warnings=(
            *wording.separation_warnings(tuned, filtered, utility),
            *wording.metering_warnings(buses, shares),
            *accuracy_warnings(wiring),
        ),
        exhibits=tuple(feeder_exhibits(utility, grouped_by_order(shares))),
    )
    return with_normal_operation(evaluation, sampled(measurement.captures[-1:]), measurement.plan)


def _is_passive(feeder: str, plan: Plan, test: FeederSharesTest) -> bool:
    if test.filter and test.filter.at == feeder:
        return True
    return feeder in plan.equipment and plan.equipment[feeder].kind in ("filter", "capacitor-bank")


PROCEDURE = Procedure(
    FeederSharesTest,
    measure,
    evaluate,
    METHOD.text,
    advise=element_advice,
    template="feeders",
)
