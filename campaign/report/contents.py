"""What the report says of each test, gathered once for the page and for the terminal."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from campaign.exhibits import colours
from campaign.exhibits.kinds import Chart, Exhibit, Figure, Method, Table
from campaign.harmonics.plant_exhibits import emission_level_table
from campaign.harmonics.sweep import sweep_exhibits
from campaign.harmonics.verdict_tables import disagreements, verdict_tables
from campaign.results.checks import TimeSeries, checks_table
from campaign.results.document import CampaignResults, TestResult, by_test
from campaign.text.wording import listing


@dataclass(frozen=True)
class Section:
    """One test, with all points of its sweep."""

    results: Sequence[TestResult]

    @property
    def name(self) -> str:
        return self.results[0].test

    @property
    def answer(self) -> tuple[str, ...]:
        return self._gathered(result.answer for result in self.results)

    @property
    def leads(self) -> tuple[str, ...]:
        return self._gathered([result.summary.lead] if result.summary else [] for result in self.results)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._gathered(result.warnings for result in self.results)

    @property
    def method(self) -> Method:
        """That of a point that has a result, since the others bring only the procedure's summary."""
        best = max(self.results, key=lambda result: bool(result.findings))
        return next(exhibit for exhibit in best.exhibits if isinstance(exhibit, Method))

    def exhibits(self) -> Iterator[Exhibit]:
        for result in self.results:
            where = f", at {result.sweep.label}" if result.sweep else ""
            yield from (replace(part, title=part.title + where) for part in _checks_and_series(result))
        first = self.results[0]
        if first.sweep:
            evaluated = [result for result in self.results if result.findings or result.summary]
            yield from sweep_exhibits(evaluated) if evaluated else ()
        elif first.levels and first.levels.aggregated:
            yield from (*first.exhibits, *emission_level_table(first.levels))
        else:
            yield from (*verdict_tables([first]), *emission_level_table(first.levels), *first.exhibits)

    def _gathered(self, texts: Iterable[Sequence[str]]) -> tuple[str, ...]:
        """Each text once, with the points that it holds for unless it holds for all."""
        where: dict[str, list[str]] = {}
        for result, found in zip(self.results, texts, strict=True):
            for text in dict.fromkeys(found):
                where.setdefault(text, []).append(f"{result.sweep.value:g}" if result.sweep else "")
        if not (sweep := self.results[0].sweep):
            return tuple(where)
        points = {text: f"{sweep.quantity} = {listing(at)} {sweep.unit}".strip() for text, at in where.items()}
        return tuple(
            text if len(at) == len(self.results) else f"With {points[text]}: {text}" for text, at in where.items()
        )


def sections_of(results: CampaignResults) -> list[Section]:
    return [Section(group) for group in by_test(results.tests)]


def overall_warnings(results: CampaignResults) -> tuple[str, ...]:
    return (*disagreements(results.tests), *results.warnings)


def _checks_and_series(result: TestResult) -> Iterator[Table | Chart]:
    if summary := result.summary:
        yield from [summary.table] if summary.table else []
        yield from [checks_table(result.checks)] if result.checks else []
    yield from map(_series_chart, result.series)


def _series_chart(series: TimeSeries) -> Chart:
    def draw(canvas: Figure) -> None:
        axes = canvas.subplots()
        axes.plot(series.time, series.values, color=colours.INK, marker="." if len(series.time) < 200 else "")
        if series.interval is not None:
            axes.fill_between(series.time, *series.interval.T, color=colours.INK, alpha=0.15, linewidth=0)
        axes.set(xlabel=f"Time in capture {series.capture + 1} (s)", ylabel=series.unit)
        axes.grid(axis="y")

    return Chart(series.name, draw, "" if series.interval is None else "The band is the 95 % interval.", 2.2)
