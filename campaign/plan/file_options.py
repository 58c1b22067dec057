"""What a plan's state can say about its file: `read` for any file, `table` for one of magnitudes and angles."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from drivers.settings import Count, Name, Positive, Settings

Files = Annotated[str, Field(min_length=1)]
"""Where one recording lies, relative to the plan."""


class ReadOptions(Settings):
    """Overrides that settle an ambiguous file. What is left out is recognised from the file."""

    encoding: Name | None = None
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    decimal: Literal[".", ","] | None = None
    header_line: Count | None = None
    """The line, or the worksheet's row, that names the columns."""
    sheet: Name | None = None
    time_column: Annotated[str, Field(max_length=200)] | None = None
    """Empty to take no column as time."""
    time_unit: Literal["s", "ms", "us", "ns"] | None = None

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"'{encoding}' is no encoding. Examples: utf-8, utf-16, cp1252, cp1251, gbk") from None
        return encoding


class TableLayout(Settings):
    """Where a table keeps each channel's harmonics, and what its numbers mean.

    Column names may hold `{channel}`, and `{order}` if each order has columns of its own.
    """

    magnitude: Name
    angle: Name
    order_column: Name | None = None
    channel_column: Name | None = None
    where: dict[Name, str | float] = Field(default_factory=dict)
    """Only the rows with these values, by column."""
    convention: Literal["cosine", "sine"]
    relative_to: Literal["common", "own-fundamental", "same-order-voltage"]
    positive: Literal["leading", "lagging"] = "leading"
    magnitudes: Literal["rms", "peak", "percent"] = "rms"
    fundamental: Name | None = None
    """With percent: the column of the fundamental's rms value, unless order 1 holds it."""
    noise_floor: dict[Name, Positive] = Field(default_factory=dict)
    """By channel, the rms error of a harmonic in V or A."""
    frequency: Positive | None = None
    """Of the mains while the table was taken. By default the nominal one."""

    @model_validator(mode="after")
    def _finds_orders_and_channels(self) -> Self:
        for place in ("order", "channel"):
            in_rows = getattr(self, f"{place}_column") is not None
            if any((f"{{{place}}}" in name) == in_rows for name in (self.magnitude, self.angle)):
                raise ValueError(f"give either '{place}_column', or {{{place}}} in both 'magnitude' and 'angle'")
        if self.fundamental is not None and self.magnitudes != "percent":
            raise ValueError("'fundamental' applies only with magnitudes = \"percent\"")
        return self
