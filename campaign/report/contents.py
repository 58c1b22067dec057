"""What the report says, gathered once for the page and for the terminal."""

from collections.abc import Sequence
from dataclasses import dataclass

from campaign.exhibits.kinds import Exhibit, Method
from campaign.harmonics.answer import answer_of
from campaign.harmonics.plant_exhibits import emission_level_table
from campaign.harmonics.sweep import sweep_exhibits
from campaign.harmonics.verdict_tables import by_test, disagreements, summary_tables
from campaign.procedure.evaluating import Results, RunResult
from campaign.text.wording import listing


@dataclass(frozen=True)
class Section:
    """One test, with all points of its sweep."""

    name: str
    answer: tuple[str, ...]
    exhibits: tuple[Exhibit, ...]
    warnings: tuple[str, ...]
    method: Method


@dataclass(frozen=True)
class Contents:
    results: Results
    sections: tuple[Section, ...]
    warnings: tuple[str, ...]
    """About the campaign as a whole."""


def contents_of(results: Results) -> Contents:
    sections = [_swept(group) if group[0].run.test.sweep else _single(group[0]) for group in by_test(results.runs)]
    return Contents(results, tuple(sections), (*disagreements(results.runs), *results.warnings))


def _method(results: Sequence[RunResult]) -> Method:
    stated = (item for result in results for item in result.evaluation.exhibits if isinstance(item, Method))
    return next(stated, Method(f"Procedure {results[0].run.test.procedure}", results[0].summary))


def _single(result: RunResult) -> Section:
    evaluation = result.evaluation
    exhibits = (*summary_tables([result]), *emission_level_table(evaluation.levels), *evaluation.exhibits)
    if evaluation.levels and evaluation.levels.aggregated:
        exhibits = (*evaluation.exhibits, *emission_level_table(evaluation.levels))
    return Section(result.run.name, answer_of(evaluation), exhibits, evaluation.warnings, _method([result]))


def _swept(points: Sequence[RunResult]) -> Section:
    test, sweep = points[0].run.test, points[0].run.test.sweep
    assert sweep is not None
    values = [f"{point.run.point.value:g}" for point in points if point.run.point]

    def qualified(text: str, at: list[str]) -> str:
        where = f"{sweep.quantity} = {listing(at)} {sweep.unit}".strip()
        return text if len(at) == len(values) else f"With {where}: {text}"

    def gathered(texts: Sequence[Sequence[str]]) -> tuple[str, ...]:
        """Each text once, with the points that it holds for unless it holds for all."""
        where: dict[str, list[str]] = {}
        for value, found in zip(values, texts, strict=True):
            for text in found:
                where.setdefault(text, []).append(value)
        return tuple(qualified(text, at) for text, at in where.items())

    evaluated = [(p.run.point.value, p.evaluation) for p in points if p.run.point and p.evaluation.findings]
    exhibits = tuple(sweep_exhibits(sweep, evaluated)) if evaluated else ()
    answer = gathered([answer_of(point.evaluation) for point in points])
    return Section(test.name, answer, exhibits, gathered([p.evaluation.warnings for p in points]), _method(points))
