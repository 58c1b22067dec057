"""The report's section on an emission test."""

from collections.abc import Iterator

from campaign.exhibits import Exhibit, Table
from procedures.emission.bin_exhibits import bin_tables
from procedures.emission.charts import spectrum_chart, time_chart
from procedures.emission.findings import Assessment
from procedures.emission.limit_exhibits import limit_tables


def exhibits(assessment: Assessment) -> Iterator[Exhibit]:
    yield from limit_tables(assessment)
    if assessment.orders:
        yield spectrum_chart(assessment)
    if (basis := assessment.observation.basis) and basis.valid > 1:
        yield time_chart(assessment)
    yield _counts(assessment)
    if assessment.tables:
        yield from bin_tables(assessment, assessment.tables)


def _counts(assessment: Assessment) -> Table:
    observation = assessment.observation
    rows = [
        [
            tier.name,
            *(f"{count:,}" for count in (tier.valid, tier.flagged, tier.incomplete)),
            "the tables below" if tier is observation.basis else "",
        ]
        for tier in observation.tiers
        if tier.total
    ]
    caption = (
        "A value is the rms of its windows [one source]; 10 min values follow the clock. A dip, a swell or clipping "
        "flags every value that holds it [unverified], and a value that lacks over 10 % of its "
        "windows is incomplete. Neither enters a statistic."
    )
    return Table("Values by interval", ["Interval", "Valid", "Flagged", "Incomplete", "Used for"], rows, caption)
