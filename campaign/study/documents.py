"""A prediction or a comparison as a report, and as a file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from campaign.analysis.uncertainty import Quantity
from campaign.errors import InputError
from campaign.exhibits import colours
from campaign.exhibits.kinds import Chart, Exhibit, Figure, Paragraph, Table
from campaign.harmonics.concern_table import limit_text
from campaign.report.document import Chapter, render
from campaign.results.checks import quantity_text
from campaign.results.file import strict_json
from campaign.store.files import make_folder, write_durably
from campaign.study.comparison import QUANTITIES, Comparison, Difference, Pair
from campaign.study.prediction import Prediction
from campaign.text.wording import clipped, figure, sentence
from campaign.version import __version__, commit, software_text

KINDS = (".html", ".pdf", ".json")
UNITS = {"current": "A", "customer_impedance": "Ω", "utility_impedance": "Ω"}
MOST_BARS = 16


def require_new(out: Path) -> None:
    if out.suffix.lower() not in KINDS:
        raise InputError(f"--out: {out} must end in {', '.join(KINDS[:-1])} or {KINDS[-1]}.")
    if out.exists():
        raise InputError(f"{out} exists, and is not overwritten. Choose another name with --out.")


def write_study(study: Prediction | Comparison, out: Path) -> None:
    if out.suffix.lower() == ".json":
        content = f"{strict_json(study)}\n".encode()
    else:
        from campaign.report.pdf import pdf_of

        html = _prediction_html(study) if isinstance(study, Prediction) else _comparison_html(study)
        content = pdf_of(html) if out.suffix.lower() == ".pdf" else html.encode()
    try:
        make_folder(out.absolute().parent)
        write_durably(out, content)
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}. Choose another name with --out.") from error


def prediction_table(prediction: Prediction) -> Table:
    rows = prediction.outlook.orders
    columns: dict[str, list[str]] = {
        "Order": [str(row.order) for row in rows],
        "Voltage now (%)": [figure(row.voltage_now) for row in rows],
        "Predicted (%)": [quantity_text(row.voltage) for row in rows],
        "Limit (%)": [limit_text(row.voltage_limit) for row in rows],
        "Current now (A)": [figure(row.current_now) for row in rows],
        "Predicted (A)": [quantity_text(row.current) for row in rows],
        "Limit (A)": [limit_text(row.current_limit) for row in rows],
        "Against limits": [row.verdict or "–" for row in rows],
    }
    columns = {head: cells for head, cells in columns.items() if set(cells) != {"–"}}
    where = "" if prediction.bin is None else f", at {prediction.bin} % of the power"
    caption = (
        f"On the worst phase, with 95 % intervals, from test '{prediction.test}'{where}. The current is that into the "
        f"grid. The fundamental voltage changes by {prediction.outlook.fundamental - 100:+z.1f} %."
    )
    return Table("The PCC by order", list(columns), list(zip(*columns.values(), strict=True)), caption)


def _prediction_html(prediction: Prediction) -> str:
    pairs = {row.order: (Quantity(row.voltage_now), row.voltage) for row in prediction.outlook.orders}
    method = Paragraph(
        "Grid and plant are the measured sources behind the measured impedances. The plant keeps its power, and its "
        "harmonics keep their size and turn with the fundamental. The intervals hold the errors of the measurement and "
        "the tolerance of added parts. They do not hold a change of the background, or a plant that answers otherwise "
        "to another voltage than it did in the test."
    )
    parts: list[Exhibit] = [prediction_table(prediction), _chart(pairs, ("Now", "Predicted")), method]
    chapter = Chapter("prediction", "Prediction", parts, prediction.answer, prediction.warnings)
    return _html(
        "Prediction, not a measurement", prediction.title, prediction.simulated, {"Test": prediction.test}, [chapter]
    )


def difference_table(pair: Pair, quantity: str) -> Table:
    def row(found: Difference) -> list[str]:
        least = found.before.interval[0] if found.before.interval else found.before.value
        change = f"{100 * (found.after.value / found.before.value - 1):+z.0f} %" if least else "–"
        return [str(found.order), quantity_text(found.before), quantity_text(found.after), change, found.shift]

    title = f"{sentence(QUANTITIES[quantity])[:-1]} ({UNITS.get(quantity, '% of the fundamental')})"
    rows = [row(found) for found in pair.differences if found.quantity == quantity]
    return Table(title, ["Order", "Before", "After", "Change", "It is"], rows)


def _comparison_html(comparison: Comparison) -> str:
    chapters = []
    for number, pair in enumerate(comparison.tests, 1):
        voltages = {d.order: (d.before, d.after) for d in pair.differences if d.quantity == "voltage"}
        parts: list[Exhibit] = [_chart(voltages, ("Before", "After"))] if voltages else []
        parts += [table for quantity in QUANTITIES if (table := difference_table(pair, quantity)).rows]
        title = " against ".join(dict.fromkeys((pair.before, pair.after)))
        chapters.append(Chapter(f"test-{number}", f"Test: {title}", parts, pair.answer, pair.warnings))
    rule = Paragraph(
        "A value counts as higher or lower only if the two 95 % intervals do not overlap. Values are those of normal "
        "operation, on the worst phase. Orders that are negligible in both campaigns are left out."
    )
    chapters.append(Chapter("rule", "How changes are judged", [rule], warnings=comparison.warnings))
    facts = {"Before": comparison.before, "After": comparison.after}
    return _html("Harmonic measurement report", "Two campaigns compared", comparison.simulated, facts, chapters)


def _html(kind: str, title: str, simulated: bool, facts: dict[str, str], chapters: Sequence[Chapter]) -> str:
    facts = {name: clipped(text, 110) for name, text in facts.items()} | {
        "Software": software_text(__version__, commit())
    }
    return render("document.html.jinja", kind=kind, title=title, simulated=simulated, facts=facts, chapters=chapters)


def _chart(pairs: dict[int, tuple[Quantity[float], Quantity[float]]], names: tuple[str, str]) -> Chart:
    orders = sorted(sorted(pairs, key=lambda order: -max(size.value for size in pairs[order]))[:MOST_BARS])

    def draw(canvas: Figure) -> None:
        axes = canvas.subplots()
        for side, (name, colour) in enumerate(zip(names, (colours.NEUTRAL, colours.state(1)), strict=True)):
            sizes, places = [pairs[order][side] for order in orders], np.arange(len(orders)) + 0.4 * side - 0.2
            axes.bar(places, [size.value for size in sizes], 0.4, color=colour, label=name)
            low, high = np.array([size.bounds for size in sizes]).T
            axes.vlines(places, low, high, color="black", linewidth=0.8)
        axes.set_xticks(range(len(orders)), map(str, orders))
        axes.set(xlabel="Harmonic order", ylabel="Voltage (% of fundamental)")
        axes.grid(axis="y")
        canvas.legend(loc="outside upper right", ncols=2)

    return Chart("Harmonic voltage at the PCC", draw, "Black lines are 95 % intervals.", 2.5)
