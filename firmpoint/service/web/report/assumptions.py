"""A report's assumptions: every field of the request as a label and a value."""

import calendar
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from itertools import chain

from pydantic import BaseModel

from firmpoint.controllers.forecasting import SeriesRef
from firmpoint.controllers.plant import Plant
from firmpoint.controllers.tariff import Tariff, TariffPeriod
from firmpoint.service.analysis.replay import ReplayRequest
from firmpoint.service.analysis.replay.request import COMMITTED_RESERVES, RESERVE_PRICES
from firmpoint.service.web.report.labels import (
    CHOICE_FIELDS,
    counted,
    is_quantity,
    moment,
    number,
    term,
    zone,
)
from firmpoint.service.web.report.parts import Facts

_MAX_LISTED = 8
_BY_USERS_NAME = (RESERVE_PRICES, COMMITTED_RESERVES, "initial_peak_import_mw")
_FORECAST_INPUTS = ("price_per_mwh", "generation_mw", "load_mw")


@dataclass(frozen=True)
class Describer:
    series_names: Mapping[str, str]

    def assumptions(self, request: BaseModel) -> Facts:
        if isinstance(request, ReplayRequest):
            return self._of_replay(request)
        facts = {
            "Study": self._facts(
                request, "name", "kind", "plant", "replay", "vary", "variants", "costs", "battery"
            )
        }
        for name in ("costs", "battery"):
            if part := getattr(request, name, None):
                facts[term(name).label] = self._facts(part)
        if plant := getattr(request, "plant", None):
            facts |= self._of_plant(plant)
        if replay := getattr(request, "replay", None):
            facts |= self._of_replay(replay)
        return {heading: rows for heading, rows in facts.items() if rows}

    def text(self, path: str, value: object) -> str:
        match value:
            case None:
                return "None"
            case bool():
                return "Yes" if value else "No"
            case int() | float() if is_quantity(value):
                return term(path).quantity(value)
            case datetime():
                return f"{moment(value)} {zone(value)}"
            case str() if path.endswith("series_id"):
                return self.series_names.get(value, value)
            case str() if path.rpartition(".")[2] in CHOICE_FIELDS:
                return term(value).label
            case SeriesRef():
                scale = "" if value.scale == 1 else f" × {number(value.scale)}"
                return self.text("series_id", value.series_id) + scale
            case list() if len(value) > _MAX_LISTED:
                return counted(len(value), "value")
            case list():
                separator = "\n" if any(isinstance(item, BaseModel | dict) for item in value) else ", "
                return separator.join(self.text(path, item) for item in value)
            case dict() if path in _BY_USERS_NAME:
                return "\n".join(f"{name}: {self.text(path, child)}" for name, child in value.items())
            case BaseModel() | dict():
                return " · ".join(self._phrases(value))
        return str(value)

    def _phrases(self, value: BaseModel | dict[str, object]) -> Iterator[str]:
        fields = dict(value)
        if kind := fields.pop("kind", None):
            yield self.text("kind", kind)
        for name, child in fields.items():
            if child is not None and not (name == "known_steps" and child == 0):
                yield f"{term(name).label}: {self.text(name, child)}"

    def _facts(self, model: BaseModel, *left_out: str) -> list[tuple[str, str]]:
        shown = [(name, value) for name, value in model if value not in (None, []) and name not in left_out]
        shown.sort(key=lambda field: field[0] != "kind")
        return [(term(name).label, self.text(name, value)) for name, value in shown]

    def _of_plant(self, plant: Plant) -> Facts:
        parts = self._facts(plant.battery), self._facts(plant.generator), self._facts(plant.grid)
        facts = {"Plant": [*chain(*parts), *self._facts(plant, "battery", "generator", "grid", "tariff")]}
        return facts | ({"Tariff": list(_tariff_rows(plant.tariff))} if plant.tariff else {})

    def _of_replay(self, replay: ReplayRequest) -> Facts:
        elsewhere = ("name", "plant", "plant_id", "strategy", "actuals", "forecasters", "perfect_foresight")
        forecasts = [
            (f"{term(name).label} forecast", self.text(name, replay.forecasters.of((name,))))
            for name in _FORECAST_INPUTS
            if getattr(replay.actuals, name) is not None
            and (name != "price_per_mwh" or name in replay.strategy.needs)
        ]
        forecasts += [
            (f"{label} forecast", text) for label, text in self._facts(replay.forecasters, *_FORECAST_INPUTS)
        ]
        return {
            **self._of_plant(replay.resolved_plant),
            "Strategy": [*self._facts(replay.strategy), *self._facts(replay, *elsewhere)],
            "Data and forecasts": [*self._facts(replay.actuals), *forecasts],
        }


def _tariff_rows(tariff: Tariff) -> Iterator[tuple[str, str]]:
    for index, rate in enumerate(tariff.energy):
        prices = f"{number(rate.import_price_per_mwh)} per MWh imported"
        prices += f", {number(rate.export_price_per_mwh)} exported" if rate.export_price_per_mwh else ""
        yield f"Energy, {_when(rate) or ('otherwise' if index else 'always')}", prices
    for charge in tariff.demand:
        yield (
            f"Demand charge {charge.name}, {_when(charge) or 'always'}",
            f"{number(charge.price_per_mw)} per MW a month",
        )


def _when(period: TariffPeriod) -> str:
    """Such as "Jun Jul, Mon Tue, 12:00–18:00". Empty if the period is always."""
    months = " ".join(calendar.month_abbr[month] for month in period.months or ())
    days = " ".join(day.title() for day in period.days or ())
    hours = "" if (period.start, period.end) == ("00:00", "24:00") else f"{period.start}–{period.end}"
    return ", ".join(filter(None, (months, days, hours)))
