"""Apply each order at several sizes and angles, and fit how the device's currents answer."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from campaign.sdk import Bench, Evaluation, Measurement, Order, Plan, Procedure, SourceSetting, Test
from drivers.settings import Count, Positive
from procedures.common.ports import require_port
from procedures.fingerprint.exhibits import METHOD_TEXT
from procedures.fingerprint.findings import evaluate_fingerprint

USUAL_ORDERS = (3, 5, 7, 9, 11, 13)


class FingerprintTest(Test):
    windows: Annotated[Count, Field(le=3000)] = 5
    applied: Annotated[tuple[Order, ...], Field(min_length=1, max_length=49)] | None = None
    """The orders that are stepped. By default the test's `orders`."""
    sizes: Annotated[tuple[Annotated[Positive, Field(le=20)], ...], Field(min_length=1, max_length=10)] = (1.0, 2.0)
    """Percent of the fundamental."""
    angles: Annotated[int, Field(strict=True, ge=3, le=36)] = 4
    """How many, evenly around the circle. Two could not tell V from its conjugate."""

    def check(self, plan: Plan) -> None:
        require_port(plan)
        if all(state.file for state in self.states):
            return
        if plan.source is None:
            raise ValueError("a live fingerprint needs the plan's [source]. For an import, give each state its 'file'")
        if len(self.states) > 1:
            raise ValueError("a live fingerprint has one state, and makes its own steps. Use a sweep for several")
        if self.states[0].source.harmonics:
            raise ValueError("'source.harmonics': the fingerprint sets these itself")


def steps(test: FingerprintTest) -> Iterator[tuple[str, SourceSetting]]:
    """The clean sine before and after each order. Opposite angles follow each other, so that a drift cancels."""
    clean = "clean sine", SourceSetting()
    yield clean
    for order in dict.fromkeys(test.applied or test.orders or USUAL_ORDERS):
        for size in sorted(set(test.sizes)):
            for angle in sorted((360 * n / test.angles for n in range(test.angles)), key=lambda angle: angle % 180):
                yield f"order {order}, {size:g} % at {angle:.4g}°", SourceSetting(harmonics={order: (size, angle)})
        yield clean


def measure(bench: Bench, test: FingerprintTest) -> None:
    state = test.states[0]
    for label, setting in steps(test):
        with bench.switched_to(state.model_copy(update={"source": setting.over(state.source)})):
            bench.record(test.windows, label=label)


def evaluate(measurement: Measurement, test: FingerprintTest) -> Evaluation:
    return evaluate_fingerprint(measurement)


PROCEDURE = Procedure(FingerprintTest, measure, evaluate, METHOD_TEXT.text)
