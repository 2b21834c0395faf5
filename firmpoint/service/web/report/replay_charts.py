"""The charts of a replay. A chart with nothing to show is left out."""

from collections.abc import Iterator

import numpy as np

from firmpoint.controllers.schema import Floats
from firmpoint.service.analysis.replay import ReplayRequest, ReplayResult, ReplaySteps
from firmpoint.service.web.report.histograms import histograms
from firmpoint.service.web.report.operation import operation_charts
from firmpoint.service.web.report.parts import Chart, plot
from firmpoint.service.web.report.timelines import is_thinned, timeline

_OPENING_STEPS = 576
"""The detailed chart opens on this many steps, which a screen can show one by one."""
_OVERVIEW_POINTS = 4_000
_NOTHING = np.empty(0)
_NOT_DRAWN = (
    "grid_without_battery_mw",
    "reserve_revenue",
    "degraded",
    "cycles_today",
    "demand_cost",
    "demand_cost_without_battery",
)
_DRAWN_IF_ZERO = (
    "price_per_mwh",
    "battery_mw",
    "target_mw",
    "soc",
    "window_min_mw",
    "window_max_mw",
    "available_charge_mw",
    "available_discharge_mw",
)


def replay_charts(request: ReplayRequest, result: ReplayResult, steps: ReplaySteps | None) -> list[Chart]:
    operation = operation_charts(request, result, steps)
    if steps is None:
        return [*operation, *_cycle_depths(result)]
    overview = [] if result.battery_gain is None else [_overview(request, steps)]
    return [
        *overview,
        *operation,
        _detail(request, steps),
        *histograms(request, result, steps),
        *_cycle_depths(result),
    ]


def gain_so_far(request: ReplayRequest, steps: ReplaySteps) -> Floats:
    """`battery_gain`, before the first step and after each."""
    columns = steps.columns

    def column(name: str) -> Floats:
        return np.nan_to_num(columns.get(name, 0.0))

    def earned(grid_mw: Floats) -> Floats:
        price, surplus_mw = column("price_per_mwh"), grid_mw - column("position_mw")
        market = np.where(surplus_mw < 0, columns.get("import_price_per_mwh", price), price)
        tariff = np.where(grid_mw < 0, column("tariff_import_price_per_mwh"), column("tariff_price_per_mwh"))
        return market * surplus_mw + tariff * grid_mw

    discharge_mw = np.maximum(columns["battery_mw"], 0) + column("called_raise_mw")
    worn = discharge_mw * request.resolved_plant.battery.wear_cost_per_mwh
    each_hour = earned(columns["grid_mw"]) - earned(columns["grid_without_battery_mw"]) - worn
    each_step = column("reserve_revenue") + column("demand_cost_without_battery") - column("demand_cost")
    return np.append(0.0, np.cumsum(each_hour * steps.step_minutes / 60 + each_step))


def _overview(request: ReplayRequest, steps: ReplaySteps) -> Chart:
    prices = {
        name: values
        for name in ("price_per_mwh", "tariff_import_price_per_mwh")
        if not np.isnan(values := steps.columns.get(name, _NOTHING)).all()
    }
    columns = prices | {"battery_gain": gain_so_far(request, steps)}
    drawing = timeline(steps.start, steps.step_minutes, columns, _OVERVIEW_POINTS, fixed=True)
    caption = "The whole replay: the price with every spike, and the gain over no battery, net of wear."
    if "demand_cost" in steps.columns:
        caption += " A demand charge counts as each new peak is set."
    return Chart("Where the money came from", caption, drawing, is_wide=True)


def _detail(request: ReplayRequest, steps: ReplaySteps) -> Chart:
    battery = request.resolved_plant.battery
    columns = {name: values for name, values in steps.columns.items() if _is_worth_drawing(name, values)}
    columns["soc"] = np.append(request.initial_soc, columns["soc"])
    if "generation_mw" not in columns and "load_mw" not in columns:
        columns.pop("grid_mw", None)
    drawing = timeline(steps.start, steps.step_minutes, columns, socBand=[battery.min_soc, battery.max_soc])
    caption = "The shaded band is the state of charge that may be used. Drag across the chart to zoom."
    if steps.timeline.steps > 2 * _OPENING_STEPS:
        first = _busiest_start(steps)
        drawing["view"] = [
            1000 * steps.timeline.time_at(index).timestamp() for index in (first, first + _OPENING_STEPS)
        ]
        caption = f"It opens where the battery worked hardest. {caption}"
    if is_thinned(drawing, steps.step_minutes):
        caption += " Only the lowest and highest of each few steps are kept here; the CSV has them all."
    title = "Power, the capability window" if "window_min_mw" in columns else "Power"
    return Chart(f"{title} and state of charge", caption, drawing, is_wide=True)


def _is_worth_drawing(name: str, values: Floats) -> bool:
    if name in _NOT_DRAWN or name.startswith("forecast_") or np.isnan(values).all():
        return False
    return name in _DRAWN_IF_ZERO or bool(values.any())


def _busiest_start(steps: ReplaySteps) -> int:
    throughput = np.append(0.0, np.cumsum(np.abs(steps.columns["battery_mw"])))
    return int((throughput[_OPENING_STEPS:] - throughput[:-_OPENING_STEPS]).argmax())


def _cycle_depths(result: ReplayResult) -> Iterator[Chart]:
    if result.wear.rainflow_cycles:
        bins = result.wear.cycle_depths
        middles = [50 * (each.min_depth + each.max_depth) for each in bins]
        series = {"label": "Cycles", "y": [each.cycles for each in bins], "mark": "bar"}
        drawing = plot("Depth (% of capacity)", "Cycles (count)", middles, series)
        yield Chart("Cycle depths", "Counted by rainflow. Deep cycles wear a battery most.", drawing)
