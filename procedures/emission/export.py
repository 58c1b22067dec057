"""An emission test's tables for `campaign export`."""

from collections.abc import Iterator, Mapping, Sequence

from campaign.export.flattening import PLACE, Entry, at_index, flat
from campaign.procedure.contract import Row

_STATISTICS = ("p95", "max", "angle", "angle_ratio")


def emission_rows(findings: Sequence[Entry]) -> Iterator[tuple[str, Row]]:
    summary = next((finding for finding in findings if finding["method"] == "emission-summary"), {})
    for finding in findings:
        details = {key: value for key, value in finding.items() if key not in PLACE}
        if finding is summary:
            yield "emission-summary", flat({k: value for k, value in details.items() if not k.startswith("bin")})
        elif finding["method"] == "emission-limits":
            table = flat({key: value for key, value in details.items() if key != "checks"})
            table = {f"overall_{key}" if key.endswith("verdict") else key: value for key, value in table.items()}
            yield from (("emission-limits", table | flat(check)) for check in finding["checks"] or [{}])
        elif finding["method"] == "emission-series":
            yield from (("emission-series", flat(at_index(details, index))) for index in range(len(finding["end"])))
        else:
            yield from (("emission", row) for row in _by_bin(finding, summary))


def _by_bin(finding: Entry, summary: Entry) -> Iterator[Row]:
    """For each quantity, one row for all powers and one for each power bin."""
    bins = list(zip(summary["bins"], summary["bin_counts"], summary["bin_thin"], strict=True))
    place = {key: finding.get(key) for key in ("method", "order", "frequency", "phase")}
    for quantity, values in finding.items():
        if not isinstance(values, Mapping):
            continue
        start = place | {"quantity": quantity, "unit": values["unit"]}
        overall = {key: values[key] for key in (*_STATISTICS, "daily_p99") if key in values}
        yield start | {"bin": "all", "count": None, "thin": None} | overall
        for index, (centre, count, thin) in enumerate(bins):
            statistics = {key: values[f"{key}_by_bin"][index] for key in _STATISTICS if key in values}
            yield start | {"bin": centre, "count": count, "thin": thin} | statistics
