"""What a plan's state can say about its file: `read` for any file, `table` for one of harmonics."""

from typing import Annotated, Literal, Self

from annotated_types import MinLen
from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, field_validator, model_validator

from drivers.settings import Count, Name, Positive, Settings


def _one_or_more(value: object, handler: ValidatorFunctionWrapHandler) -> object:
    """One message, in place of one for each alternative."""
    try:
        return handler(value)
    except ValueError:
        raise ValueError("give a file's name in quotes, or a list of them if each channel has its own") from None


_File = Annotated[str, MinLen(1)]
Files = Annotated[_File | Annotated[tuple[_File, ...], Field(min_length=1)], WrapValidator(_one_or_more)]
"""Where one recording lies, relative to the plan: a file, or one for each channel."""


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


class CurrentColumns(Settings):
    """Column names for the currents, where they follow another pattern than those of the voltages."""

    magnitude: Name
    angle: Name | None = None
    fundamental: Name | None = None


class TableLayout(Settings):
    """Where a table keeps each channel's harmonics, and what its numbers mean.

    Column names may hold `{channel}`, and `{order}` if each order has columns of its own.
    """

    magnitude: Name
    angle: Name | None = None
    """Without angles, the table serves an emission test only."""
    order_column: Name | None = None
    channel_column: Name | None = None
    where: dict[Name, str | float] = Field(default_factory=dict)
    """Only the rows with these values, by column."""
    convention: Literal["cosine", "sine"] | None = None
    relative_to: Literal["common", "own-fundamental", "same-order-voltage"] | None = None
    positive: Literal["leading", "lagging"] = "leading"
    magnitudes: Literal["rms", "peak", "percent"] = "rms"
    fundamental: Name | None = None
    """With percent: the column of the fundamental's rms value, unless order 1 holds it."""
    fundamental_is_total: bool = False
    """Whether that column holds the rms value of the whole signal, harmonics included."""
    currents: CurrentColumns | None = None
    noise_floor: dict[Name, Positive] = Field(default_factory=dict)
    """By channel, the rms error of a harmonic in V or A."""
    frequency: Positive | None = None
    """Of the mains while the table was taken. By default the nominal one."""

    @model_validator(mode="after")
    def _finds_orders_and_channels(self) -> Self:
        names = [name for part in (self, self.currents) if part for name in (part.magnitude, part.angle) if name]
        for place in ("order", "channel"):
            in_rows = getattr(self, f"{place}_column") is not None
            if any((f"{{{place}}}" in name) == in_rows for name in names):
                raise ValueError(f"give either '{place}_column', or {{{place}}} in both 'magnitude' and 'angle'")
        if self.fundamental is not None and self.magnitudes != "percent":
            raise ValueError("'fundamental' applies only with magnitudes = \"percent\"")
        if self.fundamental_is_total and not self.fundamental:
            raise ValueError("'fundamental_is_total' describes the column 'fundamental', so name that too")
        if self.angle and not (self.convention and self.relative_to):
            raise ValueError("'angle' needs 'convention' and 'relative_to', from the analyser's manual")
        if self.currents and any(
            bool(getattr(self, key)) != bool(getattr(self.currents, key)) for key in ("angle", "fundamental")
        ):
            raise ValueError("'currents' must name 'angle' and 'fundamental' if, and only if, the table does")
        return self
