"""A replay's figures, beside no battery and perfect foresight."""

from collections.abc import Iterator

from firmpoint.service.analysis.replay import ReplayRequest, ReplayResult, ReplaySteps
from firmpoint.service.analysis.studies.paths import number_at
from firmpoint.service.web.report.labels import ABSENT, counted, moment, number, term, zone
from firmpoint.service.web.report.operation import operation_tables
from firmpoint.service.web.report.parts import Figure, Report, ReportTable, figure
from firmpoint.service.web.report.replay_charts import replay_charts

_HEADLINES = 4
_OF_THE_BATTERY = ("charged_mwh", "discharged_mwh", "equivalent_full_cycles", "final_soc", "unit_reversals")
_AT_THE_GRID = {
    "target_met_fraction": "target_met_fraction_without_battery",
    "tracking_error_mw.mean": "tracking_error_mw_without_battery.mean",
    "tracking_error_mw.max": "tracking_error_mw_without_battery.max",
    "ramp_compliance": "ramp_compliance_without_battery",
    "peak_import_mw": "peak_import_mw_without_battery",
}


def replay_report(request: ReplayRequest, result: ReplayResult, steps: ReplaySteps | None) -> Report:
    strategy = term(request.strategy.kind).label
    return Report(
        title=f"{strategy} replay" + (f": {request.plant_id}" if request.plant_id else ""),
        subtitle=span_of(result),
        figures=list(_figures(request, result))[:_HEADLINES],
        warnings=list(warnings_of(result)),
        summary=_comparison(result),
        charts=replay_charts(request, result, steps),
        details=[*operation_tables(result), *([_units(result)] if len(result.wear.units) > 1 else [])],
        notes=[f"Each decision planned {counted(result.horizon_steps, 'step')} ahead.", *result.notes],
    )


def span_of(result: ReplayResult) -> str:
    span = f"{moment(result.start)} to {moment(result.end)} ({zone(result.start)})"
    return f"{span} · {counted(result.steps, 'step')} of {number(result.step_minutes)} min"


def warnings_of(result: ReplayResult) -> Iterator[str]:
    if result.looked_ahead:
        yield "The strategy was shown actual values in advance. The notes say which."
    if result.degraded_steps:
        yield f"A solver failed or ran out of time in {counted(result.degraded_steps, 'step')}."
    if result.grid_violation_steps:
        yield f"A grid or inverter limit was broken in {counted(result.grid_violation_steps, 'step')}."
    for each in result.violations or ():
        if not each.code.endswith("_limit"):
            yield f"{term(each.code).label} was missed in {counted(each.steps, 'step')}."


def _figures(request: ReplayRequest, result: ReplayResult) -> Iterator[Figure]:
    """The headline figures, with those of the strategy's own aim first."""
    aims = [path for path in _AT_THE_GRID if path != "tracking_error_mw.max" and _applies(result, path)]
    if request.actuals.load_mw is None and "peak_import_mw" in aims:
        aims.remove("peak_import_mw")
    at_grid = [
        figure(
            path,
            number_at(result, path),
            f"{term(path).quantity(number_at(result, _AT_THE_GRID[path]))} with no battery",
        )
        for path in aims
    ]
    money = list(_money_figures(result))
    yield from [*money, *at_grid] if "price_per_mwh" in request.strategy.needs else [*at_grid, *money]
    days = (result.end - result.start).total_seconds() / 86_400
    yield figure(
        "equivalent_full_cycles",
        result.equivalent_full_cycles,
        f"{result.equivalent_full_cycles / days:.2f} a day",
    )
    if (life_years := result.wear.expected_life_years) is not None:
        yield figure("expected_life_years", round(life_years, 1), "from cycling alone")
    yield figure("discharged_mwh", result.discharged_mwh, f"{number(result.charged_mwh)} MWh charged")


def _money_figures(result: ReplayResult) -> Iterator[Figure]:
    if result.battery_gain is not None:
        yield figure("battery_gain", result.battery_gain, "over no battery, net of wear")
    if result.capture_ratio is not None:
        remark = f"perfect foresight gains {term('revenue').number(_perfect_gain(result))}"
        yield figure("capture_ratio", round(result.capture_ratio, 3), remark)


def _perfect_gain(result: ReplayResult) -> float | None:
    if result.perfect_foresight_revenue is None or result.revenue_without_battery is None:
        return None
    return result.perfect_foresight_revenue - _net_without_battery(result)


def _net_without_battery(result: ReplayResult) -> float:
    return (result.revenue_without_battery or 0.0) - (result.demand_cost_without_battery or 0.0)


def _applies(result: ReplayResult, path: str) -> bool:
    return number_at(result, path) is not None


def _comparison(result: ReplayResult) -> ReportTable:
    def row(path: str, *values: float | None, label: str = "") -> list[str]:
        cells = [term(path).quantity(value) for value in values]
        return [label or term(path).label, *cells, *[ABSENT] * (3 - len(cells))]

    rows = []
    if result.revenue is not None:
        net = result.revenue + (result.reserve_revenue or 0) - result.wear_cost - (result.demand_cost or 0)
        label = "Revenue, net of wear" + ("" if result.demand_cost is None else " and demand charges")
        rows.append(
            row("revenue", net, _net_without_battery(result), result.perfect_foresight_revenue, label=label)
        )
        rows.append(row("battery_gain", result.battery_gain, 0, _perfect_gain(result)))
    if result.demand_cost is not None:
        rows.append(row("demand_cost", result.demand_cost, result.demand_cost_without_battery))
    rows += [
        row(path, value, 0) for path in ("reserve_revenue", "wear_cost") if (value := number_at(result, path))
    ]
    rows += [
        row(path, number_at(result, path), number_at(result, baseline_path))
        for path, baseline_path in _AT_THE_GRID.items()
        if _applies(result, path)
        and (path != "peak_import_mw" or number_at(result, path) or number_at(result, baseline_path))
    ]
    rows += [row(path, number_at(result, path)) for path in _OF_THE_BATTERY if _applies(result, path)]
    rows += [row("curtailed_mwh", result.curtailed_mwh)] if result.curtailed_mwh else []
    columns = 3 if result.perfect_foresight_revenue is None else 4
    headings = ["Measure", "This strategy", "No battery", "Perfect foresight"]
    return ReportTable("Beside the alternatives", headings[:columns], [cells[:columns] for cells in rows])


def _units(result: ReplayResult) -> ReportTable:
    paths = ("equivalent_full_cycles", "rainflow_cycles", "life_used", "expected_life_years")
    rows = [
        [str(index), *(term(path).quantity(number_at(unit, path)) for path in paths)]
        for index, unit in enumerate(result.wear.units, start=1)
    ]
    return ReportTable("Wear of each unit", ["Unit", *(term(path).label for path in paths)], rows)
