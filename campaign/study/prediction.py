"""`campaign predict`: picks a campaign's model, and words what a change would bring."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from campaign.analysis.prediction.network import Branch, Change
from campaign.analysis.prediction.resonances import LEAST_RISE, Resonance, amplification, new_resonances
from campaign.errors import InputError
from campaign.harmonics.limits.applicable import Observed, limit_tables
from campaign.harmonics.normal_operation import LEAST_GENERATION, with_limits
from campaign.harmonics.plant_exhibits import missing_orders
from campaign.plan.loading import load_plan
from campaign.plan.model import Plan
from campaign.plan.order_ranges import by_order
from campaign.plan.tests import MAX_ORDER
from campaign.results.document import TestResult
from campaign.results.equivalents import Model, preferred
from campaign.results.file import read_with_levels
from campaign.results.levels import Level
from campaign.store.folder import PLAN
from campaign.study.networks import Background, StatedGrid
from campaign.study.predicting import Outlook, Predictor
from campaign.study.proposing import LARGEST_RISE, smallest_filter
from campaign.text.wording import counted, figure, listing, orders_text, with_prefix
from drivers.settings import choices

LARGE_VOLTAGE_CHANGE = 5.0
FAR_FROM_SITE = 0.2
DISTINCTLY_LARGER = 1.1


@dataclass(frozen=True)
class Prediction:
    """The field names are the keys of the JSON output."""

    title: str
    simulated: bool
    test: str
    bin: int | None
    change: Change
    short_circuit_power_now: float
    proposed_filter: Branch | None
    answer: tuple[str, ...]
    outlook: Outlook
    resonances: tuple[Resonance, ...]
    warnings: tuple[str, ...]


def predict(
    folder: Path,
    change: Change,
    *,
    propose: bool = False,
    test: str | None = None,
    centre: int | None = None,
    tolerance: float = 0,
    background: Background | None = None,
) -> Prediction:
    results = read_with_levels(folder)
    stored, model = _chosen(results.tests, folder, test, centre)
    plan = load_plan(folder / PLAN)
    if plan.source:  # Results of earlier releases do not say so.
        model = replace(model, on_ac_source=True)
    assert stored.levels
    grid = _stated_grid(model, plan, change, background or {})
    if not (grid or propose or change != Change()):
        raise InputError(
            "Name a change: --filter, --capacitor, --short-circuit-power, --background, --plants or --propose-filter."
        )
    predictor = Predictor(plan, model, stored.levels, tolerance, grid)
    if not predictor.modelled:
        raise InputError(f"The model of test '{stored.name}' holds too little of any order's voltage to predict it.")
    limits, proposed, answer = _limits(predictor, change), None, []
    if propose:
        proposed, text = _proposal(predictor, change, limits)
        change, answer = replace(change, branches=(*change.branches, *filter(None, [proposed]))), [text]
    outlook, network = predictor.outlook(change, limits), predictor.network
    resonances = tuple(new_resonances(network, change))
    strength = network.base / float(abs(network.grid_impedance[0]))
    return Prediction(
        plan.title,
        results.simulated,
        stored.name,
        model.bin,
        change,
        strength,
        proposed,
        (*answer, *_described(predictor, change, strength), *_findings(outlook)),
        outlook,
        resonances,
        (
            *(() if model.on_ac_source else _worse_measured(results.tests, outlook)),
            *_warnings(predictor, change, outlook, resonances, strength),
        ),
    )


def _chosen(
    tests: Sequence[TestResult], folder: Path, name: str | None, centre: int | None
) -> tuple[TestResult, Model]:
    models = [(test.name, model) for test in tests for model in test.models if model.sound]
    if not models:
        reasons = dict.fromkeys(text for test in tests for model in test.models for text in missing_orders(model))
        why = " ".join(reasons) or (
            "A prediction needs a test that finds the plant's impedance, such as series-impedance, switching, "
            "pulse-injection or fingerprint."
        )
        raise InputError(f"{folder} holds no sound model. {why}")
    if name is not None and name not in dict(models):
        raise InputError(f"--test: no test '{name}' has a model. {choices(name, dict(models))}")
    models = [pair for pair in models if name in (None, pair[0])]
    chosen = preferred(pair for pair in models if centre in (None, pair[1].bin))
    if chosen is None:
        centres = sorted({model.bin for _, model in models if model.bin is not None})
        raise InputError(
            f"--bin: there is no model at {centre} % of the power. Models are at: {listing(centres) or 'none'}."
        )
    return next(test for test in tests if test.name == chosen[0]), chosen[1]


def _stated_grid(model: Model, plan: Plan, change: Change, background: Background) -> StatedGrid | None:
    """For a plant that was measured without a grid, and wherever the user states the background."""
    if not (background or model.on_ac_source):
        if any(equivalent.utility_impedance for equivalent in model.sound):
            return None
        raise InputError(
            "The test found the plant's impedance, but not the grid's well enough, so the measured voltages cannot be "
            "carried through a change. Measure again with a stronger element. To put the plant on a grid of your own "
            "instead, state its voltages with --background."
        )
    if not (strength := change.short_circuit_power or plan.site.short_circuit_power):
        raise InputError("The prediction has no measured grid to start from. State one with --short-circuit-power.")
    of_plan = {order: (level, None) for order, level in by_order(plan.assessment.background).items()}
    return StatedGrid(strength, {**of_plan, **background})


def _limits(predictor: Predictor, change: Change) -> dict[int, Level]:
    """Limits that follow the grid's strength or the plant's size are worked out anew."""
    plan, model, levels = predictor.plan, predictor.model, predictor.levels
    rated, reference = plan.site.rated_power, levels.reference_current
    changed = {
        "short_circuit_power": change.short_circuit_power or plan.site.short_circuit_power,
        "rated_power": rated and rated * change.plants,
    }
    measured = (e for e in model.by_strength if e.utility_impedance)
    background = {e.order: 100 * abs(e.utility_voltage.value) / model.voltage for e in measured}
    if predictor.grid:
        background = {order: size for order, (size, _) in predictor.grid.background.items()}
    levels = replace(levels, reference_current=reference and reference * change.plants)
    generates = model.active_power > LEAST_GENERATION * (rated or abs(model.active_power))
    observed = Observed(levels.reference_current, generates, background)
    tables = limit_tables(replace(plan, site=plan.site.model_copy(update=changed)), observed)
    return {level.order: level for level in with_limits(levels, tables).orders}


def _proposal(predictor: Predictor, change: Change, limits: dict[int, Level]) -> tuple[Branch | None, str]:
    verdicts = {row.verdict for row in predictor.outlook(change, limits).orders}
    if verdicts == {None}:
        raise InputError(
            "--propose-filter needs limits at the orders with a model. Name them in the campaign's plan.toml, as in "
            "[assessment] standards = [\"en-50160\"], and run 'campaign replay'."
        )
    if verdicts <= {"pass", None}:
        return None, "No filter is needed: the predicted orders keep their limits without one."
    if branch := smallest_filter(predictor, change, limits):
        size = with_prefix(branch.reactive_power, "var")
        return (
            branch,
            f"The smallest single-tuned filter that keeps the predicted orders' limits has {size}.",
        )
    return None, f"No single-tuned filter keeps all limits, up to a size that raises the voltage by {LARGEST_RISE:g} %."


def _described(predictor: Predictor, change: Change, strength: float) -> Iterator[str]:
    turning = math.tau * predictor.model.frequency
    for branch in change.branches:
        resistance, inductive, capacitive = branch.parts(predictor.network.base)
        size, parts = with_prefix(branch.reactive_power, "var"), [with_prefix(1 / (turning * capacitive), "F", 4)]
        kind = f"A capacitor bank of {size}"
        if inductive:
            kind = f"A filter of {size}, tuned to order {branch.tuned_to:g} with a quality of {branch.quality:g},"
            parts += [with_prefix(inductive / turning, "H", 4), with_prefix(resistance, "Ω")]
        yield f"{kind} is added at the PCC: {listing(parts)} per phase in star."
    if grid := predictor.grid:
        levels = [f"{size:g} % at order {order}" for order, (size, _) in sorted(grid.background.items())]
        background = f"a background of {listing(levels)}" if levels else "no background"
        yield f"The plant stands on a stated grid of {with_prefix(grid.short_circuit_power, 'VA')}, with {background}."
    elif change.short_circuit_power:
        new, old = (with_prefix(power, "VA") for power in (change.short_circuit_power, strength))
        yield f"The grid has {new} of short-circuit power in place of the measured {old}, with the same background."
    if change.plants > 1:
        yield f"{change.plants} such plants run at the same power, and their harmonics add in phase."


def _findings(outlook: Outlook) -> Iterator[str]:
    low, high = outlook.thd.bounds
    now, then = f"{outlook.thd_now:.2f} %", f"{outlook.thd.value:.2f} %"
    course = f"is {then}" if now == then else f"goes from {now} to {then}"
    orders = counted(len(outlook.orders), "predicted order")
    yield f"Over the {orders}, the voltage's distortion {course} [{low:.2f}, {high:.2f}]."
    for verdict, text in (("fail", "A limit would be exceeded"), ("undetermined", "A limit lies within the interval")):
        if found := [row.order for row in outlook.orders if row.verdict == verdict]:
            yield f"{text} at {orders_text(found)}."


def _worse_measured(tests: Sequence[TestResult], outlook: Outlook) -> Iterator[str]:
    """The model may be of a calmer hour or a lower power than that at which a limit was exceeded."""
    now = {row.order: {"voltage": row.voltage_now, "current": row.current_now} for row in outlook.orders}
    for test in tests:
        orders = {
            level.order
            for level in (test.levels.orders if test.levels else ())
            for key, (size, limit) in level.limited.items()
            if size and size.value > max(limit.value, DISTINCTLY_LARGER * now.get(level.order, {}).get(key, math.inf))
        }
        if orders:
            yield (
                f"Test '{test.name}' exceeded a limit at {orders_text(orders)}, with larger values than this "
                "prediction starts from. A pass here does not hold for those."
            )


def _warnings(
    predictor: Predictor, change: Change, outlook: Outlook, resonances: Sequence[Resonance], strength: float
) -> Iterator[str]:
    model, stated = predictor.model, predictor.plan.site.short_circuit_power
    for resonance in resonances:
        yield (
            f"A new parallel resonance lies near order {resonance.order:.1f}, "
            f"where the PCC's impedance rises about {figure(resonance.rise, 2)} times."
        )
    others = np.array([order for order in range(2, MAX_ORDER + 1) if order not in predictor.modelled], float)
    if len(raised := others[amplification(predictor.network, change, others) > LEAST_RISE]):
        yield f"The change would amplify {orders_text(raised.astype(int))}, where nothing can be predicted."
    if present := predictor.unpredicted:
        yield f"Present, but not predicted, for want of a model of both sides: {orders_text(present)}."
    if unstated := predictor.unstated:
        yield f"Not predicted, since the stated grid lacks the measured background: {orders_text(unstated)}."
    yield from missing_orders(model)
    if abs(outlook.fundamental - 100) > LARGE_VOLTAGE_CHANGE:
        yield f"The fundamental changes by {outlook.fundamental - 100:+.1f} %. The plant may emit otherwise there."
    if predictor.grid and any(angle is None for _, angle in predictor.grid.background.values()):
        yield "Where the background's angle is not stated, the values hold for 0° and the intervals for any."
    if not predictor.grid and change.short_circuit_power and stated and abs(strength / stated - 1) > FAR_FROM_SITE:
        yield (
            f"The harmonics show a grid of {with_prefix(strength, 'VA')}, but site.short_circuit_power is "
            f"{with_prefix(stated, 'VA')}. The prediction starts from the measured one."
        )
    if predictor.levels.aggregated:
        yield "The values are the power bin's means. Limits hold for a 95th percentile, which lies higher."
