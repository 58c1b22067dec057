"""The tables on the plant: its emission level beside its contribution, and its model."""

import cmath
import math
from collections.abc import Iterator, Sequence

from campaign.analysis.uncertainty import Quantity
from campaign.exhibits.kinds import Exhibit, Paragraph, Table
from campaign.results.document import TestResult, best_model, by_test
from campaign.results.equivalents import Equivalent, Model, known
from campaign.results.findings import IN_THE_NOISE
from campaign.results.levels import Levels
from campaign.text.wording import figure, listing, orders_text, prefix_of, sentence, with_prefix

MODEL_HEAD = ("Order", "Sequence or phase", "Thevenin source Vc (V)", "Impedance Zc (Ω)", "Norton source Ic (A)")
LEAST_LEVEL = 0.005
"""Percent: what would print as 0.00."""


def emission_level_table(levels: Levels | None) -> Iterator[Table]:
    def cell(size: Quantity[float] | None) -> str:
        span = f" [{size.interval[0]:.2f}, {size.interval[1]:.2f}]" if size and size.interval else ""
        return f"{size.value:.2f}{span}" if size else "–"

    rows = [
        [
            f"{level.order}\N{NO-BREAK SPACE}{level.phase}",
            f"{level.voltage.value:.2f}",
            cell(level.utility_contribution),
            cell(level.customer_contribution),
            f"{level.emission_level:.2f}",
            "yes" if level.emission_counts else "no",
            "–" if level.amplification is None else f"{level.amplification:.2f}",
        ]
        for level in (levels.orders if levels else ())
        if level.emission_level is not None and level.voltage.value >= LEAST_LEVEL
    ]
    head = ["Order", "Measured", "Utility's contribution", "Customer's contribution", "IEC emission level", "Counts"]
    if levels and rows:
        yield Table(
            "Contributions, and the emission level after IEC TR 61000-3-6",
            [*head, "Amplification of the background"],
            rows,
            f"In percent of the fundamental, as the {levels.statistic}; brackets hold 95 % intervals. The IEC level is "
            "the voltage that the plant's current drops across the grid, |Zu·I|. It counts only where the plant raises "
            "the voltage. Besides the customer's contribution it holds the plant's amplification of the background, "
            "Vu·Zu/(Zu + Zc), which even a plain capacitor has. The two add as phasors. An operator who sums by that "
            "definition may therefore charge the plant more, or less, than this report does. The definition is "
            "unverified against the standard's text.",
        )


def model_exhibits(runs: Sequence[TestResult]) -> Iterator[Exhibit]:
    chosen = best_model(runs)
    if chosen is None:
        return
    test, model = chosen
    power = "{} and {}".format(*power_texts(complex(model.active_power, model.reactive_power)))
    yield Paragraph(
        f"The plant as seen from the PCC, from test '{test}', with {power} flowing towards the utility. "
        f"{'One phase was measured, and the plant is taken as balanced. ' * model.taken_as_balanced}"
        f"{'Its couplings between orders stand in that test. ' * any(e.couplings for e in model.sound)}"
        "'campaign export' writes this model, and any at other powers, for OpenDSS and PowerFactory."
    )
    rows = [_row(equivalent) for equivalent in model.sound]
    caption = (
        "V = Vc − Zc·I, or I = Ic − V/Zc, with I towards the utility. Values are rms, line to neutral. Angles refer to "
        "the fundamental voltage, and brackets hold the size's 95 % interval. Untested orders have no model."
    )
    yield Table("Thevenin and Norton equivalents", MODEL_HEAD, rows, " ".join([caption, *missing_orders(model)]))
    if next(models_by_power(runs), None):
        yield Paragraph("The annex has the model at each power.")


def models_by_power(runs: Sequence[TestResult]) -> Iterator[Table]:
    """For each test with several power bins, or with a sweep."""
    for group in by_test(runs):
        models = [(_point(result, model), model) for result in group for model in result.models]
        found = [(e, point) for point, model in models for e in model.equivalents if not IN_THE_NOISE.matches(e.reason)]
        rows = [[point, *_row(e)] for e, point in sorted(found, key=lambda pair: (pair[0].order, pair[0].place))]
        if len(models) > 1 and rows:
            title = f"{group[0].test}: The plant's model by power"
            yield Table(title, ["Power", *MODEL_HEAD], rows, "Orders in the noise are left out.", annex=True)


def _point(result: TestResult, model: Model) -> str:
    power = with_prefix(model.active_power, "W") if model.bin is None else f"{model.bin}\N{NO-BREAK SPACE}%"
    return f"{power} ({result.sweep.label})" if result.sweep else power


def _row(e: Equivalent) -> list[str]:
    if e.reason:
        return [str(e.order), e.place, f"no model: {e.reason}", "–", "–"]
    return [str(e.order), e.place, *map(_with_interval, (e.customer_voltage, e.customer_impedance, e.customer_current))]


def missing_orders(model: Model) -> Iterator[str]:
    """Why some of the test's orders, or some of their sequences, have no model."""
    sound = {equivalent.order for equivalent in model.sound}
    places: dict[str, list[Equivalent]] = {}
    for equivalent in model.equivalents:
        if equivalent.reason:
            places.setdefault(equivalent.reason, []).append(equivalent)
    for reason, found in places.items():
        whole = [orders_text(orders)] if (orders := {e.order for e in found} - sound) else []
        parts = [f"order {e.order} ({e.place})" for e in found if e.order in sound]
        yield sentence(f"No model at {listing([*whole, *parts])}: {reason}")


def power_texts(power: complex) -> tuple[str, str]:
    """P and Q to the same resolution, so that a Q of nothing reads as 0."""
    size, prefix = prefix_of(abs(power))
    decimals = len(figure(abs(power) / size).partition(".")[2])
    return f"{power.real / size:z.{decimals}f} {prefix}W", f"{power.imag / size:z.{decimals}f} {prefix}var"


def polar_text(found: object) -> str:
    if not isinstance(found, Quantity) or not cmath.isfinite(found.value):
        return "–"
    return f"{figure(abs(found.value))}\N{NO-BREAK SPACE}∠{round(math.degrees(cmath.phase(found.value)))}°"


def _with_interval(found: Quantity | None) -> str:
    estimate = known(found)
    low, high = estimate.bounds
    # The angle of what may be nothing says nothing.
    return f"{polar_text(estimate)} [{figure(low)}, {figure(high)}]" if low else f"under {figure(high)}"
