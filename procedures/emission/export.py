"""An emission test's tables for `campaign export`."""

from collections.abc import Iterator

from campaign.sdk import Finding, Row, TestResult, cells_of, keys_of
from procedures.emission.finding_types import AgainstLimits, ByPower, OverTime, Overview, Statistics


def emission_rows(test: TestResult) -> Iterator[tuple[str, Row]]:
    overviews = [finding for finding in test.findings if isinstance(finding, Overview)]
    for finding in test.findings:
        if isinstance(finding, Overview):
            yield "emission-summary", _cells(finding, "bins", "bin_counts", "bin_thin")
        elif isinstance(finding, AgainstLimits):
            renamed = {"verdict": "overall_verdict", "customer_verdict": "overall_customer_verdict"}
            table = {renamed.get(key, key): cell for key, cell in _cells(finding, "checks").items()}
            yield from (("emission-limits", table | check) for check in list(map(cells_of, finding.checks)) or [{}])
        elif isinstance(finding, OverTime):
            for index, end in enumerate(finding.end):
                value = {"interval": finding.interval, "end": end, "windows": finding.windows[index]}
                value |= {"flags": finding.flags[index], "valid": finding.valid[index]}
                yield "emission-series", cells_of(value) | cells_of(finding, index)
        elif isinstance(finding, ByPower):
            yield from (("emission", row) for row in _by_bin(finding, overviews[0]))


def _cells(finding: Finding, *left_out: str) -> Row:
    return cells_of(
        {k: value for k, value in keys_of(finding).items() if k not in ("method", "order", "phase", *left_out)}
    )


def _by_bin(finding: ByPower, overview: Overview) -> Iterator[Row]:
    """For each quantity, one row for all powers and one for each power bin."""
    place = {"method": finding.method, "order": finding.order, "frequency": finding.frequency, "phase": finding.phase}
    for quantity, found in keys_of(finding).items():
        if isinstance(found, Statistics):
            start = place | {"quantity": quantity, "unit": found.unit}
            overall = {"p95": found.p95, "max": found.max, "angle": found.angle, "angle_ratio": found.angle_ratio}
            by_bin = {key: getattr(found, f"{key}_by_bin") for key, value in overall.items() if value is not None}
            daily = {} if found.daily_p99 is None else {"daily_p99": found.daily_p99}
            yield cells_of(
                start | {"bin": "all", "count": None, "thin": None} | {key: overall[key] for key in by_bin} | daily
            )
            for index, centre in enumerate(overview.bins):
                own = {"bin": centre, "count": overview.bin_counts[index], "thin": overview.bin_thin[index]}
                yield cells_of(start | own | {key: values[index] for key, values in by_bin.items()})
