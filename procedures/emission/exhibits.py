"""The report's section on an emission test."""

from collections.abc import Iterator

from campaign.sdk import Exhibit, Method, Table
from procedures.emission.bin_exhibits import bin_tables
from procedures.emission.charts import spectrum_chart, time_chart
from procedures.emission.findings import Assessment
from procedures.emission.limit_exhibits import limit_tables

METHOD = Method(
    "Emission by power bin",
    "Each window of 200 ms gives spectral lines Y about 5 Hz apart. An order's value is its subgroup after "
    "IEC 61000-4-7, aggregated to 3 s and 10 min after IEC 61000-4-30, and sorted into bins of 10 % of the power. "
    "Where another test has found the impedances Zu and Zc, each value also gives the voltage Uc that the customer "
    "would cause on a clean grid.",
    ("Subgroup = √(Y₋₁² + Y₀² + Y₊₁²)", "Aggregate = √(mean of the squares)", "Uc = Zu·(V + Zc·I) / (Zu + Zc)"),
    (
        "The impedances hold at every power and throughout the record.",
        "The definitions come from secondary sources, not from the standards' text. The rules for power bins, angles, "
        "flagging and the 2 to 9 kHz bands are unverified.",
    ),
)


def exhibits(assessment: Assessment) -> Iterator[Exhibit]:
    yield METHOD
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
        "A value is the rms of its windows; 10 min values follow the clock. A dip, a swell or clipping "
        "flags every value that holds it, and a value that lacks over 10 % of its "
        "windows is incomplete. Neither enters a statistic."
    )
    return Table("Values by interval", ["Interval", "Valid", "Flagged", "Incomplete", "Used for"], rows, caption)
