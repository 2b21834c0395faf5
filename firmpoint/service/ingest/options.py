"""What a caller can say about a file. Each option is needed only where the file does not settle it."""

import codecs
import datetime as dt
import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from firmpoint.controllers.schema import InvalidInput, Model, Name

from .units import UNITS, unit_named

OFFSET = re.compile(r"(?:utc|gmt)?([-+ ]?)(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE | re.ASCII)


@cache
def _zone_names() -> dict[str, str]:
    return {name.casefold(): name for name in available_timezones() - {"localtime"}}


def zone_named(name: str) -> tzinfo:
    """An IANA zone or a fixed offset. A space counts as `+`, which a query string turns into one."""
    if (offset := OFFSET.fullmatch(name.rstrip())) and int(offset[2]) <= 14:
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-ahead if offset[1] == "-" else ahead)
    key = name.strip().casefold().replace(" ", "+")
    if key in ("z", "utc"):
        return UTC
    if key in _zone_names():
        return ZoneInfo(_zone_names()[key])
    raise ValueError(
        f"unknown time zone {name!r}: use an IANA name, such as Europe/Berlin, or an offset: +10:00"
    )


def _require_zone(name: str) -> str:
    zone_named(name)
    return name


def _require_filter(condition: str) -> str:
    if not condition.partition("=")[0].strip() or "=" not in condition:
        raise ValueError("must be COLUMN=VALUE, such as DUID=SNOWTWN1")
    return condition


def _require_encoding(name: str) -> str:
    try:
        b"text".decode(name, "replace")
        if codecs.lookup(name).name not in ("punycode", "unicode-escape", "raw-unicode-escape", "utf-7"):
            return name
    except (LookupError, ValueError):
        pass
    raise ValueError(f"unknown encoding {name!r}: use one such as utf-8, utf-16, cp1252 or shift_jis")


def _number_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


Text = Annotated[str, Field(min_length=1, max_length=500)]


class ReadOptions(Model):
    """How to read a file, where the file does not say."""

    column: Annotated[Text, BeforeValidator(_number_as_text)] | None = None
    """The column of values. Case does not matter, and a unique beginning is enough. In a file with no
    headings, its number from 1. In a NEM12 file, the channel, such as `E1`."""
    where: Annotated[list[Annotated[Text, AfterValidator(_require_filter)]], Field(max_length=20)] = Field(
        default_factory=list
    )
    """Keep only the rows where a column has a value, such as `DUID=SNOWTWN1`. Repeatable: twice for one
    column keeps either value. `PRODUCT=POS_*` keeps the values that begin so."""
    timezone: Annotated[Text, AfterValidator(_require_zone)] | None = None
    """The times' clock: an IANA name such as `Europe/Berlin`, or an offset such as `+10:00`."""
    stamps: Literal["start", "end"] | None = None
    """Whether each time marks the start or the end of its interval."""
    unit: Annotated[Text, AfterValidator(lambda name: unit_named(name).name)] | None = Field(
        default=None, examples=[unit.name for unit in UNITS.values()]
    )
    """The values' unit. Power and energy (`W` to `GW`, `Wh` to `TWh`, `J` to `GJ`) become MW, prices
    (`per_kWh`, `cents_per_kWh`, `per_MWh`) become money per MWh, `km/h`, `mph` and `knots` become m/s.
    `none` converts nothing."""
    readings: Literal["interval", "cumulative"] | None = None
    """Whether each value is for its own interval, or is a meter's running total."""
    name: Name | None = None
    """What to call the series. By default, the column's heading."""
    time_column: Text | None = None
    """The column of times where there are several, or the one that numbers the periods of each day."""
    issued_column: Text | None = None
    """For a file of forecasts, the column that says when each was made. Every issue is then stored."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in a date such as 01/02/03."""
    year: Annotated[int, Field(ge=1900, le=2998)] | None = None
    """The year to lay a typical year on, where the dates name none or take each month from another."""
    date: dt.date | None = None
    """The day of a table that has only times of day, where its title does not settle it."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark in a number such as 1,234."""
    duplicates: Literal["first", "last", "mean", "sum"] | None = None
    """What to take where one time has several values."""
    skipped_times: Literal["refuse", "drop"] = "refuse"
    """What to do with values at times that the clock skipped when it went forward."""
    outlying_times: Literal["refuse", "drop", "keep"] = "refuse"
    """What to do with values that are dated far from all the others, as by a mistyped year."""
    step_minutes: Annotated[float, Field(ge=0.001, le=1440)] | None = None
    """The series' step. Finer or irregular readings are averaged into it, and coarser ones held."""
    missing_value: Text | None = None
    """A cell that stands for no reading, such as `-9999`. Blanks, `-`, `N/A` and the like always do."""
    sheet: Text | None = None
    """The part to read, where there are several: an Excel sheet, a file in a zip or an AEMO table."""
    encoding: Annotated[Text, AfterValidator(_require_encoding)] | None = None
    """The text's encoding, such as `cp1250`."""

    @model_validator(mode="after")
    def _refuse_issues_of_totals_or_typical_years(self) -> Self:
        if self.issued_column and (self.readings == "cumulative" or self.year):
            raise InvalidInput(
                "a forecast with issue times is neither a running total nor a typical year", "issued_column"
            )
        return self
