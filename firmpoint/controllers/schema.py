"""The base of every request and answer, and the quantities that they are made of."""

from datetime import datetime
from itertools import pairwise
from typing import Annotated, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, Strict

Floats: TypeAlias = NDArray[np.float64]


class Model(BaseModel):
    """Immutable, finite, and closed to unknown fields. A field's docstring is its OpenAPI description."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class InvalidInput(ValueError):
    """Input that cannot be used, with the path of the field at fault.

    Raised inside a model's validator, the path is relative to that model; elsewhere, to the request.
    """

    def __init__(self, message: str, *loc: str | int) -> None:
        super().__init__(message)
        self.loc = loc


def _hint_at_percent(value: object) -> object:
    if isinstance(value, int | float) and 2 <= value <= 100:
        raise ValueError(f"must be a fraction from 0 to 1: for {value:g} % write {value / 100:g}")
    return value


def _drop_point_zero(value: object) -> object:
    """JSON has one kind of number, and many programs write 30 as 30.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _refuse_numbers(value: object) -> object:
    if isinstance(value, datetime) or (isinstance(value, str) and value[4:5] == "-"):
        return value
    raise ValueError("must be an ISO 8601 time with its UTC offset, such as 2026-01-05T17:00:00+10:00")


def _require_offset(time: datetime) -> datetime:
    if time.utcoffset() is None:
        raise ValueError(f"needs its UTC offset, such as {time.isoformat()}+10:00 or {time.isoformat()}Z")
    if not 1900 <= time.year <= 2999:
        raise ValueError("must lie between the years 1900 and 2999")
    return time


def require_zone(name: str) -> str:
    try:
        ZoneInfo("" if name == "localtime" else name)  # That one would depend on the server.
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f"unknown time zone {name!r}: use an IANA name, such as Australia/Adelaide"
        ) from None
    return name


def rising(field: str, rule: str) -> AfterValidator:
    """Refuse a curve whose points do not rise in `field`. The message begins with `rule`."""

    def check(curve: list[Model]) -> list[Model]:
        for index, (before, after) in enumerate(pairwise(getattr(point, field) for point in curve), start=1):
            if after <= before:
                raise InvalidInput(f"{rule}, but {after:g} follows {before:g}", index, field)
        return curve

    return AfterValidator(check)


# The bounds are far beyond any real plant or market. They keep every sum and square finite.
Number = Annotated[float, Strict(), Field(ge=-1e12, le=1e12)]
Count = Annotated[int, Strict(), BeforeValidator(_drop_point_zero)]
Flag = Annotated[bool, Strict()]
Power = Annotated[float, Strict(), Field(ge=-1e7, le=1e7)]
PowerLimit = Annotated[float, Strict(), Field(ge=0, le=1e7)]
Energy = Annotated[float, Strict(), Field(ge=-1e9, le=1e9)]
Price = Annotated[float, Strict(), Field(ge=-1e9, le=1e9)]
Weight = Annotated[float, Strict(), Field(ge=0, le=1e9)]
Fraction = Annotated[float, Strict(), Field(ge=0, le=1), BeforeValidator(_hint_at_percent)]
Efficiency = Annotated[float, Strict(), Field(ge=0.01, le=1), BeforeValidator(_hint_at_percent)]
Cycles = Annotated[float, Strict(), Field(ge=0, le=1e9)]
StepMinutes = Annotated[float, Strict(), Field(ge=0.001, le=1440)]
Time = Annotated[datetime, BeforeValidator(_refuse_numbers), AfterValidator(_require_offset)]
TimeZone = Annotated[str, Field(max_length=64), AfterValidator(require_zone)]
Name = Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f\x7f]+$")]

# One value a step. Validation stops at the first bad one, so that a refusal is quick and short.
Powers = Annotated[list[Power], Field(min_length=1, fail_fast=True)]
PowerLimits = Annotated[list[PowerLimit], Field(min_length=1, fail_fast=True)]
Fractions = Annotated[list[Fraction], Field(min_length=1, fail_fast=True)]
Prices = Annotated[list[Price], Field(min_length=1, fail_fast=True)]
