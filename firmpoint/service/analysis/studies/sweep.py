"""One replay, run again with each combination of some parameters."""

import json
import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.analysis.named import Named
from firmpoint.service.analysis.replay import ReplayRequest, ReplayResult
from firmpoint.service.analysis.studies.finance import Costs, FinancialTerms
from firmpoint.service.analysis.studies.paths import number_paths, require_path, with_values

MAX_VARIANTS = 10_000
MAX_PATHS = 100
MAX_NESTING = 20
MAX_VALUE_BYTES = 64 * 2**20
COST_MEASURES = ("net_present_value", "payback_years", "annual_benefit", "capital_cost")
MEASURES = (*COST_MEASURES, *number_paths(ReplayResult))


def _require_measure(name: str) -> str:
    if name not in MEASURES:
        raise ValueError(f"must be one of {', '.join(MEASURES)}")
    return name


Measure = Annotated[str, AfterValidator(_require_measure), Field(json_schema_extra={"enum": [*MEASURES]})]
Path = Annotated[str, Field(min_length=1, max_length=300)]


class SweepCosts(FinancialTerms, Costs):
    """What each variant's battery costs, and how its future earnings are counted."""


class SweepRequest(Named):
    """A replay for every combination of `variants` and of the values in `vary`."""

    kind: Literal["sweep"]
    replay: ReplayRequest
    """What all variants share."""
    vary: dict[Path, Annotated[list[Any], Field(min_length=1, max_length=MAX_VARIANTS, fail_fast=True)]] = (
        Field(default_factory=dict, max_length=MAX_PATHS, fail_fast=True)
    )
    """The values to try at each path into the replay, such as `plant.battery.capacity_mwh`."""
    variants: list[Annotated[dict[Path, Any], Field(max_length=MAX_PATHS, fail_fast=True)]] = Field(
        default_factory=list, max_length=MAX_VARIANTS, fail_fast=True
    )
    """Values that change together, such as a capacity with its power, each by its path."""
    costs: SweepCosts | None = None
    """Gives each row its net present value, and makes the highest `best`."""
    maximize: Measure | None = None
    """The measure whose highest value is `best`, such as `target_met_fraction`."""
    minimize: Measure | None = None
    """Or the measure whose lowest value is, such as `tracking_error_mw.mean`."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if not self.vary and not self.variants:
            raise InvalidInput("give vary, variants or both", "vary")
        where = "vary" if self.vary else "variants"
        if len(self.paths) > MAX_PATHS:
            raise InvalidInput(f"a sweep may change at most {MAX_PATHS} paths", where)
        if self.count > MAX_VARIANTS:
            message = f"there are {self.count:,} variants in all, and the limit is {MAX_VARIANTS:,}"
            raise InvalidInput(f"{message}: try fewer values, or split the sweep", where)
        lists: dict[tuple[str, ...], list[Any]] = {
            ("vary", path): values for path, values in self.vary.items()
        }
        if self.variants:
            lists["variants",] = self.variants
        row_bytes = sum(_json_length(values, *loc) / len(values) for loc, values in lists.items())
        if row_bytes * self.count > MAX_VALUE_BYTES:
            raise InvalidInput("the values are too long to repeat in every row: use stored series", where)
        return self

    @model_validator(mode="after")
    def _check_paths(self) -> Self:
        paths = self.paths
        for path, loc in paths.items():
            if path == "plant_id":
                raise InvalidInput("cannot be varied: vary plant, or a path within it", *loc)
            if loc[0] == "variants" and path in self.vary:
                raise InvalidInput("is in vary as well: give it in one place", *loc)
            try:
                require_path(self.replay, path, paths)
            except ValueError as error:
                raise InvalidInput(f"there is no such path, since {error}", *loc) from None
        return self

    @model_validator(mode="after")
    def _check_ranking(self) -> Self:
        if self.maximize and self.minimize:
            raise InvalidInput("give maximize or minimize, not both", "minimize")
        if self.measure in COST_MEASURES and self.costs is None:
            raise InvalidInput(f"is required to rank by {self.measure}", "costs")
        varies_prices = any(
            path in ("actuals", "actuals.price_per_mwh", "plant") or path.startswith("plant.tariff")
            for path in self.paths
        )
        if self.costs and self.replay.lacks_prices and not varies_prices:
            message = "is required with costs, or a tariff, since the benefit is the gain in revenue"
            raise InvalidInput(message, "replay", "actuals", "price_per_mwh")
        return self

    @property
    def count(self) -> int:
        return max(len(self.variants), 1) * math.prod(map(len, self.vary.values()))

    @property
    def paths(self) -> dict[str, tuple[str | int, ...]]:
        """Every path that changes, with a place in the request where it is named."""
        paths: dict[str, tuple[str | int, ...]] = {path: ("vary", path) for path in self.vary}
        for index, variant in reversed(list(enumerate(self.variants))):
            paths |= {path: ("variants", index, path) for path in variant}
        return paths

    @property
    def measure(self) -> str | None:
        return self.maximize or self.minimize or ("net_present_value" if self.costs else None)

    def values_of(self, index: int) -> dict[str, Any]:
        """The values of one variant, by path. `variants` change slowest, the last of `vary` fastest."""
        chosen = []
        for path, values in reversed(self.vary.items()):
            index, position = divmod(index, len(values))
            chosen.append((path, values[position]))
        return (self.variants[index] if self.variants else {}) | dict(reversed(chosen))

    def document_of(self, index: int) -> dict[str, Any]:
        """One variant's replay, still to be validated."""
        try:
            document = with_values(self.replay, self.values_of(index))
        except ValueError as error:
            raise InvalidInput(str(error)) from None
        return document | {"plant_id": None}

    def varied_series(self) -> Iterator[tuple[tuple[str | int, ...], str]]:
        """The ids of the stored series named in `vary` and `variants`, each with its place."""
        for path, values in self.vary.items():
            for index, value in enumerate(values):
                yield from ((("vary", path, index), found) for found in _series_in(path, value))
        for index, variant in enumerate(self.variants):
            for path, value in variant.items():
                yield from ((("variants", index, path), found) for found in _series_in(path, value))


def _json_length(values: list[Any], *loc: str) -> int:
    if not _is_plain(values, MAX_NESTING):
        message = f"must hold only JSON values, with no NaN or infinity, nested at most {MAX_NESTING} deep"
        raise InvalidInput(message, *loc)
    return len(json.dumps(values))


def _is_plain(value: object, nesting: int) -> bool:
    if isinstance(value, list | dict):
        children = value.values() if isinstance(value, dict) else value
        return nesting > 0 and all(_is_plain(child, nesting - 1) for child in children)
    return abs(value) < 1e300 if isinstance(value, int | float) else isinstance(value, str | None)


def _series_in(name: str, value: object) -> Iterator[str]:
    if isinstance(value, str) and name.rpartition(".")[2] == "series_id":
        yield value
    elif isinstance(value, dict):
        for child_name, child in value.items():
            yield from _series_in(child_name, child)
