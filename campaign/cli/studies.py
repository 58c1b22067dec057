"""`campaign pdf`, `predict` and `compare`: what is made of campaigns that are evaluated already."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from campaign.errors import InputError
from campaign.exhibits.kinds import Table

Folder = Annotated[Path, Argument(metavar="DIR", help="A campaign folder.")]
OUT_HELP = "A new .html, .pdf or .json file."


def pdf(folder: Folder) -> None:
    """Write DIR/report.pdf, with contents and page numbers."""
    from campaign.study.printing import write_pdf

    typer.echo(write_pdf(folder))


def predict(
    folder: Folder,
    filters: Annotated[
        list[str] | None,
        Option("--filter", metavar="VAR@ORDER[/Q]", help="Add a tuned filter or detuned bank, such as 500e3@4.8."),
    ] = None,
    capacitor: Annotated[float | None, Option(metavar="VAR", help="Add a plain capacitor bank.")] = None,
    short_circuit_power: Annotated[float | None, Option(metavar="VA", help="Put the plant on another grid.")] = None,
    plants: Annotated[int, Option(metavar="N", min=1, max=10_000, help="This many such plants.")] = 1,
    propose_filter: Annotated[
        bool, Option("--propose-filter", help="Find the smallest that keeps the limits.")
    ] = False,
    background: Annotated[
        list[str] | None,
        Option(
            metavar="ORDER=PERCENT[@DEG]",
            help="State the grid's background, such as 5=3@20, in place of a measured grid.",
        ),
    ] = None,
    tolerance: Annotated[float, Option(metavar="PERCENT", help="Of the added parts' L and C.")] = 3.0,
    test: Annotated[str | None, Option(metavar="NAME", help="Take this test's model.")] = None,
    centre: Annotated[int | None, Option("--bin", metavar="PERCENT", help="Take this power bin's model.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help=OUT_HELP)] = None,
) -> None:
    """Predict the PCC's distortion after a change, from the measured models."""
    from campaign.analysis.prediction.network import Branch, Change
    from campaign.study import documents, prediction

    branches = [Branch(*_filter(text)) for text in filters or ()]
    branches += [] if capacitor is None else [Branch(_power(capacitor, "--capacitor"))]
    strength = None if short_circuit_power is None else _power(short_circuit_power, "--short-circuit-power")
    if not 0 <= tolerance <= 50:
        raise InputError("--tolerance is in percent, from 0 to 50.")
    if out:
        documents.require_new(out)
    change, stated = Change(tuple(branches), strength, plants), dict(map(_background, background or ()))
    found = prediction.predict(
        folder, change, propose=propose_filter, test=test, centre=centre, tolerance=tolerance, background=stated
    )
    _show(found.simulated, [documents.prediction_table(found)], found.answer, found.warnings)
    if out:
        documents.write_study(found, out)
        typer.echo(out)


def compare(
    before: Annotated[Path, Argument(metavar="BEFORE", help="A campaign folder.")],
    after: Annotated[Path, Argument(metavar="AFTER", help="Another one.")],
    out: Annotated[Path, Option(metavar="FILE", help=OUT_HELP)] = Path("comparison.html"),
) -> None:
    """Report which changes between two campaigns exceed their intervals."""
    from campaign.study import comparison, documents

    documents.require_new(out)
    found = comparison.compare(before, after)
    for number, pair in enumerate(found.tests):
        table = documents.difference_table(pair, pair.differences[0].quantity if pair.differences else "voltage")
        table = replace(table, title=f"{pair.after}: {table.title}")
        _show(found.simulated and not number, [table], pair.answer, pair.warnings)
    _show(False, [], (), found.warnings)
    documents.write_study(found, out)
    typer.echo(out)


def _filter(text: str) -> tuple[float, float, float]:
    power, _, tuning = text.partition("@")
    order, _, quality = tuning.partition("/")
    try:
        values = float(power), float(order), float(quality or 30)
    except ValueError:
        raise InputError(
            f"--filter: cannot read '{text}'. Write the var, the tuned order and perhaps the quality: 500e3@4.8 or "
            "500e3@4.8/30."
        ) from None
    if not (1.2 <= values[1] <= 200 and 1 <= values[2] <= 1000):
        raise InputError(f"--filter: '{text}' needs a tuned order from 1.2 to 200, and a quality from 1 to 1000.")
    return _power(values[0], "--filter"), *values[1:]


def _background(text: str) -> tuple[int, tuple[float, float | None]]:
    found = re.fullmatch(r"(\d{1,2})=(\d{1,2}(?:\.\d*)?)(?:@([-+]?\d{1,3}(?:\.\d*)?))?", text)
    if not (found and 2 <= int(found[1]) <= 50):
        raise InputError(
            f"--background: cannot read '{text}'. Write an order from 2 to 50, percent and degrees: 5=3@20."
        )
    return int(found[1]), (float(found[2]), float(found[3]) if found[3] else None)


def _power(value: float, flag: str) -> float:
    if not 1e-3 <= value <= 1e12:
        raise InputError(f"{flag}: the power must lie between 0.001 and 1e12, in var or VA.")
    return value


def _show(simulated: bool, tables: Sequence[Table], answer: Sequence[str], warnings: Sequence[str]) -> None:
    from campaign.cli.terminal import console, rich_table

    screen = console()
    if simulated:
        screen.print("SIMULATED DATA: not a measurement", style="bold red")
    for table in tables:
        screen.print(rich_table(table))
    for text in answer:
        screen.print(text, soft_wrap=True)
    for text in warnings:
        screen.print(f"Warning: {text}", style="yellow", soft_wrap=True)
